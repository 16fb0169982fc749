"""A risk that is quadratic in the weights, as solvers read it.

    risk(w) = w'Qw + 2 c'w + constant

No solver indexes Q itself, so a model need not hold all of it. Each method takes NumPy arrays on
the host, or traced ones. Positions are those of assets, and never `EMPTY`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxmoea.engine.pytrees import pytree
from jaxmoea_kernels.arrays.primitives import FUSED, gather, materialize, stable_sum, take
from jaxmoea_kernels.solvers.quadratic import entries_between, products_at, quadratic_form

AnyArray = Any  # NumPy's or JAX's


class Quadratic(Protocol):
    @property
    def linear(self) -> AnyArray | None:
        """c, with an entry for each asset. None stands for 0, and compiles nothing."""

    @property
    def constant(self) -> AnyArray:
        """It counts only beside a linear term."""

    def block(self, assets: AnyArray) -> AnyArray:
        """Q among some assets: slots by slots, and then any batch that `assets` has."""

    def margins(self, assets: AnyArray, weights: AnyArray, others: AnyArray) -> AnyArray:
        """The entries of Qw for other assets, given columns of slots. It is only ever traced."""

    def rows(self, assets: AnyArray) -> AnyArray:
        """The whole rows of Q for a vector of assets."""

    def diagonal(self) -> AnyArray: ...

    def times(self, weights: AnyArray) -> AnyArray:
        """Qw for columns with a weight for every asset."""

    def exposure(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        """Qw for every asset, given a vector of slots."""

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        """w'Qw for columns of slots."""


@pytree
@dataclass(frozen=True)
class Dense:
    """Q in full, as a covariance matrix is."""

    matrix: Float[AnyArray, "assets assets"]
    linear: Float[AnyArray, " assets"] | None = None
    constant: AnyArray = None

    def block(self, assets: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return self.matrix[assets[:, None], assets]
        return entries_between(self.matrix, assets, assets)

    def margins(self, assets: AnyArray, weights: AnyArray, others: AnyArray) -> AnyArray:
        return products_at(others, self.matrix, assets, weights)

    def rows(self, assets: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return self.matrix[assets]
        return self.matrix.at[assets].get(mode="promise_in_bounds")

    def diagonal(self) -> AnyArray:
        return self.matrix.diagonal()

    def times(self, weights: AnyArray) -> AnyArray:
        if isinstance(weights, np.ndarray):
            return self.matrix @ weights
        return jnp.matmul(self.matrix, weights, precision="highest")

    def exposure(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return weights @ self.matrix[assets]
        return _sum_of(lambda at, own: own * self.rows(at), assets, weights)

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return np.einsum("ip,ijp,jp->p", weights, self.block(assets), weights)
        return quadratic_form(self.matrix, assets, weights)


@pytree
@dataclass(frozen=True)
class Factors:
    """Q = L'L + diag(specific), for uncorrelated factors of unit variance. It is never formed."""

    loadings: Float[AnyArray, "factors assets"]  # L
    specific: Float[AnyArray, " assets"]
    linear: Float[AnyArray, " assets"] | None = None
    constant: AnyArray = None

    def block(self, assets: AnyArray) -> AnyArray:
        if self._on_host(assets):
            own = self.loadings[:, assets]
            block = np.einsum("fi...,fj...->ij...", own, own, optimize=assets.ndim == 1)
            np.add(block, self.specific[assets], out=block, where=assets[:, None] == assets)
            return block

        def of_factor(loadings: AnyArray) -> AnyArray:
            own = take(loadings, assets)
            return own[:, None] * own[None]

        specific = jnp.where(assets[:, None] == assets[None], take(self.specific, assets)[None], 0)
        return _sum_of(of_factor, self.loadings) + specific

    def margins(self, assets: AnyArray, weights: AnyArray, others: AnyArray) -> AnyArray:
        def of_factor(loadings: AnyArray) -> AnyArray:
            return take(loadings, others) * stable_sum(take(loadings, assets) * weights)[None]

        whole = stable_sum(jnp.where(assets[:, None] == others[None], weights[:, None], 0))
        return _sum_of(of_factor, self.loadings) + take(self.specific, others) * whole

    def rows(self, assets: AnyArray) -> AnyArray:
        if self._on_host(assets):
            rows = self.loadings[:, assets].T @ self.loadings
            rows[np.arange(len(assets)), assets] += self.specific[assets]
            return rows
        # The rows are long, so each pass over them adds as many factors as XLA will fuse.
        own, every = take(self.loadings, assets)[:, :, None], self.loadings[:, None]
        parts = (slice(start, start + FUSED) for start in range(0, len(own), FUSED))
        common = sum(stable_sum(own[part] * every[part]) for part in parts)
        is_own = assets[:, None] == lax.iota(assets.dtype, len(self.specific))[None]
        return common + jnp.where(is_own, self.specific[None], 0)

    def diagonal(self) -> AnyArray:
        if self._on_host():
            return np.square(self.loadings).sum(0) + self.specific
        return _sum_of(jnp.square, self.loadings) + self.specific

    def times(self, weights: AnyArray) -> AnyArray:
        shape = -1, *[1] * (weights.ndim - 1)
        specific = self.specific.reshape(shape) * weights
        if self._on_host(weights):
            return self.loadings.T @ (self.loadings @ weights) + specific

        def of_factor(loadings: AnyArray) -> AnyArray:
            column = loadings.reshape(shape)
            return column * stable_sum(column * weights)[None]

        return _sum_of(of_factor, self.loadings) + specific

    def exposure(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        if self._on_host(assets, weights):
            return self.times(
                np.bincount(assets, weights, len(self.specific)).astype(weights.dtype)
            )
        everyone = lax.iota(assets.dtype, len(self.specific))
        whole = _sum_of(lambda at, own: jnp.where(everyone == at, own, 0), assets, weights)
        common = _sum_of(lambda row: row * stable_sum(gather(row, assets) * weights), self.loadings)
        return common + self.specific * whole

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        # An asset may be in two slots, so a specific variance meets the asset's whole weight.
        if self._on_host(assets, weights):
            whole = np.einsum("ijp,jp->ip", assets[:, None] == assets, weights)
            common = sum((row[assets] * weights).sum(0) ** 2 for row in self.loadings)
            return common + (self.specific[assets] * weights * whole).sum(0)
        assets, weights = materialize((assets, weights))
        whole = _sum_of(lambda at, own: jnp.where(assets == at, own, 0), assets, weights)
        common = _sum_of(lambda row: stable_sum(gather(row, assets) * weights) ** 2, self.loadings)
        return common + stable_sum(take(self.specific, assets) * weights * whole)

    def _on_host(self, *arguments: AnyArray) -> bool:
        return all(isinstance(each, np.ndarray) for each in (self.loadings, *arguments))


def _sum_of(term: Callable[..., AnyArray], *arrays: AnyArray) -> AnyArray:
    """The sum of a term for each row of the arrays.

    The terms are added in turn, so the memory does not grow with their number, the rounding does
    not depend on the batch, and there is no matrix product for a GPU to round.
    """
    like = jax.eval_shape(term, *(array[0] for array in arrays))
    zero = jnp.zeros(like.shape, like.dtype)
    return lax.scan(lambda total, rows: (total + term(*rows), None), zero, arrays)[0]


def with_linear_term(
    quadratic: Quadratic, assets: AnyArray, weights: AnyArray, form: AnyArray
) -> AnyArray:
    """The whole risk of columns of slots, given their w'Qw."""
    if quadratic.linear is None:
        return form
    terms = quadratic.linear[assets] * weights
    total = terms.sum(0) if isinstance(terms, np.ndarray) else stable_sum(terms)
    return form + 2 * total + quadratic.constant


def fully_invested(quadratic: Quadratic, assets: AnyArray, block: AnyArray) -> AnyArray:
    """The matrix M with w'Mw = risk(w) where the weights add up to 1, given the sets' blocks."""
    if quadratic.linear is None:
        return block
    own = quadratic.linear[assets]
    return block + own[:, None] + own[None] + quadratic.constant
