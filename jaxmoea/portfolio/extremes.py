"""The highest return that a problem allows."""

import numpy as np

from jaxmoea.portfolio.limits import Holdings, Limits
from jaxmoea.portfolio.milp import best_assets


def highest_return(limits: Limits, mean: np.ndarray, anchor: np.ndarray) -> Holdings:
    """A feasible portfolio with the highest return, as its assets and their amounts."""
    found = best_assets(limits, mean)
    sets = [
        limits.slots_for(assets, len(assets)) for assets in (found, anchor) if assets is not None
    ]
    options = [Holdings(assets, best_amounts(limits, assets, mean[assets])) for assets in sets]
    return max(options, key=lambda holdings: mean[holdings.assets] @ holdings.amounts)


def best_amounts(limits: Limits, assets: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Floors first, then what the class floors need, then the rest: each from the best gain down.

    With nested limits this greedy order is optimal, and whole limits keep the amounts whole.
    """
    order = np.argsort(-gain, kind="stable")
    floor, cap, classes = (a[assets[order]] for a in (limits.floor, limits.cap, limits.class_of))
    needed, allowed = floor.copy(), floor.copy()
    for number in np.unique(classes):
        own = classes == number
        for amounts, limit in (needed, limits.class_floor), (allowed, limits.class_cap):
            amounts[own] = _poured(limit[number], floor[own], cap[own])
    return _poured(limits.budget, needed, allowed)[np.argsort(order)]


def _poured(total: float, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Fill each amount in turn, until they reach the total."""
    room = most - least
    return least + np.clip(total - least.sum() - np.r_[0, room.cumsum()[:-1]], 0, room)
