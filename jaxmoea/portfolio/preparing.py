"""How each algorithm meets a portfolio problem."""

from typing import Any

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.parts.settings import genome_settings, load_of
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.pytrees import stack
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.encodings.feasible import FeasibleSpace
from jaxmoea.portfolio.encodings.groups import GroupSpace
from jaxmoea.portfolio.encodings.knapsack import KnapsackSpace
from jaxmoea.portfolio.encodings.selection import ScatterSpace, SelectionSpace
from jaxmoea.portfolio.encodings.shares import ChangSpace, ShareSpace
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea.portfolio.memetic.by_count import SearchByCount
from jaxmoea.portfolio.memetic.settings import Memetic, search_for, space_for
from jaxmoea.portfolio.problem import Problem, model_of

SPACES: dict[str, type[PortfolioSpace]] = {
    "slots": PortfolioSpace,
    "shares": ShareSpace,
    "chang": ChangSpace,
    "classes": GroupSpace,
    "feasible": FeasibleSpace,
    "knapsack": KnapsackSpace,
    "selection": SelectionSpace,
    "scatter": ScatterSpace,
}


def prepare(problem: Problem, settings: Any, notices: bool = True) -> Prepared:
    if isinstance(settings, Memetic):
        return _memetic(problem, settings, notices)
    model, kind, load = model_of(problem), SPACES[settings.genome], load_of(settings)
    if isinstance(settings, HybridNSGA2) and settings.local_search != "genetic":
        model.risk.check_gradient(problem.market)
    assets = len(problem.market)
    genes = 8 * assets if issubclass(kind, KnapsackSpace | SelectionSpace) else 0
    each = model.slots * (40 + model.slots + model.table.row_count + model.periods) + genes
    footprint = 4 * (load.genomes * each + load.numbers + 4 * assets)
    return Prepared(settings, kind.of(problem, **genome_settings(settings)), footprint)


def _memetic(problem: Problem, settings: Memetic, notices: bool) -> Prepared:
    model, space = model_of(problem), space_for(problem)
    search = search_for(settings, space, data_of(problem.market).per, notices)
    rows = len(space.top.assets) + model.table.row_count
    each = rows * (100 * rows + 20 * len(model.table.floor) + 16 * model.periods)
    footprint = len(search.targets) * each
    if problem.minimize_holdings:
        return Prepared(SearchByCount(search, stack(space.counts(problem))), space, footprint)
    return Prepared(search, space, footprint)
