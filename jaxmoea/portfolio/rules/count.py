"""How many assets to hold: Markowitz's problem with a cardinality constraint."""

import numpy as np

from jaxmoea.common.checks import is_number, whole_number
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea_kernels.variation.sets import EMPTY


class Count(Rule):
    key, remedy = "k", "widening k"
    is_convex = False

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.fewest, self.most = count_range(value, len(market))

    def lower(self, table: RuleTable) -> RuleTable:
        row = Row("the count", table.assets, self.fewest, self.most, on_pieces=1, noun="a count")
        return table.with_rows(row)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        count = (assets != EMPTY).sum(0)
        # A range from 1 is "at most so many": with no floor, all of the budget may go to cash.
        return np.maximum((self.fewest > 1) * self.fewest - count, count - self.most)

    @classmethod
    def words(cls, spec: list[int] | None) -> str:
        return f"{_span(*spec) if spec else 'any number'} held"

    def summary(self, table: RuleTable) -> str:
        fewest, most = (slots - table.has_cash for slots in table.count_range)
        return f"{_span(fewest, most)} of {len(self.market):,} assets"

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Holdings": self.summary(table).capitalize()}

    @classmethod
    def spec(cls, value: object) -> list[int] | None:
        return None if value is None else list(count_range(value, 0))

    @classmethod
    def axes(cls, spec: object) -> list[str]:
        return [cls.key]

    @classmethod
    def on_axis(cls, axis: str, value: object) -> int | tuple[int, int] | None:
        if value is None:
            return None
        fewest, most = count_range(value, 0)
        return most if fewest == most else (fewest, most)


def count_range(k: object, assets: int) -> tuple[int, int]:
    if k is None:
        return 1, assets
    ends = tuple(k) if isinstance(k, tuple | list) else (k, k)
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise InputError(f"k must be a count, a pair such as (1, 10), or None, not {k!r}.")
    fewest = whole_number("k", ends[0], 0 if ends[0] != ends[1] else 1, 10**9)
    most = whole_number("k", ends[1], 1, 10**9)
    if fewest > most:
        raise InputError(f"k runs from {fewest} down to {most}. Give the smaller count first.")
    return max(fewest, 1), most


def _span(fewest: int, most: int) -> str:
    return f"exactly {most}" if fewest == most else f"{fewest} to {most}"
