"""Markowitz's risk, and the base of any other that is quadratic in the weights."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.quadratic import with_linear_term
from jaxmoea.market.relative import whole_form
from jaxmoea.portfolio.holdings import BySlot
from jaxmoea.portfolio.risks.risk import OnSets, Risk
from jaxmoea_kernels.solvers.tableau import times


class QuadraticRisk(Risk):
    """One of these needs only its names, and `quadratic` if that is not the covariance."""

    is_square = is_quadratic = True
    uses_returns = False

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return whole_form(
            self.quadratic(MarketArrays.of(data_of(market)).quadratic), assets, weights
        )

    def on(self, market: MarketArrays, assets: Array) -> OnSets:
        quadratic, index = market.quadratic, jnp.maximum(assets, 0)

        def value(weights: BySlot) -> Array:
            return with_linear_term(quadratic, index, weights, quadratic.form(index, weights))

        def gradient(weights: BySlot) -> tuple[BySlot, Array]:
            half = times(quadratic.block(index), weights)
            return 2 * (
                half if quadratic.linear is None else half + quadratic.linear[index]
            ), weights

        return OnSets(value, gradient)


@pytree
@dataclass(frozen=True)
class Variance(QuadraticRisk):
    name = noun = spec = "variance"
    title = "Volatility"
