"""The measures of risk: each in float64 on the host, and with its gradient on the device."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmoea.engine.pytrees import on_host
from jaxmoea.market.market import Market, data_of
from jaxmoea_kernels.arrays.primitives import materialize, stable_sum, take

Slots = Float[Array, "slots size"]


class Data(Protocol):
    """What a search space holds of its market."""

    @property
    def covariance(self) -> Float[Array, "assets assets"]: ...
    @property
    def returns(self) -> Any: ...  # periods by assets in float32, if the risk uses them


class OnSets(NamedTuple):
    """A risk as a function of the weights of fixed assets."""

    value: Callable[[Slots], Float[Array, " size"]]
    gradient: Callable[[Slots], tuple[Slots, Array]]  # and its cause, for `Risk.by_asset`


class Risk:
    """Weights come as columns of slots, in which an empty slot has the weight 0."""

    is_square: ClassVar[bool] = False  # so people read its root, in the unit of a return
    uses_returns: bool
    name: str  # of its column in tables
    title: str  # of what people read
    noun: str  # for a sentence
    spec: Any  # what tells it from every other, as JSON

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

    def on(self, data: Data, assets: Int[Array, "slots size"]) -> OnSets:
        raise NotImplementedError

    def by_asset(self, data: Data, cause: Array) -> Float[Array, "assets size"]:
        """The gradient for every asset of the market. It is linear in its cause."""
        return jnp.matmul(data.returns.T, cause, precision="highest")


def returns_for(risk: Risk, market: Market) -> Array | None:
    """What a search space must hold of the market's returns."""
    return on_host(data_of(market).sample, np.float32) if risk.uses_returns else None


def history_of(market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each portfolio's return in each period."""
    returns = data_of(market).sample
    parts = (returns[:, own] * weight for own, weight in zip(assets, weights, strict=True))
    return sum(parts, np.zeros(1))


def returns_by_slot(returns: Array, assets: Array) -> Float[Array, "slots periods size"]:
    return materialize(take(returns, jnp.maximum(assets, 0)).swapaxes(0, 1))


def outcomes_of(table: Array, weights: Slots) -> Float[Array, "periods size"]:
    return stable_sum(table * materialize(weights)[:, None])
