"""Small dense matrices, batched along the last axis, and their principal pivots."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import FUSED, materialize, pick, positions, stable_sum, take
from jaxmoea_kernels.arrays.strategy import by_device

SMALL = 64  # the most rows that a CPU inverts in a batch


def times(
    matrix: Float[Array, "m n batch"], vector: Float[Array, "n batch"]
) -> Float[Array, "m batch"]:
    vector = materialize(vector)

    def over(part: slice) -> Array:
        return stable_sum(matrix[:, part] * vector[None, part], 1)

    if FUSED < len(vector) <= 2 * FUSED:  # two fused sums are faster than one that is not
        return materialize(over(slice(FUSED)) + over(slice(FUSED, None)))
    return materialize(over(slice(None)))


def diagonal(matrix: Float[Array, "n n batch"]) -> Float[Array, "n batch"]:
    size = len(matrix)
    return matrix.reshape(size * size, -1)[:: size + 1]


def inverse(matrix: Float[Array, "n n batch"]) -> Float[Array, "n n batch"]:
    """Of matrices whose symmetric part is positive definite, so that any order of pivots will do.

    A CPU eliminates in all of the small ones at once, and gives the large ones to LAPACK in turn.
    Given a whole batch, JAX shares it out among its threads and waits for them in one of those
    threads. With a run on each core, all of them can be waiting, for ever.
    """
    in_turn = _each(jax.vmap(sequential_vmap(jnp.linalg.inv)))
    on_cpu = _eliminated if len(matrix) <= SMALL else in_turn
    return by_device(matrix, cpu=on_cpu, gpu=_each(jnp.linalg.inv))


def _each(of_stack: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda matrix: jnp.moveaxis(of_stack(jnp.moveaxis(matrix, -1, 0)), 0, -1)


def _eliminated(matrix: Array) -> Array:
    """Gauss-Jordan: the principal pivot at every index."""

    def pivot(at: Array, matrix: Array) -> Array:
        row, column = matrix[at], matrix[:, at]
        is_pivot = positions(row) == at
        row = jnp.where(is_pivot, 1, row) / row[at][None]
        column, row = materialize((jnp.where(is_pivot, -1, column), row))
        kept = jnp.where(is_pivot[:, None] | is_pivot[None], 0, matrix)
        return kept - column[:, None] * row[None]

    return lax.fori_loop(jnp.int32(0), jnp.int32(len(matrix)), pivot, matrix)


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

    If v = Tu, the pivot at p gives the tableau in which u[p] and v[p] have changed places:

        T[p, p] -> 1 / T[p, p]          T[p, j] -> −T[p, j] / T[p, p]
        T[i, p] -> T[i, p] / T[p, p]    T[i, j] -> T[i, j] − T[i, p] T[p, j] / T[p, p]

    A tableau is symmetric but for a change of sign between marked and unmarked indices, so the
    pivot's row follows from its column. The caller must then flip the mark of p.
    """
    is_pivot = positions(marked) == at
    column = column_of(tableau, jnp.maximum(at, 0))
    pivot, its_mark = pick((column, marked), jnp.maximum(at, 0))
    row = jnp.where(is_pivot, -1, jnp.where(marked == its_mark, column, -column))
    column, row = materialize((jnp.where(is_pivot, 1, column), jnp.where(at >= 0, row / pivot, 0)))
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
