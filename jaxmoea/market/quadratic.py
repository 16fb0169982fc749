"""A risk that is quadratic in the weights, as solvers read it.

    risk(w) = w'Qw + 2 c'w + constant

No solver indexes Q itself, so a model need not hold all of it. Each method takes NumPy arrays on
the host, or traced ones. Positions are those of assets, and never `EMPTY`.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np

from jaxmoea.engine.pytrees import pytree
from jaxmoea_kernels.arrays.primitives import stable_sum, take
from jaxmoea_kernels.solvers.quadratic import quadratic_form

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

    def rows(self, assets: AnyArray) -> AnyArray:
        """The whole rows of Q for a vector of assets."""

    def diagonal(self) -> AnyArray: ...

    def times(self, weights: AnyArray) -> AnyArray:
        """Qw for columns with a weight for every asset."""

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        """w'Qw for columns of slots."""


@pytree
@dataclass(frozen=True)
class Dense:
    """Q in full, as a covariance matrix is."""

    matrix: AnyArray
    linear: AnyArray | None = None
    constant: AnyArray = None

    def block(self, assets: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return self.matrix[assets[:, None], assets]
        return take(self.matrix.ravel(), assets[:, None] * len(self.matrix) + assets[None])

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

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        if isinstance(assets, np.ndarray):
            return np.einsum("ip,ijp,jp->p", weights, self.block(assets), weights)
        return quadratic_form(self.matrix, assets, weights)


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
