"""The amounts of given assets that gain the most."""

import numpy as np

from jaxmoea.portfolio.rules.table import RuleTable


def best_amounts(limits: RuleTable, assets: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Floors first, then what the group floors need, then the rest: each from the best gain down.

    With nested limits this greedy order is optimal, and whole limits keep the amounts whole. The
    assets are one set, or columns of sets.
    """
    order = np.argsort(-gain, axis=0, kind="stable")
    assets = np.take_along_axis(assets, order, 0)
    floor, cap, groups = limits.floor[assets], limits.cap[assets], limits.group_of[assets]
    needed, allowed = floor.copy(), floor.copy()
    for number in np.unique(groups):
        rows = np.flatnonzero((groups == number).reshape(len(groups), -1).any(1))
        own = groups[rows] == number
        least, most = floor[rows] * own, cap[rows] * own
        for amounts, limit in (needed, limits.group_floor), (allowed, limits.group_cap):
            amounts[rows] = np.where(own, _poured(limit[number], least, most), amounts[rows])
    np.put_along_axis(floor, order, _poured(limits.budget, needed, allowed), 0)
    return floor


def _poured(total: float, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Fill each amount in turn, until they reach the total."""
    room, before = most - least, np.zeros_like(least)
    np.cumsum(room[:-1], axis=0, out=before[1:])
    return least + np.minimum(np.maximum(total - least.sum(0) - before, 0), room)
