"""Random numbers from a keyed counter hash.

On a CPU every call of JAX's threefry is a loop of its own that fuses with nothing, which costs
more than the operators it feeds. This hash is a dozen integer operations that fuse into their
consumer. A number depends on its key and its position alone: not on a batch, a device or a JAX
setting. It is for search, not for secrets.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float32, Int32, Integer, Key, PRNGKeyArray, UInt32

from jaxmoea_kernels.arrays.primitives import materialize

GENERATOR = "threefry2x32"


def scramble(x: Array) -> Array:
    """A bijection of 32 bits with full avalanche; the constants are MurmurHash3's."""
    x = (x ^ (x >> 16)) * np.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * np.uint32(0xC2B2AE35)
    return x ^ (x >> 16)


def hashed(key: PRNGKeyArray, counter: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """32 random bits for each counter."""
    words = jax.random.key_data(key)
    return scramble(scramble(counter * np.uint32(0x9E3779B9) + words[0]) ^ words[1])


def _counters(shape: tuple[int, ...]) -> Array:
    return lax.iota(jnp.uint32, math.prod(shape)).reshape(shape)


def split(key: PRNGKeyArray, number: int) -> Key[Array, " number"]:
    """Independent keys, which `jax.random` accepts too."""
    return jax.random.wrap_key_data(
        materialize(hashed(key, ~_counters((number, 2)))), impl=GENERATOR
    )


def words(key: PRNGKeyArray, shape: tuple[int, ...]) -> UInt32[Array, "..."]:
    return materialize(hashed(key, _counters(shape)))


def coins(key: PRNGKeyArray, shape: tuple[int, ...]) -> Bool[Array, "..."]:
    """Fair coins, of which 32 along the last axis but one come from each word."""
    *sets, rows, size = shape
    drawn = words(key, (*sets, -(-rows // 32), size))
    if rows > 32:
        drawn = materialize(jnp.repeat(drawn, 32, -2)[..., :rows, :])
    return drawn >> (lax.broadcasted_iota(jnp.uint32, shape, len(sets)) & 31) & 1 == 1


def uniform(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float32[Array, "..."]:
    """Uniform numbers strictly between 0 and 1."""
    return uniform_at(key, _counters(shape))


def uniform_at(key: PRNGKeyArray, counter: Integer[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """The numbers that `uniform` has at these flat positions."""
    top_bits = (hashed(key, counter.astype(jnp.uint32)) >> 9).astype(jnp.int32)
    return materialize((top_bits.astype(jnp.float32) + 0.5) * 2.0**-23)


def twinned(key: PRNGKeyArray, shape: tuple[int, ...]) -> Float32[Array, "..."]:
    """Uniform numbers whose second half, along the last axis, repeats the first."""
    half = uniform(key, (*shape[:-1], (shape[-1] + 1) // 2))
    return jnp.concatenate([half, half], -1)[..., : shape[-1]]


def below(draw: Float32[Array, "..."], limit: ArrayLike) -> Int32[Array, "..."]:
    """Turn uniform numbers into integers from 0 to `limit - 1`; 0 where the limit is 0."""
    size = jnp.asarray(limit, jnp.int32)
    return jnp.minimum((draw * size.astype(draw.dtype)).astype(jnp.int32), jnp.maximum(size - 1, 0))


def distinct_three(draws: Float32[Array, "3 *shape"], limit: int) -> Int32[Array, "3 *shape"]:
    """Three different integers below the limit, in random order."""
    first, second, third = (below(draw, limit - taken) for taken, draw in enumerate(draws))
    second += (second >= first).astype(jnp.int32)
    for taken in jnp.minimum(first, second), jnp.maximum(first, second):
        third += (third >= taken).astype(jnp.int32)
    return jnp.stack([first, second, third])


def fold_in(key: PRNGKeyArray, number: Int32[Array, ""]) -> PRNGKeyArray:
    """The key that `split` gives at a traced position."""
    counters = 2 * number.astype(jnp.uint32) + _counters((2,))
    return jax.random.wrap_key_data(hashed(key, ~counters), impl=GENERATOR)
