"""Efficient frontiers under real constraints, on a vectorized JAX population engine.

Make a `Market` with `read_market`, state its constraints in a `Problem`, and `solve` that for a
`Frontier`. Functions such as `max_sharpe` find one `Portfolio`, `sweep` solves a grid of problems
with many seeds, and `analysis` measures the results. `backtest` judges a problem out of sample. A
`BoxProblem` has any objectives of your own.

Weights are fractions, and returns and risks are per period of the market. Bad input raises an
`InputError` that names the cause and the remedy, and a `Notice` warns of what was assumed.

The names in `__all__` are the public interface, and keep working in later versions. Each is
imported on first use, so that the command can print its help without loading JAX.

Examples:
    >>> import jaxmoea as jm
    >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
    >>> front.holdings.unique().tolist()
    [10]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmoea import analysis, genomes
    from jaxmoea.algorithms.hybrid import HybridNSGA2
    from jaxmoea.algorithms.knapsack import KnapsackGA
    from jaxmoea.algorithms.mosswa import MOSSwA
    from jaxmoea.algorithms.nsga import NSGA
    from jaxmoea.algorithms.nsga2 import NSGA2
    from jaxmoea.algorithms.paes import PAES
    from jaxmoea.algorithms.pesa2 import PESA2
    from jaxmoea.algorithms.spea2 import SPEA2
    from jaxmoea.algorithms.weighted_sum import WeightedSumGA
    from jaxmoea.backtests.backtest import backtest, load_backtest
    from jaxmoea.backtests.resample import resample
    from jaxmoea.backtests.resampled import Resampled
    from jaxmoea.backtests.result import Backtest
    from jaxmoea.box.front import BoxFront
    from jaxmoea.box.problem import BoxProblem
    from jaxmoea.box.suites.benchmarks import benchmark
    from jaxmoea.catalogue.papers import paper_settings
    from jaxmoea.custom.algorithm import Algorithm
    from jaxmoea.engine.strategies import strategies
    from jaxmoea.errors import InfeasibleError, InputError, Notice
    from jaxmoea.io.limits.account import read_account
    from jaxmoea.io.limits.bounds import read_bounds
    from jaxmoea.io.limits.groups import read_groups
    from jaxmoea.io.markets.files import read_market
    from jaxmoea.io.results.models import write_model
    from jaxmoea.market.market import Market
    from jaxmoea.market.synthetic import random_market
    from jaxmoea.measuring.bench import bench
    from jaxmoea.measuring.result import BenchResult
    from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier
    from jaxmoea.portfolio.frontier import Frontier
    from jaxmoea.portfolio.memetic.settings import Memetic
    from jaxmoea.portfolio.problem import Problem
    from jaxmoea.portfolio.prove import prove
    from jaxmoea.portfolio.rules.account import Account
    from jaxmoea.portfolio.rules.exposures import Exposure
    from jaxmoea.portfolio.rules.groups import Group
    from jaxmoea.portfolio.rules.shorts import Short
    from jaxmoea.portfolio.single import Portfolio
    from jaxmoea.solving.questions import (
        at_return,
        at_risk,
        at_volatility,
        max_sharpe,
        min_risk,
        min_variance,
    )
    from jaxmoea.solving.search import Search
    from jaxmoea.solving.solve import solve
    from jaxmoea.sweeps.runs import Runs
    from jaxmoea.sweeps.sweep import load_runs, sweep

import_module("jaxmoea.engine.forks")  # it must see every fork, and loads nothing heavy

__version__ = "0.3.0"

__all__ = [
    "NSGA",
    "NSGA2",
    "PAES",
    "PESA2",
    "SPEA2",
    "Account",
    "Algorithm",
    "Backtest",
    "BenchResult",
    "BoxFront",
    "BoxProblem",
    "ConvexFrontier",
    "Exposure",
    "Frontier",
    "Group",
    "HybridNSGA2",
    "InfeasibleError",
    "InputError",
    "KnapsackGA",
    "MOSSwA",
    "Market",
    "Memetic",
    "Notice",
    "Portfolio",
    "Problem",
    "Resampled",
    "Runs",
    "Search",
    "Short",
    "WeightedSumGA",
    "analysis",
    "at_return",
    "at_risk",
    "at_volatility",
    "backtest",
    "bench",
    "benchmark",
    "convex_frontier",
    "genomes",
    "load_backtest",
    "load_runs",
    "max_sharpe",
    "min_risk",
    "min_variance",
    "paper_settings",
    "prove",
    "random_market",
    "read_account",
    "read_bounds",
    "read_groups",
    "read_market",
    "resample",
    "solve",
    "strategies",
    "sweep",
    "write_model",
]

_MODULES = "analysis", "genomes"
_HOMES = {
    "algorithms.hybrid": ["HybridNSGA2"],
    "algorithms.knapsack": ["KnapsackGA"],
    "portfolio.memetic.settings": ["Memetic"],
    "algorithms.mosswa": ["MOSSwA"],
    "algorithms.nsga": ["NSGA"],
    "algorithms.nsga2": ["NSGA2"],
    "algorithms.paes": ["PAES"],
    "catalogue.papers": ["paper_settings"],
    "algorithms.pesa2": ["PESA2"],
    "algorithms.spea2": ["SPEA2"],
    "algorithms.weighted_sum": ["WeightedSumGA"],
    "backtests.backtest": ["backtest", "load_backtest"],
    "backtests.resample": ["resample"],
    "backtests.resampled": ["Resampled"],
    "backtests.result": ["Backtest"],
    "box.suites.benchmarks": ["benchmark"],
    "box.front": ["BoxFront"],
    "box.problem": ["BoxProblem"],
    "custom.algorithm": ["Algorithm"],
    "engine.strategies": ["strategies"],
    "errors": ["InfeasibleError", "InputError", "Notice"],
    "io.limits.account": ["read_account"],
    "io.limits.bounds": ["read_bounds"],
    "io.limits.groups": ["read_groups"],
    "io.markets.files": ["read_market"],
    "io.results.models": ["write_model"],
    "portfolio.bound": ["ConvexFrontier", "convex_frontier"],
    "portfolio.frontier": ["Frontier"],
    "portfolio.single": ["Portfolio"],
    "market.market": ["Market"],
    "portfolio.problem": ["Problem"],
    "portfolio.prove": ["prove"],
    "portfolio.rules.account": ["Account"],
    "portfolio.rules.exposures": ["Exposure"],
    "portfolio.rules.groups": ["Group"],
    "portfolio.rules.shorts": ["Short"],
    "market.synthetic": ["random_market"],
    "measuring.bench": ["bench"],
    "measuring.result": ["BenchResult"],
    "solving.questions": [
        "at_return",
        "at_risk",
        "at_volatility",
        "max_sharpe",
        "min_risk",
        "min_variance",
    ],
    "solving.search": ["Search"],
    "solving.solve": ["solve"],
    "sweeps.sweep": ["load_runs", "sweep"],
    "sweeps.runs": ["Runs"],
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
