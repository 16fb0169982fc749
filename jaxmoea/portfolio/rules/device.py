"""The table of pieces and rows as traced values."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from jaxmoea.engine.pytrees import STATIC, on_host, pytree
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT, SINGLE, SINGLE_MARGIN
from jaxmoea_kernels.arrays.control import with_shortcut
from jaxmoea_kernels.arrays.primitives import (
    as_table,
    gather,
    materialize,
    positions,
    stable_sum,
    take,
)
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
    limited: Int[Array, ""]  # how many have limits. The next has the other assets


class Rows(NamedTuple):
    """As a `RowMatrix`."""

    on_weights: Float[Array, "rows pieces"]
    on_pieces: Float[Array, "rows pieces"]
    lower: Float[Array, " rows"]
    upper: Float[Array, " rows"]


class Siblings(NamedTuple):
    owner: Int[Array, " pieces"]
    of_asset: Int[Array, "most assets"]  # as `RuleTable.siblings`


@pytree
@dataclass(frozen=True)
class DeviceTable:
    """Whatever can be None here is compiled only for problems that have it, and so are lots.

    The assets that must be held stay in the first slots of every portfolio.
    """

    budget: Float[Array, ""]
    fewest: Int[Array, ""]
    most: Int[Array, ""]
    locked: Int[Array, ""]  # how many slots the held assets take
    floor: Float[Array, " assets"]
    cap: Float[Array, " assets"]
    is_even: Bool[Array, ""]  # whether all the eligible assets have one floor and one cap
    newcomers: Int[Array, " assets"]  # those eligible and not held, by group; then padding
    choices: Int[Array, ""]  # how many of those there are
    groups: GroupLimits | None
    others: Rows | None  # on the weights, and not on amounts in lots
    counts: Rows | None  # the other rows that have no weight in them
    bonus: Float[Array, " assets"] | None
    siblings: Siblings | None
    whole: bool = field(metadata=STATIC)
    has_cash: bool = field(metadata=STATIC)
    has_shorts: bool = field(metadata=STATIC)
    has_jumps: bool = field(metadata=STATIC)  # whether `bonus` or `others` have terms on the pieces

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
            len(table.nested.group_names),
        )

        def cast(value: ArrayLike) -> Array:
            return on_host(value, dtype if np.asarray(value).dtype.kind == "f" else np.int32)

        def rows(weighted: bool) -> Rows | None:
            if (
                table.others is None
                or not (own := table.others.on_weights.any(1) == weighted).any()
            ):
                return None
            return Rows(*map(cast, table.others.select(own).times(1 / table.budget)))

        others, siblings = rows(True), None
        limits = np.array([table.floor, table.cap])[:, table.eligible]
        if table.has_siblings:
            siblings = Siblings(cast(table.owner), cast(table.siblings))
        return cls(
            budget=cast(table.budget),
            fewest=cast(fewest),
            most=cast(most),
            locked=cast(len(table.held)),
            floor=cast(table.floor),
            cap=cast(table.cap),
            is_even=on_host((limits == limits[:, :1]).all()),
            newcomers=cast(np.append(newcomers, padding)),
            choices=cast(len(newcomers)),
            groups=GroupLimits(*map(cast, by_group)) if table.has_groups else None,
            others=others,
            counts=rows(False),
            bonus=None if table.bonus is None else cast(table.bonus),
            siblings=siblings,
            whole=table.whole,
            has_cash=table.has_cash,
            has_shorts=table.short > 0,
            has_jumps=table.bonus is not None
            or (others is not None and bool(others.on_pieces.any())),
        )

    @property
    def is_nested(self) -> bool:
        return self.others is None and self.counts is None and self.siblings is None

    def bounds(self, assets: Int[Array, "slots size"]) -> tuple[Array, Array, Partition | None]:
        """The floors, caps and groups of columns of slots."""
        floor, cap = look_up(self.floor, assets), look_up(self.cap, assets)
        return floor, cap, self._partition(assets)

    def bounds_of_many(
        self, assets: Int[Array, "slots size"]
    ) -> tuple[Array, Array, Partition | None]:
        """`bounds` for a whole population, where it pays to ask first whether they differ."""
        limits = self.floor, self.cap

        def common(assets: Array) -> list[Array]:
            return [jnp.where(assets == EMPTY, 0, each[self.newcomers[0]]) for each in limits]

        def own(assets: Array) -> list[Array]:
            return [look_up(each, assets) for each in limits]

        floor, cap = with_shortcut(self.is_even, common, own, assets)
        return floor, cap, self._partition(assets)

    def _partition(self, assets: Int[Array, "slots size"]) -> Partition | None:
        if self.groups is None:
            return None
        each = jnp.arange(len(self.groups.floor), dtype=jnp.int32)[:, None]
        member = look_up(self.groups.group_of, assets)[:, None] == each
        return Partition(member, self.groups.floor[:, None], self.groups.cap[:, None])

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

    def miscount(self, assets: Int[Array, "slots size"]) -> Float[Array, " size"]:
        """How far some sets are from the rows that count pieces."""
        assert self.counts is not None
        _, on_pieces, lower, upper = self.counts
        taken = stable_sum(look_up(on_pieces, assets), 1)
        excess = jnp.maximum(lower[:, None] - taken, taken - upper[:, None])
        return stable_sum(jnp.where(excess > SINGLE, excess, 0))

    def violation(self, holdings: Holdings) -> Float[Array, " size"] | None:
        """How far portfolios are from the rows that are not nested, if there are any.

        In float32, weights may miss a row by what the audit then mends. Lots cannot be mended, so
        there a row must hold by a margin, unless its sum is whole and so exact.
        """
        miscount = None if self.counts is None else self.miscount(holdings.assets)
        if self.others is None:
            return miscount
        rows, lower, upper = self.other_rows(holdings.assets)
        terms = rows * (holdings.amounts * (1 / self.budget))[None]
        values, margin = stable_sum(terms, 1), jnp.asarray(-ON_LIMIT, terms.dtype)
        if terms.dtype == jnp.float32:
            size = stable_sum(abs(terms), 1)
            margin = -SINGLE * (1 + size)
            if self.whole:
                is_exact = (rows == rows.round()).all(1)
                is_exact &= _is_whole(lower * self.budget) & _is_whole(upper * self.budget)
                margin = jnp.where(is_exact, -0.5 / self.budget, SINGLE_MARGIN * size)
        excess = stable_sum(jnp.maximum(jnp.maximum(lower - values, values - upper) + margin, 0))
        return excess if miscount is None else excess + miscount

    def return_of(self, mean: Array, assets: Array, weights: Array) -> Float[Array, " size"]:
        own = stable_sum(weights * look_up(mean, assets))
        return own if self.bonus is None else own + stable_sum(look_up(self.bonus, assets))

    def assets_of(self, pieces: Array) -> Array:
        return pieces if self.siblings is None else look_up(self.siblings.owner + 1, pieces) - 1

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
    if values.ndim > 1 or len(values) > assets.size:
        return jnp.where(assets == EMPTY, 0, take(values, jnp.maximum(assets, 0)))
    # A 0 before the few values costs less than a test of the many slots.
    table = as_table(jnp.pad(values, (1, 0)), assets.size)
    return materialize(gather(table, materialize(assets) - EMPTY))


def _is_whole(lots: Array) -> Array:
    """As far as float32 can tell. So is infinity."""
    return ~(abs(lots - lots.round()) > SINGLE * abs(lots))
