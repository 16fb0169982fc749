"""Variation of sets. A set is a column of slots, each with a distinct item or `EMPTY`."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    FUSED,
    column_max,
    count,
    materialize,
    pick,
    positions,
    shifted,
    stable_sum,
)
from jaxmoea_kernels.arrays.random import below
from jaxmoea_kernels.arrays.sorting import leading

EMPTY = -1
BITS = 30  # so many slots have a bit each in a positive integer


def places(mask: Bool[Array, "slots *batch"]) -> Int[Array, "slots *batch"]:
    """How many true slots come before each slot: `cumsum`, in a form that a CPU vectorizes."""

    total, reach = shifted(materialize(mask.astype(jnp.int32)), 1, 0), 1
    while reach < len(mask):
        steps = range(reach, min(4 * reach, len(mask)), reach)
        total, reach = materialize(sum((shifted(total, by, 0) for by in steps), total)), 4 * reach
    return total


def find(
    wanted: Int[Array, "asked *batch"], items: Int[Array, "slots *batch"]
) -> Int[Array, "asked *batch"]:
    """The slot that holds each wanted item, or `EMPTY`."""
    wanted, items = materialize((wanted, items))

    def among(first: int) -> Array:
        some = items[first : first + FUSED, None]
        return jnp.where(some == wanted[None], first + positions(some), EMPTY).max(0)

    slot = reduce(jnp.maximum, map(among, range(0, len(items), FUSED)))
    return materialize(jnp.where(wanted == EMPTY, EMPTY, slot))


def facing_slots(
    mother: Int[Array, "slots *batch"], father: Int[Array, "slots *batch"]
) -> Int[Array, "slots *batch"]:
    """For each of the mother's slots, the father's slot to cross it with, or `EMPTY`.

    An item that both hold faces itself, and the others are paired in order. So a child that takes
    each item from either side has the mother's size, all that is common, and nothing twice.
    """
    common = find(mother, father)
    hers = (mother != EMPTY) & (common == EMPTY)
    if len(mother) > BITS or len(father) > BITS:
        his = (father != EMPTY) & (find(father, mother) == EMPTY)
        paired = find(jnp.where(hers, places(hers), EMPTY), jnp.where(his, places(his), EMPTY))
        return jnp.maximum(common, paired)
    # With a bit for each slot, one search and two sums do for three searches and two scans.
    hers = _as_bits(hers)[None]
    his = _as_bits(father != EMPTY) - materialize(stable_sum(jnp.where(common < 0, 0, 1 << common)))
    turn = materialize(lax.population_count(hers & ((1 << positions(mother)) - 1)))
    so_far = materialize(lax.population_count(his[None] & ((2 << positions(father)) - 1)))
    paired = count(so_far[:, None] <= turn[None])
    is_paired = (hers >> positions(mother) & 1 == 1) & (paired < len(father))
    return jnp.where(is_paired, paired, common)


def _as_bits(mask: Bool[Array, "slots *batch"]) -> Int[Array, " *batch"]:
    return materialize(stable_sum(jnp.where(mask, 1 << positions(mask), 0)))


def any_slot(
    mask: Bool[Array, "slots *batch"], draw: Float[Array, " *batch"]
) -> Int[Array, " *batch"]:
    """One of each column's true slots, by a single draw. With none, it is the last."""
    if len(mask) > BITS:
        return count(places(mask) <= below(draw, count(mask))[None]) - 1
    bits = _as_bits(mask)
    turn, slot = below(draw, lax.population_count(bits)), jnp.zeros_like(bits)
    for step in reversed(range((len(mask) - 1).bit_length())):
        further = slot + (1 << step)
        slot = jnp.where(lax.population_count(bits & ((1 << further) - 1)) <= turn, further, slot)
    return materialize(jnp.minimum(slot, len(mask) - 1))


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


def one_of(
    mask: Bool[Array, "slots *batch"], draws: Float[Array, "slots *batch"]
) -> Bool[Array, "slots *batch"]:
    """A random one of each column's true slots."""
    lottery = jnp.where(mask, draws, -1)
    return mask & (lottery == column_max(lottery))


def first_absent(
    candidates: Int[Array, "tries asked *batch"], items: Int[Array, "slots *batch"]
) -> Int[Array, "asked *batch"]:
    """The first of each request's candidates that the set lacks, or `EMPTY`."""
    found = jnp.full_like(candidates[0], EMPTY)
    for candidate in candidates[::-1]:
        found = jnp.where(find(candidate, items) == EMPTY, candidate, found)
    return found


class Union(NamedTuple):
    """Two sets as one: the mother's slots, then the father's without the items that both have."""

    items: Int[Array, "both *batch"]
    common: Bool[Array, "both *batch"]
    his: Int[Array, "slots *batch"]  # the father's slot with each of the mother's items, or `EMPTY`


def unite(mother: Int[Array, "slots *batch"], father: Int[Array, "slots *batch"]) -> Union:
    his = find(mother, father)
    items = jnp.concatenate([mother, jnp.where(find(father, mother) == EMPTY, father, EMPTY)])
    return Union(
        materialize(items), jnp.concatenate([his != EMPTY, jnp.zeros(his.shape, bool)]), his
    )


def without_repeats(items: Int[Array, "slots *batch"]) -> Int[Array, "slots *batch"]:
    """Of an item in several slots, the last stays."""
    return jnp.where(find(items, items) == positions(items), items, EMPTY)


def top_items(
    pool: Int[Array, "n size"],
    priority: Float[Array, "n size"],
    wanted: Int[Array, " size"],
    slots: int,
) -> tuple[Int[Array, "slots size"], Int[Array, "slots size"]]:
    """The `wanted` items of each pool with the highest priority, in that order, and their rows."""
    top, row = leading(jnp.where(pool == EMPTY, -jnp.inf, priority), slots)
    return jnp.where((positions(row) < wanted) & (top > -jnp.inf), pick(pool, row), EMPTY), row


def spread_out(
    items: Int[Array, "slots size"], values: Float[Array, "slots size"], universe: int
) -> Float[Array, "universe size"]:
    """The values by item, and 0 for an item that the set lacks."""
    column = lax.broadcasted_iota(jnp.int32, items.shape, 1)
    empty = jnp.zeros((universe, items.shape[1]), values.dtype)
    row = jnp.where(items == EMPTY, universe + positions(items), items)  # each dropped by itself
    return empty.at[row, column].set(values, mode="drop", unique_indices=True)
