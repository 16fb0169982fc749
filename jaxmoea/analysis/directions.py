"""Which way is better, for each figure that a table of runs may have, by its name."""

from typing import Literal

Direction = Literal["lower", "higher"]

HIGHER = (
    *("hypervolume", "hypervolume_min", "hypervolume_max", "contribution"),
    *("highest_return", "expected_return", "portfolios", "points"),
    *("active_return", "information_ratio", "optimal_share"),
)
LOWER = (
    *("delta_area", "gd", "igd", "igd_plus", "epsilon", "spread"),
    *("dist", "dist1", "dist2", "dist3"),
    *("percentage_error", "average_percentage_loss", "scalarizing_gap", "effectiveness_index"),
    *("least_variance", "least_risk", "variance", "volatility", "risk", "excess_variance"),
    *("tracking_variance", "tracking_error", "turnover", "holdings", "evaluations"),
    *("gap", "median_gap", "worst_gap"),
)


def direction_of(name: object) -> Direction | None:
    """The direction of one of our figures, in any letter case, and None for any other name."""
    word = str(name).lower()
    return "higher" if word in HIGHER else "lower" if word in LOWER else None
