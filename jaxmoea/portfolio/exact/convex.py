"""The exact frontier of the convex relaxation, by cvxcla's critical line algorithm."""

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.exact.amounts import best_amounts
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import CORNER_DUST, INEFFICIENCY

# Tied means and copied assets can derail the critical line. It is then traced again with the means
# nudged apart and a ridge on the variances, as shares of their scales.
NUDGES_AND_RIDGES = ((0, 0), (1e-6, 0), (1e-6, 1e-12), (1e-5, 1e-9))


def efficient_corners(table: RuleTable, market: MarketArrays) -> np.ndarray:
    """The corner portfolios of the table's convex relaxation, as rows by rising return."""
    table, mean = table.relaxed(), market.mean
    used = np.flatnonzero(table.ceiling > 0)
    found = _critical_line(mean[used], market.quadratic.block(used), table, used)
    corners = np.zeros((len(found), len(mean)))
    corners[:, used] = found
    # The line runs down from the top, so of corners with one return the last is the efficient one.
    return corners[np.r_[np.diff(corners @ mean) < -1e-14 * abs(mean).max(), True]][::-1]


def _critical_line(
    mean: np.ndarray, covariance: np.ndarray, table: RuleTable, used: np.ndarray
) -> np.ndarray:
    from cvxcla import CLA  # slow to import

    size = len(mean)
    rows, _, lower, upper = table.matrix
    rows = rows[:, used]
    fixed = (lower == upper) & rows.any(1)
    capped = ~fixed & (upper < rows.max(1, initial=0))
    floored = ~fixed & (lower > rows.min(1, initial=0))
    covariance = covariance / (covariance.diagonal().max() or 1)
    mean = (mean - mean.max()) / (np.ptp(mean) or 1)

    def inefficiency(weights: np.ndarray, slope: float, gain: np.ndarray) -> float:
        """By convexity, at least what the weights lose in slope * return - variance / 2."""
        ascent = (slope * gain - weights[weights != 0] @ covariance[weights != 0]) / max(slope, 1)
        return ascent @ (best_amounts(table, used, ascent) - weights)

    for nudge, ridge in NUDGES_AND_RIDGES:
        gain = mean + nudge * np.random.default_rng(0).random(size)
        try:
            line = CLA(
                mean=gain,
                covariance=covariance + ridge * np.eye(size),
                lower_bounds=np.zeros(size),
                upper_bounds=table.cap[used],
                a=rows[fixed],
                b=upper[fixed],
                g=np.r_[rows[capped], -rows[floored]],
                h=np.r_[upper[capped], -lower[floored]],
            ).turning_points
        except (ValueError, RuntimeError, ArithmeticError) as error:
            failure = str(error)
            continue
        if all(inefficiency(p.weights, p.lamb, gain) < INEFFICIENCY for p in line[1:]):
            corners = np.array([point.weights for point in line])
            return np.where(corners > CORNER_DUST, corners, 0)
        failure = "a corner is not efficient"
    raise InputError(
        f"The convex frontier could not be traced ({failure}). Leave the bound out, or remove "
        "assets that are copies of others."
    )
