"""Ordering and top-k selection, exact in every precision."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    FUSED,
    materialize,
    max_argmax,
    positions,
    running,
    take,
)
from jaxmoea_kernels.arrays.strategy import by_device


def _ordered_bits(values: Array) -> Array:
    """Unsigned integers that compare as the floats do."""
    width = 8 * values.dtype.itemsize
    unsigned = np.dtype(f"uint{width}")
    bits = lax.bitcast_convert_type(jnp.where(values == 0, 0, values), unsigned)
    return jnp.where(values < 0, ~bits, bits | unsigned.type(1 << (width - 1)))


def lexicographic_order(points: Float[Array, "m n"]) -> Int[Array, " n"]:
    """The stable order by the first row, then the second, and so on. There must be no NaN."""
    if len(points) <= 2:
        return _by_two_rows(points if len(points) == 2 else jnp.pad(points, ((0, 1), (0, 0))))
    order = lexicographic_order(points[2:])
    return take(order, _by_two_rows(take(points[:2], order)))


def _by_two_rows(points: Array) -> Array:
    size = points.shape[1]
    index = jnp.arange(size, dtype=jnp.int32)

    def by_comparator(_: Array) -> Array:
        return lax.sort((points[0], points[1], index), num_keys=3, is_stable=False)[2]

    if not jax.enable_x64.value or points.dtype != jnp.float32:
        return by_comparator(index)

    # Sorting bare integers is several times faster than sorting with a comparator.
    index_mask = np.uint64((1 << size.bit_length()) - 1)
    first, second = _ordered_bits(points).astype(jnp.uint64)
    packed = ((first << 32 | second) & ~index_mask) | index.astype(jnp.uint64)
    order = (lax.sort(packed, is_stable=False) & index_mask).astype(jnp.int32)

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
    bits = _ordered_bits(scores)
    width = 8 * bits.dtype.itemsize
    in_rows = materialize(jnp.pad(bits, (0, -len(bits) % FUSED)).reshape(-1, FUSED))

    def refine(cutoff: Array, bit: Array) -> tuple[Array, None]:
        passing = (in_rows >= cutoff | bit).sum(dtype=jnp.int32)
        return jnp.where(passing >= number, cutoff | bit, cutoff), None

    each_bit = jnp.asarray([1 << bit for bit in reversed(range(width))], bits.dtype)
    cutoff, _ = lax.scan(refine, jnp.zeros((), bits.dtype), each_bit)
    above, tied = bits > cutoff, bits == cutoff
    tied_so_far, above_so_far = (
        running(jnp.add, jnp.int32(0), mask.astype(jnp.int32)) for mask in (tied, above)
    )
    room = number - above_so_far[-1]
    kept = above | (tied & (tied_so_far <= room))
    place = jnp.where(kept, above_so_far + jnp.minimum(tied_so_far, room) - 1, number)
    index = jnp.arange(len(scores), dtype=jnp.int32)
    return jnp.zeros(number, jnp.int32).at[place].set(index, mode="drop")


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
