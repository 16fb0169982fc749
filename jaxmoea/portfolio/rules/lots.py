"""Weights in whole lots."""

import math

import numpy as np

from jaxmoea.common.text import percent
from jaxmoea.errors import InfeasibleError, InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.rule import Rule, Stage
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import share
from jaxmoea.portfolio.tolerances import FITS, ON_LIMIT

MAX_LOTS = 1_000_000


class Lots(Rule):
    key, remedy, is_share = "lot", "leaving out lot", True
    stage, is_convex = Stage.LOTS, False

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.lots = None if value is None else _lot_count(value)

    def lower(self, table: RuleTable) -> RuleTable:
        return table if self.lots is None else table.in_lots(self.lots)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        if self.lots is None:
            return 0
        return abs(weights - (weights * self.lots).round() / self.lots).max(0)

    @classmethod
    def words(cls, spec: float | None) -> str:
        return "" if spec is None else f"lots of {percent(spec)}"

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {} if self.lots is None else {"Lots": f"Whole multiples of {percent(self.value)}"}

    @classmethod
    def spec(cls, value: object) -> float | None:
        return None if value is None else share(cls.key, value)


def _lot_count(lot: object) -> int:
    size = share("lot", lot)
    if size * MAX_LOTS < 1 - ON_LIMIT:
        raise InputError(
            f"A lot of {size:g} is below the limit of {1 / MAX_LOTS:g}. "
            "Leave the lot out for continuous weights."
        )
    lots = round(1 / size)
    if abs(lots * size - 1) > FITS:
        # Lots that are short decimals are the ones people can type.
        decimal = [2**twos * 5**fives for twos in range(7) for fives in range(7)]
        below, above = (
            min(n for n in decimal if n > 1 / size),
            max(n for n in decimal if n < 1 / size),
        )
        raise InfeasibleError(
            f"A lot of {size:g} does not divide the budget: it makes {1 / size:.10g} lots. The "
            f"nearest lots that do are 1/{math.ceil(1 / size)} and 1/{math.floor(1 / size)}, "
            f"or as decimals {1 / below:g} and {1 / above:g}."
        )
    return lots
