"""The table of pieces and rows as traced values."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from jaxmoea.engine.pytrees import STATIC, on_host, pytree
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.table import RowMatrix, RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT, SINGLE_MARGIN
from jaxmoea_kernels.arrays.primitives import positions, stable_sum, take
from jaxmoea_kernels.arrays.random import below
from jaxmoea_kernels.variation.rescale import Partition, shortfall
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
    """Groups, other rows and lots are compiled only for problems that have them.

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
    others: RowMatrix | None  # on the weights, and not on amounts in lots
    whole: bool = field(metadata=STATIC)

    @classmethod
    def of(cls, table: RuleTable, dtype: type[np.floating]) -> "DeviceTable":
        newcomers = table.optional
        newcomers = newcomers[np.argsort(table.nested.group_of[newcomers], kind="stable")]
        size = np.bincount(
            table.nested.group_of[newcomers], minlength=len(table.nested.group_floor)
        )
        padding = np.full(len(table.floor) - len(newcomers), table.eligible[0])
        fewest, most = table.count_range
        by_group = (
            table.nested.group_of,
            table.nested.group_floor,
            table.nested.group_cap,
            size.cumsum() - size,
            size,
        )

        def cast(value: ArrayLike) -> Array:
            return on_host(value, dtype if np.asarray(value).dtype.kind == "f" else np.int32)

        return cls(
            budget=cast(table.budget),
            fewest=cast(fewest),
            most=cast(most),
            locked=cast(len(table.held)),
            floor=cast(table.floor),
            cap=cast(table.cap),
            newcomers=cast(np.append(newcomers, padding)),
            choices=cast(len(newcomers)),
            groups=GroupLimits(*map(cast, by_group)) if table.has_groups else None,
            others=table.others and RowMatrix(*map(cast, table.others.times(1 / table.budget))),
            whole=table.whole,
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

    def misfit(self, bounds: tuple[Array, Array, Partition | None]) -> Array:
        """How far some sets' `bounds` are from admitting any amounts under the nested rows."""
        lower, upper, groups = bounds
        return self.beyond_rounding(shortfall(lower, upper, self.budget, groups), len(lower))

    def other_rows(self, assets: Int[Array, "slots size"]) -> tuple[Array, Array, Array]:
        """Their coefficients on the weights of some sets, and the limits that the pieces leave."""
        assert self.others is not None
        on_weights, on_pieces, lower, upper = self.others
        taken = stable_sum(look_up(on_pieces, assets), 1)
        return look_up(on_weights, assets), lower[:, None] - taken, upper[:, None] - taken

    def violation(self, holdings: Holdings) -> Float[Array, " size"] | None:
        """How far portfolios are from the rows that repair does not meet, if there are any.

        In float32 a row must hold by a margin, so that it still holds for the audit.
        """
        if self.others is None:
            return None
        rows, lower, upper = self.other_rows(holdings.assets)
        terms = rows * (holdings.amounts * (1 / self.budget))[None]
        values, size = stable_sum(terms, 1), stable_sum(abs(terms), 1)
        margin = SINGLE_MARGIN * size if terms.dtype == jnp.float32 else -ON_LIMIT
        return stable_sum(jnp.maximum(jnp.maximum(lower - values, values - upper) + margin, 0))

    def movable(self, assets: Int[Array, "slots size"]) -> Bool[Array, "slots size"]:
        """The slots whose asset may change. A portfolio uses only the first `most`."""
        return (positions(assets) >= self.locked) & (positions(assets) < self.most)

    def any_newcomer(self, draw: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
        return take(self.newcomers, below(draw, self.choices))

    def eligibility(self, anchor: Int[Array, " slots"]) -> Float[Array, "assets 1"]:
        """For each asset: 1 if it must be held, 0 if it may be, and minus infinity if not."""
        size = len(self.floor)
        newcomers = jnp.where(positions(self.newcomers) < self.choices, self.newcomers, size)
        held = jnp.where(positions(anchor) < self.locked, anchor, size)
        barred = jnp.full_like(self.floor, -jnp.inf)
        return barred.at[newcomers].set(0, mode="drop").at[held].set(1, mode="drop")[:, None]


def look_up(values: Array, assets: Array) -> Array:
    """Each slot's entry in values by asset; 0 for an empty slot."""
    return jnp.where(assets == EMPTY, 0, take(values, jnp.maximum(assets, 0)))
