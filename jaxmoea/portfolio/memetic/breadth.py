"""How many holdings an efficient portfolio can use, when the count is left free.

A floor of 1% allows a hundred, efficient portfolios seldom have half as many, and a quadratic
program costs the square of its slots whether they are filled or not.
"""

from functools import partial

import numpy as np

from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.memetic.relaxation import Relaxation
from jaxmoea.portfolio.rules.table import RuleTable

FEW = 20  # holdings, too few for the estimate to repay its time
STEPS = 250
MARGIN, SPARE = 1.1, 3


def useful_holdings(table: RuleTable, market: MarketArrays) -> int:
    """A generous estimate, from the frontier without floors.

    Floors drop the assets that would get less than about half of one. Unequal floors can instead
    make many assets stand in for one, and so can rows that the relaxation lacks. Then nothing is
    ruled out.
    """
    fewest, most = table.count_range
    floors = np.unique(table.floor[table.eligible])
    if most <= FEW or len(floors) > 1 or floors[0] == 0 or not table.is_nested:
        return most
    relaxation = Relaxation(table, market)
    weights = relaxation.frontier(partial(_frank_wolfe, relaxation))
    counted = np.minimum(weights * table.budget / (floors[0] / 2), 1).sum(1).max()
    return min(most, int(MARGIN * max(counted + len(table.held), fewest)) + SPARE)


def _frank_wolfe(relaxation: Relaxation, slope: float) -> np.ndarray:
    """Roughly the most slope * return - variance / 2.

    A checkpoint has the slots that this leads to, so another method needs a migration.
    """
    weights, exposure = np.zeros((2, len(relaxation.mean)))
    for step in range(STEPS):
        corner, share = relaxation.vertex(relaxation.gain(slope) - exposure), 2 / (step + 2)
        weights += share * (corner - weights)
        exposure += share * (relaxation.exposure(corner) - exposure)
    return weights
