"""The highest return that a problem allows."""

from contextlib import suppress

import numpy as np

from jaxmoea.portfolio.amounts import best_amounts
from jaxmoea.portfolio.limits import Holdings, Limits
from jaxmoea.portfolio.milp import Choice, Undecided, best_assets


def highest_return(limits: Limits, mean: np.ndarray, anchor: np.ndarray) -> tuple[Holdings, bool]:
    """A feasible portfolio with the highest return found, and whether none can have more."""
    choice = Choice(anchor, False)
    with suppress(Undecided):
        choice = best_assets(limits, mean) or choice
    options = [boldest(limits, mean, assets) for assets in (choice.assets, anchor)]
    return max(options, key=lambda own: mean[own.assets] @ own.amounts), choice.is_best


def boldest(limits: Limits, mean: np.ndarray, assets: np.ndarray) -> Holdings:
    """The portfolio of these assets with the highest return."""
    assets = limits.slots_for(assets, len(assets))
    return Holdings(assets, best_amounts(limits, assets, mean[assets]))
