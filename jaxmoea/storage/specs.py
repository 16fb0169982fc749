"""Problems and algorithms as plain JSON values, to store and to rebuild."""

import dataclasses
import json

from jaxmoea.catalogue.algorithms import ALGORITHMS, Settings
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.custom.assembly import programs
from jaxmoea.custom.operators import ARGUMENTS
from jaxmoea.engine.protocols import Shapes
from jaxmoea.errors import InputError
from jaxmoea.kinds.protocol import Spec
from jaxmoea.kinds.registry import kind_of, kind_of_spec

OWN = "your own "  # before the name of a user's algorithm


def problem_spec(problem: object) -> Spec:
    return kind_of(problem).spec(problem)


def both_have_digests(stored: Spec, given: Spec) -> bool:
    """Whether two problems are of one kind, and each has a function of the user's."""
    kind = kind_of_spec(stored)
    return kind is kind_of_spec(given) and kind.has_digest(stored) and kind.has_digest(given)


def algorithm_spec(settings: Settings | Algorithm) -> Spec:
    """The settings of an algorithm, without the user's code, which `code_spec` describes."""
    if isinstance(settings, Algorithm):
        return settings_of(settings) | {"algorithm": OWN + type(settings).__name__}
    names = [each.name for each in dataclasses.fields(settings) if each.name not in ARGUMENTS]
    values = {name: getattr(settings, name) for name in names}
    return json.loads(json.dumps({"algorithm": type(settings).__name__} | values))


def defaults(algorithm: Spec) -> Spec:
    """The spec of the same algorithm with no setting given. It is empty for one of the user's."""
    if is_own(algorithm):
        return {}
    return algorithm_spec(algorithm_from({"algorithm": algorithm["algorithm"]}))


def is_own(algorithm: Spec) -> bool:
    return algorithm["algorithm"].startswith(OWN)


def roles(settings: Settings | Algorithm) -> list[str]:
    """The parts of an algorithm that the user wrote."""
    if isinstance(settings, Algorithm):
        return ["algorithm"]
    return [role for role in ARGUMENTS if getattr(settings, role, None) is not None]


def code_spec(settings: Settings | Algorithm, shapes: Shapes) -> dict[str, str]:
    """The digest of each part that the user wrote, traced at these shapes."""
    return {role: each.digest for role, each in programs(settings, shapes).items()}


def algorithm_from(spec: Spec) -> Settings:
    """A setting that the spec lacks takes its default, so that old specs stay good."""
    settings = dict(spec)
    if (name := settings.pop("algorithm")) not in ALGORITHMS:
        raise InputError(f"There is no algorithm {name!r} in this version. Upgrade jaxmoea.")
    return ALGORITHMS[name](**settings)
