"""The algorithms by name."""

from typing import get_args

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.knapsack import KnapsackGA
from jaxmoea.algorithms.mosswa import MOSSwA
from jaxmoea.algorithms.nsga import NSGA
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.paes import PAES
from jaxmoea.algorithms.pesa2 import PESA2
from jaxmoea.algorithms.spea2 import SPEA2
from jaxmoea.algorithms.weighted_sum import WeightedSumGA
from jaxmoea.errors import InputError
from jaxmoea.portfolio.memetic.settings import Memetic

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


def check_algorithm(algorithm: object) -> Settings:
    if algorithm is None:
        return Memetic()
    if not isinstance(algorithm, Settings):
        raise InputError(f"algorithm must be one such as Memetic() or NSGA2(), not {algorithm!r}.")
    return algorithm
