"""Rows that are nested sums, for which feasibility, repair and the top return have closed forms.

They are found by their coefficients, so no solver knows which rule a row came from.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.rules.rows import Row
from jaxmoea_kernels.variation.sets import EMPTY


class Nested(NamedTuple):
    """Rows on assets, sorted by their form. Cash counts as an asset that is held.

    The groups are totals of disjoint sets of assets. The last has no limits, and takes the rest.
    """

    fewest: int
    most: int
    held: np.ndarray  # the assets of which a piece must be taken
    group_of: np.ndarray
    group_floor: np.ndarray
    group_cap: np.ndarray
    group_names: list[str]
    others: list[Row]  # those of no such form


def nested_of(rows: Sequence[Row], assets: int, cash: bool, reach: tuple[float, float]) -> Nested:
    """`reach` is the least and the most that any total of amounts can be."""
    fewest, most, group_of = 1.0, np.inf, np.full(assets + cash, EMPTY)
    held: list[int] = [assets] * cash
    groups: list[Row] = []
    others: list[Row] = []
    for row in rows:
        if row.is_count:
            if len(row.assets) == assets:
                fewest, most = max(fewest, row.lower), min(most, row.upper)
            elif row.lower == len(row.assets) <= row.upper:
                held += row.assets.tolist()
            else:
                others.append(row)
        elif row.is_total and (group_of[row.assets] == EMPTY).all():
            group_of[row.assets] = len(groups)
            groups.append(row)
        elif not (row.is_total and row.lower <= reach[0] and reach[1] <= row.upper):
            others.append(row)
    return Nested(
        int(np.ceil(fewest)) + cash,
        (int(most) if np.isfinite(most) else assets) + cash,
        np.array(list(dict.fromkeys(held)), int),
        np.where(group_of == EMPTY, len(groups), group_of),
        np.array([*(max(row.lower, reach[0]) for row in groups), reach[0]]),
        np.array([*(min(row.upper, reach[1]) for row in groups), reach[1]]),
        [row.name for row in groups],
        others,
    )
