"""Variation of bounded real genes, element by element, as in Deb's NSGA-II."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxmoea_kernels.arrays import power


def sbx(
    mother: Float[Array, "*genes"],
    father: Float[Array, "*genes"],
    lower: ArrayLike,
    upper: ArrayLike,
    eta: ArrayLike,
    draw: Float[Array, "*genes"],
    upward: Bool[Array, "*genes"],
) -> Float[Array, "*genes"]:
    """Simulated binary crossover: the upper of its two children where `upward`, else the lower.

    The spread's distribution is cut at the bound, so no probability piles up on it.
    """
    low, high = jnp.minimum(mother, father), jnp.maximum(mother, father)
    gap = high - low
    room = jnp.maximum(jnp.where(upward, upper - high, low - lower), 0)
    nearness = gap / jnp.maximum(gap + 2 * room, jnp.finfo(gap.dtype).tiny)
    mass = draw * (2 - power(nearness, eta + 1))
    spread = power(jnp.where(mass <= 1, mass, 1 / (2 - mass)), 1 / (eta + 1))
    return jnp.clip((low + high + jnp.where(upward, gap, -gap) * spread) / 2, lower, upper)


def polynomial_mutation(
    genes: Float[Array, "*genes"],
    lower: ArrayLike,
    upper: ArrayLike,
    eta: ArrayLike,
    draw: Float[Array, "*genes"],
) -> Float[Array, "*genes"]:
    """Move every gene: down where `draw` is below a half, else up, and never past a bound."""
    span = jnp.maximum(jnp.subtract(upper, lower), jnp.finfo(genes.dtype).tiny).astype(genes.dtype)
    downward = draw < 0.5
    # XLA would turn a division into this product for one run, and not for a batch.
    behind = jnp.clip(jnp.where(downward, upper - genes, genes - lower) * (1 / span), 0, 1)
    tail = 2 * jnp.where(downward, draw, 1 - draw)
    step = span * (1 - power(tail + (1 - tail) * power(behind, eta + 1), 1 / (eta + 1)))
    return jnp.clip(genes + jnp.where(downward, -step, step), lower, upper)
