"""From a problem to its frontier."""

from os import PathLike
from typing import overload

from jaxmoea.box.front import BoxFront
from jaxmoea.box.problem import BoxProblem
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.devices import Device
from jaxmoea.engine.driver import Evolution, Job, seed_words
from jaxmoea.kinds.registry import kind_of
from jaxmoea.kinds.solving import AnySettings, check_algorithm, prepare
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.solving.placing import advise, placed
from jaxmoea.storage.checkpoints import Checkpoint


@overload
def solve(
    problem: Problem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
    device: Device = None,
) -> Frontier: ...


@overload
def solve(
    problem: BoxProblem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
    device: Device = None,
) -> BoxFront: ...


def solve(
    problem: Problem | BoxProblem,
    algorithm: AnySettings | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
    device: Device = None,
) -> Frontier | BoxFront:
    """Find the efficient frontier of a problem.

    Args:
        problem: A `Problem`, which is a market and its constraints, or a `BoxProblem`.
        algorithm: One such as `NSGA2()`, or an `Algorithm` of your own. By default it is
            `Memetic()` for portfolios, and `NSGA2()` for a box problem.
        seed: A whole number that fixes the random numbers. On one kind of CPU, the same seed
            gives the same frontier.
        progress: Whether a long run shows progress on standard error. By default it does so in a
            terminal. Unless it is False, a terminal also says when the run is being compiled.
        checkpoint: A file to save the run in, every few seconds and at its end. The same call,
            or one with more generations, continues from it. On the same kind of CPU, the result is
            as if the run had not stopped.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Returns:
        A `Frontier` for a `Problem`, and a `BoxFront` for a `BoxProblem`.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> set(front.holdings)
        {10}
        >>> jm.solve(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10)).variables.shape[1]
        4
    """
    kind = kind_of(problem)
    with placed(device) as place:
        problem, settings = kind.checked(problem), check_algorithm(algorithm, kind)
        search, space, _ = ready = prepare(problem, settings)
        seed_words(seed)
        saver = None
        if checkpoint is not None:
            saver = Checkpoint(checkpoint, problem, settings, seed, place)
        if device is None:
            advise(place, ready)
        evolution = Evolution(Job(search, space, seed), device=place)
        length = search.length if hasattr(settings, "generations") else None
        with progress_bar(type(settings).__name__, "generation", length, progress) as show:
            if saver:
                saver.restore(evolution)
            for done in evolution.segments():
                show(done)
                if saver:
                    saver.save_if_due(evolution)
            (found,) = evolution.results()
        return kind.front(problem, kind.finish(problem, found))
