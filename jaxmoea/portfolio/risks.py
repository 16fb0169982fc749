"""The measures of risk: each in float64 on the host, and with its gradient on the device."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmoea.engine.pytrees import STATIC, on_host, pytree
from jaxmoea.errors import percent
from jaxmoea.portfolio.market import Market, moments
from jaxmoea_kernels.arrays import add_up, gather, stored, take
from jaxmoea_kernels.quadratic import quadratic_form
from jaxmoea_kernels.tableau import times
from jaxmoea_kernels.tails import tail_weights

# Halvings of the range of losses: a short descent gains from a blurred tail, and a long one loses.
BLURRED, SHARP = 7, 16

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
    recipe: Any  # what tells it from every other, as JSON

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


@pytree
@dataclass(frozen=True)
class Variance(Risk):
    is_square, uses_returns = True, False
    name = noun = recipe = "variance"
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
    def recipe(self) -> str:
        return self.name + ("" if self.threshold is None else f":{self.threshold!r}")

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        returns = _history(market, assets, weights)
        threshold = returns.mean(0) if self.threshold is None else self.threshold / self.periods
        return self.periods * (np.minimum(returns - threshold, 0) ** 2).mean(0)

    def on(self, data: Data, assets: Array) -> OnSets:
        table = _table(data.returns - self._threshold(data), assets)
        factor = jnp.asarray(self.periods, table.dtype) / len(data.returns)

        def shortfall(weights: Slots) -> Array:
            return stored(jnp.minimum(_outcomes(table, weights), 0))

        def gradient(weights: Slots) -> tuple[Slots, Array]:
            cause = 2 * factor * shortfall(weights)
            return times(table, cause), cause

        return OnSets(lambda weights: factor * add_up(shortfall(weights) ** 2), gradient)

    def by_asset(self, data: Data, cause: Array) -> Array:
        return super().by_asset(data, cause) - self._threshold(data).T * add_up(cause)[None]

    def _threshold(self, data: Data) -> Array:
        """Weights sum to 1, so each asset can bear its own."""
        if self.threshold is None:
            return data.returns.mean(0, keepdims=True)
        return jnp.full((1, 1), self.threshold / self.periods, data.returns.dtype)


@pytree
@dataclass(frozen=True)
class CVaR(Risk):
    """The mean loss in the worst `1 - level` of the periods, of which the last counts in part."""

    level: float
    halvings: int = field(default=BLURRED, metadata=STATIC)  # for the gradient
    uses_returns = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"cvar_{percent(self.level)[:-1]}"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"CVaR {percent(self.level)}"

    noun = title

    @property
    def recipe(self) -> str:
        return f"cvar:{self.level!r}"

    def sharpened(self) -> Risk:
        return replace(self, halvings=SHARP)

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        worst_first = np.sort(_history(market, assets, weights), axis=0)
        tail = (1 - self.level) * len(worst_first)
        return -(np.clip(tail - np.arange(len(worst_first)), 0, 1) @ worst_first) / tail

    def on(self, data: Data, assets: Array) -> OnSets:
        table = _table(data.returns, assets)

        def value(weights: Slots) -> Array:
            losses = stored(-_outcomes(table, weights))
            return add_up(losses * tail_weights(losses, 1 - self.level, SHARP))

        def gradient(weights: Slots) -> tuple[Slots, Array]:
            cause = -tail_weights(-_outcomes(table, weights), 1 - self.level, self.halvings)
            return times(table, cause), cause

        return OnSets(value, gradient)


def returns_for(risk: Risk, market: Market) -> Array | None:
    """What a search space must hold of the market's returns."""
    return on_host(market._sample, np.float32) if risk.uses_returns else None


def _history(market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each portfolio's return in each period."""
    returns = market._sample
    parts = (returns[:, own] * weight for own, weight in zip(assets, weights, strict=True))
    return sum(parts, np.zeros(1))


def _table(returns: Array, assets: Array) -> Float[Array, "slots periods size"]:
    return stored(take(returns, jnp.maximum(assets, 0)).swapaxes(0, 1))


def _outcomes(table: Array, weights: Slots) -> Float[Array, "periods size"]:
    return add_up(table * stored(weights)[:, None])
