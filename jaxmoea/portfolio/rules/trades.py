"""The rules on trading: total turnover, the number of trades, the least trade, and their costs.

An asset that is held now has a piece below its weight, one above, and perhaps one for just that
weight. An asset that is sold to 0 is in no slot, so each row starts from closing every position,
and a piece adds what taking it changes.
"""

from typing import Any, cast

import numpy as np

from jaxmoea.common.checks import as_decimal, is_number, real_number, whole_number
from jaxmoea.common.text import counted, listing, option, percent
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market
from jaxmoea.market.periods import period_name
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rule import Fact, Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import as_json, per_asset, share, shares, snapshot

MAX_TURNOVER = 4.0  # anything larger is a percentage that lacks its sign
DEAR = 0.05  # so is a cost from here on, most likely


class _OnTrades(Rule):
    has_points = False  # whether leaving a position as it is differs from a very small trade

    @property
    def current(self) -> Current:
        return cast(Current, self.peers["current"])

    def cut(self, pieces: Pieces) -> Pieces:
        at = self.current.weights[pieces.owner]
        return pieces.with_points(at) if self.has_points else pieces.cut(at)

    def _sides(self, table: RuleTable) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's present weight, and whether it buys (1), sells (-1) or does neither."""
        now = table.by_piece(self.current.weights)
        return now, np.sign(table.pieces.middle - now) * table.by_piece(1)

    def _traded(self, table: RuleTable, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The terms of Σ rate × |weight − current|: on the weights, on the pieces, and constant."""
        (now, side), rate = self._sides(table), table.by_piece(rates)
        side = np.where(side == 0, -np.sign(now), side)  # for a point, either side's line will do
        return rate * side, -rate * (side * now + abs(now)), rates @ abs(self.current.weights)


class Turnover(_OnTrades):
    key, remedy, title, is_share = "max_turnover", "raising max_turnover", "Turnover", True

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.most = shares(self.key, value, MAX_TURNOVER)

    def lower(self, table: RuleTable) -> RuleTable:
        terms = self._traded(table, np.ones(len(self.market)))
        pieces = np.arange(len(table.floor))
        row = Row("the turnover", pieces, -np.inf, self.most, *terms, noun="a turnover")
        return table.with_piece_row(row)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.current.turnover(assets, weights) - self.most

    @classmethod
    def words(cls, spec: float) -> str:
        return f"turnover of at most {percent(spec)}"

    @classmethod
    def spec(cls, value: object) -> float | None:
        return None if value is None else shares(cls.key, value, MAX_TURNOVER)

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float | None:
        return None if value is None else as_decimal(shares(axis, value, MAX_TURNOVER))


class TradeCount(_OnTrades):
    key, remedy, title = "max_trades", "raising max_trades", "Trades"
    has_points, is_convex = True, False

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.most = whole_number(self.key, value, 0, 10**9)

    def lower(self, table: RuleTable) -> RuleTable:
        now, side = self._sides(table)
        more, closing = abs(side) - (now != 0), int(np.count_nonzero(self.current.weights))
        name, pieces = "number of trades", np.arange(len(now))
        return table.with_piece_row(
            Row(f"the {name}", pieces, -np.inf, self.most, 0, more, closing, f"a {name}")
        )

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.current.trades(assets, weights) - self.most

    @classmethod
    def words(cls, spec: int) -> str:
        return f"at most {counted(spec, 'trade')}"

    @classmethod
    def spec(cls, value: object) -> int | None:
        return None if value is None else whole_number(cls.key, value, 0, 10**9)

    @classmethod
    def on_axis(cls, axis: str, value: object) -> int | None:
        return cls.spec(value)


class LeastTrade(_OnTrades):
    """Closing a position may be a smaller trade."""

    key, remedy, title, is_share = "min_trade", "lowering min_trade", "Least trade", True
    has_points, is_convex = True, False

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.least = share(self.key, value)

    def lower(self, table: RuleTable) -> RuleTable:
        now, side = self._sides(table)
        floor = np.where(side > 0, now + self.least, -np.inf)
        return table.within(floor, np.where(side < 0, now - self.least, np.inf))

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        changes = self.current.traded(assets, weights)[0]
        return np.minimum(changes, self.least - changes).max(0)

    @classmethod
    def words(cls, spec: float) -> str:
        return f"trades of at least {percent(spec)}"

    @classmethod
    def spec(cls, value: object) -> float | None:
        return None if value is None else share(cls.key, value) or None


class Cost(_OnTrades):
    """Of each unit traded. It is spread over the horizon, and comes off the expected return."""

    key, title, is_share, plural = "cost", "Cost of trading", True, "costs"

    def __init__(self, value: Any, market: Market) -> None:
        super().__init__(value, market)
        rates = per_asset(self.key, value, market)
        if free := [market.names[asset] for asset in np.flatnonzero(np.isnan(rates))]:
            notify(f"cost has no value for {listing(free)}, which trade for nothing.")
        self.rates = np.nan_to_num(rates)
        if (dearest := self.rates.max()) >= DEAR:
            notify(
                f"A cost of {dearest:g} is {percent(dearest)} of what is traded. For "
                f"{dearest:g}%, write {dearest / 100:g}."
            )

    @classmethod
    def given(cls, value: Any, market: Market) -> Any:
        return snapshot(cls.key, value, market)

    @property
    def horizon(self) -> float:
        if "horizon" in self.peers:
            return float(self.peers["horizon"].value)
        if self.market.periods_per_year is None and self.rates.any():
            raise InputError(
                "A cost is spread over the periods for which the portfolio is held, by default a "
                "year, and this market does not show how many make one. Give them, such as "
                f"{option('horizon', 52)}."
            )
        return self.market.periods_per_year or 1

    def lower(self, table: RuleTable) -> RuleTable:
        return table.earning(*self._traded(table, -self.rates / self.horizon))

    def terms_of(self, table: RuleTable) -> tuple[np.ndarray, np.ndarray, float]:
        """What is paid, as a row."""
        return self._traded(table, self.rates)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> float:
        return 0.0

    def paid(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        changes, closed = self.current.traded(assets, weights)
        return (self.rates[assets] * changes).sum(0) + self.rates[
            self.current.weights != 0
        ] @ closed

    def earnings(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return -self.paid(assets, weights) / self.horizon

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"cost": self.paid(assets, weights)}

    @classmethod
    def words(cls, spec: object) -> str:
        return f"a cost of {percent(spec)}" if is_number(spec) else "costs by asset"

    def facts(self, table: RuleTable) -> dict[str, str]:
        rates = " to ".join(dict.fromkeys(map(percent, (self.rates.min(), self.rates.max()))))
        period = period_name(self.market.periods_per_year) + "s" * (self.horizon != 1)
        return {self.title: f"{rates} of what is traded, spread over {self.horizon:g} {period}"}

    @classmethod
    def spec(cls, value: Any) -> Any:
        return as_json(cls.key, value)


class Horizon(Fact):
    key = "horizon"

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(self.spec(value), market)

    def lower(self, table: RuleTable) -> RuleTable:
        if "cost" not in self.peers:
            notify(
                "horizon only spreads a cost, and there is none. Give cost too, even if it is 0."
            )
        return table

    @classmethod
    def words(cls, spec: float) -> str:
        return f"a horizon of {spec:g}"

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {}

    @classmethod
    def spec(cls, value: object) -> float | None:
        return None if value is None else real_number(cls.key, value, 1e-6, 1e9)

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float | None:
        return cls.spec(value)
