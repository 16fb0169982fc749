"""Variation of sets. A set is a column of slots, each with a distinct item or `EMPTY`."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays import positions, stored
from jaxmoea_kernels.random import below

EMPTY = -1


def places(mask: Bool[Array, "slots *batch"]) -> Int[Array, "slots *batch"]:
    """How many true slots come before each slot: `cumsum`, in a form that a CPU vectorizes."""

    def shifted(values: Array, by: int) -> Array:
        return jnp.pad(values[:-by], [(by, 0)] + [(0, 0)] * (values.ndim - 1))

    total, reach = shifted(stored(mask.astype(jnp.int32)), 1), 1
    while reach < len(mask):
        steps = range(reach, min(4 * reach, len(mask)), reach)
        total, reach = stored(sum((shifted(total, by) for by in steps), total)), 4 * reach
    return total


def find(
    wanted: Int[Array, "asked *batch"], items: Int[Array, "slots *batch"]
) -> Int[Array, "asked *batch"]:
    """The slot that holds each wanted item, or `EMPTY`."""
    slot = jnp.where(items[:, None] == wanted[None], positions(items)[:, None], EMPTY).max(0)
    return jnp.where(wanted == EMPTY, EMPTY, slot)


def facing_slots(
    mother: Int[Array, "slots *batch"], father: Int[Array, "slots *batch"]
) -> Int[Array, "slots *batch"]:
    """For each of the mother's slots, the father's slot to cross it with, or `EMPTY`.

    An item that both hold faces itself, and the others are paired in order. So a child that takes
    each item from either side has the mother's size, all that is common, and nothing twice.
    """
    common = find(mother, father)
    hers = (mother != EMPTY) & (common == EMPTY)
    his = (father != EMPTY) & (find(father, mother) == EMPTY)
    paired = find(jnp.where(hers, places(hers), EMPTY), jnp.where(his, places(his), EMPTY))
    return jnp.maximum(common, paired)


def swap(
    items: Int[Array, "slots *batch"], slot: Int[Array, " *batch"], newcomer: Int[Array, " *batch"]
) -> Int[Array, "slots *batch"]:
    """Put `newcomer` in `slot`, unless the set has it already. `EMPTY` drops the slot's item."""
    present = ((items == newcomer) & (items != EMPTY)).any(0)
    return jnp.where((positions(items) == slot) & ~present, newcomer, items)


def random_sets(
    draws: Float[Array, "slots size"], wanted: Int[Array, " size"], universe: Int[Array, ""]
) -> Int[Array, "slots size"]:
    """Uniform sets of `wanted` items below `universe`, in the first slots, by Floyd's method."""

    def fill(slot: Array, items: Array) -> Array:
        last = universe - wanted + slot
        pick = below(draws[slot], last + 1)
        pick = jnp.where((items == pick).any(0), last, pick)
        return items.at[slot].set(jnp.where(slot < wanted, pick, EMPTY))

    empty = jnp.full(draws.shape, EMPTY, jnp.int32)
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(draws)), fill, empty)
