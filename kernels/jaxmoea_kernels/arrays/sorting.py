"""Ordering and top-k selection, exact in every precision."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    FUSED,
    inverse,
    materialize,
    max_argmax,
    positions,
    running,
    stable_sum,
    take,
)
from jaxmoea_kernels.arrays.strategy import by_device

RIVALS = 10  # about as many as stay in a CPU's registers
LANES = 8
NETWORK = 2**15  # keys; a sorting network for more outgrows a CPU's caches


def _ordered_bits(values: Array) -> Array:
    """Unsigned integers that compare as the floats do."""
    width = 8 * values.dtype.itemsize
    unsigned = np.dtype(f"uint{width}")
    bits = lax.bitcast_convert_type(jnp.where(values == 0, 0, values), unsigned)
    return jnp.where(values < 0, ~bits, bits | unsigned.type(1 << (width - 1)))


def as_integers(values: Float[Array, "..."]) -> Int[Array, "..."]:
    """Signed integers that compare as the floats do."""
    signed = np.dtype(f"int{8 * values.dtype.itemsize}")
    return lax.bitcast_convert_type(_ordered_bits(values), signed) ^ np.iinfo(signed).min


def lexicographic_order(points: Float[Array, "m n"]) -> Int[Array, " n"]:
    """The stable order by the first row, then the second, and so on. There must be no NaN."""
    is_few = points.shape[1] <= RIVALS * FUSED and len(points) <= 3
    return by_device(points, cpu=_by_counting if is_few else _by_rows, gpu=_by_comparator)


def _by_comparator(points: Array) -> Array:
    return lax.sort((*points, positions(points[0])), num_keys=len(points) + 1, is_stable=False)[-1]


def _by_counting(points: Array) -> Array:
    """A point's place is how many come before it.

    Every pair is compared, but in vectors, and a sort's time goes on mispredicted branches.
    """
    keys = materialize(as_integers(points))
    size, signed = keys.shape[1], keys.dtype
    theirs = jnp.pad(keys, ((0, 0), (0, -size % RIVALS)), constant_values=np.iinfo(signed).max)
    theirs = materialize(theirs).reshape(len(keys), -1, RIVALS, 1)
    block, row, own = (
        lax.broadcasted_iota(signed, (*theirs.shape[1:3], size), n) for n in range(3)
    )
    before = block * RIVALS + row < own
    for their_key, our_key in zip(theirs[::-1], keys[::-1], strict=True):
        before = their_key < our_key[None, None] + before.astype(signed)
    return inverse(stable_sum(materialize(stable_sum(before.astype(signed), 1))).astype(jnp.int32))


def _by_rows(points: Array) -> Array:
    if len(points) <= 2:
        return _by_two_rows(points if len(points) == 2 else jnp.pad(points, ((0, 1), (0, 0))))
    order = _by_rows(points[2:])
    return take(order, _by_two_rows(take(points[:2], order)))


def _by_two_rows(points: Array) -> Array:
    if not jax.enable_x64.value or points.dtype != jnp.float32:
        return _by_comparator(points)
    size = points.shape[1]
    index = jnp.arange(size, dtype=jnp.int32)

    # Sorting bare integers is several times faster than sorting with a comparator.
    index_mask = np.uint64((1 << size.bit_length()) - 1)
    first, second = _ordered_bits(points).astype(jnp.uint64)
    packed = ((first << 32 | second) & ~index_mask) | index.astype(jnp.uint64)
    in_order = _by_network(packed) if 1 < size <= NETWORK else lax.sort(packed, is_stable=False)
    order = (in_order & index_mask).astype(jnp.int32)

    # The index took the place of the second row's last bits. Where those bits decide, neighbours
    # are the wrong way round, and odd-even exchanges put them right.
    def misplaced(order: Array) -> Array:
        x, y = take(points[0], order), take(points[1], order)
        return (x[:-1] == x[1:]) & (y[:-1] > y[1:])

    def exchange(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        order, parity = carry
        swap = (misplaced(order) & (index[:-1] & 1 == parity)).astype(jnp.int32)
        return take(order, index + jnp.pad(swap, (0, 1)) - jnp.pad(swap, (1, 0))), 1 - parity

    return lax.while_loop(lambda c: misplaced(c[0]).any(), exchange, (order, jnp.int32(0)))[0]


@sequential_vmap  # one run's keys stay in the nearest cache
def _by_network(keys: Array) -> Array:
    """Unsigned integers in order, by Batcher's merge exchange, which has no branch to mispredict.

    In a pass, each key whose position has `side` as its `bit` takes the lesser of itself and the
    key `reach` further on, which takes the greater.
    """
    size, index = len(keys), positions(keys)
    bits = [1 << n for n in reversed(range((size - 1).bit_length()))]
    passes = []
    for bit in bits:
        passes += [(bit, 0, bit), *((bit, bit, far - bit) for far in bits if far > bit)]
    margin, greatest = bits[0], np.iinfo(keys.dtype).max

    def exchange(padded: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        bit, side, reach = step
        before, own, after = (
            lax.dynamic_slice(padded, [start], [size], allow_negative_indices=False)
            for start in (margin - reach, margin, margin + reach)
        )
        kept = jnp.where(index & bit == side, jnp.minimum(own, after), jnp.maximum(own, before))
        return lax.dynamic_update_slice(padded, materialize(kept), [margin]), None

    padded = jnp.concatenate(
        [jnp.zeros_like(keys[:margin]), keys, jnp.full(margin, greatest, keys.dtype)]
    )
    return lax.scan(exchange, padded, tuple(np.array(passes, np.int32).T))[0][margin:-margin]


def order_in_groups(group: Int[Array, " n"], values: Float[Array, " n"]) -> Int[Array, " n"]:
    """The stable order by group, from 0 to n, then by value. There must be no NaN."""
    index, width = positions(group), len(group).bit_length()
    if not jax.enable_x64.value or values.dtype != jnp.float32 or width > 16:
        return lax.sort((group, values, index), num_keys=3, is_stable=False)[2]
    high, middle, low = (key.astype(jnp.uint64) for key in (group, _ordered_bits(values), index))
    packed = (high << 32 | middle) << width | low
    return (lax.sort(packed, is_stable=False) & np.uint64((1 << width) - 1)).astype(jnp.int32)


def largest(scores: Float[Array, " n"], number: int) -> Int[Array, " number"]:
    """Indices of the `number` largest scores, in rising index; the earlier wins a tie."""
    return by_device(
        scores,
        cpu=lambda scores: largest_by_threshold(scores, number),
        # `top_k` puts 0 before −0.
        gpu=lambda scores: jnp.sort(lax.top_k(jnp.where(scores == 0, 0, scores), number)[1]),
    )


def largest_by_threshold(scores: Float[Array, " n"], number: int) -> Int[Array, " number"]:
    """`largest` without a sort: find the cut-off bit by bit, then keep what passes it."""
    bits = materialize(_ordered_bits(scores))
    width, lanes = 8 * bits.dtype.itemsize, LANES * math.ceil(len(bits) / (LANES * FUSED))
    in_rows = materialize(jnp.pad(bits, (0, -len(bits) % lanes)).reshape(-1, lanes))

    def passing(test: Array) -> Array:
        return materialize(stable_sum(test.astype(jnp.int32))).sum(dtype=jnp.int32)

    def refine(cutoff: Array, bit: Array) -> tuple[Array, None]:
        return jnp.where(passing(in_rows >= cutoff | bit) >= number, cutoff | bit, cutoff), None

    each_bit = jnp.asarray([1 << bit for bit in reversed(range(width))], bits.dtype)
    cutoff, _ = lax.scan(refine, jnp.zeros((), bits.dtype), each_bit)
    above, tied = bits > cutoff, bits == cutoff
    tied_so_far, above_so_far = (
        running(jnp.add, jnp.int32(0), mask.astype(jnp.int32)) for mask in (tied, above)
    )
    room = number - above_so_far[-1]
    kept = above | (tied & (tied_so_far <= room))
    so_far = above_so_far + jnp.minimum(tied_so_far, room)
    return inverse(jnp.where(kept, so_far - 1, number + positions(bits) - so_far))[:number]


def leading(
    scores: Float[Array, "n size"], number: int
) -> tuple[Float[Array, "number size"], Int[Array, "number size"]]:
    """Each column's `number` highest scores, falling, and their rows; the earlier wins a tie."""
    if number > 64:  # from here, sorting is faster than taking one at a time
        top, row = lax.top_k(scores.T, number)
        return top.T, row.T

    def remove_best(left: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        top, row = max_argmax(left)
        return jnp.where(positions(left) == row, -jnp.inf, left), (top, row)

    return lax.scan(remove_best, scores, length=number)[1]


def order_by(first: Array, second: Array) -> Int[Array, " n"]:
    """`lexicographic_order` of two keys of any type, as far as float32 tells them apart."""
    return lexicographic_order(jnp.stack([first.astype(jnp.float32), second.astype(jnp.float32)]))
