"""Non-dominated ranking, with every objective minimized.

Rank 0 is the first front. Equal points share a rank. A point with a NaN or an infinity is invalid:
it dominates nothing and gets rank n, after every front. With `needed`, ranking stops once that many
points have a front, and the valid points left over share the next rank. Every strategy gives the
same ranks.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    count,
    materialize,
    put,
    running,
    shifted,
    take,
)
from jaxmoea_kernels.arrays.sorting import as_integers, lexicographic_order
from jaxmoea_kernels.arrays.strategy import AUTO, Choice, by_device

BLOCK, WORD = 256, 32
MATRIX_POINTS = 4096  # the most that a matrix is the default for; it then takes 2 MB


def is_valid(objectives: Float[Array, "m n"]) -> Bool[Array, " n"]:
    return jnp.isfinite(objectives).all(0)


def dominates(ours: Float[Array, "m ..."], theirs: Float[Array, "m ..."]) -> Bool[Array, "..."]:
    # A CPU vectorizes this chain, and not a reduction over the few objectives.
    no_worse = reduce(jnp.logical_and, map(jnp.less_equal, ours, theirs))
    return no_worse & reduce(jnp.logical_or, map(jnp.less, ours, theirs))


def ranks(objectives: Float[Array, "m n"], needed: int | None = None) -> Int[Array, " n"]:
    """The front of each point."""
    if len(objectives) == 2:
        cpu = gpu = "sort"
    elif objectives.shape[1] <= MATRIX_POINTS:
        cpu = gpu = "matrix"
    else:
        cpu, gpu = "sort", "blocks"  # a step for each point would leave a GPU idle
    return RANKING.apply(objectives, cpu=cpu, gpu=gpu, needed=needed)


class SortedFronts(NamedTuple):
    """Points of two objectives in lexicographic order, each front a linked list through them."""

    order: Int[Array, " n"]
    points: Float[Array, "2 n"]
    rank: Int[Array, " n"]
    previous: Int[Array, " n"]  # the distinct point before this one in its front, or -1
    span: Float[Array, "2 n"]  # from the first point of its front to the last
    linked: Bool[Array, " n"]  # has a front, and is the first of its copies


def sorted_fronts(objectives: Float[Array, "2 n"], needed: int | None = None) -> SortedFronts:
    """One sort, after which a front is the set of new lows in the second objective.

    Crowding needs the order, so a strategy that ranks without it is given the sorted points.
    """
    size = objectives.shape[1]
    cleaned = jnp.where(is_valid(objectives), objectives, jnp.inf)
    order = lexicographic_order(cleaned)
    points = take(cleaned, order)
    (x, y), index = points, jnp.arange(size, dtype=jnp.int32)
    valid, distinct = x < jnp.inf, (x != shifted(x, 1, jnp.nan)) | (y != shifted(y, 1, jnp.nan))
    original = running(jnp.maximum, jnp.int32(0), jnp.where(distinct, index, 0))  # of each copy
    given = None if RANKING.asked.value in (AUTO, "sort") else ranks(points, needed)
    height = materialize(as_integers(y))  # a running minimum of floats takes twice as long
    top = jnp.asarray(jnp.iinfo(height.dtype).max, height.dtype)

    def peel(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        front, rank, previous, span = carry
        left = valid & (rank == front)
        may_join = left if given is None else left & distinct & (given == front)
        heights = materialize(jnp.where(may_join, height, top))
        joins = heights < shifted(running(jnp.minimum, top, heights), 1, top)
        latest = running(jnp.maximum, jnp.int32(-1), materialize(jnp.where(joins, index, -1)))
        ends = take(points, jnp.stack([count(latest < 0), latest[-1]]).clip(0, size - 1))
        previous = jnp.where(left, shifted(latest, 1, -1), previous)
        span = jnp.where(left[None], ends[:, 1:] - ends[:, :1], span)
        is_behind = left & (latest != original)
        return front + 1, rank + is_behind.astype(jnp.int32), previous, span

    wanted = _wanted(valid, needed)
    fronts, rank, previous, span = lax.while_loop(
        lambda carry: count(carry[1] < carry[0]) < wanted,
        peel,
        (jnp.int32(0), jnp.where(valid, jnp.int32(0), size), jnp.full_like(index, -1), points),
    )
    return SortedFronts(order, points, rank, previous, span, distinct & (rank < fronts))


def _wanted(valid: Array, needed: int | None) -> Array:
    return jnp.minimum(len(valid) if needed is None else needed, count(valid))


def _fronts_holding(wanted: Array, rank: Array) -> Array:
    """How many fronts it takes to have so many points."""
    sizes = jnp.zeros_like(rank).at[rank].add(1, mode="drop")
    return count(running(jnp.add, jnp.int32(0), sizes) - sizes < wanted)


def _by_sort(objectives: Array, needed: int | None) -> Array:
    """In lexicographic order, whatever dominates a point comes before it.

    Beyond two objectives, each in its turn pushes those that it dominates behind its own front.
    """
    if len(objectives) == 2:
        fronts = sorted_fronts(objectives, needed)
        return put(fronts.rank, fronts.order, len(fronts.rank))
    size, valid = objectives.shape[1], is_valid(objectives)
    cleaned = materialize(jnp.where(valid, objectives, jnp.inf))

    def push(rank: Array, point: Array) -> tuple[Array, None]:
        behind = jnp.where(dominates(cleaned[:, point], cleaned), rank[point] + 1, 0)
        return jnp.maximum(rank, behind), None

    order = lexicographic_order(cleaned)
    rank = jnp.where(valid, lax.scan(push, jnp.zeros(size, jnp.int32), order)[0], size)
    return jnp.where(valid, jnp.minimum(rank, _fronts_holding(_wanted(valid, needed), rank)), size)


def _by_matrix(objectives: Array, needed: int | None) -> Array:
    """Compare every pair once and keep the answers, in a bit each. Each front reads them all."""
    size = objectives.shape[1]
    bits = jnp.arange(WORD, dtype=jnp.uint32)

    def by_bit(values: Array) -> Array:
        padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -size % WORD)])
        return padded.reshape(*values.shape[:-1], WORD, -1)

    def set_bit(matrix: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
        bit, ours = row
        answers = dominates(ours[:, :, None], objectives[:, None])
        return matrix | answers.astype(jnp.uint32) << bit, None

    def fill(points: Array, unroll: bool = False) -> Array:
        empty = jnp.zeros((points.shape[-1], size), jnp.uint32)
        return lax.scan(set_bit, empty, (bits, points.swapaxes(0, 1)), unroll=unroll)[0]

    # Unrolled, it is one kernel for a GPU to launch.
    matrix = by_device(by_bit(objectives), cpu=fill, gpu=partial(fill, unroll=True))

    def dominators_among(members: Array) -> Array:
        mask = (by_bit(members).astype(jnp.uint32) << bits[:, None]).sum(0, dtype=jnp.uint32)
        return lax.population_count(matrix & materialize(mask)[:, None]).sum(0, dtype=jnp.int32)

    return _peel(dominators_among, is_valid(objectives), needed)


def _by_blocks(objectives: Array, needed: int | None) -> Array:
    """Compare `BLOCK` points at a time with all the others.

    Each point is compared twice, to count whom it dominates and to release them, so time is
    quadratic however many fronts there are, and memory is linear.
    """
    size = objectives.shape[1]
    block = min(BLOCK, size)

    def dominators_among(members: Array) -> Array:
        queue = jnp.nonzero(members, size=size + block)[0].astype(jnp.int32)
        length = count(members)

        def add_block(number: Array, total: Array) -> Array:
            place = number * block + jnp.arange(block, dtype=jnp.int32)
            ours, theirs = take(objectives, take(queue, place))[:, :, None], objectives[:, None]
            return total + count(dominates(ours, theirs) & (place < length)[:, None])

        blocks = (length + block - 1) // block
        return lax.fori_loop(jnp.int32(0), blocks, add_block, jnp.zeros(size, jnp.int32))

    return _peel(dominators_among, is_valid(objectives), needed)


def _peel(dominators_among: Callable[[Array], Array], valid: Array, needed: int | None) -> Array:
    """Deb's counting: a front is those with no dominator left, and it releases the next."""
    size, wanted = len(valid), _wanted(valid, needed)

    def peel(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        front, rank, dominators = carry
        left = valid & (rank == front)
        dominated = left & (dominators > 0)
        released = dominators_among(left & ~dominated)
        return front + 1, rank + dominated.astype(jnp.int32), dominators - released

    start = jnp.int32(0), jnp.where(valid, jnp.int32(0), size), dominators_among(valid)
    return lax.while_loop(lambda carry: count(carry[1] < carry[0]) < wanted, peel, start)[1]


RANKING = Choice(sort=_by_sort, blocks=_by_blocks, matrix=_by_matrix)
