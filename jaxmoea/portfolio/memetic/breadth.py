"""How many holdings an efficient portfolio can use, when the count is left free.

A floor of 1% allows a hundred, efficient portfolios seldom have half as many, and a quadratic
program costs the square of its slots whether they are filled or not.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.memetic.relaxation import Relaxation
from jaxmoea.portfolio.rules.table import RuleTable

FEW = 20  # holdings, too few for the estimate to repay its time
STEPS = 250
MARGIN, SPARE = 1.1, 3


def useful_holdings(table: RuleTable, market: MarketArrays, known: int) -> int:
    """A generous estimate, from the frontier without floors. The market is that of the hull.

    Floors drop the assets that would get less than about half of one. Unequal floors can instead
    make many assets stand in for one, and then nothing is ruled out. The relaxation lacks a
    mandate's rows, so those get more room: for the `known` holdings of a feasible portfolio, which
    has what cannot be sold, and for short positions.
    """
    fewest, most = table.count_range
    floors = np.unique(
        table.least_size[table.eligible[table.owner[table.eligible] < len(table.assets)]]
    )
    if most <= FEW or floors[0] == 0 or (len(floors) > 1 and not table.has_siblings):
        return most
    more = 0 if table.is_nested else known + int(table.short * table.budget / floors[0])
    table = replace(table.hull, floor=table.hull.floor.clip(0))
    relaxation = Relaxation(table, market)
    weights = relaxation.frontier(partial(_frank_wolfe, relaxation))
    counted = np.minimum(weights * table.budget / (floors[0] / 2), 1).sum(1).max()
    return min(
        most, max(int(MARGIN * max(counted + len(table.held), fewest)) + SPARE + more, known)
    )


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
