"""The search for one target that is asked for again and again, as in a backtest.

Where sets are plain QPs, subproblems at one target mostly repeat each other, so a few of them get
all the patience of a frontier. Only a hard problem spends it. One shows by a late gain, or by a
risk far above the relaxed one, since many unlike sets are then about as good.
"""

import math

import numpy as np

from jaxmoea.engine.driver import Evolution
from jaxmoea.portfolio.memetic.search import MemeticSearch
from jaxmoea.portfolio.memetic.subsets import SubsetSpace

NARROW = 16  # subproblems
# Each of these earns all the patience: a gain in that generation, and that excess of risk.
LATE, DEAR = 10, 0.8
EASY = 0.3  # of those. The patience falls with the square, as far as this


def completed(evolution: Evolution, search: MemeticSearch, space: SubsetSpace) -> Evolution:
    """Any other search runs to its own end, as does one with a tour to make."""
    if len(search.targets) > NARROW or search.touring:
        return evolution.complete()
    relaxed = np.interp(search.targets[0], space.starts.expected_return, space.starts.risk)
    gained, hardness = 0, EASY
    while not evolution.finished:
        if (until := gained + math.ceil(hardness**2 * search.patience)) <= evolution.done:
            break
        for _ in evolution.segments(until):
            pass
        state = evolution.state
        gained = evolution.done - int(state.stalled)
        excess = state.elites.risk.min() / relaxed - 1 if relaxed > 0 else math.inf
        hardness = min(max(EASY, gained / LATE, excess / DEAR), 1)
    return evolution
