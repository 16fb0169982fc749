"""Fitness sharing within fronts (Srinivas and Deb, "Multiobjective Optimization Using Nondominated
Sorting in Genetic Algorithms").
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxmoea_kernels.arrays.primitives import running, stable_sum, take
from jaxmoea_kernels.pareto.distances import squared_distances

NEXT_FRONT = 0.95  # a front's dummy fitness, as a share of the least shared fitness before it


def niche_counts(
    points: Float[Array, "d n"], rank: Int[Array, " n"], radius: ArrayLike
) -> Float[Array, " n"]:
    """The sum of 1 - distance / radius over the neighbours in a point's front, itself included."""
    distance = jnp.sqrt(squared_distances(points, points))
    share = jnp.maximum(1 - distance * (1 / jnp.asarray(radius, points.dtype)), 0)
    return jnp.maximum(stable_sum(jnp.where(rank[:, None] == rank[None], share, 0)), 1)


def shared_fitness(rank: Int[Array, " n"], niche: Float[Array, " n"]) -> Float[Array, " n"]:
    """Each front's dummy fitness over the niche count. The first's is n; an invalid point has 0."""
    size = len(rank)
    most_crowded = jnp.ones(size + 1, niche.dtype).at[rank].max(niche)
    drops = jnp.concatenate([jnp.full(1, size, niche.dtype), NEXT_FRONT / most_crowded[:-1]])
    dummy = running(jnp.multiply, jnp.ones((), niche.dtype), drops)
    return jnp.where(rank < size, take(dummy, rank) / niche, 0)
