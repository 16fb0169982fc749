"""The downside risk of Markowitz's "Portfolio Selection: Efficient Diversification of
Investments".
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.market import Market
from jaxmoea.portfolio.risks.risk import (
    Data,
    OnSets,
    Risk,
    Slots,
    history_of,
    outcomes_of,
    returns_by_slot,
)
from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.solvers.tableau import times


@pytree
@dataclass(frozen=True)
class Semivariance(Risk):
    """The mean square of the shortfall below a threshold, or else below the portfolio's mean."""

    threshold: float | None  # for a period of the market
    periods: float  # rows in a period of the market, which are several if it is annualized
    is_square = uses_returns = True
    name = noun = "semivariance"
    title = "Semideviation"

    @property
    def spec(self) -> str:
        return self.name + ("" if self.threshold is None else f":{self.threshold!r}")

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        returns = history_of(market, assets, weights)
        threshold = returns.mean(0) if self.threshold is None else self.threshold / self.periods
        return self.periods * (np.minimum(returns - threshold, 0) ** 2).mean(0)

    def on(self, data: Data, assets: Array) -> OnSets:
        table = returns_by_slot(data.returns - self._threshold(data), assets)
        factor = jnp.asarray(self.periods, table.dtype) / len(data.returns)

        def shortfall(weights: Slots) -> Array:
            return materialize(jnp.minimum(outcomes_of(table, weights), 0))

        def gradient(weights: Slots) -> tuple[Slots, Array]:
            cause = 2 * factor * shortfall(weights)
            return times(table, cause), cause

        return OnSets(lambda weights: factor * stable_sum(shortfall(weights) ** 2), gradient)

    def by_asset(self, data: Data, cause: Array) -> Array:
        return super().by_asset(data, cause) - self._threshold(data).T * stable_sum(cause)[None]

    def _threshold(self, data: Data) -> Array:
        """Weights sum to 1, so each asset can bear its own."""
        if self.threshold is None:
            return data.returns.mean(0, keepdims=True)
        return jnp.full((1, 1), self.threshold / self.periods, data.returns.dtype)
