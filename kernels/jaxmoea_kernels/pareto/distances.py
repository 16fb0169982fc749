"""Distances between points, whatever the objectives' units."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.pareto.ranking import is_valid

FEW_DIMENSIONS = 8


def extent(
    objectives: Float[Array, "m n"], among: Bool[Array, " n"]
) -> tuple[Float[Array, "m 1"], Float[Array, "m 1"]]:
    """The least of each objective among some points, and the reciprocal of its range; 0 if flat."""
    low = jnp.where(among, objectives, jnp.inf).min(1, keepdims=True)
    span = jnp.where(among, objectives, -jnp.inf).max(1, keepdims=True) - low
    return jnp.where(jnp.isfinite(low), low, 0), jnp.where(span > 0, 1 / span, 0)


def normalized(objectives: Float[Array, "m n"]) -> Float[Array, "m n"]:
    """Each objective from 0 to 1. An invalid point widens no range, and lies at 0."""
    valid = is_valid(objectives)
    low, scale = extent(objectives, valid)
    return materialize(jnp.where(valid, (objectives - low) * scale, 0))


def squared_distances(
    ours: Float[Array, "d a"], theirs: Float[Array, "d b"]
) -> Float[Array, "a b"]:
    if len(ours) <= FEW_DIMENSIONS:
        squares = [(x[:, None] - y[None]) ** 2 for x, y in zip(ours, theirs, strict=True)]
        return sum(squares[1:], squares[0])
    products = jnp.matmul(ours.T, theirs, precision=lax.Precision.HIGHEST)
    return jnp.maximum(stable_sum(ours**2)[:, None] + stable_sum(theirs**2)[None] - 2 * products, 0)
