"""Crowding distance (Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic
Algorithm: NSGA-II").

A point's distance is the sum, over the objectives, of the gap between its two neighbours in its
front, as a share of the front's range. The ends of a front are infinitely far. Of equal points the
first stands for them all, and its copies get 0. An objective that is flat adds nothing, and an
invalid point gets 0 and widens no range.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import positions, put, take
from jaxmoea_kernels.arrays.sorting import lexicographic_order, order_in_groups
from jaxmoea_kernels.pareto.ranking import SortedFronts, is_valid


def crowding(objectives: Float[Array, "m n"], rank: Int[Array, " n"]) -> Float[Array, " n"]:
    """Any number of objectives, with one sort for each."""
    size, valid = len(rank), is_valid(objectives)
    objectives = jnp.where(valid, objectives, jnp.inf)
    order = lexicographic_order(objectives)
    in_order = take(objectives, order)
    repeats = jnp.pad((in_order[:, 1:] == in_order[:, :-1]).all(0), (1, 0))
    counted = valid & ~put(repeats, order, size)
    front = jnp.where(counted, rank, size)

    def along(values: Array) -> Array:
        order = order_in_groups(front, values)
        x, owner = take((values, front), order)
        span = jax.ops.segment_max(x, owner, size + 1) - jax.ops.segment_min(x, owner, size + 1)
        span = take(span, owner)
        is_end = (owner != _shifted(owner, 1)) | (owner != _shifted(owner, -1))
        gap = jnp.where(is_end, jnp.inf, (_shifted(x, -1) - _shifted(x, 1)) / span)
        return put(jnp.where(span > 0, gap, 0), order, size)

    alone = take(jax.ops.segment_sum(jnp.ones_like(front), front, size + 1), front) == 1
    return jnp.where(counted, jnp.where(alone, jnp.inf, jax.vmap(along)(objectives).sum(0)), 0)


def _shifted(values: Array, by: int) -> Array:
    return jnp.roll(values, by).at[0 if by > 0 else -1].set(-1)


def sorted_crowding(fronts: SortedFronts) -> Float[Array, " n"]:
    """Two objectives, with no further sort. It is in the order of `fronts`."""
    _, points, _, previous, span, linked = fronts
    index, size = positions(previous), len(previous)
    before = jnp.where(linked & (previous >= 0), previous, size + index)
    following = put(index, before, 2 * size)[:size]
    across_x, across_y = (take(points, following) - take(points, jnp.maximum(previous, 0))) / span
    is_end = (previous < 0) | (following == 0)
    return jnp.where(linked, jnp.where(is_end, jnp.inf, across_x + across_y), 0)
