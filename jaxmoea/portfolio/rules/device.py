"""A problem's constraints on the device."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from jaxmoea.engine.pytrees import STATIC, on_host, pytree
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea_kernels.arrays.primitives import positions, take
from jaxmoea_kernels.arrays.random import below
from jaxmoea_kernels.variation.rescale import Partition
from jaxmoea_kernels.variation.sets import EMPTY


@pytree
@dataclass(frozen=True)
class GroupLimits:
    group_of: Int[Array, " assets"]
    floor: Float[Array, " groups"]
    cap: Float[Array, " groups"]
    start: Int[Array, " groups"]  # where each group begins among the newcomers
    size: Int[Array, " groups"]


@pytree
@dataclass(frozen=True)
class DeviceTable:
    """`RuleTable` as traced values. Groups and lots are compiled only for problems that have them.

    The assets that must be held stay in the first slots of every portfolio.
    """

    budget: Float[Array, ""]
    fewest: Int[Array, ""]
    most: Int[Array, ""]
    locked: Int[Array, ""]  # how many slots the held assets take
    floor: Float[Array, " assets"]
    cap: Float[Array, " assets"]
    newcomers: Int[Array, " assets"]  # those eligible and not held, by group; then padding
    choices: Int[Array, ""]  # how many of those there are
    groups: GroupLimits | None
    whole: bool = field(metadata=STATIC)

    @classmethod
    def of(cls, limits: RuleTable, dtype: type[np.floating]) -> "DeviceTable":
        newcomers = np.setdiff1d(limits.eligible, limits.held)
        newcomers = newcomers[np.argsort(limits.group_of[newcomers], kind="stable")]
        size = np.bincount(limits.group_of[newcomers], minlength=len(limits.group_floor))
        padding = np.full(len(limits.floor) - len(newcomers), limits.eligible[0])
        fewest, most = limits.count_range
        by_group = limits.group_of, limits.group_floor, limits.group_cap, size.cumsum() - size, size

        def cast(value: ArrayLike) -> Array:
            return on_host(value, dtype if np.asarray(value).dtype.kind == "f" else np.int32)

        return cls(
            budget=cast(limits.budget),
            fewest=cast(fewest),
            most=cast(most),
            locked=cast(len(limits.held)),
            floor=cast(limits.floor),
            cap=cast(limits.cap),
            newcomers=cast(np.r_[newcomers, padding]),
            choices=cast(len(newcomers)),
            groups=GroupLimits(*map(cast, by_group)) if limits.has_groups else None,
            whole=limits.whole,
        )

    def bounds(self, assets: Int[Array, "slots size"]) -> tuple[Array, Array, Partition | None]:
        """The floors, caps and groups of columns of slots."""
        floor, cap = look_up(self.floor, assets), look_up(self.cap, assets)
        if self.groups is None:
            return floor, cap, None
        each = jnp.arange(len(self.groups.floor), dtype=jnp.int32)[:, None]
        member = look_up(self.groups.group_of, assets)[:, None] == each
        return floor, cap, Partition(member, self.groups.floor[:, None], self.groups.cap[:, None])

    def beyond_rounding(self, shortfall: Array, slots: int) -> Array:
        """The shortfall of some sets' bounds, or 0 where it is only the rounding of their sums."""
        rounding = 0.5 if self.whole else (4 + slots) * jnp.finfo(shortfall.dtype).eps
        return jnp.where(shortfall > rounding, shortfall, 0)

    def movable(self, assets: Int[Array, "slots size"]) -> Bool[Array, "slots size"]:
        """The slots whose asset may change. A portfolio uses only the first `most`."""
        return (positions(assets) >= self.locked) & (positions(assets) < self.most)

    def any_newcomer(self, draw: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
        return take(self.newcomers, below(draw, self.choices))

    def standing(self, anchor: Int[Array, " slots"]) -> Float[Array, "assets 1"]:
        """For each asset: 1 if it must be held, 0 if it may be, and minus infinity if not."""
        size = len(self.floor)
        newcomers = jnp.where(positions(self.newcomers) < self.choices, self.newcomers, size)
        held = jnp.where(positions(anchor) < self.locked, anchor, size)
        barred = jnp.full_like(self.floor, -jnp.inf)
        return barred.at[newcomers].set(0, mode="drop").at[held].set(1, mode="drop")[:, None]


def look_up(table: Array, assets: Array) -> Array:
    """Each slot's entry in a table by asset; 0 for an empty slot."""
    return jnp.where(assets == EMPTY, 0, take(table, jnp.maximum(assets, 0)))
