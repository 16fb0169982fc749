"""A user's JAX function of the weights, as a risk."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmoea.custom.confirming import confirmed
from jaxmoea.custom.tracing import CodeError, TracedFunction, blamed, checked, title
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea.errors import InputError
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.holdings import BySlot
from jaxmoea.portfolio.risks.risk import OnSets, Risk
from jaxmoea_kernels.arrays.primitives import pick
from jaxmoea_kernels.variation.sets import EMPTY

BATCH = 128  # portfolios that the audit measures at a time, so that it compiles one size
ROLE = "risk function"


@pytree
@dataclass(frozen=True)
class OwnRisk(Risk):
    """A portfolio for which the function is not finite is infeasible.

    A store keeps the values of a function and not its code, so one that is read back has none.
    """

    program: TracedFunction = field(metadata=STATIC)
    uses_returns: bool = field(metadata=STATIC)
    name = noun = "risk"
    title = "Risk"
    is_own = True

    @classmethod
    def of(cls, call: Callable[..., Any], market: Market) -> "OwnRisk":
        culprit, uses_returns = title(ROLE, call), takes_returns(call)

        def use(weights: Array, returns: Array | None) -> Array:
            def one(weights: Array) -> Array:
                value = _called(call, returns, weights)
                return checked(culprit, value, (), jnp.floating, "one floating-point number")

            return jax.vmap(one)(weights)

        examples = _examples(market, 2)
        with blamed(culprit, f"f({len(market):,} weights{', returns' * uses_returns})"):
            program = TracedFunction.of(
                call, use, examples, data_of(market).sample if uses_returns else None
            )
        return cls(program, uses_returns)

    @classmethod
    def stored(cls, spec: dict[str, Any]) -> "OwnRisk":
        return cls(TracedFunction(None, spec["function"], None), spec["returns"])

    @property
    def spec(self) -> dict[str, Any]:
        return {"function": self.program.digest, "returns": self.uses_returns}

    @property
    def function(self) -> Callable[..., Any]:
        if self.program.code is None:
            raise InputError("A store does not keep a risk function. Make the Problem anew.")
        return self.program.code

    def describe(self, market: Market) -> str:
        return f"the function {getattr(self.program.code, '__name__', 'that you gave')}"

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._of_rows(market, _rows(market, assets, weights))[:, 0]

    def confirm(
        self, market: Market, assets: np.ndarray, weights: np.ndarray, claimed: np.ndarray
    ) -> None:
        """Hold a search's values against the function in float32, which is what a search uses."""
        rows, probes = _rows(market, assets, weights), _examples(market, BATCH)
        rows, probes = rows.astype(np.float32), probes.astype(np.float32)
        evaluate = partial(self._of_rows, market)
        confirmed(title(ROLE, self.function), evaluate, rows, claimed[:, None], probes)

    def _of_rows(self, market: Market, rows: np.ndarray) -> np.ndarray:
        padded = np.resize(rows, (len(rows) + -len(rows) % BATCH, len(market)))
        with jax.enable_x64(True):
            returns = jnp.asarray(data_of(market).sample, rows.dtype) if self.uses_returns else None
            batches = np.split(padded, len(padded) // BATCH)
            found = [np.asarray(self._values(returns, jnp.asarray(each.T))) for each in batches]
        return np.concatenate(found)[: len(rows), None]

    def of_each_asset(self, market: Market) -> np.ndarray:
        if self.program.code is None:
            return np.full(len(market), np.inf)
        return super().of_each_asset(market)

    def check_gradient(self, market: Market) -> None:
        returns = data_of(market).sample if self.uses_returns else None
        try:
            jax.eval_shape(jax.grad(self._one, 1), returns, np.zeros(len(market), np.float32))
        except (ValueError, TypeError, NotImplementedError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise CodeError(
                f"{title(ROLE, self.function)} has no gradient: {cause} Give it one with "
                "jax.custom_jvp, or use an algorithm that needs none, such as NSGA2()."
            ) from error

    def on(self, market: MarketArrays, assets: Array) -> OnSets:
        def dense(weights: BySlot) -> Array:
            return market.in_full(assets, weights)

        def gradient(weights: BySlot) -> tuple[BySlot, Array]:
            each = jax.vmap(jax.grad(partial(self._one, market.returns_by_asset)), 1, 1)
            slope = market.by_piece(jnp.nan_to_num(each(dense(weights)), posinf=0, neginf=0))
            return pick(slope, jnp.maximum(assets, 0)), slope

        return OnSets(
            lambda weights: self._values(market.returns_by_asset, dense(weights)), gradient
        )

    def by_asset(self, market: MarketArrays, terms: Array) -> Array:
        return terms

    def _values(self, returns: Array | None, weights: Array) -> Array:
        values = jax.vmap(partial(self._one, returns), 1)(weights)
        return jnp.where(jnp.isfinite(values), values, jnp.inf)

    def _one(self, returns: Array | None, weights: Array) -> Array:
        return jnp.asarray(_called(self.function, returns, weights), weights.dtype)


def _examples(market: Market, size: int) -> np.ndarray:
    return np.random.RandomState(0).dirichlet(np.ones(len(market)), size)


def _rows(market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each portfolio as a row with a weight for every asset."""
    rows = np.zeros((assets.shape[1], len(market) + 1))  # the last column is for `EMPTY`
    rows[np.arange(len(rows)), np.where(assets == EMPTY, -1, assets)] = weights
    return rows[:, :-1]


def _called(call: Callable[..., Any], returns: Array | None, weights: Array) -> Any:
    # It is the user's code: a caller's strictness about promotion is not for it.
    with jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
        return call(weights) if returns is None else call(weights, returns)


def takes_returns(call: Callable[..., Any]) -> bool:
    """Whether it needs a second argument."""
    try:
        inspect.signature(call).bind(None)
    except TypeError:
        return True
    except ValueError:  # it has no signature to read
        pass
    return False
