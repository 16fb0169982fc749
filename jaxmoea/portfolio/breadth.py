"""How many holdings an efficient portfolio can use, when the count is left free.

A floor of 1% allows a hundred, efficient portfolios seldom have half as many, and a quadratic
program costs the square of its slots whether they are filled or not.
"""

from collections.abc import Iterator

import numpy as np

from jaxmoea.portfolio.extremes import best_amounts
from jaxmoea.portfolio.limits import Limits

FEW = 20  # holdings, too few for the estimate to repay its time
STEPS = 250
HALVINGS = 3  # of the frontier, which gives nine portfolios along it
MARGIN, SPARE = 1.1, 3


def useful_holdings(limits: Limits, mean: np.ndarray, covariance: np.ndarray) -> int:
    """A generous estimate, from the frontier without floors.

    Floors drop the assets that would get less than about half of one. Unequal floors can instead
    make many assets stand in for one, so then nothing is ruled out.
    """
    fewest, most = limits.count_range
    floors = np.unique(limits.floor[limits.eligible])
    if most <= FEW or len(floors) > 1 or floors[0] == 0:
        return most
    weights = np.array(list(_along_frontier(limits, mean, covariance)))
    counted = np.minimum(weights * limits.budget / (floors[0] / 2), 1).sum(1).max()
    return min(most, int(MARGIN * max(counted + len(limits.held), fewest)) + SPARE)


def _along_frontier(
    limits: Limits, mean: np.ndarray, covariance: np.ndarray
) -> Iterator[np.ndarray]:
    relaxed, assets = limits.without_floors(), limits.eligible

    def vertex(gain: np.ndarray) -> np.ndarray:
        weights = np.zeros(len(mean))
        weights[assets] = best_amounts(relaxed, assets, gain[assets]) / limits.budget
        return weights

    def efficient(slope: float) -> np.ndarray:
        """Roughly the most slope * return - variance / 2, by the Frank-Wolfe method."""
        weights, exposure = np.zeros((2, len(mean)))
        for step in range(STEPS):
            corner, share = vertex(slope * mean - exposure), 2 / (step + 2)
            weights += share * (corner - weights)
            exposure += share * (corner[corner > 0] @ covariance[corner > 0] - exposure)
        return weights

    def between(low: np.ndarray, high: np.ndarray, halvings: int) -> Iterator[np.ndarray]:
        if halvings and (rise := mean @ (high - low)) > 0:
            yield (middle := efficient((high - low) @ covariance @ (high + low) / 2 / rise))
            yield from between(low, middle, halvings - 1)
            yield from between(middle, high, halvings - 1)

    ends = efficient(0), vertex(mean)
    yield from ends
    yield from between(*ends, HALVINGS)
