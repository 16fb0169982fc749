"""Repair of a column of amounts to bounds, a total and group totals.

These functions take NumPy arrays as well, so the device's repair can be repeated in float64 on the
host. They change nothing that already fits. If the bounds cannot reach the total, the result
keeps the bounds and misses the total.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea_kernels.arrays.primitives import stable_sum

Amounts = Any  # a JAX or NumPy array, slots first


def _namespace(array: Amounts) -> Any:
    return jax.numpy if isinstance(array, jax.Array) else np


def _sum(amounts: Amounts) -> Amounts:
    return stable_sum(amounts) if isinstance(amounts, jax.Array) else amounts.sum(0)


class Partition(NamedTuple):
    """Disjoint groups that cover the slots, with limits on each one's total."""

    member: Amounts  # (slots, groups, *batch), true where the slot is in the group
    lower: Amounts  # (groups, *batch)
    upper: Amounts

    def totals(self, amounts: Amounts) -> Amounts:
        return _sum(_namespace(amounts).where(self.member, amounts[:, None], 0))

    def spread(self, by_group: Amounts) -> Amounts:
        """Each slot's value from its group."""
        by_slot = self.member.swapaxes(0, 1)
        return _sum(_namespace(by_group).where(by_slot, by_group[:, None], 0))

    def reach(self, lower: Amounts, upper: Amounts) -> tuple[Amounts, Amounts]:
        """The least and the most that each group can take, given the bounds of its slots."""
        xp = _namespace(lower)
        return xp.maximum(self.lower, self.totals(lower)), xp.minimum(
            self.upper, self.totals(upper)
        )


class Newcomers(NamedTuple):
    """Vectors of the bounds and the group of each item that could join a column."""

    lower: Amounts
    upper: Amounts
    label: Amounts  # None without groups


def shortfall(lower: Amounts, upper: Amounts, total: Amounts, groups: Partition | None) -> Amounts:
    """How far the bounds are from admitting any column: 0 exactly when one exists."""
    xp = _namespace(lower)
    clash = 0
    if groups is not None:
        lower, upper = groups.reach(lower, upper)
        clash = _sum(xp.maximum(lower - upper, 0))
    return clash + xp.maximum(_sum(lower) - total, 0) + xp.maximum(total - _sum(upper), 0)


def shortfall_with(
    lower: Amounts, upper: Amounts, total: Amounts, groups: Partition | None, newcomers: Newcomers
) -> Amounts:
    """The `shortfall` of each column with one more slot, as a row for each newcomer to fill it."""
    xp, more_lower, more_upper = (
        _namespace(lower),
        newcomers.lower[:, None],
        newcomers.upper[:, None],
    )
    clash = 0
    if groups is not None:
        least, most = groups.reach(lower, upper)
        clashes, own = xp.maximum(least - most, 0), newcomers.label
        raised = xp.maximum(groups.lower[own], groups.totals(lower)[own] + more_lower)
        widened = xp.minimum(groups.upper[own], groups.totals(upper)[own] + more_upper)
        clash = _sum(clashes)[None] - clashes[own] + xp.maximum(raised - widened, 0)
        lower, upper, more_lower, more_upper = least, most, raised - least[own], widened - most[own]
    over, under = _sum(lower)[None] + more_lower - total, total - _sum(upper)[None] - more_upper
    return clash + xp.maximum(over, 0) + xp.maximum(under, 0)


def fit(
    amounts: Amounts,
    lower: Amounts,
    upper: Amounts,
    total: Amounts,
    groups: Partition | None = None,
    whole: bool = False,
) -> Amounts:
    """Meet all the limits together. With `whole`, the limits and the result are whole numbers."""
    if groups is not None:
        wished = groups.totals(_namespace(amounts).clip(amounts, lower, upper))
        total = groups.spread(fit(wished, *groups.reach(lower, upper), total, whole=whole))
    amounts = _rescale(amounts, lower, upper, total, groups)
    return _round(amounts, upper, total, groups) if whole else amounts


def pooled(amounts: Amounts, groups: Partition | None) -> Amounts:
    """The total of each slot's group, or of its column."""
    return _sum(amounts) if groups is None else groups.spread(groups.totals(amounts))


def _rescale(
    amounts: Amounts, lower: Amounts, upper: Amounts, total: Amounts, groups: Partition | None
) -> Amounts:
    """Scale what lies above the floors; share out what the caps cut off by the room left."""
    xp = _namespace(amounts)
    room = xp.maximum(upper - lower, 0)  # XLA gives a bare difference a slow kernel
    free = xp.maximum(total - pooled(lower, groups), 0)
    above = xp.clip(amounts - lower, 0, room)
    above = xp.minimum(above * (free / xp.maximum(pooled(above, groups), 1e-20)), room)
    missing = free - pooled(above, groups)
    share = xp.clip(missing / xp.maximum(pooled(room - above, groups), 1e-20), 0, 1)
    return lower + above + (room - above) * share


def _round(amounts: Amounts, upper: Amounts, total: Amounts, groups: Partition | None) -> Amounts:
    """Round down, then give the units left over to the largest remainders."""
    xp = _namespace(amounts)
    down = xp.floor(amounts)
    remainder = xp.where(down < upper, amounts - down, -1)
    size = len(amounts)
    earlier = np.tri(size, k=-1, dtype=bool).T.reshape(size, size, *[1] * (amounts.ndim - 1))
    theirs, ours = remainder[:, None], remainder[None]
    ahead = (theirs > ours) | ((theirs == ours) & earlier)
    if groups is not None:
        label = groups.member.argmax(1)
        ahead &= label[:, None] == label[None]
    place = ahead.sum(0, dtype=np.int32).astype(down.dtype)
    return xp.where((place < total - pooled(down, groups)) & (down < upper), down + 1, down)
