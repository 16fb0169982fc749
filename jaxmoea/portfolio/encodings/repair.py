"""Repair: first a set of assets that can meet the limits, then amounts that do."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxmoea.portfolio.encodings.mandate import Mandate
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import only_if, repeated
from jaxmoea_kernels.arrays.primitives import choose, count, materialize, take
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.variation.rescale import Partition, fit
from jaxmoea_kernels.variation.sets import EMPTY, swap

ROUNDS, TRIES = 2, 3  # on a GPU; more find no better frontiers, even with a group for each holding
Sets = Int[Array, "slots size"]
Bounds = tuple[Array, Array, Partition | None]
# Amounts for mended sets, given their assets, floors, caps and groups.
Decode = Callable[[Array, Array, Array, Partition | None], Array]


def repair(
    key: PRNGKeyArray,
    holdings: Holdings,
    table: DeviceTable,
    anchor: Int[Array, " slots"],
    decode: Decode | None = None,
    mandate: Mandate | None = None,
    mends: bool = True,
) -> Holdings:
    """Feasible portfolios, from ones that have a legal count and the held assets.

    `decode` is a paper's own way to the amounts. What it leaves infeasible is then repaired.
    Sets need no mending where `every_set_fits`.
    """
    assets, (lower, upper, groups) = (
        _mended(key, holdings.assets, table, anchor)
        if mends
        else (holdings.assets, table.bounds(holdings.assets))
    )
    amounts = materialize(decode(assets, lower, upper, groups)) if decode else holdings.amounts
    if mandate is not None:
        return mandate.repaired(Holdings(assets, amounts))
    amounts = fit(amounts, lower, upper, table.budget, groups, table.whole)
    return Holdings(assets, amounts)


def every_set_fits(table: DeviceTable, anchor: Array) -> bool:
    """Whether the bounds of any set with a legal count admit the budget. It is for the host."""
    if table.groups is not None:
        return False
    held, others = anchor[: int(table.locked)], table.newcomers[: int(table.choices)]
    counts = slice(int(table.fewest - table.locked), int(table.most - table.locked) + 1)

    def highest_total(values: Array) -> float:
        totals = np.r_[0, np.sort(values[others])[::-1]].cumsum(dtype=float)[counts]
        return values[held].sum(dtype=float) + totals.max()

    over = highest_total(table.floor) - table.budget
    under = table.budget + highest_total(-table.cap)
    return bool(max(over, under) <= np.finfo(table.floor.dtype).eps * table.budget)


def _mended(
    key: PRNGKeyArray, assets: Sets, table: DeviceTable, anchor: Array
) -> tuple[Sets, Bounds]:
    def by(method: Callable[..., Sets], assets: Sets) -> tuple[Sets, Bounds]:
        assets = method(key, assets, table, anchor)
        return assets, table.bounds(assets)

    def if_needed(assets: Sets) -> tuple[Sets, Bounds]:
        bounds = table.bounds_of_many(assets)
        misfits = (table.misfit(bounds) > 0).any()
        return only_if(misfits, lambda sets: by(_mended_in_turn, sets[0]), (assets, bounds))

    return by_device(assets, cpu=if_needed, gpu=partial(by, _mended_at_once))


def _mended_in_turn(key: PRNGKeyArray, assets: Sets, table: DeviceTable, anchor: Array) -> Sets:
    """Swap assets until the bounds fit. A set that is not mended in time becomes the anchor."""
    rounds = len(assets) + 8

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, assets, misfit = carry
        proposal = _propose(random.fold_in(key, number), assets, table)
        proposed = table.misfit(table.bounds(proposal))
        better = (misfit > 0) & (proposed <= misfit)
        return number + 1, *choose(better, (proposal, proposed), (assets, misfit))

    _, assets, misfit = lax.while_loop(
        lambda carry: (carry[0] < rounds) & (carry[2] > 0).any(),
        attempt,
        (jnp.int32(0), assets, table.misfit(table.bounds(assets))),
    )
    return jnp.where(misfit > 0, anchor[:, None], assets)


def _mended_at_once(key: PRNGKeyArray, assets: Sets, table: DeviceTable, anchor: Array) -> Sets:
    """The same for a GPU, which should not ask the host whether to go on.

    It takes a few rounds whatever the need, and keeps the best of several swaps in each.
    """
    size = assets.shape[1]
    is_tried = jnp.arange((1 + TRIES) * size) >= size  # the first stays, and wins if it fits

    def attempt(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        copies = jnp.tile(carry[0], 1 + TRIES)
        swapped = _propose(random.fold_in(key, jnp.int32(number)), copies, table)
        tried = jnp.where(is_tried, swapped, copies)
        misfits = table.misfit(table.bounds(tried)).reshape(-1, size)
        best = misfits.argmin(0).astype(jnp.int32) * size + jnp.arange(size, dtype=jnp.int32)
        return take((tried, misfits.ravel()), best)

    assets, misfit = repeated(ROUNDS, attempt, (assets, jnp.zeros(size, table.floor.dtype)))
    return jnp.where(misfit > 0, anchor[:, None], assets)


def _propose(key: PRNGKeyArray, assets: Array, table: DeviceTable) -> Array:
    """One random swap, addition or drop for each set, aimed at what is wrong with it."""
    slot_key, group_key, draw_key = random.split(key, 3)
    pick, coin = random.uniform(draw_key, (2, assets.shape[1]))
    lower, upper, groups = table.bounds(assets)
    filled = assets != EMPTY
    newcomer = table.any_newcomer(pick)
    urge = random.uniform(slot_key, assets.shape).astype(lower.dtype)
    least = lower

    if groups is not None and table.groups is not None:
        floors, caps = groups.totals(lower), groups.totals(upper)
        least = jnp.maximum(floors, groups.lower)
        starved, has_room = caps < groups.lower, caps < groups.upper
        appeal = random.uniform(group_key, caps.shape) + 2 * starved.astype(jnp.float32)
        appeal += has_room.astype(jnp.float32) / 2
        chosen = jnp.where(table.groups.size[:, None] > 0, appeal, -1).argmax(0)
        start, size = take((table.groups.start, table.groups.size), chosen)
        newcomer = take(table.newcomers, start + random.below(pick, size))
        overfull = filled & (groups.spread(floors - groups.upper) > 0)
        spare = ~filled | (groups.spread(caps - groups.lower) >= upper)
        urge += 2 * overfull.astype(urge.dtype) + 0.8 * spare.astype(urge.dtype)
        too_heavy = overfull.any(0) | (least.sum(0) > table.budget)
    else:
        too_heavy = least.sum(0) > table.budget

    open_to_change = table.movable(assets) & (filled | ~too_heavy)
    slot = jnp.where(open_to_change, urge, -1).argmax(0).astype(jnp.int32)
    drop = too_heavy & (count(filled) > table.fewest) & (coin < 0.5)
    slot = jnp.where(open_to_change.any(0), slot, EMPTY)
    return swap(assets, slot, jnp.where(drop, EMPTY, newcomer))
