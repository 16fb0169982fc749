"""The budget: the weights and the cash add up to 1."""

from typing import Any

import numpy as np

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import percent
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rule import Fact, Rule, Stage
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import number, pair, share


class Budget(Rule):
    """Every problem has it. Its value is the cash, as a number or a range, and by default 0."""

    key, remedy, loosest, is_share = "cash", "widening the range of cash", (0, 1), True
    stage = Stage.CASH

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.least, self.most = _cash_range(value)

    def cut(self, pieces: Pieces) -> Pieces:
        if not self.most:
            return pieces
        return pieces.plus(np.array([len(self.market)]), self.least, self.most)

    def lower(self, table: RuleTable) -> RuleTable:
        """A table's amounts always make its budget."""
        return table

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        cash = 1 - weights.sum(0)
        return np.maximum(self.least - cash, cash - self.most)

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"cash": (1 - weights.sum(0)).clip(self.least, self.most)} if self.most else {}

    @classmethod
    def words(cls, spec: Any) -> str:
        ends = dict.fromkeys(map(percent, _cash_range(spec)))
        return "" if spec is None else f"cash of {' to '.join(ends)}"

    def facts(self, table: RuleTable) -> dict[str, str]:
        invested = self.summary(table).capitalize() or "Fully invested"
        return {"Budget": invested + ("" if table.short else ", with no short sales")}

    @classmethod
    def spec(cls, value: object) -> float | list[float] | None:
        least, most = _cash_range(value)
        return [least, most] if least < most else most or None

    @classmethod
    def axes(cls, spec: object) -> list[str]:
        return [cls.key]

    @classmethod
    def notice_varied(cls, specs: Any) -> None:
        if any(isinstance(spec, list) for spec in specs):
            notify("The grid's cash replaces the problem's range of cash by fixed amounts.")


class CashReturn(Fact):
    key, title = "cash_return", "Return of cash"

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.rate = number(self.key, value)

    def lower(self, table: RuleTable) -> RuleTable:
        if not table.has_cash:
            notify("cash_return has no effect while cash is 0. Give cash too, such as (0, 0.05).")
            return table
        return table.earning(table.by_piece(0, cash=self.rate))

    def earnings(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.rate * (1 - weights.sum(0))

    @classmethod
    def words(cls, spec: float) -> str:
        return f"cash earning {percent(spec)}"

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {self.title: f"{percent(self.rate)} {data_of(self.market).per}"}

    @classmethod
    def spec(cls, value: object) -> float | None:
        return None if value is None else number(cls.key, value) or None


def _cash_range(cash: object) -> tuple[float, float]:
    if cash is None or is_number(cash):
        least = most = share("cash", cash or 0)
    else:
        least, most = pair("cash", cash, "a share of the budget, or a pair such as (0, 0.05)")
    if least > most:
        raise InputError(f"cash runs from {least:g} down to {most:g}. Give the smaller one first.")
    if least == 1:
        raise InputError("cash of 100% leaves nothing to invest. Give less.")
    return least, most
