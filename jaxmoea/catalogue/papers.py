"""Each paper's algorithms, with its own genome and settings."""

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.knapsack import KnapsackGA
from jaxmoea.algorithms.mosswa import MOSSwA
from jaxmoea.algorithms.nsga import NSGA
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.paes import PAES
from jaxmoea.algorithms.parts.settings import one_word
from jaxmoea.algorithms.pesa2 import PESA2
from jaxmoea.algorithms.spea2 import SPEA2
from jaxmoea.algorithms.weighted_sum import WeightedSumGA
from jaxmoea.catalogue.algorithms import Settings

PAPERS: dict[str, list[Settings]] = {
    "integer": [NSGA(), WeightedSumGA()],
    "classes": [NSGA2(1000, 1000, genome="classes"), PAES()],
    "hybrid": [HybridNSGA2()],
    "knapsack": [KnapsackGA()],
    "scatter": [MOSSwA(), *(kind(genome="selection") for kind in (NSGA2, SPEA2, PESA2))],
}


def paper_settings(paper: str) -> dict[str, Settings]:
    """A paper's algorithms by name, ready for `solve`, or all together for `sweep`.

    The papers are "integer", "classes", "hybrid", "knapsack" and "scatter"; see docs/algorithms.md.
    """
    return {type(each).__name__: each for each in PAPERS[one_word("paper", paper, list(PAPERS))]}
