"""How any algorithm meets a problem of any kind, and how what it found becomes a result."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, TypeVar

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.catalogue import algorithms
from jaxmoea.catalogue.algorithms import Settings
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.custom.assembly import assemble, has_code
from jaxmoea.engine.protocols import Prepared, Shapes
from jaxmoea.engine.scored import Scored
from jaxmoea.errors import InputError
from jaxmoea.kinds.registry import AnyKind, kind_of
from jaxmoea.portfolio.memetic.settings import Memetic

P = TypeVar("P")

AnySettings = Settings | Algorithm
NO_FUNCTION = "This problem has no function. Use Search.ask and Search.tell."


def check_problem(problem: P) -> P:
    """The problem to solve, with any function of the user's traced as it is now."""
    return kind_of(problem).checked(problem)


def check_has_function(problem: object) -> None:
    if not kind_of(problem).has_function(problem):
        raise InputError(NO_FUNCTION)


def check_algorithm(algorithm: object, kind: AnyKind) -> AnySettings:
    """The algorithm if it suits the kind of problem, or the kind's default in place of None."""
    if isinstance(algorithm, Algorithm):
        settings_of(algorithm)
        return algorithm
    if algorithm is None:
        return kind.default_algorithm()
    settings = algorithms.check_algorithm(algorithm)
    kind.check_algorithm(settings)
    return settings


def problem_shapes(problem: object) -> Shapes:
    return kind_of(problem).prepare(problem, NSGA2(), False).space.shapes


def assembled(problem: object, settings: AnySettings, notices: bool = True) -> Prepared:
    """The algorithm and its space, with any code of the user's in its place."""
    kind = kind_of(problem)
    return assemble(settings, lambda built_in: kind.prepare(problem, built_in, notices))


def prepare(problem: object, settings: AnySettings, notices: bool = True) -> Prepared:
    """What the driver runs. `finish` takes what it finds."""
    ready = assembled(problem, settings, notices)
    check_has_function(problem)
    if not has_code(settings):  # a user's code sees the true sizes
        ready = ready._replace(space=kind_of(problem).padded(ready.space))
    if isinstance(settings, Memetic):  # its answer has the objectives already
        return ready
    return ready._replace(algorithm=Scored(ready.algorithm))


def finish(problem: object, found: Any) -> Any:
    """The result of what a run found, with its objectives computed again."""
    return kind_of(problem).finish(problem, found)


def finish_each(problems: Sequence[object], runs: Sequence[Any]) -> list[Any]:
    """`finish` for a batch, in which the runs of one problem are next to each other."""
    results = []
    for _, pairs in groupby(zip(problems, runs, strict=False), lambda pair: id(pair[0])):
        (problem, *_), found = zip(*pairs, strict=True)
        results += kind_of(problem).finish_each(problem, found)
    return results
