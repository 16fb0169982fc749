"""The table of pieces and rows that every rule lowers to, and that every solver reads.

A piece is an interval of weight that an asset may take if it is held. Each asset has one. With
z = 1 for a piece that is taken and 0 for one that is not, the weights w must meet

    floor z <= w <= cap z
    lower <= on_weights · w + on_pieces · z <= upper    for every row.

Some rows are nested sums, for which feasibility, repair and the highest return have closed forms.
The table finds those by their coefficients, so no solver knows which rule a row came from.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.tolerances import FITS, ON_LIMIT
from jaxmoea_kernels.variation.rescale import Partition, fit, shortfall
from jaxmoea_kernels.variation.sets import EMPTY

Coefficients = float | np.ndarray  # one for all of a row's assets, or one for each


class Row(NamedTuple):
    name: str  # for messages
    assets: np.ndarray  # positions in the market, none twice; the others' coefficients are 0
    lower: float = -np.inf
    upper: float = np.inf
    on_weights: Coefficients = 0.0
    on_pieces: Coefficients = 0.0

    @property
    def is_total(self) -> bool:
        """Whether it limits the plain sum of its assets' weights."""
        return _all_are(self.on_weights, 1) and _all_are(self.on_pieces, 0)

    @property
    def is_count(self) -> bool:
        """Whether it limits how many of its assets are held."""
        return _all_are(self.on_pieces, 1) and _all_are(self.on_weights, 0)

    def in_lots(self, lots: int) -> "Row":
        """For amounts in lots. A total of those is whole, so its limits are rounded inward."""
        if _all_are(self.on_weights, 0):
            return self
        lower, upper = self.lower * lots, self.upper * lots
        if self.is_total:
            lower, upper = _rounded_inward(lower, upper, lots)
        return self._replace(lower=lower, upper=upper, on_pieces=self.on_pieces * lots)


class RowMatrix(NamedTuple):
    """Rows as arrays. Each is scaled so that its largest coefficient on the weights is 1."""

    on_weights: Any  # rows by assets
    on_pieces: Any
    lower: Any
    upper: Any

    @classmethod
    def of(cls, rows: Sequence[Row], assets: int) -> "RowMatrix":
        on_weights, on_pieces = np.zeros((2, len(rows), assets))
        ends = np.zeros((2, len(rows)))
        for at, row in enumerate(rows):
            scale = np.max(np.abs(row.on_weights), initial=0) or 1
            on_weights[at, row.assets] = row.on_weights / scale
            on_pieces[at, row.assets] = row.on_pieces / scale
            ends[:, at] = row.lower / scale, row.upper / scale
        return cls(on_weights, on_pieces, *ends)

    def times(self, factor: float) -> "RowMatrix":
        """The same rows, for amounts that are `factor` times as large."""
        each = np.where(self.on_weights.any(1), factor, 1)
        return RowMatrix(
            self.on_weights, each[:, None] * self.on_pieces, each * self.lower, each * self.upper
        )


class Nested(NamedTuple):
    """A table's rows, sorted by their form.

    The groups are totals of disjoint sets of assets. The last has no limits, and takes the rest.
    """

    fewest: int
    most: int
    held: np.ndarray  # the assets whose piece must be taken
    group_of: np.ndarray
    group_floor: np.ndarray
    group_cap: np.ndarray
    group_names: list[str]
    others: list[Row]  # those of no such form


@dataclass(frozen=True, eq=False)
class RuleTable:
    """Amounts are in units of which `budget` make the whole: lots, or else the whole itself."""

    floor: np.ndarray
    cap: np.ndarray
    rows: tuple[Row, ...] = ()
    budget: float = 1.0
    whole: bool = False

    @classmethod
    def empty(cls, assets: int) -> "RuleTable":
        return cls(np.zeros(assets), np.ones(assets))

    def with_rows(self, *rows: Row) -> "RuleTable":
        return replace(self, rows=self.rows + rows)

    def within(self, floor: Coefficients = 0.0, cap: Coefficients = np.inf) -> "RuleTable":
        """With each piece cut to these bounds."""
        return replace(self, floor=np.maximum(self.floor, floor), cap=np.minimum(self.cap, cap))

    def in_lots(self, lots: int) -> "RuleTable":
        floor, cap = _rounded_inward(self.floor * lots, self.cap * lots, lots)
        rows = tuple(row.in_lots(lots) for row in self.rows)
        return RuleTable(np.maximum(floor, 1), cap, rows, float(lots), whole=True)

    def holding_at_most(self, most: int) -> "RuleTable":
        return self.with_rows(Row("the count", self.assets, upper=most, on_pieces=1))

    def relaxed(self) -> "RuleTable":
        """What is convex of it: no floors, no whole lots, and no row on the pieces."""
        rows = tuple(row for row in self.rows if _all_are(row.on_pieces, 0))
        return RuleTable(np.zeros_like(self.floor), self.cap, rows, self.budget)

    @cached_property
    def nested(self) -> Nested:
        size, has_budget = len(self.floor), False
        fewest, most, group_of = 1.0, np.inf, np.full(size, EMPTY)
        held: list[int] = []
        groups: list[Row] = []
        others: list[Row] = []
        for row in self.rows:
            covers_all = len(row.assets) == size
            if row.is_count:
                if covers_all:
                    fewest, most = max(fewest, row.lower), min(most, row.upper)
                elif row.lower == len(row.assets) <= row.upper:
                    held += row.assets.tolist()
                else:
                    others.append(row)
            elif not row.is_total or (group_of[row.assets] != EMPTY).any():
                others.append(row)
            elif has_budget:
                group_of[row.assets] = len(groups)
                groups.append(row)
            else:
                has_budget = True  # the first total, which the budget's rule adds before all others
        return Nested(
            int(np.ceil(fewest)),
            int(most) if np.isfinite(most) else size,
            np.array(list(dict.fromkeys(held)), int),
            np.where(group_of == EMPTY, len(groups), group_of),
            np.array([*(max(row.lower, 0.0) for row in groups), 0.0]),
            np.array([*(min(row.upper, self.budget) for row in groups), self.budget]),
            [row.name for row in groups],
            others,
        )

    @cached_property
    def others(self) -> RowMatrix | None:
        """The rows that have no closed form, if there are any."""
        rows = self.nested.others
        return RowMatrix.of(rows, len(self.floor)) if rows else None

    @cached_property
    def matrix(self) -> RowMatrix:
        """All the rows."""
        return RowMatrix.of(self.rows, len(self.floor))

    @property
    def assets(self) -> np.ndarray:
        return np.arange(len(self.floor))

    @property
    def held(self) -> np.ndarray:
        return self.nested.held

    @property
    def has_groups(self) -> bool:
        return bool(self.nested.group_names)

    @property
    def row_count(self) -> int:
        """How many rows a set's program has for its groups and for the other rows."""
        return len(self.nested.group_names) + len(self.nested.others)

    @property
    def ceiling(self) -> np.ndarray:
        """Each asset's cap, or its group's if that is lower."""
        return np.minimum(self.cap, self.nested.group_cap[self.nested.group_of])

    @cached_property
    def eligible(self) -> np.ndarray:
        """The assets that can be held at all."""
        return np.flatnonzero((self.floor <= self.ceiling) & (self.ceiling > 0))

    @cached_property
    def optional(self) -> np.ndarray:
        """The assets that can be held and need not be."""
        return self.without_held(self.eligible)

    def without_held(self, assets: np.ndarray) -> np.ndarray:
        """The others among some distinct assets, in rising order."""
        return np.setdiff1d(assets, self.held) if self.held.size else np.sort(assets)

    def counts_allowed(self, assets: np.ndarray, least: float, most: float) -> tuple[int, int]:
        """The fewest of `assets` whose caps reach `least`, and the most whose floors fit `most`."""
        caps = np.cumsum(np.append(0, np.sort(self.cap[assets])[::-1]))
        floors = np.cumsum(np.sort(self.floor[assets]))
        return int((caps < least - ON_LIMIT).sum()), int((floors <= most + ON_LIMIT).sum())

    @cached_property
    def count_range(self) -> tuple[int, int]:
        """The counts that the rows on the pieces and the bounds leave open."""
        fewest, most = self.counts_allowed(self.eligible, self.budget, self.budget)
        return max(self.nested.fewest, len(self.held), fewest), min(self.nested.most, most)

    def bounds(self, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray, Partition | None]:
        """The floors, caps and groups of columns of slots."""
        filled, nested, groups = assets != EMPTY, self.nested, None
        if self.has_groups:
            member = nested.group_of[assets][:, None] == np.arange(len(nested.group_floor))[:, None]
            groups = Partition(member, nested.group_floor[:, None], nested.group_cap[:, None])
        return self.floor[assets] * filled, self.cap[assets] * filled, groups

    def admits(self, assets: np.ndarray) -> np.ndarray:
        """For each column of slots, whether some amounts meet the bounds and the nested totals."""
        lower, upper, groups = self.bounds(assets)
        return shortfall(lower, upper, self.budget, groups) <= FITS

    def fitted(self, holdings: Holdings) -> Holdings:
        """The same assets, with amounts repaired in float64 to the bounds and the nested totals."""
        lower, upper, groups = self.bounds(holdings.assets)
        amounts = np.asarray(holdings.amounts, float)
        amounts = fit(amounts, lower, upper, self.budget, groups, self.whole)
        return holdings._replace(amounts=np.minimum(amounts, upper))

    def meets_rows(self, holdings: Holdings) -> np.ndarray:
        """Whether each portfolio meets every row."""
        assets, amounts = holdings
        on_weights, on_pieces, lower, upper = self.matrix
        values = (on_weights[:, assets] * amounts + on_pieces[:, assets] * (assets != EMPTY)).sum(1)
        excess = np.maximum(lower[:, None] - values, values - upper[:, None])
        return (excess <= FITS * self.budget).all(0)

    def slots_for(self, assets: np.ndarray, slots: int) -> np.ndarray:
        """A set of assets as a column of slots, with those that must be held first."""
        parts = self.held, self.without_held(assets), np.full(slots - len(assets), EMPTY)
        return np.concatenate(parts, dtype=np.int32)


def _all_are(coefficients: Coefficients, value: int) -> bool:
    same = coefficients == value
    return bool(same.all() if isinstance(same, np.ndarray) else same)


def _rounded_inward(lower: Any, upper: Any, lots: int) -> tuple[Any, Any]:
    slack = ON_LIMIT * lots
    return np.ceil(lower - slack), np.floor(upper + slack)
