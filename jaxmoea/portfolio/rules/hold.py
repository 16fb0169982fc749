"""Assets that every portfolio holds, and holds long."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.common.text import listing
from jaxmoea.market.market import Market, locate
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import names_of

ABOUT_WEIGHTS = "To set an asset's weight, give it that min_weight and max_weight"


class Hold(Rule):
    key, remedy, loosest = "hold", "holding fewer", ()
    is_list, is_axis, is_convex = True, False, False

    def __init__(self, value: Sequence[str], market: Market) -> None:
        super().__init__(value, market)
        self.assets = locate(market, value, self.key)

    @classmethod
    def given(cls, value: object, market: Market) -> tuple[str, ...]:
        return names_of(cls.key, value, ABOUT_WEIGHTS)

    def lower(self, table: RuleTable) -> RuleTable:
        table = table.within(np.where(np.isin(table.owner, self.assets), 0, -np.inf))
        pairs = zip(self.value, self.assets[:, None], strict=True)
        return table.with_rows(*(Row(name, asset, lower=1, on_pieces=1) for name, asset in pairs))

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        return len(self.assets) and len(self.assets) - (
            np.isin(assets, self.assets) & (weights > 0)
        ).sum(0)

    @classmethod
    def words(cls, spec: list[str]) -> str:
        return f"holding {listing(spec)}" if spec else ""

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Always held": ", ".join(self.value)}
