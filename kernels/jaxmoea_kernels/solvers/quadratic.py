"""Quadratic forms of sparse vectors."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import FUSED, as_table, gather, materialize, stable_sum
from jaxmoea_kernels.arrays.strategy import Choice, by_device

DIAGONALS = 5  # to a kernel, when there are too many for one


def quadratic_form(
    matrix: Float[Array, "n n"], index: Int[Array, "slots size"], values: Float[Array, "slots size"]
) -> Float[Array, " size"]:
    """x'Mx for each column, where x has `values` at `index` and M is symmetric."""
    return EVALUATION.apply(matrix, index, values, cpu="gathered", gpu="gathered")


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
