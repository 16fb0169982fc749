"""Quadratic forms of sparse vectors."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import gather, materialize, stable_sum
from jaxmoea_kernels.arrays.strategy import Choice


def quadratic_form(
    matrix: Float[Array, "n n"], index: Int[Array, "slots size"], values: Float[Array, "slots size"]
) -> Float[Array, " size"]:
    """x'Mx for each column, where x has `values` at `index` and M is symmetric."""
    return EVALUATION.apply(matrix, index, values, cpu="gathered", gpu="gathered")


def _dense(matrix: Array, index: Array, values: Array) -> Array:
    """Write each x out in full, for one matrix product. Its rounding may depend on the batch."""
    column = lax.broadcasted_iota(index.dtype, index.shape, 1)
    x = jnp.zeros((len(matrix), index.shape[1]), values.dtype)
    x = x.at[index, column].add(values, mode="promise_in_bounds", wrap_negative_indices=False)
    # At any lower precision a GPU would round the factors to 10 bits.
    return stable_sum(x * jnp.matmul(matrix, x, precision=lax.Precision.HIGHEST))


def _gathered(matrix: Array, index: Array, values: Array) -> Array:
    """Read only the entries that each x meets.

    Pairing each slot with the one `shift` further round visits one triangle only, in a loop whose
    compiled size does not grow with the slots. It has no matrix product for a GPU to round.
    """
    slots = len(index)
    index, values = materialize((index, values))
    flat, row = matrix.ravel(), index * len(matrix)
    wrapped = jnp.concatenate([index, index]), jnp.concatenate([values, values])

    def add_diagonal(shift: Array, total: Array) -> Array:
        column, other = (
            lax.dynamic_slice_in_dim(twice, shift, slots, allow_negative_indices=False)
            for twice in wrapped
        )
        mirrored = (shift > 0) & (2 * shift < slots)
        return total + gather(flat, row + column) * other * (1 + mirrored.astype(values.dtype))

    products = lax.fori_loop(
        jnp.int32(0), jnp.int32(slots // 2 + 1), add_diagonal, jnp.zeros_like(values)
    )
    return stable_sum(products * values)


EVALUATION = Choice(gathered=_gathered, dense=_dense)
