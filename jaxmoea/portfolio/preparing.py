"""How each algorithm meets a portfolio problem."""

from typing import Any

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.parts.settings import genome_settings, load_of
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.pytrees import stack
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.encodings.feasible import FeasibleSpace
from jaxmoea.portfolio.encodings.groups import GroupSpace
from jaxmoea.portfolio.encodings.guided import GuidedSpace
from jaxmoea.portfolio.encodings.knapsack import KnapsackSpace
from jaxmoea.portfolio.encodings.selection import ScatterSpace, SelectionSpace
from jaxmoea.portfolio.encodings.shares import ChangSpace, ShareSpace
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea.portfolio.memetic.by_count import SearchByCount
from jaxmoea.portfolio.memetic.settings import Memetic, search_for, space_for
from jaxmoea.portfolio.memetic.walking import WALKERS, WalkingSearch
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.padding import padded, padded_length
from jaxmoea.portfolio.problem import Problem, model_of

SPACES: dict[str, type[PortfolioSpace]] = {
    "slots": GuidedSpace,
    "shares": ShareSpace,
    "chang": ChangSpace,
    "classes": GroupSpace,
    "feasible": FeasibleSpace,
    "knapsack": KnapsackSpace,
    "selection": SelectionSpace,
    "scatter": ScatterSpace,
}
GENE_FOR_EACH_ASSET = KnapsackSpace, SelectionSpace


def prepare(problem: Problem, settings: Any, notices: bool = True) -> Prepared:
    if isinstance(settings, Memetic):
        return _memetic(problem, settings, notices)
    model, kind, load = model_of(problem), SPACES[settings.genome], load_of(settings)
    if isinstance(settings, HybridNSGA2) and settings.local_search != "genetic":
        model.risk.check_gradient(problem.market)
    assets, (rows, periods) = padded_length("assets", len(problem.market)), _lengths(model)
    genes = 8 * assets if issubclass(kind, GENE_FOR_EACH_ASSET) else 0
    each = model.slots * (40 + model.slots + rows + periods) + genes
    footprint = 4 * (load.genomes * each + load.numbers + 4 * assets)
    return Prepared(settings, kind.of(problem, **genome_settings(settings)), footprint)


def padded_space(space: Any) -> Any:
    """A genome keeps its true length. The default solver's space comes padded."""
    if not isinstance(space, PortfolioSpace) or isinstance(space, GENE_FOR_EACH_ASSET):
        return space
    return padded(space, but="groups" if isinstance(space, GroupSpace) else None)


def _memetic(problem: Problem, settings: Memetic, notices: bool) -> Prepared:
    model, space = model_of(problem), space_for(problem)
    search = search_for(settings, space, data_of(problem.market).per, notices)
    rows, periods = _lengths(model)
    rows += len(space.top.assets)
    each = rows * (100 * rows + 20 * len(space.market.mean) + 16 * periods)
    footprint = each * (WALKERS if isinstance(search, WalkingSearch) else len(search.targets))
    if problem.minimize_holdings:
        counts = space.counts(problem)
        return Prepared(SearchByCount(search, stack(counts)), space, len(counts) * footprint)
    return Prepared(search, space, footprint)


def _lengths(model: Model) -> tuple[int, int]:
    """The rows and the periods once padded. A footprint sets a batch's width, which is compiled."""
    nested = model.table.nested
    groups = padded_length("groups", len(nested.group_floor)) - 1 if model.table.has_groups else 0
    rows = groups + padded_length("rows", len(nested.others))
    return rows, padded_length("periods", model.periods)
