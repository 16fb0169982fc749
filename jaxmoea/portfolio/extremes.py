"""The highest return that a problem allows."""

import numpy as np

from jaxmoea.portfolio.limits import Holdings, Limits
from jaxmoea.portfolio.milp import best_assets


def highest_return(limits: Limits, mean: np.ndarray, anchor: np.ndarray) -> Holdings:
    """A feasible portfolio with the highest return, as its assets and their amounts."""
    found = best_assets(limits, mean)
    options = [_filled(limits, mean, assets) for assets in (found, anchor) if assets is not None]
    return max(options, key=lambda holdings: mean[holdings.assets] @ holdings.amounts)


def _filled(limits: Limits, mean: np.ndarray, assets: np.ndarray) -> Holdings:
    """Floors first, then what the class floors need, then the rest: each from the best down.

    With nested limits this greedy order is optimal, and whole limits keep the amounts whole.
    """
    assets = limits.slots_for(assets, len(assets))
    amounts, classes = limits.floor[assets], limits.class_of[assets]
    for class_limit in (limits.class_floor, limits.class_cap):
        for slot in np.argsort(-mean[assets], kind="stable"):
            class_room = class_limit[classes[slot]] - amounts[classes == classes[slot]].sum()
            own_room = limits.cap[assets[slot]] - amounts[slot]
            amounts[slot] += max(0, min(class_room, own_room, limits.budget - amounts.sum()))
    return Holdings(assets, amounts)
