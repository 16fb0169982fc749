"""From a problem to its frontier."""

from os import PathLike
from typing import Any, overload

from jaxmoea.box.front import NOTHING_FINITE, BoxFront
from jaxmoea.box.problem import BoxProblem
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.driver import Evolution, Job, seed_words
from jaxmoea.errors import InfeasibleError
from jaxmoea.kinds.preparing import (
    AnyProblem,
    AnySettings,
    check_algorithm,
    check_problem,
    finish,
    prepare,
)
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.storage.checkpoints import Checkpoint


@overload
def solve(
    problem: Problem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Frontier: ...


@overload
def solve(
    problem: BoxProblem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> BoxFront: ...


def solve(
    problem: AnyProblem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Frontier | BoxFront:
    """Find the efficient frontier.

    Args:
        problem: The market and the constraints, or a `BoxProblem`.
        algorithm: By default `Memetic()`, and for a box problem `NSGA2()`.
        seed: The same seed gives the same frontier.
        progress: Whether a long run shows progress on standard error. By default, in a terminal.
        checkpoint: A file to save the run in, every few seconds and at its end. The same call,
            or one with more generations, continues from it, as if the run had not stopped.
    """
    problem = check_problem(problem)
    settings = check_algorithm(algorithm, isinstance(problem, BoxProblem))
    search, space, _ = prepare(problem, settings)
    seed_words(seed)
    saver = None if checkpoint is None else Checkpoint(checkpoint, problem, settings, seed)
    evolution = Evolution(Job(search, space, seed))
    if saver:
        saver.restore(evolution)
    length = search.length if hasattr(settings, "generations") else None
    with progress_bar(type(settings).__name__, "generation", length, progress) as show:
        for done in evolution.segments():
            show(done)
            if saver:
                saver.save_if_due(evolution)
    return front_of(problem, finish(problem, evolution.results()[0]))


def front_of(problem: AnyProblem, front: Any) -> Frontier | BoxFront:
    if isinstance(problem, Problem):
        return Frontier(problem, front)
    if not len(front):
        raise InfeasibleError(NOTHING_FINITE)
    return front
