"""What a measure of risk is: a value in float64 on the host, and a gradient on the device."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.quadratic import Quadratic
from jaxmoea.portfolio.holdings import BySlot
from jaxmoea_kernels.arrays.primitives import materialize, stable_sum, take


class OnSets(NamedTuple):
    """A risk as a function of the weights of fixed assets."""

    value: Callable[[BySlot], Float[Array, " size"]]
    # The gradient, and the terms of it from which `Risk.by_asset` makes that of every asset.
    gradient: Callable[[BySlot], tuple[BySlot, Array]]


class Risk:
    """Weights come as columns of slots, in which an empty slot has the weight 0."""

    is_square: ClassVar[bool] = False  # so people read its root, in the unit of a return
    is_quadratic: ClassVar[bool] = False  # so the QP alone minimizes it
    is_own: ClassVar[bool] = False  # a user's, whose unit and shape are not known
    uses_returns: bool
    name: str  # of its column in tables
    title: str  # of what people read
    noun: str  # for a sentence
    spec: Any  # what tells it from every other, as JSON

    @classmethod
    def parsed(cls, number: float | None, periods: float) -> "Risk | None":
        """The risk that its word names, with the number after the colon. None if it takes none.

        `periods` rows of returns make one period of the market.
        """
        return cls() if number is None else None

    def against(self, benchmark: np.ndarray | None) -> "Risk":
        """The risk of a problem with these weights for its benchmark, or with none."""
        return self

    def describe(self, market: Market) -> str:
        """What it measures, for a report."""
        return self.noun

    def quadratic(self, covariance: Quadratic) -> Quadratic:
        """The risk itself if it is quadratic, and otherwise what stands in for its curvature."""
        return covariance

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def of_weights(self, market: Market, weights: np.ndarray) -> float:
        """Of one portfolio, with a weight for every asset."""
        held = np.flatnonzero(weights)[:, None]
        return float(self.measure(market, held, weights[held])[0])

    def of_each_asset(self, market: Market) -> np.ndarray:
        return self.measure(market, np.arange(len(market))[None], np.ones((1, len(market))))

    def sharpened(self) -> "Risk":
        """With its exact gradient, for a long descent."""
        return self

    def check_gradient(self, market: Market) -> None:
        """Refuse a risk that has none."""

    def on(self, market: MarketArrays, assets: Int[Array, "slots size"]) -> OnSets:
        raise NotImplementedError

    def by_asset(self, market: MarketArrays, terms: Array) -> Float[Array, "assets size"]:
        """The gradient for every asset of the market. It is linear in the terms."""
        return jnp.matmul(market.returns.T, terms, precision="highest")


def history_of(market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each portfolio's return in each period."""
    returns = data_of(market).sample
    parts = (returns[:, own] * weight for own, weight in zip(assets, weights, strict=True))
    return sum(parts, np.zeros(1))


def returns_by_slot(returns: Array, assets: Array) -> Float[Array, "slots periods size"]:
    return materialize(take(returns, jnp.maximum(assets, 0)).swapaxes(0, 1))


def outcomes_of(table: Array, weights: BySlot) -> Float[Array, "periods size"]:
    return stable_sum(table * materialize(weights)[:, None])
