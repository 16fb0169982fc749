"""Variation of bounded real genes, element by element, as in Deb's NSGA-II."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxmoea_kernels.arrays.primitives import power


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


def sbx_spread(draw: Float[Array, "*genes"], eta: ArrayLike) -> Float[Array, "*genes"]:
    """How far apart two children are, as a multiple of their parents' gap, with no bounds."""
    return power(jnp.where(draw <= 0.5, 2 * draw, 0.5 / (1 - draw)), 1 / (eta + 1))


def symmetric_sbx(
    mother: Float[Array, "*genes"],
    father: Float[Array, "*genes"],
    lower: ArrayLike,
    upper: ArrayLike,
    eta: ArrayLike,
    draw: Float[Array, "*genes"],
) -> Float[Array, "*genes"]:
    """The child on the mother's side, with the spread cut at whichever bound is nearer."""
    low, high = jnp.minimum(mother, father), jnp.maximum(mother, father)
    room = jnp.maximum(jnp.minimum(low - lower, upper - high), 0)
    return sbx(mother, father, low - room, high + room, eta, draw, mother > father)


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


def inward_mutation(
    genes: Float[Array, "*genes"],
    lower: ArrayLike,
    upper: ArrayLike,
    eta: ArrayLike,
    draw: Float[Array, "*genes"],
) -> Float[Array, "*genes"]:
    """Polynomial mutation that reaches, either way, as far as the nearer bound is."""
    downward = draw <= 0.5
    size = 1 - power(2 * jnp.where(downward, draw, 1 - draw), 1 / (eta + 1))
    return genes + jnp.where(downward, -size, size) * jnp.minimum(genes - lower, upper - genes)
