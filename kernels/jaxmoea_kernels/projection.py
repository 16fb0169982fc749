"""Repair of a column of amounts to bounds, a total and class totals.

These functions take NumPy arrays as well, so the device's repair can be repeated in float64 on the
host. They change nothing that already fits. If the bounds cannot reach the total, the result
keeps the bounds and misses the total.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea_kernels.arrays import add_up

Amounts = Any  # a JAX or NumPy array, slots first


def _namespace(array: Amounts) -> Any:
    return jax.numpy if isinstance(array, jax.Array) else np


def _sum(amounts: Amounts) -> Amounts:
    return add_up(amounts) if isinstance(amounts, jax.Array) else amounts.sum(0)


class Classes(NamedTuple):
    """Disjoint classes that cover the slots, with limits on each one's total."""

    member: Amounts  # (slots, classes, *batch), true where the slot is in the class
    lower: Amounts  # (classes, *batch)
    upper: Amounts

    def totals(self, amounts: Amounts) -> Amounts:
        return _sum(_namespace(amounts).where(self.member, amounts[:, None], 0))

    def spread(self, by_class: Amounts) -> Amounts:
        """Each slot's value from its class."""
        by_slot = self.member.swapaxes(0, 1)
        return _sum(_namespace(by_class).where(by_slot, by_class[:, None], 0))

    def reach(self, lower: Amounts, upper: Amounts) -> tuple[Amounts, Amounts]:
        """The least and the most that each class can take, given the bounds of its slots."""
        xp = _namespace(lower)
        return xp.maximum(self.lower, self.totals(lower)), xp.minimum(
            self.upper, self.totals(upper)
        )


class Newcomers(NamedTuple):
    """Vectors of the bounds and the class of each item that could join a column."""

    lower: Amounts
    upper: Amounts
    label: Amounts  # None without classes


def shortfall(lower: Amounts, upper: Amounts, total: Amounts, classes: Classes | None) -> Amounts:
    """How far the bounds are from admitting any column: 0 exactly when one exists."""
    xp = _namespace(lower)
    clash = 0
    if classes is not None:
        lower, upper = classes.reach(lower, upper)
        clash = _sum(xp.maximum(lower - upper, 0))
    return clash + xp.maximum(_sum(lower) - total, 0) + xp.maximum(total - _sum(upper), 0)


def shortfall_with(
    lower: Amounts, upper: Amounts, total: Amounts, classes: Classes | None, newcomers: Newcomers
) -> Amounts:
    """The `shortfall` of each column with one more slot, as a row for each newcomer to fill it."""
    xp, more_lower, more_upper = (
        _namespace(lower),
        newcomers.lower[:, None],
        newcomers.upper[:, None],
    )
    clash = 0
    if classes is not None:
        least, most = classes.reach(lower, upper)
        clashes, own = xp.maximum(least - most, 0), newcomers.label
        raised = xp.maximum(classes.lower[own], classes.totals(lower)[own] + more_lower)
        widened = xp.minimum(classes.upper[own], classes.totals(upper)[own] + more_upper)
        clash = _sum(clashes)[None] - clashes[own] + xp.maximum(raised - widened, 0)
        lower, upper, more_lower, more_upper = least, most, raised - least[own], widened - most[own]
    over, under = _sum(lower)[None] + more_lower - total, total - _sum(upper)[None] - more_upper
    return clash + xp.maximum(over, 0) + xp.maximum(under, 0)


def fit(
    amounts: Amounts,
    lower: Amounts,
    upper: Amounts,
    total: Amounts,
    classes: Classes | None = None,
    whole: bool = False,
) -> Amounts:
    """Meet all the limits together. With `whole`, the limits and the result are whole numbers."""
    if classes is not None:
        wished = classes.totals(_namespace(amounts).clip(amounts, lower, upper))
        total = classes.spread(fit(wished, *classes.reach(lower, upper), total, whole=whole))
    amounts = _rescale(amounts, lower, upper, total, classes)
    return _round(amounts, upper, total, classes) if whole else amounts


def pooled(amounts: Amounts, classes: Classes | None) -> Amounts:
    """The total of each slot's class, or of its column."""
    return _sum(amounts) if classes is None else classes.spread(classes.totals(amounts))


def _rescale(
    amounts: Amounts, lower: Amounts, upper: Amounts, total: Amounts, classes: Classes | None
) -> Amounts:
    """Scale what lies above the floors; share out what the caps cut off by the room left."""
    xp = _namespace(amounts)
    room = upper - lower
    free = xp.maximum(total - pooled(lower, classes), 0)
    above = xp.clip(amounts - lower, 0, room)
    above = xp.minimum(above * (free / xp.maximum(pooled(above, classes), 1e-20)), room)
    missing = free - pooled(above, classes)
    share = xp.clip(missing / xp.maximum(pooled(room - above, classes), 1e-20), 0, 1)
    return lower + above + (room - above) * share


def _round(amounts: Amounts, upper: Amounts, total: Amounts, classes: Classes | None) -> Amounts:
    """Round down, then give the units left over to the largest remainders."""
    xp = _namespace(amounts)
    down = xp.floor(amounts)
    remainder = xp.where(down < upper, amounts - down, -1)
    size = len(amounts)
    earlier = np.tri(size, k=-1, dtype=bool).T.reshape(size, size, *[1] * (amounts.ndim - 1))
    theirs, ours = remainder[:, None], remainder[None]
    ahead = (theirs > ours) | ((theirs == ours) & earlier)
    if classes is not None:
        label = classes.member.argmax(1)
        ahead &= label[:, None] == label[None]
    place = ahead.sum(0, dtype=np.int32).astype(down.dtype)
    return xp.where((place < total - pooled(down, classes)) & (down < upper), down + 1, down)
