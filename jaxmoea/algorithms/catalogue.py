"""The algorithms by name, and how each meets a portfolio problem."""

from typing import Any, NamedTuple, get_args

from jaxmoea.algorithms.memetic import Memetic, search_for
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.engine.protocols import Algorithm
from jaxmoea.errors import InputError
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.space import PortfolioSpace
from jaxmoea.portfolio.subsets import SubsetSpace

Settings = Memetic | NSGA2
ALGORITHMS: dict[str, type[Settings]] = {kind.__name__: kind for kind in get_args(Settings)}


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
    if isinstance(settings, Memetic):
        space = SubsetSpace.of(problem)
        search, rows = search_for(settings, space, notices), len(space.top.assets) + classes
        return Prepared(search, space, len(search.targets) * rows * (100 * rows + 20 * assets))
    slots = problem._slots
    footprint = 4 * settings.population * slots * (40 + slots + classes) + 16 * assets
    return Prepared(settings, PortfolioSpace.of(problem), footprint)
