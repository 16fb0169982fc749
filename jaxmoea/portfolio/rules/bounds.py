"""The floor and the cap of each asset that is held, which bound its pieces."""

from typing import Any, ClassVar

import numpy as np

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import percent
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.rule import Rule, Stage
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import ByAsset, as_json, per_asset, snapshot
from jaxmoea_kernels.variation.sets import EMPTY

DEFAULT_FLOOR = 0.01


class _Bounds(Rule):
    """One number, a sequence in the market's order, or a dict by name."""

    is_share, plural = True, "bounds"
    noun: ClassVar[str]

    def __init__(self, value: ByAsset | None, market: Market) -> None:
        super().__init__(value, market)
        self.by_asset = per_asset(self.key, value, market)

    @classmethod
    def given(cls, value: ByAsset | None, market: Market) -> ByAsset | None:
        return snapshot(cls.key, value, market)

    @classmethod
    def words(cls, spec: object) -> str:
        if spec is None:
            return ""
        return f"{cls.noun} {percent(spec)}" if is_number(spec) else f"{cls.noun}s by asset"

    def summary(self, table: RuleTable) -> str:
        return f"{self.noun} {self._span(table)}"

    def _span(self, table: RuleTable) -> str:
        shares = self.by_asset[np.intersect1d(table.owner[table.eligible], table.assets)]
        low, high = (f"{100 * share:.4g}%" for share in (shares.min(), shares.max()))
        return low if low == high else f"{low} to {high}"

    @classmethod
    def spec(cls, value: Any) -> Any:
        return as_json(cls.key, value)


class Floors(_Bounds):
    key, remedy, loosest, noun = "min_weight", "lowering min_weight", 0, "floor"
    stage, is_convex = Stage.FLOORS, False

    def lower(self, table: RuleTable) -> RuleTable:
        """This also settles the default: 1%, or less where the other rules need many assets."""
        needed_by_caps = table.counts_allowed(np.arange(len(table.cap)), 1, 1)[0]
        needed = max(table.nested.fewest, len(table.held), needed_by_caps) - table.has_cash
        usual = DEFAULT_FLOOR if needed * DEFAULT_FLOOR <= 1 else 0.5 / needed
        default = np.minimum(usual, table.hull.ceiling[table.assets].clip(0))
        self.by_asset = np.where(np.isnan(self.by_asset), default, self.by_asset)
        return table.at_least(self.by_asset)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (self.by_asset[assets] * (assets != EMPTY) - abs(weights)).max(0)

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Floor of an asset that is held": self._span(table)}


class Caps(_Bounds):
    key, remedy, loosest, noun = "max_weight", "raising max_weight", 1, "cap"

    def __init__(self, value: ByAsset | None, market: Market) -> None:
        super().__init__(value, market)
        self.by_asset = np.nan_to_num(self.by_asset, nan=1.0)

    def lower(self, table: RuleTable) -> RuleTable:
        """A cap of 0 excludes the asset on both sides."""
        cap = table.by_piece(self.by_asset, cash=1)
        return table.within(np.where(cap == 0, 0, -np.inf), cap)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        cap = self.by_asset[assets]
        return np.where(cap == 0, abs(weights), weights - cap).max(0)

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Cap of an asset": self._span(table)}

    @classmethod
    def spec(cls, value: Any) -> Any:
        return super().spec(1 if value is None else value)
