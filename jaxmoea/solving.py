"""From a problem to its frontier."""

from jaxmoea.algorithms.memetic import Memetic, search_for
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.engine.driver import run
from jaxmoea.errors import InputError
from jaxmoea.portfolio.audit import audit
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem, check_problem
from jaxmoea.portfolio.space import PortfolioSpace
from jaxmoea.portfolio.subsets import SubsetSpace
from jaxmoea.progress import progress_bar


def solve(
    problem: Problem,
    algorithm: Memetic | NSGA2 | None = None,
    seed: int = 0,
    *,
    progress: bool | None = None,
) -> Frontier:
    """Find the efficient frontier.

    Args:
        problem: The market and the constraints.
        algorithm: `Memetic()` by default.
        seed: The same seed gives the same frontier.
        progress: Whether a long run shows progress on standard error. By default, in a terminal.
    """
    check_problem(problem)
    algorithm = Memetic() if algorithm is None else algorithm
    if not isinstance(algorithm, Memetic | NSGA2):
        raise InputError(f"algorithm must be one such as Memetic() or NSGA2(), not {algorithm!r}.")
    length = None if isinstance(algorithm, Memetic) else algorithm.generations
    with progress_bar(type(algorithm).__name__, length, progress) as on_progress:
        if isinstance(algorithm, Memetic):
            space = SubsetSpace.of(problem)
            found = run(search_for(algorithm, space), space, seed, on_progress)
        else:
            found = run(algorithm, PortfolioSpace.of(problem), seed, on_progress)
    return Frontier(problem, audit(problem, found.result))
