"""The colours and the lines that static pictures and pages share."""

import numpy as np

from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.bound import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.report.units import Units

INK, SLATE, GREY = "#0b5394", "#333333", "#9aa1a9"
# From Okabe and Ito's palette, which the colour-blind can tell apart.
MARK_COLOURS = ("#d55e00", "#009e73", "#e69f00", "#cc79a7")
KIND_COLOURS = (INK, *MARK_COLOURS, "#56b4e9", "#6a3d9a", "#8c564b", "#8a8a00", "#666666")
COUNT_COLOURS = ("#e69f00", "#7ab648", "#1f968b", "#33638d", "#440154")  # from few holdings to many

Points = tuple[np.ndarray, np.ndarray]


def bound_line(bound: ConvexFrontier, units: Units) -> Points:
    corners = bound.expected_return
    returns = np.union1d(corners, np.linspace(corners.min(), corners.max(), 400))
    return units.position(bound.variance_at(returns), returns)


def single_assets(market: Market, units: Units) -> Points:
    """A user's risk can be infinite for some."""
    return units.position(units.risk.of_each_asset(market), data_of(market).mean)


def has_bound(frontier: Frontier) -> bool:
    """The convex frontier bounds no risk but the variance."""
    return frontier.risk.name == "variance"
