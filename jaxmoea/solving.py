"""From a problem to its frontier."""

from os import PathLike

from jaxmoea.algorithms.catalogue import Settings, check_algorithm, prepare
from jaxmoea.checkpoints import Checkpoint
from jaxmoea.engine.driver import Evolution, Job, seed_words
from jaxmoea.portfolio.audit import audit
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem, check_problem
from jaxmoea.progress import progress_bar


def solve(
    problem: Problem,
    algorithm: Settings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Frontier:
    """Find the efficient frontier.

    Args:
        problem: The market and the constraints.
        algorithm: `Memetic()` by default.
        seed: The same seed gives the same frontier.
        progress: Whether a long run shows progress on standard error. By default, in a terminal.
        checkpoint: A file to save the run in, every few seconds and at its end. The same call,
            or one with more generations, continues from it, as if the run had not stopped.
    """
    settings = check_algorithm(algorithm)
    search, space, _ = prepare(check_problem(problem), settings)
    seed_words(seed)
    saver = None if checkpoint is None else Checkpoint(checkpoint, problem, settings, seed)
    evolution = Evolution(Job(search, space, seed))
    if saver:
        saver.restore(evolution)
    length = getattr(settings, "length", None)
    with progress_bar(type(settings).__name__, "generation", length, progress) as show:
        for done in evolution.segments():
            show(done)
            if saver:
                saver.save_if_due(evolution)
    return Frontier(problem, audit(problem, evolution.results()[0]))
