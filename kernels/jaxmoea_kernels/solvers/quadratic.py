"""Quadratic forms of sparse vectors."""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import FUSED, as_table, gather, materialize, stable_sum, take
from jaxmoea_kernels.arrays.strategy import Choice, by_device

DIAGONALS = 5  # to a kernel, when there are too many for one
# A CPU adds whole rows sooner than it picks entries, while they are short and stay in its caches.
SHORT_ROW, ROW_TO_SLOTS, MOST_COLUMNS = 128, 8, 1024
ALIGNED = 32  # a row of a multiple of so many entries leaves none to be added one by one


def quadratic_form(
    matrix: Float[Array, "n n"], index: Int[Array, "slots size"], values: Float[Array, "slots size"]
) -> Float[Array, " size"]:
    """x'Mx for each column, where x has `values` at `index` and M is symmetric."""
    return EVALUATION.apply(matrix, index, values, cpu="gathered", gpu="gathered")


def entries_between(
    matrix: Float[Array, "n n"], rows: Int[Array, "some *batch"], columns: Int[Array, "more *batch"]
) -> Float[Array, "some more *batch"]:
    """A block of the matrix for each column."""
    starts, columns = materialize((rows * len(matrix), columns))
    return materialize(gather(matrix.ravel(), starts[:, None] + columns[None]))


def products_at(
    wanted: Int[Array, "asked size"],
    matrix: Float[Array, "n n"],
    index: Int[Array, "slots size"],
    values: Float[Array, "slots size"],
) -> Float[Array, "asked size"]:
    """Some entries of Mx for each column."""

    def by_entries(matrix: Array, index: Array, values: Array) -> Array:
        return stable_sum(entries_between(matrix, index, wanted) * values[:, None])

    on_cpu = partial(_by_rows, wanted) if _rows_pay(matrix, index) else by_entries
    return by_device(matrix, index, values, cpu=on_cpu, gpu=by_entries)


def _rows_pay(matrix: Array, index: Array) -> bool:
    slots, size = index.shape
    return len(matrix) <= min(SHORT_ROW, ROW_TO_SLOTS * slots) and size <= MOST_COLUMNS


def _by_rows(wanted: Array, matrix: Array, index: Array, values: Array) -> Array:
    """All of Mx is a sum of rows, which a CPU adds in vectors."""
    rows = materialize(jnp.pad(matrix, ((0, 0), (0, -len(matrix) % ALIGNED))))

    def add_row(total: Array, slot: tuple[Array, Array]) -> tuple[Array, None]:
        item, value = slot
        row = rows.at[item.astype(jnp.uint32)].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        )
        return total + row * value[:, None], None

    zeros = jnp.zeros((index.shape[1], rows.shape[1]), values.dtype)
    whole, _ = lax.scan(add_row, zeros, materialize((index, values)), unroll=min(len(index), FUSED))
    starts = rows.shape[1] * lax.broadcasted_iota(wanted.dtype, wanted.shape, 1)
    return take(materialize(whole).ravel(), starts + wanted)


def _dense(matrix: Array, index: Array, values: Array) -> Array:
    """Write each x out in full, for one matrix product. Its rounding may depend on the batch."""

    def scattered(index: Array, values: Array) -> Array:
        column = lax.broadcasted_iota(index.dtype, index.shape, 1)
        x = jnp.zeros((len(matrix), index.shape[1]), values.dtype).at[index, column]
        return x.add(values, mode="promise_in_bounds", wrap_negative_indices=False)

    def compared(index: Array, values: Array) -> Array:
        """A GPU would scatter the slots of one item in any order."""
        item = lax.broadcasted_iota(index.dtype, (1, len(matrix), 1), 1)
        return stable_sum(jnp.where(index[:, None] == item, values[:, None], 0))

    x = by_device(index, values, cpu=scattered, gpu=compared)
    # At any lower precision a GPU would round the factors to 10 bits.
    return stable_sum(x * jnp.matmul(matrix, x, precision=lax.Precision.HIGHEST))


def _gathered(matrix: Array, index: Array, values: Array) -> Array:
    def by_rows(matrix: Array, index: Array, values: Array) -> Array:
        return stable_sum(_by_rows(index, matrix, index, values) * values)

    on_cpu = by_rows if _rows_pay(matrix, index) else _by_diagonals
    return by_device(matrix, index, values, cpu=on_cpu, gpu=_by_diagonals)


def _by_diagonals(matrix: Array, index: Array, values: Array) -> Array:
    """Read only the entries that each x meets.

    Pairing each slot with the one `shift` further round visits one triangle only, in a loop whose
    compiled size does not grow with the slots. It has no matrix product for a GPU to round.
    """
    slots = len(index)
    shifts = jnp.arange(slots // 2 + 1, dtype=jnp.int32)
    wrapped = materialize([jnp.concatenate([x, x[: slots // 2]]) for x in (index, values)])
    flat = as_table(matrix.ravel(), len(shifts) * index.size)
    row = materialize(wrapped[0][:slots] * len(matrix))

    def add_diagonal(total: Array, shift: Array) -> tuple[Array, None]:
        column, other = (
            lax.dynamic_slice_in_dim(twice, shift, slots, allow_negative_indices=False)
            for twice in wrapped
        )
        times = 1 + ((shift > 0) & (2 * shift < slots)).astype(values.dtype)
        return total + gather(flat, row + column) * other * times, None

    together = len(shifts) if slots < FUSED else DIAGONALS
    products, _ = lax.scan(add_diagonal, jnp.zeros_like(values), shifts, unroll=together)
    return stable_sum(materialize(products) * wrapped[1][:slots])


EVALUATION = Choice(gathered=_gathered, dense=_dense)
