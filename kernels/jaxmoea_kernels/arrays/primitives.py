"""Array primitives whose obvious JAX form is slow on a CPU."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Shaped

from jaxmoea_kernels.arrays.strategy import by_device

Tree = TypeVar("Tree")
FUSED = 32  # XLA writes out all the terms of a longer reduction, which takes ten times as long
SHORT = 2**16
CPU_FAN_IN, GPU_FAN_IN = 4, 16  # of a parallel scan; on a GPU, 256 values take two kernels
SHORT_SCAN = 4096


def gather(values: Shaped[Array, "*rows n"], index: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """`values[..., index]`, for indices that are in range."""
    # Gathering whole columns would make XLA lay the population out along the first axis.
    *rows, size = values.shape
    starts = size * lax.iota(index.dtype, math.prod(rows)).reshape(*rows, *[1] * index.ndim)
    flat = starts + lax.expand_dims(index, range(len(rows))) if rows else index
    return _entries(values.ravel(), flat)


@jax.custom_jvp
def _entries(vector: Array, index: Array) -> Array:
    return _entries_of_runs(vector, index)


def _plain_entries(vector: Array, index: Array) -> Array:
    """XLA clamps an index on both sides, which LLVM leaves out after either of these bounds."""
    unsigned, size = np.dtype(f"uint{8 * index.dtype.itemsize}"), max(len(vector), 1)
    bounded = lax.min if size & (size - 1) else lax.bitwise_and
    index = bounded(index.astype(unsigned), unsigned.type(size - 1))
    return vector.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


_entries_of_runs = custom_vmap(_plain_entries)


@_entries_of_runs.def_vmap
def _(runs: int, batched: list[bool], vector: Array, index: Array) -> tuple[Array, bool]:
    """A batch of vectors is one long vector. XLA's batched gather takes three times as long."""
    if not batched[0]:
        return _entries(vector, index), True
    index = index if batched[1] else jnp.broadcast_to(index, (runs, *index.shape))
    if vector.size > jnp.iinfo(index.dtype).max:
        return jax.vmap(_plain_entries)(vector, index), True
    starts = vector.shape[1] * lax.broadcasted_iota(index.dtype, index.shape, 0)
    return _entries(vector.ravel(), index + starts), True


@_entries.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, object]) -> tuple[Array, Array]:
    """JAX cannot transpose a function with its own batching, which a gradient needs."""
    return _entries(*primals), _plain_entries(tangents[0], primals[1])


def as_table(vector: Shaped[Array, " n"], reads: int) -> Shaped[Array, " longer"]:
    """A short vector padded to a power of two, if so many reads by `gather` repay the copy."""
    length = 1 << (len(vector) - 1).bit_length()
    if length > min(SHORT, 2 * reads):
        return vector
    return materialize(jnp.pad(vector, (0, length - len(vector))))


@jax.jit
def take(tree: Tree, index: Int[Array, "..."]) -> Tree:
    """`gather` from every leaf, kept apart from the arithmetic on either side."""
    tree, index = materialize((tree, index))
    return materialize(jax.tree.map(lambda leaf: gather(leaf, index), tree))


def pick(tree: Tree, slot: Int[Array, "... size"]) -> Tree:
    """From each column of every leaf, the entry in that column's own slot."""
    size = slot.shape[-1]
    flat = slot * size + lax.broadcasted_iota(slot.dtype, slot.shape, slot.ndim - 1)
    return take(jax.tree.map(jnp.ravel, tree), flat)


def max_argmax(
    scores: Float[Array, "slots *batch"],
) -> tuple[Float[Array, " *batch"], Int[Array, " *batch"]]:
    """The highest score along the first axis, and the first slot that has it."""
    scores = materialize(scores)
    top = scores.max(0)
    return top, jnp.where(scores == top, positions(scores), len(scores) - 1).min(0)


def join(*trees: Tree) -> Tree:
    """Concatenate populations."""
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves, axis=-1), *trees)


def side_by_side(tree: Tree) -> Tree:
    """One population from the populations that a scan stacked."""
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1), tree)


def choose(mask: Bool[Array, "..."], chosen: Tree, other: Tree) -> Tree:
    """`where` on every leaf."""
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)


def positions(like: Shaped[Array, "slots *batch"]) -> Int[Array, "slots *batch"]:
    """Each element's index along the first axis."""
    return lax.broadcasted_iota(jnp.int32, like.shape, 0)


def count(mask: Bool[Array, "..."], axis: int = 0) -> Int[Array, "..."]:
    """How many are true, in 32 bits whatever the mode."""
    return mask.sum(axis, dtype=jnp.int32)


def stable_sum(values: Shaped[Array, "..."], axis: int = 0) -> Shaped[Array, "..."]:
    """The sum over an axis, in one order whatever the batch.

    XLA hands a sum that it recognizes to a library once the array is large, which is slower for
    a short axis and makes a run's rounding depend on how many runs are batched with it.
    """
    return lax.reduce(values, np.zeros((), values.dtype), lambda a, b: a - (-b), (axis,))


def column_max(values: Float[Array, "slots *batch"]) -> Float[Array, " *batch"]:
    """The maximum along the first axis, in a form that XLA does not hand to its library either."""
    least = np.array(-np.inf, values.dtype)
    return lax.reduce(values, least, lambda a, b: lax.select(a > b, a, b), (0,))


def power(base: Float[Array, "..."], exponent: ArrayLike) -> Float[Array, "..."]:
    """`base ** exponent` for a base of at least 0. Unlike `**`, this vectorizes."""
    return materialize(jnp.exp(jnp.log(materialize(base)) * jnp.asarray(exponent, base.dtype)))


def materialize(tree: Tree) -> Tree:
    """The same values, computed once and kept.

    XLA's CPU backend fuses a cheap operation into each of its consumers, so a chain of them is
    computed many times over, and one gather in the chain stops all of it from vectorizing. JAX
    0.10 drops an `optimization_barrier` before it fuses; a call that is not inlined stays, and is
    free.
    """
    return stored(tree)


@jax.jit
def stored(tree: Tree) -> Tree:
    """The body of `materialize`.

    This name is in the lowered text by which a store identifies a user's code, so it must stay.
    Both sides compute nothing, and a CPU needs its own even to run the GPU's side of `by_device`.
    """

    def in_own_call(tree: Tree) -> Tree:
        with set_xla_metadata(inlineable="false"):
            return jax.jit(lambda tree: tree)(tree)

    return lax.platform_dependent(tree, cpu=in_own_call, default=lambda tree: tree)


def running(combine: Callable[[Array, Array], Array], identity: Array, values: Array) -> Array:
    """The inclusive prefix scan of a vector under an associative `combine`.

    A GPU needs the parallel form. A CPU gains by it only on short vectors, and takes it only for
    integers, whose sums are the same in any order.
    """

    def in_sequence(values: Array) -> Array:
        return lax.scan(lambda done, x: (combine(done, x),) * 2, identity, values)[1]

    def in_parallel(fan_in: int, kept: Callable[[Array], Array], values: Array) -> Array:
        reach = 1
        while reach < len(values):
            steps = range(reach, min(fan_in * reach, len(values)), reach)
            earlier = [shifted(values, by, identity) for by in reversed(steps)]
            values = kept(reduce(combine, [*earlier, values]))
            reach *= fan_in
        return values

    def in_vectors(values: Array) -> Array:
        return in_parallel(CPU_FAN_IN, materialize, materialize(values))

    is_short = len(values) <= SHORT_SCAN and jnp.issubdtype(values.dtype, jnp.integer)
    on_gpu = partial(in_parallel, GPU_FAN_IN, lax.optimization_barrier)
    return by_device(values, cpu=in_vectors if is_short else in_sequence, gpu=on_gpu)


def shifted(
    values: Shaped[Array, "n *batch"], by: int, fill: ArrayLike
) -> Shaped[Array, "n *batch"]:
    """Each row moved so many places on, with `fill` in the places that are left."""
    moves = [(by, -by, 0)] + [(0, 0, 0)] * (values.ndim - 1)
    return lax.pad(values, jnp.asarray(fill, values.dtype), moves)


def inverse(permutation: Int[Array, " n"]) -> Int[Array, " n"]:
    """Where each number is."""
    return put(positions(permutation), permutation, len(permutation))


def put(values: Shaped[Array, " n"], index: Int[Array, " n"], size: int) -> Shaped[Array, " size"]:
    """Zeros, with the values at these places, which must be distinct and in range."""
    places = jnp.zeros(size, values.dtype).at[index]
    return places.set(
        values, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False
    )
