"""Bit strings, as columns of genes of up to 32 bits each, the most significant bit first."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Int32, UInt32

from jaxmoea_kernels.arrays.primitives import positions
from jaxmoea_kernels.arrays.random import below

ONES = np.uint32(2**32 - 1)


def _ones(width: Array) -> Array:
    """So many low bits, from none to all."""
    return ~(ONES << width.astype(jnp.uint32))


def decode(
    genes: UInt32[Array, "*shape"], width: Int32[Array, ""], gray: Bool[Array, ""]
) -> Float32[Array, "*shape"]:
    """Numbers from 0 to 1."""
    binary = genes
    for shift in (1, 2, 4, 8, 16):
        binary ^= binary >> shift
    return jnp.where(gray, binary, genes).astype(jnp.float32) * (
        1 / _ones(width).astype(jnp.float32)
    )


def encode(
    values: Float32[Array, "*shape"], width: Int32[Array, ""], gray: Bool[Array, ""]
) -> UInt32[Array, "*shape"]:
    """The code at or next above each number, so that one on a lower bound stays within it."""
    steps = values * _ones(width).astype(jnp.float32)
    binary = jnp.minimum(jnp.ceil(steps * (1 - 2.0**-22)).astype(jnp.uint32), _ones(width))
    return jnp.where(gray, binary ^ (binary >> 1), binary)


def point_crossover(
    mother: UInt32[Array, "genes size"],
    father: UInt32[Array, "genes size"],
    width: Int32[Array, ""],
    cuts: Int32[Array, "points size"],
) -> UInt32[Array, "genes size"]:
    """The mother's bits up to the first cut, then the father's up to the next, and so on."""
    ends = (positions(mother) + 1) * width
    his = jnp.zeros_like(mother)
    for cut in cuts:
        his ^= _ones(jnp.clip(ends - cut[None], 0, width))
    return (mother & ~his) | (father & his)


def flip(
    genes: UInt32[Array, "genes size"], width: Int32[Array, ""], draw: Float32[Array, " size"]
) -> UInt32[Array, "genes size"]:
    """Flip one bit of each string."""
    gene, bit = jnp.divmod(below(draw, len(genes) * width), width)
    flipped = np.uint32(1) << (width - 1 - bit).astype(jnp.uint32)
    return jnp.where(positions(genes) == gene[None], genes ^ flipped[None], genes)
