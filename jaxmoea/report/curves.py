"""The colours and the lines that static pictures and pages share."""

import numpy as np

from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.bound import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.benchmark import Benchmark
from jaxmoea.portfolio.uses import current_portfolio
from jaxmoea.report.units import Units

INK, SLATE, GREY = "#0b5394", "#333333", "#9aa1a9"
# From Okabe and Ito's palette, which the colour-blind can tell apart.
MARK_COLOURS = ("#d55e00", "#009e73", "#e69f00", "#cc79a7")
KIND_COLOURS = (INK, *MARK_COLOURS, "#56b4e9", "#6a3d9a", "#8c564b", "#8a8a00", "#666666")
COUNT_COLOURS = ("#e69f00", "#7ab648", "#1f968b", "#33638d", "#440154")  # from few holdings to many
CURRENT, BENCHMARK = "Current portfolio", "Benchmark"
LANDMARK_COLOURS = {CURRENT: "#1d2630", BENCHMARK: "#6a3d9a"}

Points = tuple[np.ndarray, np.ndarray]


def bound_line(bound: ConvexFrontier, units: Units) -> Points:
    corners = bound.expected_return
    returns = np.union1d(corners, np.linspace(corners.min(), corners.max(), 400))
    return units.position(bound.variance_at(returns), returns)


def single_assets(market: Market, units: Units) -> Points:
    """A user's risk can be infinite for some."""
    return units.position(units.risk.of_each_asset(market), data_of(market).mean)


def landmarks(problem: Problem, units: Units) -> dict[str, Points]:
    """Where the portfolio before trading and the benchmark lie, as far as the problem has them."""
    model, found = model_of(problem), {}
    if (current := current_portfolio(problem)) is not None:
        found[CURRENT] = units.position(current.risk, current.expected_return)
    if problem.benchmark is not None:
        market, weights = problem.market, model.rule(Benchmark).weights
        risk = model.risk.of_weights(market, weights)
        found[BENCHMARK] = units.position(risk, data_of(market).mean @ weights)
    return found


def has_bound(frontier: Frontier) -> bool:
    """The convex frontier bounds the variance, or that of the return over a benchmark."""
    return model_of(frontier.problem).risk.is_quadratic
