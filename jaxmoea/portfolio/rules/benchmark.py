"""The portfolio that active return and tracking error are measured against."""

from typing import Any

import numpy as np

from jaxmoea.common.text import counted, percent
from jaxmoea.errors import InputError, notify
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.relative import relative_to, whole_form
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import as_json, number, portfolio_weights, snapshot

ROUNDED = 0.005  # published weights add up to 1 within this


class Benchmark(Rule):
    """Weights by asset, or the name of one asset of the market, which then cannot be traded."""

    key, is_axis = "benchmark", False

    def __init__(self, value: Any, market: Market) -> None:
        super().__init__(value, market)
        self.is_column = isinstance(value, str)
        self.weights = portfolio_weights(self.key, {value: 1} if self.is_column else value, market)
        if not self.weights.any():
            raise InputError("The benchmark has no weights. Give some, or leave it out.")
        if abs((total := self.weights.sum()) - 1) > ROUNDED:
            notify(
                f"The benchmark's weights add up to {percent(round(total, 6))}, and are used as "
                "they are. Scale them to 100% unless the rest is cash that earns nothing."
            )

    @classmethod
    def given(cls, value: Any, market: Market) -> Any:
        return snapshot(cls.key, value, market)

    @property
    def _barred(self) -> np.ndarray:
        return self.weights * self.is_column != 0

    def lower(self, table: RuleTable) -> RuleTable:
        room = np.where(table.by_piece(self._barred), 0, np.inf)
        return table.within(-room, room)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (abs(weights) * self._barred[assets]).max(0)

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The information ratio is NaN where there is no tracking error."""
        market = MarketArrays.of(data_of(self.market))
        relative = relative_to(market.quadratic, self.weights)
        active, error = returns - market.mean @ self.weights, whole_form(relative, assets, weights)
        is_exact = error <= 1e-13 * relative.constant
        error = np.where(is_exact, 0, error) ** 0.5
        ratio = active / np.where(is_exact, np.nan, error)
        return {"active_return": active, "tracking_error": error, "information_ratio": ratio}

    @classmethod
    def words(cls, spec: Any) -> str:
        if isinstance(spec, str):
            return f"benchmark {spec}"
        weights = spec.values() if isinstance(spec, dict) else spec
        return f"a benchmark of {counted(sum(map(bool, weights)), 'asset')}"

    @classmethod
    def spec(cls, value: Any) -> Any:
        return value if isinstance(value, str) else as_json(cls.key, value, number)
