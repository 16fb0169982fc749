"""Problems and algorithms as plain JSON values, to store, compare and rebuild."""

import dataclasses
import json
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jaxlib.version
import numpy as np

from jaxmoea import __version__
from jaxmoea.box.problem import BoxProblem
from jaxmoea.catalogue.algorithms import ALGORITHMS, Settings
from jaxmoea.common.atomic import checksum
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.custom.assembly import programs
from jaxmoea.custom.operators import ARGUMENTS
from jaxmoea.engine.protocols import Shapes
from jaxmoea.errors import InputError
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.spec import USUAL
from jaxmoea.portfolio.spec import problem_spec as portfolio_spec

Spec = dict[str, Any]
OWN = "your own "  # before the name of a user's algorithm


def versions() -> dict[str, str]:
    """Those that are loaded, whatever has been installed since."""
    libraries = {"jax": jax, "jaxlib": jaxlib.version, "numpy": np}
    return {"jaxmoea": __version__} | {name: each.__version__ for name, each in libraries.items()}


def other_versions(theirs: Mapping[str, str]) -> str:
    """Such as 'jax 0.10.2 (here 0.11.0)'. It is empty if they are this process's."""
    if not theirs:
        return "unknown versions of jaxmoea and JAX"
    return " and ".join(
        f"{name} {theirs[name]} (here {ours})"
        for name, ours in versions().items()
        if theirs.get(name, ours) != ours
    )


def is_other_jax(theirs: Mapping[str, str]) -> bool:
    """If so, a digest of a user's code may differ though the code is the same."""
    return any(theirs.get(name) != versions()[name] for name in ("jax", "jaxlib"))


def uncompared_code(place: object) -> str:
    return (
        f"Another version of JAX traced your code for {place}, so it cannot be compared exactly. "
        "It is taken to be the same. If you have changed it, start afresh."
    )


def reproduces(problem: BoxProblem, variables: np.ndarray, objectives: np.ndarray) -> bool:
    """Whether its function gives some stored rows of objectives, but for rounding."""
    found = problem._objectives_at(variables.astype(problem.dtype))
    finite = np.isfinite(objectives).all(1)
    return agree(found[finite], objectives[finite])


def agree(found: np.ndarray, stored: np.ndarray) -> bool:
    """To the rounding of float32 in a long computation, on the scale of each column."""
    return bool((abs(found - stored) <= 1e-4 * abs(stored).max(0, initial=0)).all())


def with_digests(stored: Spec, given: Spec) -> Spec:
    """A stored problem, with the digest of the given one's function or risk function."""
    if stored.get("function") and given.get("function"):
        return stored | {"function": given["function"]}
    if isinstance(stored.get("risk"), dict) and isinstance(given.get("risk"), dict):
        return stored | {"risk": stored["risk"] | {"function": given["risk"]["function"]}}
    return stored


def problem_spec(problem: Problem | BoxProblem) -> Spec:
    if isinstance(problem, Problem):
        return portfolio_spec(problem)
    program, front = problem._program, problem.true_front
    return {
        "function": program and program.digest,
        "lower": problem.lower.tolist(),
        "upper": problem.upper.tolist(),
        "objectives": problem.objectives,
        "dtype": problem.dtype,
        "true_front": front and _digest(front.objectives.astype("float32").tolist()),
    }


def subject_of(spec: Spec) -> str:
    """The name under which a problem's market, or else the whole of it, goes to workers."""
    return spec.get("market") or _digest(spec | {"reference": None})


def _digest(values: Any) -> str:
    return checksum(json.dumps(values, sort_keys=True).encode())


def algorithm_spec(settings: Settings | Algorithm) -> Spec:
    """The settings alone. `code_spec` has what the user wrote."""
    if isinstance(settings, Algorithm):
        return settings_of(settings) | {"algorithm": OWN + type(settings).__name__}
    names = [each.name for each in dataclasses.fields(settings) if each.name not in ARGUMENTS]
    spec = {"algorithm": type(settings).__name__} | {name: vars(settings)[name] for name in names}
    return json.loads(json.dumps(spec))


def is_own(algorithm: Spec) -> bool:
    return algorithm["algorithm"].startswith(OWN)


def roles(settings: Settings | Algorithm) -> list[str]:
    """The parts of an algorithm that the user wrote."""
    is_whole = isinstance(settings, Algorithm)
    return ["algorithm"] if is_whole else list(getattr(settings, "_operators", ()))


def code_spec(settings: Settings | Algorithm, shapes: Shapes) -> dict[str, str]:
    return {role: each.digest for role, each in programs(settings, shapes).items()}


def code_differences(stored: Spec, given: Spec, title: str = "") -> Iterator[str]:
    for role in stored | given:
        name = f"{title} {role}".strip()
        if role not in given or role not in stored:
            yield f"the {name} {'was' if role in stored else 'was not'} one of your own"
        elif stored[role] != given[role]:
            yield other_code(name)


def other_code(name: str) -> str:
    return f"the {name} computes something else"


def algorithm_from(spec: Spec) -> Settings:
    """A setting that the spec lacks takes its default, so that old specs stay good."""
    settings = dict(spec)
    if (name := settings.pop("algorithm")) not in ALGORITHMS:
        raise InputError(f"There is no algorithm {name!r} in this version. Upgrade jaxmoea.")
    return ALGORITHMS[name](**settings)


def differences(stored: Any, given: Any, name: str = "") -> Iterator[str]:
    """Where two specs disagree, in words."""
    if isinstance(stored, dict) and isinstance(given, dict):
        if ("market" in stored) != ("market" in given):
            yield f"the {name or 'problem'} was {'not ' * ('market' in stored)}a BoxProblem"
            return
        if "market" in stored:
            stored, given = USUAL | stored, USUAL | given
            if stored["risk"] != given["risk"]:  # a fingerprint may cover the returns or not
                given["market"] = stored["market"]
        same_kind = stored.get("algorithm") == given.get("algorithm")
        for key in stored | given if same_kind else ["algorithm"]:
            yield from differences(stored.get(key), given.get(key), f"{name} {key}".strip())
    elif stored == given:
        return
    elif name.endswith("market") and isinstance(stored, str):
        yield f"the {name} has other assets, means, covariances or returns"
    elif name.rpartition(" ")[2] == "function" and isinstance(stored, str):
        yield other_code(name)
    elif name.endswith("groups") and len(stored) == len(given):
        for old, new in zip(stored, given, strict=True):
            yield from differences(old, new, f"group {old['name']}")
    else:
        yield f"{name} was {_shown(stored)} and is now {_shown(given)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"function", "returns"}:
        return "a function"
    is_one_count = isinstance(value, list) and len(value) == 2 and value[0] == value[1]
    return reprlib.repr(value[0] if is_one_count else value)
