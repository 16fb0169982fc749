"""Small dense matrices, batched along the last axis, and their principal pivots."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays import add_up, pick, positions, stored, take


def times(
    matrix: Float[Array, "m n batch"], vector: Float[Array, "n batch"]
) -> Float[Array, "m batch"]:
    return stored(add_up(matrix * stored(vector)[None], 1))


def diagonal(matrix: Float[Array, "n n batch"]) -> Float[Array, "n batch"]:
    size = len(matrix)
    return matrix.reshape(size * size, -1)[:: size + 1]


def inverse(matrix: Float[Array, "n n batch"]) -> Float[Array, "n n batch"]:
    """On a CPU, one at a time.

    There JAX shares a batch out among its threads and waits for them in one of those threads. With
    a run on each core, all of them can be waiting, for ever.
    """
    in_turn = jax.vmap(sequential_vmap(jnp.linalg.inv))
    stacked = jnp.moveaxis(matrix, -1, 0)
    return jnp.moveaxis(lax.platform_dependent(stacked, cpu=in_turn, default=jnp.linalg.inv), 0, -1)


def column_of(
    matrix: Float[Array, "n n batch"], at: Int[Array, "*many batch"]
) -> Float[Array, "n *many batch"]:
    """Each matrix's own column."""
    size, _, batch = matrix.shape
    within_row = at * batch + lax.broadcasted_iota(jnp.int32, at.shape, at.ndim - 1)
    return take(matrix.reshape(size, size * batch), within_row)


def exchange(
    tableau: Float[Array, "n n batch"], at: Int[Array, " batch"], marked: Bool[Array, "n batch"]
) -> tuple[Float[Array, "n n batch"], Float[Array, " batch"]]:
    """The principal pivot at each tableau's own index, if that is not negative; and the pivots.

    A tableau is symmetric but for a change of sign between marked and unmarked indices, so the
    pivot's row follows from its column. The pivot flips its index's mark.
    """
    is_pivot = positions(marked) == at
    column = column_of(tableau, jnp.maximum(at, 0))
    pivot, its_mark = pick((column, marked), jnp.maximum(at, 0))
    row = jnp.where(is_pivot, -1, jnp.where(marked == its_mark, column, -column))
    column, row = stored((jnp.where(is_pivot, 1, column), jnp.where(at >= 0, row / pivot, 0)))
    kept = jnp.where((positions(tableau) == at) | is_pivot[None], 0, tableau)
    return kept - column[:, None] * row[None], pivot


def bordered(
    hessian: Float[Array, "n n batch"], rows: Float[Array, "m n batch"]
) -> Float[Array, "k k batch"]:
    """The tableau [[H, -A'], [A, 0]], in which the indices of H are the marked ones."""
    top = jnp.concatenate([hessian, -rows.swapaxes(0, 1)], axis=1)
    return jnp.concatenate([top, jnp.pad(rows, ((0, 0), (0, len(rows)), (0, 0)))])


def add_to_diagonal(
    matrix: Float[Array, "n n batch"], values: Float[Array, "n batch"]
) -> Float[Array, "n n batch"]:
    return matrix + jnp.where(positions(matrix) == positions(values)[None], values[None], 0)
