"""Quadratic forms of sparse vectors."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays import add_up, gather, stored


def quadratic_form(
    matrix: Float[Array, "n n"], index: Int[Array, "slots size"], values: Float[Array, "slots size"]
) -> Float[Array, " size"]:
    """x'Mx for each column, where x has `values` at `index` and M is symmetric.

    Pairing each slot with the one `shift` further round visits one triangle only, in a loop whose
    compiled size does not grow with the slots. It has no matrix product for a GPU to round.
    """
    slots = len(index)
    index, values = stored((index, values))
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
    return add_up(products * values)
