"""Markowitz's risk."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.market import Market, moments
from jaxmoea.portfolio.risks.risk import Data, OnSets, Risk, Slots
from jaxmoea_kernels.arrays.primitives import gather
from jaxmoea_kernels.solvers.quadratic import quadratic_form
from jaxmoea_kernels.solvers.tableau import times


@pytree
@dataclass(frozen=True)
class Variance(Risk):
    is_square, uses_returns = True, False
    name = noun = spec = "variance"
    title = "Volatility"

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        covariance = moments(market)[1][assets[:, None], assets]
        return np.maximum(np.einsum("ip,ijp,jp->p", weights, covariance, weights), 0)

    def on(self, data: Data, assets: Array) -> OnSets:
        index = jnp.maximum(assets, 0)

        def gradient(weights: Slots) -> tuple[Slots, Array]:
            own = gather(
                data.covariance.ravel(), index[:, None] * len(data.covariance) + index[None]
            )
            return 2 * times(own, weights), weights

        return OnSets(lambda weights: quadratic_form(data.covariance, index, weights), gradient)
