"""Fitness and archive of Zitzler, Laumanns and Thiele, "SPEA2: Improving the Strength Pareto
Evolutionary Algorithm".

The paper's fitness is raw + 1 / (distance + 2). Its two terms stay apart here: they order the
points alike, and float32 would lose the second beside the first.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays import best_of, count, only_if, positions, stored, take
from jaxmoea_kernels.distances import extent, squared_distances
from jaxmoea_kernels.ranking import dominates, is_valid
from jaxmoea_kernels.sorting import order_by


class Archived(NamedTuple):
    position: Int[Array, " n"]
    raw: Int[Array, " n"]
    isolation: Float[Array, " n"]  # the squared distance to the k-th nearest point


def environmental_selection(objectives: Float[Array, "m n"], number: int) -> Archived:
    """The non-dominated points, truncated to `number` or filled up with the fittest others."""
    raw = raw_fitness(objectives)
    squared = separations(objectives, raw == 0)
    isolation = kth_smallest(squared, math.isqrt(len(raw)))
    cut = (raw == 0) & ~truncate(squared, raw == 0, number)
    position = order_by(jnp.where(cut, len(raw) ** 2, raw), -isolation)[:number]
    return Archived(position, *take((raw, isolation), position))


def raw_fitness(objectives: Float[Array, "m n"]) -> Int[Array, " n"]:
    """The sum of the strengths of a point's dominators. A strength is how many a point dominates."""
    valid = is_valid(objectives)
    points = stored(jnp.where(valid, objectives, jnp.nan))
    strength = stored(count(dominates(points[:, None], points[:, :, None])))
    beaten = dominates(points[:, :, None], points[:, None])
    raw = jnp.where(beaten, strength[:, None], 0).sum(0, dtype=jnp.int32)
    return stored(jnp.where(valid, raw, len(valid) ** 2))


def separations(objectives: Float[Array, "m n"], front: Bool[Array, " n"]) -> Float[Array, "n n"]:
    """Squared distances in units of the front's range; infinite to itself and to the invalid."""
    valid = is_valid(objectives)
    low, scale = extent(objectives, front)
    points = stored((objectives - low) * jnp.where(scale > 0, scale, extent(objectives, valid)[1]))
    others = valid[:, None] & valid[None] & ~jnp.eye(len(valid), dtype=bool)
    return stored(jnp.where(others, squared_distances(points, points), jnp.inf))


def kth_smallest(values: Float[Array, "rows n"], k: int) -> Float[Array, " n"]:
    """Of each column, by inserting row after row into the k smallest so far."""

    def insert(smallest: Array, row: Array) -> tuple[Array, None]:
        before = jnp.pad(smallest[:-1], ((1, 0), (0, 0)), constant_values=-jnp.inf)
        return jnp.minimum(smallest, jnp.maximum(before, row[None])), None

    return lax.scan(insert, jnp.full_like(values[:k], jnp.inf), values)[0][-1]


def truncate(
    squared: Float[Array, "n n"], alive: Bool[Array, " n"], number: int
) -> Bool[Array, " n"]:
    """Remove the most crowded point, and again, until `number` are left.

    That is the one with the nearest neighbour, then the nearest second neighbour, and so on. It is
    one of the closest pair, so two rows decide, and only an exact tie needs the whole matrix.
    """
    index = positions(alive)
    # Copies would go first, so if all of them have to, they go at once.
    copies = ((squared == 0) & alive[:, None] & (index[:, None] < index[None])).any(0)
    alive = jnp.where(count(alive & ~copies) >= number, alive & ~copies, alive)

    def remove(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, nearest = carry  # a point's nearest may have gone since, which shows in its turn
        least, one = best_of(-nearest)
        from_one = jnp.where(alive, squared[one], jnp.inf)
        gap, other = best_of(-from_one)
        is_pair = (index == one) | (index == other)
        next_to_one = jnp.where(is_pair, jnp.inf, from_one).min()
        next_to_other = jnp.where(is_pair | ~alive, jnp.inf, squared[other]).min()
        current = (gap == least) & (count(alive) > number)
        tied = current & ((next_to_one == next_to_other) | (count(nearest == -least) > 2))
        victim = jnp.where(next_to_one < next_to_other, one, other)
        victim = only_if(tied, lambda _: _most_crowded(squared, alive), victim)
        nearest = jnp.where(index == one, -gap, nearest)
        nearest = jnp.where(
            is_pair & current & ~tied, jnp.maximum(next_to_one, next_to_other), nearest
        )
        alive &= ~current | (index != victim)
        return alive, jnp.where(alive, nearest, jnp.inf)

    nearest = jnp.where(alive, jnp.where(alive[:, None], squared, jnp.inf).min(0), jnp.inf)
    return lax.while_loop(lambda carry: count(carry[0]) > number, remove, (alive, nearest))[0]


def _most_crowded(squared: Array, alive: Array) -> Array:
    """Narrow down the candidates, distance by distance. Of those that stay equal, the last."""
    index = positions(alive)

    def last(candidates: Array) -> Array:
        return jnp.where(candidates, index, 0).max()

    def narrow(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        candidates, passed = carry
        ahead = alive[:, None] & candidates[None] & (squared > passed)
        level = jnp.where(ahead, squared, jnp.inf).min()
        neighbours = jnp.where(level < jnp.inf, count(ahead & (squared == level)), 0)
        return candidates & (neighbours == neighbours.max()), level

    def undecided(carry: tuple[Array, Array]) -> Array:
        candidates, passed = carry
        rivals = candidates & (index != last(candidates)) & (squared[last(candidates)] > 0)
        return rivals.any() & (passed < jnp.inf)

    return last(lax.while_loop(undecided, narrow, (alive, jnp.array(-1, squared.dtype)))[0])
