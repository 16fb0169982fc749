"""From a problem to its frontier."""

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.engine.driver import run
from jaxmoea.errors import InputError, whole_number
from jaxmoea.portfolio.audit import audit
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.space import PortfolioSpace
from jaxmoea.progress import progress_bar


def solve(problem, algorithm=None, seed=0, *, progress=None):
    algorithm = algorithm or NSGA2()
    with progress_bar("NSGA2", algorithm.generations, progress) as on_progress:
        state = run(algorithm, PortfolioSpace.of(problem), seed, on_progress).state
    return Frontier(problem, audit(problem, algorithm.result(state)))
