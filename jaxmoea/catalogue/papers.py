"""Each paper's algorithms, with its own genome and settings."""

from jaxmoea.algorithms.hybrid import HybridNSGA2
from jaxmoea.algorithms.knapsack import KnapsackGA
from jaxmoea.algorithms.mosswa import MOSSwA
from jaxmoea.algorithms.nsga import NSGA
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.paes import PAES
from jaxmoea.algorithms.pesa2 import PESA2
from jaxmoea.algorithms.spea2 import SPEA2
from jaxmoea.algorithms.weighted_sum import WeightedSumGA
from jaxmoea.catalogue.algorithms import Settings
from jaxmoea.common.checks import one_of

PAPERS: dict[str, list[Settings]] = {
    "integer": [NSGA(), WeightedSumGA()],
    "classes": [NSGA2(1000, 1000, genome="classes"), PAES()],
    "hybrid": [HybridNSGA2()],
    "knapsack": [KnapsackGA()],
    "scatter": [MOSSwA(), *(kind(genome="selection") for kind in (NSGA2, SPEA2, PESA2))],
}


def paper_settings(paper: str) -> dict[str, Settings]:
    """Give a paper's algorithms, each with the genome and the settings that the paper used.

    Args:
        paper: One of five words.
            "integer" is Anagnostopoulos and Mamanis, "A Multiobjective Genetic Algorithm for
            Portfolio Selection with Integer Constraints".
            "classes" is their "Using Multiobjective Algorithms to Solve the Discrete Mean-Variance
            Portfolio Selection".
            "hybrid" is Deb, Steuer, Tewari and Tewari, "On the Effectiveness of a NSGA-II Local
            Search Approach Customized for Portfolio Optimization".
            "knapsack" is Streichert, Ulmer and Zell, "Comparing Discrete and Continuous Genotypes
            on the Constrained Portfolio Selection Problem".
            "scatter" is Lwin, Qu and Zheng, "Multi-objective Scatter Search with External Archive
            for Portfolio Optimization".

    Returns:
        The algorithms by name. Give one to `solve`, or the whole dict to `sweep`.

    Examples:
        >>> list(jm.paper_settings("scatter"))
        ['MOSSwA', 'NSGA2', 'SPEA2', 'PESA2']
    """
    algorithms = PAPERS[str(one_of("paper", str(paper), PAPERS))]
    return {type(each).__name__: each for each in algorithms}
