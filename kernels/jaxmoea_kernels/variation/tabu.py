"""The tabu list of the sets that a search has tried: a hash table in which the newer entry wins.

A set's fingerprint is the sum of its items', so it ignores their order, and a swap changes it by
one subtraction and one addition.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, UInt32

from jaxmoea_kernels.arrays.primitives import gather
from jaxmoea_kernels.arrays.random import scramble

SIZE = 4096


def empty_tabu_list() -> UInt32[Array, " size"]:
    return jnp.zeros(SIZE, jnp.uint32)


def marks(items: Int[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """Each item's part of a fingerprint; 0 for an empty slot."""
    return scramble((items + 1).astype(jnp.uint32) * np.uint32(0x9E3779B9))


def fingerprint(items: Int[Array, "slots *batch"]) -> UInt32[Array, " *batch"]:
    return marks(items).sum(0, dtype=jnp.uint32)


def _place(prints: Array) -> Array:
    return (prints & np.uint32(SIZE - 1)).astype(jnp.int32)


def recalls(
    memory: UInt32[Array, " size"], prints: UInt32[Array, "*shape"]
) -> Bool[Array, "*shape"]:
    return gather(memory, _place(prints)) == prints


def remember(memory: UInt32[Array, " size"], prints: UInt32[Array, " n"]) -> UInt32[Array, " size"]:
    """Clearing first and then keeping the largest makes a collision end alike on every device."""
    return memory.at[_place(prints)].set(0).at[_place(prints)].max(prints)
