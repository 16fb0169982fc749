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
    model = model_of(problem)
    assets, groups = (
        len(problem.market),
        len(model.table.nested.group_names) + len(model.table.nested.others),
    )
    periods = model.periods
    if isinstance(settings, Memetic):
        space = space_for(problem)
        search = search_for(settings, space, data_of(problem.market).per, notices)
        rows = len(space.top.assets) + groups
        footprint = len(search.targets) * rows * (100 * rows + 20 * assets + 16 * periods)
        if problem.minimize_holdings:
            return Prepared(SearchByCount(search, stack(space.counts(problem))), space, footprint)
        return Prepared(search, space, footprint)
    if isinstance(settings, HybridNSGA2) and settings.local_search != "genetic":
        model.risk.check_gradient(problem.market)
    kind, slots, load = SPACES[settings.genome], model.slots, load_of(settings)
    each = slots * (40 + slots + groups + periods) + 8 * assets * issubclass(
        kind, (KnapsackSpace, SelectionSpace)
    )
    footprint = 4 * (load.genomes * each + load.numbers + 4 * assets)
    return Prepared(settings, kind.of(problem, **genome_settings(settings)), footprint)
