"""A limit on the large holdings together, as in the 5/10/40 rule of UCITS funds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal
from jaxmoea.common.text import percent
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import pair, share
from jaxmoea.portfolio.tolerances import FITS

FORM = "a pair such as (0.05, 0.4), by which the holdings above 5% add up to at most 40%"


class Concentration(Rule):
    """Only long holdings count, and one that is just at the threshold does not."""

    key, remedy = "concentration", "allowing more concentration"
    is_convex = False

    def __init__(self, value: object, market: Market) -> None:
        super().__init__(value, market)
        self.threshold, self.most = pair(self.key, value, FORM)

    def cut(self, pieces: Pieces) -> Pieces:
        return pieces.cut(np.full(len(pieces.owner), self.threshold))

    def lower(self, table: RuleTable) -> RuleTable:
        large = np.flatnonzero(table.pieces.middle > table.by_piece(self.threshold + FITS / 2, 1))
        name = f"holdings above {percent(self.threshold)}"
        return table.with_piece_row(
            Row(f"the {name}", large, upper=self.most, on_weights=1, noun=f"a total of {name}")
        )

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (weights * (weights > self.threshold + FITS)).sum(0) - self.most

    @classmethod
    def words(cls, spec: list[float]) -> str:
        most = "a limit on" if spec[1] is None else f"at most {percent(spec[1])} in"
        return f"{most} holdings above {percent(spec[0])}"

    @classmethod
    def spec(cls, value: object) -> list[float] | None:
        return None if value is None else list(pair(cls.key, value, FORM))

    @classmethod
    def axes(cls, spec: object) -> list[str]:
        return [] if spec is None else ["max_concentration"]

    @classmethod
    def has_axis(cls, axis: str) -> bool:
        return axis == "max_concentration"

    @classmethod
    def is_share_axis(cls, axis: str) -> bool:
        return True

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float:
        return as_decimal(share(axis, value))

    @classmethod
    def varied(cls, spec: list[float] | None, values: Mapping[str, Any]) -> Any:
        return spec and [spec[0], values.get("max_concentration", spec[1])]
