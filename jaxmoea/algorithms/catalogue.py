"""The algorithms by name, and how each meets a portfolio problem."""

from typing import Any, NamedTuple, get_args

from jaxmoea.algorithms.by_count import SearchByCount
from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.knapsack import KnapsackGA
from jaxmoea.algorithms.memetic import Memetic, search_for, space_for
from jaxmoea.algorithms.mosswa import MOSSwA
from jaxmoea.algorithms.nsga import NSGA
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.paes import PAES
from jaxmoea.algorithms.pesa2 import PESA2
from jaxmoea.algorithms.spea2 import SPEA2
from jaxmoea.algorithms.weighted_sum import WeightedSumGA
from jaxmoea.engine.protocols import Algorithm
from jaxmoea.engine.pytrees import stack
from jaxmoea.errors import InputError
from jaxmoea.portfolio.genomes.classes import ClassSpace
from jaxmoea.portfolio.genomes.feasible import FeasibleSpace
from jaxmoea.portfolio.genomes.knapsack import KnapsackSpace
from jaxmoea.portfolio.genomes.selection import ScatterSpace, SelectionSpace
from jaxmoea.portfolio.genomes.shares import ChangSpace, ShareSpace
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.space import PortfolioSpace

Settings = (
    Memetic
    | NSGA2
    | NSGA
    | PAES
    | SPEA2
    | PESA2
    | MOSSwA
    | HybridNSGA2
    | KnapsackGA
    | WeightedSumGA
)
ALGORITHMS: dict[str, type[Settings]] = {kind.__name__: kind for kind in get_args(Settings)}
SPACES: dict[str, type[PortfolioSpace]] = {
    "slots": PortfolioSpace,
    "shares": ShareSpace,
    "chang": ChangSpace,
    "classes": ClassSpace,
    "feasible": FeasibleSpace,
    "knapsack": KnapsackSpace,
    "selection": SelectionSpace,
    "scatter": ScatterSpace,
}


class Prepared(NamedTuple):
    algorithm: Algorithm
    space: Any
    footprint: int  # about how many bytes one run works in, apart from the market


def check_algorithm(algorithm: object) -> Settings:
    if algorithm is None:
        return Memetic()
    if not isinstance(algorithm, Settings):
        raise InputError(f"algorithm must be one such as Memetic() or NSGA2(), not {algorithm!r}.")
    return algorithm


def prepare(problem: Problem, settings: Settings, notices: bool = True) -> Prepared:
    assets, classes = len(problem.market), len(problem.groups)
    periods = len(problem.market._sample) if problem._risk.uses_returns else 0
    if isinstance(settings, Memetic):
        space = space_for(problem)
        search = search_for(settings, space, problem.market._per, notices)
        rows = len(space.top.assets) + classes
        footprint = len(search.targets) * rows * (100 * rows + 20 * assets + 16 * periods)
        if problem.minimize_holdings:
            return Prepared(SearchByCount(search, stack(space.counts(problem))), space, footprint)
        return Prepared(search, space, footprint)
    if isinstance(settings, HybridNSGA2) and settings.local_search != "genetic":
        problem._risk.check_gradient(problem.market)
    kind, slots, load = SPACES[settings.genome], problem._slots, settings._load
    each = slots * (40 + slots + classes + periods) + 8 * assets * issubclass(
        kind, (KnapsackSpace, SelectionSpace)
    )
    footprint = 4 * (load.genomes * each + load.numbers + 4 * assets)
    return Prepared(settings, kind.of(problem, **settings._space_settings), footprint)
