"""The table of pieces and rows that every rule lowers to, and that every solver reads.

A piece is an interval of weight that an asset may take, and a portfolio takes at most one piece of
each asset. With z = 1 for a piece that is taken and 0 for one that is not, the weights w meet

    the sum of w is 1
    floor z <= w <= cap z
    lower <= constant + on_weights · w + on_pieces · z <= upper    for every row,

and the expected return is (mean + gain) · w + bonus · z.

To a solver, each piece is an asset of a larger market, and the slots of a portfolio hold those.
Most problems have one piece for each asset, and then the two markets are the same.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.nested import Nested, nested_of
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rows import Coefficients, Row, RowMatrix, rounded_inward
from jaxmoea.portfolio.tolerances import FITS, ON_LIMIT
from jaxmoea_kernels.variation.rescale import Partition, fit, shortfall
from jaxmoea_kernels.variation.sets import EMPTY

__all__ = ["Row", "RuleTable"]


@dataclass(frozen=True, eq=False)
class RuleTable:
    """Amounts are in units of which `budget` make the whole: lots, or else the whole itself."""

    assets: np.ndarray  # the positions of the market's
    pieces: Pieces
    floor: np.ndarray  # of each piece. One whose floor is above its cap cannot be taken
    cap: np.ndarray
    rows: tuple[Row, ...] = ()  # on assets, whichever piece each takes
    piece_rows: tuple[Row, ...] = ()
    gain: np.ndarray | None = None
    bonus: np.ndarray | None = None
    short: float = 0.0  # the most that the negative weights can add up to, as a share
    budget: float = 1.0
    whole: bool = False

    @classmethod
    def of(cls, assets: int, pieces: Pieces) -> "RuleTable":
        short = (
            float(np.abs(pieces.start[pieces.first].clip(max=0)).sum())
            if pieces.start.min() < 0
            else 0.0
        )
        return cls(np.arange(assets), pieces, pieces.start, pieces.end, short=short)

    # What rules add

    def with_rows(self, *rows: Row) -> "RuleTable":
        return replace(self, rows=self.rows + rows)

    def with_piece_row(self, row: Row) -> "RuleTable":
        """With a row whose `assets` are positions of pieces."""
        return replace(self, piece_rows=(*self.piece_rows, row))

    def by_piece(self, values: Coefficients, cash: float = 0.0) -> np.ndarray:
        """Each piece's entry in values by asset of the market."""
        each = np.full(len(self.assets) + 1, cash, float)
        each[:-1] = values
        return each[self.owner]

    def within(self, floor: Coefficients = -np.inf, cap: Coefficients = np.inf) -> "RuleTable":
        """With each piece cut to its own of these bounds."""
        floor, cap = np.maximum(self.floor, floor), np.minimum(self.cap, cap)
        return replace(self, floor=np.where(abs(floor - cap) <= ON_LIMIT, cap, floor), cap=cap)

    def at_least(self, size: Coefficients) -> "RuleTable":
        """With each asset's weight, if it is held, at least this far from 0."""
        size, is_short = self.by_piece(size), self.pieces.middle < 0
        return self.within(np.where(is_short, -np.inf, size), np.where(is_short, -size, np.inf))

    def earning(
        self, gain: Coefficients, bonus: np.ndarray | None = None, constant: float = 0.0
    ) -> "RuleTable":
        """With more expected return. The weights add up to 1, so each can bear the constant."""
        gain = gain + constant + (np.zeros_like(self.floor) if self.gain is None else self.gain)
        if bonus is None or not bonus.any():
            return replace(self, gain=gain)
        return replace(self, gain=gain, bonus=bonus if self.bonus is None else self.bonus + bonus)

    def in_lots(self, lots: int) -> "RuleTable":
        floor, cap = rounded_inward(self.floor * lots, self.cap * lots, lots)
        return replace(
            self,
            floor=floor,
            cap=cap,
            rows=tuple(row.in_lots(lots) for row in self.rows),
            piece_rows=tuple(row.in_lots(lots) for row in self.piece_rows),
            budget=float(lots),
            whole=True,
        ).at_least(1)

    def holding_at_most(self, slots: int) -> "RuleTable":
        most = slots - self.has_cash
        return self.with_rows(Row("the count", self.assets, upper=most, on_pieces=1))

    # Its forms

    @property
    def owner(self) -> np.ndarray:
        return self.pieces.owner

    @property
    def has_cash(self) -> bool:
        return bool(self.owner[-1] == len(self.assets))

    @property
    def has_siblings(self) -> bool:
        """Whether some asset has several pieces."""
        return bool(len(self.owner) > self.owner[-1] + 1)

    @property
    def is_nested(self) -> bool:
        """Whether closed forms solve all of it."""
        return self.others is None and not self.has_siblings

    @cached_property
    def hull(self) -> "RuleTable":
        """A table with one piece for each asset, which spans its own, and the rows on assets."""
        if not self.has_siblings:
            return self
        first, is_open = self.pieces.first, self._is_open(self.cap)
        floor = np.minimum.reduceat(np.where(is_open, self.floor, self.budget), first)
        cap = np.maximum.reduceat(np.where(is_open, self.cap, -self.budget), first)
        pieces = Pieces(self.owner[first], floor / self.budget, cap / self.budget)
        hull = replace(self, pieces=pieces, floor=floor, cap=cap, piece_rows=())
        return replace(hull, gain=None, bonus=None).holding_at_most(self.count_range[1])

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the most that any total of amounts can be."""
        return 0.0 - self.short * self.budget, (1 + self.short) * self.budget

    @cached_property
    def nested(self) -> Nested:
        """Its `group_of` and its `others` are by piece."""
        found = nested_of(self.rows, len(self.assets), self.has_cash, self.reach)
        others = [*(row.by_piece(self.owner) for row in found.others), *self.piece_rows]
        return found._replace(group_of=found.group_of[self.owner], others=others)

    @cached_property
    def others(self) -> RowMatrix | None:
        """The rows that have no closed form, if there are any."""
        rows = self.nested.others
        return RowMatrix.of(rows, len(self.floor)) if rows else None

    @cached_property
    def all_rows(self) -> list[Row]:
        """By piece, with the budget first."""
        budget = Row("the budget", np.arange(len(self.floor)), self.budget, self.budget, 1)
        return [budget, *(row.by_piece(self.owner) for row in self.rows), *self.piece_rows]

    @cached_property
    def matrix(self) -> RowMatrix:
        return RowMatrix.of(self.all_rows, len(self.floor))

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

    # What can be held

    @property
    def ceiling(self) -> np.ndarray:
        """Each piece's cap, or its group's if that is lower."""
        room = self.nested.group_cap[self.nested.group_of] - self.reach[0]
        return np.minimum(self.cap, room)

    def _is_open(self, cap: np.ndarray) -> np.ndarray:
        is_cash = self.owner == len(self.assets)
        return (self.floor <= cap) & ((cap > 0) | (self.floor < 0) | is_cash)

    @cached_property
    def eligible(self) -> np.ndarray:
        """The pieces that can be taken at all."""
        return np.flatnonzero(self._is_open(self.ceiling))

    @cached_property
    def optional(self) -> np.ndarray:
        """Those of them whose assets need not be held."""
        return self.without_held(self.eligible)

    def without_held(self, pieces: np.ndarray) -> np.ndarray:
        """The others among some distinct pieces, in rising order."""
        return np.sort(
            pieces[~np.isin(self.owner[pieces], self.held)] if self.held.size else pieces
        )

    @property
    def least_size(self) -> np.ndarray:
        """How near each piece comes to 0."""
        return np.maximum(np.maximum(self.floor, -self.cap), 0)

    def counts_allowed(self, pieces: np.ndarray, least: float, most: float) -> tuple[int, int]:
        """The fewest assets whose `pieces` reach `least`, and the most whose floors fit `most`."""
        caps, floors = np.maximum(self.cap[pieces], 0), self.least_size[pieces]
        if self.has_siblings and len(pieces):
            first = np.unique(self.owner[pieces], return_index=True)[1]
            caps, floors = np.maximum.reduceat(caps, first), np.minimum.reduceat(floors, first)
        caps, floors = np.cumsum(np.append(0, np.sort(caps)[::-1])), np.cumsum(np.sort(floors))
        return int((caps < least - ON_LIMIT).sum()), int((floors <= most + ON_LIMIT).sum())

    @cached_property
    def count_range(self) -> tuple[int, int]:
        """The numbers of slots that the counts and the bounds leave open. Cash takes one."""
        gross = self.reach[1] - self.reach[0]
        fewest, most = self.counts_allowed(self.eligible, self.budget, gross)
        return max(self.nested.fewest, len(self.held), fewest), min(self.nested.most, most)

    # Portfolios, as columns of slots

    def bounds(self, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray, Partition | None]:
        """The floors, caps and groups."""
        filled, nested, groups = pieces != EMPTY, self.nested, None
        if self.has_groups:
            member = nested.group_of[pieces][:, None] == np.arange(len(nested.group_floor))[:, None]
            groups = Partition(member, nested.group_floor[:, None], nested.group_cap[:, None])
        return self.floor[pieces] * filled, self.cap[pieces] * filled, groups

    def admits(self, pieces: np.ndarray) -> np.ndarray:
        """For each column, whether some amounts meet the bounds and the nested totals."""
        lower, upper, groups = self.bounds(pieces)
        return shortfall(lower, upper, self.budget, groups) <= FITS

    def fitted(self, holdings: Holdings) -> Holdings:
        """The same pieces, with amounts repaired in float64 to the bounds and the nested totals."""
        lower, upper, groups = self.bounds(holdings.assets)
        amounts = np.asarray(holdings.amounts, float)
        amounts = fit(amounts, lower, upper, self.budget, groups, self.whole)
        return holdings._replace(amounts=np.minimum(amounts, upper))

    def meets_rows(self, holdings: Holdings, tolerance: float = FITS) -> np.ndarray:
        """Whether each portfolio meets every row."""
        pieces, amounts = holdings
        on_weights, on_pieces, lower, upper = self.matrix
        values = (on_weights[:, pieces] * amounts + on_pieces[:, pieces] * (pieces != EMPTY)).sum(1)
        excess = np.maximum(lower[:, None] - values, values - upper[:, None])
        return (excess <= tolerance * self.budget).all(0)

    def meets_counts(self, pieces: np.ndarray) -> np.ndarray:
        """Whether each column meets the other rows that have no weight in them."""
        if self.others is None:
            return np.ones(pieces.shape[1], bool)
        _, on_pieces, lower, upper = self.others.select(~self.others.on_weights.any(1))
        counts = (on_pieces[:, pieces] * (pieces != EMPTY)).sum(1)
        return ((lower[:, None] - FITS <= counts) & (counts <= upper[:, None] + FITS)).all(0)

    def slots_for(self, pieces: np.ndarray, slots: int) -> np.ndarray:
        """A set of pieces as a column of slots, with those of the held assets first."""
        taken = np.full(self.owner[-1] + 1, EMPTY)
        taken[self.owner[pieces]] = pieces
        parts = taken[self.held], self.without_held(pieces), np.full(slots - len(pieces), EMPTY)
        return np.concatenate(parts, dtype=np.int32)

    def assets_of(self, pieces: np.ndarray) -> np.ndarray:
        return np.where(pieces == EMPTY, EMPTY, self.owner[pieces]).astype(pieces.dtype)

    @cached_property
    def siblings(self) -> np.ndarray:
        """A column of pieces for each asset, padded with its last.

        Where two meet, a weight counts in the earlier: a point, or else the one nearer to 0.
        """
        _, start, end = self.pieces
        is_closed = ~np.isin(np.arange(len(start)), self.eligible)
        order = np.lexsort((abs(start + end), start != end, is_closed, self.owner))
        open_ = np.add.reduceat(~is_closed, self.pieces.first).clip(1)
        return order[self.pieces.first + np.minimum(np.arange(open_.max())[:, None], open_ - 1)]

    def pieces_of(self, holdings: Holdings, rounding: float = ON_LIMIT) -> np.ndarray:
        """The piece of each slot's asset that is nearest to its amount."""
        assets, amounts = holdings
        if not self.has_siblings:
            return assets
        own = self.siblings[:, assets]
        distance = np.maximum(self.floor[own] - amounts, amounts - self.cap[own]).clip(0)
        first = (distance <= distance.min(0) + rounding * self.budget).argmax(0)
        return np.where(assets == EMPTY, EMPTY, np.take_along_axis(own, first[None], 0)[0])

    # Returns

    def mean_by_piece(self, mean: np.ndarray) -> np.ndarray:
        own = self.by_piece(mean) if len(mean) < len(self.floor) else mean
        return own if self.gain is None else own + self.gain

    def bonus_of(self, pieces: np.ndarray) -> np.ndarray | float:
        return 0.0 if self.bonus is None else (self.bonus[pieces] * (pieces != EMPTY)).sum(0)

    def lowest_return(self, mean: np.ndarray) -> float:
        """No portfolio has less, if the pieces have these means."""
        usable = mean[self.eligible]
        bonus = 0 if self.bonus is None else np.minimum(self.bonus, 0).sum()
        return float(usable.min() - self.short * np.ptp(usable) + bonus)
