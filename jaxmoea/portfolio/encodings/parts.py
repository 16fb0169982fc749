"""Steps that several papers' operators share."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import count, materialize, pick, positions
from jaxmoea_kernels.variation.sets import EMPTY, Union, first_absent, top_items

TRIES = 6  # at finding an asset that a portfolio lacks


def inherit(
    table: DeviceTable,
    union: Union,
    values: tuple[BySlot, BySlot],
    priority: Float[Array, "both size"],
    wanted: Int[Array, " size"],
) -> tuple[Int[Array, "slots size"], BySlot]:
    """The assets that must be held, then those of the highest priority, each with its value."""
    first = jnp.where(positions(priority) < table.locked, jnp.inf, priority)
    assets, row = top_items(union.items, materialize(first), wanted, len(union.his))
    return assets, pick(jnp.concatenate(values), row)


def either(union: Union, hers: BySlot, his: BySlot, from_him: Bool[Array, "slots size"]) -> BySlot:
    """The mother's values; for an asset that both hold, the father's where `from_him`."""
    return jnp.where(from_him & (union.his != EMPTY), pick(his, jnp.maximum(union.his, 0)), hers)


def outsider(
    key: PRNGKeyArray, table: DeviceTable, assets: Int[Array, "slots size"]
) -> Int[Array, " size"]:
    """A random asset that each portfolio lacks, or `EMPTY` if a few tries find none."""
    candidates = table.any_newcomer(random.uniform(key, (TRIES, 1, assets.shape[1])))
    return jnp.where(table.choices > 0, materialize(first_absent(candidates, assets))[0], EMPTY)


def any_movable(table: DeviceTable, assets: Int[Array, "slots size"]) -> Bool[Array, "slots size"]:
    return table.movable(assets) & (assets != EMPTY)


def heaviest(
    table: DeviceTable,
    anchor: Int[Array, " slots"],
    weights: Float[Array, "assets size"],
    chosen: Bool[Array, "assets size"],
) -> Holdings:
    """From weights of at most 1 for the whole market, the heaviest chosen assets that `k` allows.

    The assets that must be held come first. Others make up a count that falls short.
    """
    eligibility = table.eligibility(anchor)
    chosen = (chosen & (eligibility == 0)) | (eligibility > 0)
    priority = weights + jnp.where(chosen, 2 + 2 * eligibility, eligibility - 1)
    wanted = jnp.clip(count(chosen), table.fewest, table.most)
    assets, row = top_items(positions(weights), materialize(priority), wanted, len(anchor))
    return Holdings(assets, jnp.where(assets == EMPTY, 0, pick(weights, row) * table.budget))
