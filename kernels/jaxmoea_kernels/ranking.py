"""Non-dominated ranking, with every objective minimized.

Rank 0 is the first front. Equal points share a rank. A point with a NaN or an infinity is invalid:
it dominates nothing and gets rank n, after every front. With `needed`, ranking stops once that many
points have a front, and the valid points left over share the next rank.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays import choose, count, running, take
from jaxmoea_kernels.sorting import lexicographic_order

BLOCK = 256


def is_valid(objectives: Float[Array, "m n"]) -> Bool[Array, " n"]:
    return jnp.isfinite(objectives).all(0)


def ranks(objectives: Float[Array, "m n"], needed: int | None = None) -> Int[Array, " n"]:
    """The front of each point."""
    if len(objectives) != 2:
        return ranks_by_blocks(objectives, needed)
    fronts = sorted_fronts(objectives, needed)
    return jnp.zeros_like(fronts.rank).at[fronts.order].set(fronts.rank)


class SortedFronts(NamedTuple):
    """Points of two objectives in lexicographic order, each front a linked list through them."""

    order: Int[Array, " n"]
    points: Float[Array, "2 n"]
    rank: Int[Array, " n"]
    previous: Int[Array, " n"]  # the distinct point before this one in its front, or -1
    linked: Bool[Array, " n"]  # has a front, and is the first of its copies


def sorted_fronts(objectives: Float[Array, "2 n"], needed: int | None = None) -> SortedFronts:
    """One sort, after which a front is the set of new lows in the second objective."""
    size = objectives.shape[1]
    cleaned = jnp.where(is_valid(objectives), objectives, jnp.inf)
    order = lexicographic_order(cleaned)
    points = take(cleaned, order)
    valid = points[0] < jnp.inf
    index = jnp.arange(size, dtype=jnp.int32)
    distinct = jnp.pad((points[:, 1:] != points[:, :-1]).any(0), (1, 0), constant_values=True)
    original = running(jnp.maximum, jnp.int32(0), jnp.where(distinct, index, 0))
    wanted = jnp.minimum(size if needed is None else needed, count(valid))

    def peel(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        front, rank, previous = carry
        left = valid & (rank == front)
        _, lowest = running(
            lambda low, new: choose(new[0] < low[0], new, low),
            (jnp.array(jnp.inf, points.dtype), jnp.int32(-1)),
            (jnp.where(left, points[1], jnp.inf), jnp.where(left, index, -1)),
        )
        lowest_before = jnp.pad(lowest[:-1], (1, 0), constant_values=-1)
        dominated = left & (lowest != original)
        return (
            front + 1,
            rank + dominated.astype(jnp.int32),
            jnp.where(left, lowest_before, previous),
        )

    fronts, rank, previous = lax.while_loop(
        lambda carry: count(carry[1] < carry[0]) < wanted,
        peel,
        (jnp.int32(0), jnp.where(valid, jnp.int32(0), size), jnp.full(size, -1, jnp.int32)),
    )
    return SortedFronts(order, points, rank, previous, distinct & (rank < fronts))


def ranks_by_blocks(objectives: Float[Array, "m n"], needed: int | None = None) -> Int[Array, " n"]:
    """Any number of objectives, comparing `BLOCK` points at a time with all the others.

    Each point is compared twice, to count whom it dominates and to release them, so time is
    quadratic however many fronts there are, and memory is linear.
    """
    size = objectives.shape[1]
    block = min(BLOCK, size)
    valid = is_valid(objectives)
    wanted = jnp.minimum(size if needed is None else needed, count(valid))

    def dominators_among(members: Array) -> Array:
        queue = jnp.nonzero(members, size=size + block)[0].astype(jnp.int32)
        length = count(members)

        def add_block(number: Array, total: Array) -> Array:
            place = number * block + jnp.arange(block, dtype=jnp.int32)
            ours, theirs = take(objectives, take(queue, place))[:, :, None], objectives[:, None]
            dominates = (ours <= theirs).all(0) & (ours < theirs).any(0)
            return total + count(dominates & (place < length)[:, None])

        blocks = (length + block - 1) // block
        return lax.fori_loop(jnp.int32(0), blocks, add_block, jnp.zeros(size, jnp.int32))

    def peel(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        front, rank, dominators = carry
        left = valid & (rank == front)
        dominated = left & (dominators > 0)
        released = dominators_among(left & ~dominated)
        return front + 1, rank + dominated.astype(jnp.int32), dominators - released

    start = jnp.int32(0), jnp.where(valid, jnp.int32(0), size), dominators_among(valid)
    return lax.while_loop(lambda carry: count(carry[1] < carry[0]) < wanted, peel, start)[1]
