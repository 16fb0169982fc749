"""The exact frontier of the convex relaxation, by cvxcla's critical line algorithm."""

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.exact.amounts import best_amounts
from jaxmoea.portfolio.exact.segments import Segments, segments_of
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import CORNER_DUST, INEFFICIENCY

# Tied means and copied assets can derail the critical line. It is then traced again with the means
# nudged apart and a ridge on the variances, as shares of their scales.
NUDGES_AND_RIDGES = ((0, 0), (1e-6, 0), (1e-6, 1e-12), (1e-5, 1e-9))
TIE_BREAK = 1e-9  # a cost on the segments that lie further out, so that the nearer fill first


def efficient_corners(table: RuleTable, market: MarketArrays) -> np.ndarray:
    """The corner portfolios of the table's convex relaxation, as rows by rising return.

    The market is by piece, and the corners are by asset.
    """
    segments = segments_of(table)
    used = segments.table.eligible
    pieces = segments.piece[used]
    found = _critical_line(market, segments, used)
    corners = np.zeros((len(found), len(table.assets) + 1))
    np.add.at(corners.T, table.owner[pieces], found.T)
    # The line runs down from the top, so of corners with one return the last is the efficient one.
    falls = np.diff(found @ market.mean[pieces]) < -1e-14 * abs(market.mean).max()
    return corners[np.r_[falls, True], :-1][::-1]


def _critical_line(market: MarketArrays, segments: Segments, used: np.ndarray) -> np.ndarray:
    from cvxcla import CLA  # slow to import

    table, pieces, size = segments.table, segments.piece[used], len(used)
    rows, _, lower, upper = table.matrix
    rows, (least, most) = rows[:, used], table.reach
    fixed = (lower == upper) & rows.any(1)
    highest, lowest = rows.max(1, initial=0), rows.min(1, initial=0)
    capped = ~fixed & (upper < most * highest + least * lowest)
    floored = ~fixed & (lower > most * lowest + least * highest)
    covariance, linear = market.quadratic.block(pieces), market.quadratic.linear
    scale, mean = covariance.diagonal().max() or 1, market.mean[pieces]
    covariance, mean = covariance / scale, (mean - mean.max()) / (np.ptp(mean) or 1)
    pull = np.zeros(size) if linear is None else -linear[pieces] / scale

    # Two segments of an asset are copies wherever the rows that tell them apart do not bind.
    tie_break = TIE_BREAK * segments.depth[used]

    def inefficiency(weights: np.ndarray, slope: float, gain: np.ndarray) -> float:
        """By convexity, at least what the weights lose in slope * return - variance / 2."""
        held = weights != 0
        ascent = (slope * gain + pull - weights[held] @ covariance[held]) / max(slope, 1)
        return ascent @ (best_amounts(table, used, ascent) - weights)

    for nudge, ridge in NUDGES_AND_RIDGES:
        gain = mean + nudge * np.random.default_rng(0).random(size)
        try:
            line = CLA(
                mean=gain,
                covariance=covariance + ridge * np.eye(size),
                lower_bounds=table.floor[used],
                upper_bounds=table.cap[used],
                a=rows[fixed],
                b=upper[fixed],
                g=np.r_[rows[capped], -rows[floored]],
                h=np.r_[upper[capped], -lower[floored]],
                q=q if (q := pull - tie_break).any() else None,
            ).turning_points
        except (ValueError, RuntimeError, ArithmeticError) as error:
            failure = str(error)
            continue
        if all(inefficiency(p.weights, p.lamb, gain) < INEFFICIENCY for p in line[1:]):
            corners = np.array([point.weights for point in line])
            return np.where(abs(corners) > CORNER_DUST, corners, 0)
        failure = "a corner is not efficient"
    raise InputError(
        f"The convex frontier could not be traced ({failure}). Leave the bound out, or remove "
        "assets that are copies of others."
    )
