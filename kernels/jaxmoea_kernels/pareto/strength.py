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

from jaxmoea_kernels.arrays.primitives import count, materialize, max_argmax, positions, take
from jaxmoea_kernels.arrays.sorting import order_by
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.pareto.distances import extent, squared_distances
from jaxmoea_kernels.pareto.ranking import dominates, is_valid


class Archive(NamedTuple):
    position: Int[Array, " n"]
    raw: Int[Array, " n"]
    isolation: Float[Array, " n"]  # the squared distance to the k-th nearest point


def environmental_selection(objectives: Float[Array, "m n"], number: int) -> Archive:
    """The non-dominated points, truncated to `number` or filled up with the fittest others."""
    raw = raw_fitness(objectives)
    squared = separations(objectives, raw == 0)
    isolation = kth_smallest(squared, math.isqrt(len(raw)))
    cut = (raw == 0) & ~truncate(squared, raw == 0, number)
    position = order_by(jnp.where(cut, len(raw) ** 2, raw), -isolation)[:number]
    return Archive(position, *take((raw, isolation), position))


def fitness_of(objectives: Float[Array, "m n"], position: Int[Array, " number"]) -> Archive:
    """An archive that something else has chosen."""
    raw = raw_fitness(objectives)
    isolation = kth_smallest(separations(objectives, raw == 0), math.isqrt(len(raw)))
    return Archive(position, *take((raw, isolation), position))


def raw_fitness(objectives: Float[Array, "m n"]) -> Int[Array, " n"]:
    """The sum of the strengths of a point's dominators. A strength is how many one dominates."""
    valid = is_valid(objectives)
    points = materialize(jnp.where(valid, objectives, jnp.nan))
    strength = materialize(count(dominates(points[:, None], points[:, :, None])))
    beaten = dominates(points[:, :, None], points[:, None])
    raw = jnp.where(beaten, strength[:, None], 0).sum(0, dtype=jnp.int32)
    return materialize(jnp.where(valid, raw, len(valid) ** 2))


def separations(objectives: Float[Array, "m n"], front: Bool[Array, " n"]) -> Float[Array, "n n"]:
    """Squared distances in units of the front's range; infinite to itself and to the invalid."""
    valid = is_valid(objectives)
    low, scale = extent(objectives, front)
    points = materialize(
        (objectives - low) * jnp.where(scale > 0, scale, extent(objectives, valid)[1])
    )
    others = valid[:, None] & valid[None] & ~jnp.eye(len(valid), dtype=bool)
    return materialize(jnp.where(others, squared_distances(points, points), jnp.inf))


def kth_smallest(squared: Float[Array, "rows n"], k: int) -> Float[Array, " n"]:
    """Of each column."""
    return by_device(
        squared,
        cpu=lambda squared: _kth_by_merging(squared, k),
        gpu=lambda squared: lax.sort(squared.T, is_stable=False)[:, k - 1],
    )


def _kth_by_merging(squared: Array, k: int) -> Array:
    """Merge four sorted rows at a time into the k smallest so far."""

    def as_integers(values: Array) -> Array:  # which order alike, none being negative, and faster
        return lax.bitcast_convert_type(values, f"int{8 * squared.dtype.itemsize}")

    filled = jnp.pad(squared, ((0, -len(squared) % 4), (0, 0)), constant_values=jnp.inf)
    rows = list(as_integers(filled).reshape(4, -1, squared.shape[1]))
    for a, b in (0, 1), (2, 3), (0, 2), (1, 3), (1, 2):
        rows[a], rows[b] = jnp.minimum(rows[a], rows[b]), jnp.maximum(rows[a], rows[b])

    def merge(padded: Array, four: list[Array]) -> tuple[Array, None]:
        smallest = padded[4:]
        for taken, row in enumerate(four, 1):
            smallest = jnp.minimum(smallest, jnp.maximum(padded[4 - taken : -taken], row[None]))
        return padded.at[4:].set(materialize(smallest)), None

    start = jnp.full((4 + k, squared.shape[1]), jnp.inf, squared.dtype).at[:4].set(0)
    return lax.bitcast_convert_type(lax.scan(merge, as_integers(start), rows)[0][-1], squared.dtype)


def truncate(
    squared: Float[Array, "n n"], alive: Bool[Array, " n"], number: int
) -> Bool[Array, " n"]:
    """Remove the most crowded point, and again, until `number` are left.

    That is the one with the nearest neighbour, then the nearest second neighbour, and so on. Only
    the closest pairs can have it, so a removal reads a few rows and not the matrix.
    """
    index = positions(alive)
    # Copies would go first, so if all of them have to, they go at once.
    copies = ((squared == 0) & alive[:, None] & (index[:, None] < index[None])).any(0)
    alive = jnp.where(count(alive & ~copies) >= number, alive & ~copies, alive)

    def remove(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, nearest = carry  # a point's nearest may have gone since, which shows in its turn
        least, one = max_argmax(-nearest)
        gap = jnp.where(alive, squared[one], jnp.inf).min()
        current = (gap == -least) & (count(alive) > number)
        victim = _most_crowded(squared, alive, current & (nearest == gap) & (index != one), one)
        alive &= ~current | (index != victim)
        return alive, jnp.where(alive, jnp.where(index == one, gap, nearest), jnp.inf)

    nearest = jnp.where(alive, jnp.where(alive[:, None], squared, jnp.inf).min(0), jnp.inf)
    return lax.while_loop(lambda carry: count(carry[0]) > number, remove, (alive, nearest))[0]


def _most_crowded(squared: Array, alive: Array, rivals: Array, champion: Array) -> Array:
    """Compare the champion with each rival, one distance at a time. Of equals, the last."""
    index = positions(alive)

    def compare(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rivals, champion, passed = carry
        rival = jnp.where(rivals, index, len(index) - 1).min()
        rows = materialize(squared[jnp.stack([champion, rival])])
        rows = materialize(jnp.where(alive[None] & (rows > passed), rows, jnp.inf))
        level = rows.min()
        ours, theirs = count(rows == level, 1)
        equal = (level == jnp.inf) | (squared[champion, rival] == 0)
        decided = equal | (ours != theirs)
        champion = jnp.where(equal | (theirs > ours), rival, champion)
        return rivals & ~(decided & (index == rival)), champion, jnp.where(decided, -1, level)

    start = rivals, champion, jnp.array(-1, squared.dtype)
    return lax.while_loop(lambda carry: carry[0].any(), compare, start)[1]
