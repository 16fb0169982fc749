"""Repair: first a set of assets that can meet the limits, then amounts that do."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxmoea.portfolio.constraints import Constraints
from jaxmoea.portfolio.limits import Holdings
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import best_of, choose, count, only_if, positions, stored, take
from jaxmoea_kernels.projection import Classes, Newcomers, fit, shortfall, shortfall_with
from jaxmoea_kernels.sets import EMPTY, swap

REFITS = 8

Bounds = tuple[Array, Array, Classes | None]
# Amounts for mended sets, given their assets, floors, caps and classes.
Decode = Callable[[Array, Array, Array, Classes | None], Array]


def repair(
    key: PRNGKeyArray,
    holdings: Holdings,
    constraints: Constraints,
    anchor: Int[Array, " slots"],
    decode: Decode | None = None,
) -> Holdings:
    """Feasible portfolios, from ones that have a legal count and the held assets.

    `decode` is a paper's own way to the amounts. What it leaves infeasible is then repaired.
    """

    def mended(sets: tuple[Array, Bounds]) -> tuple[Array, Bounds]:
        assets = mend_sets(key, sets[0], constraints, anchor)
        return assets, constraints.bounds(assets)

    bounds = constraints.bounds(holdings.assets)
    misfits = (_misfit(bounds, constraints) > 0).any()
    assets, (lower, upper, classes) = only_if(misfits, mended, (holdings.assets, bounds))
    amounts = stored(decode(assets, lower, upper, classes)) if decode else holdings.amounts
    amounts = fit(amounts, lower, upper, constraints.budget, classes, constraints.whole)
    return Holdings(assets, amounts)


def mend_sets(
    key: PRNGKeyArray,
    assets: Int[Array, "slots size"],
    constraints: Constraints,
    anchor: Int[Array, " slots"],
) -> Int[Array, "slots size"]:
    """Swap assets until the bounds fit. A set that is not mended in time becomes the anchor."""
    rounds = len(assets) + 8

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, assets, misfit = carry
        proposal = _propose(random.fold_in(key, number), assets, constraints)
        proposed = _misfit(constraints.bounds(proposal), constraints)
        better = (misfit > 0) & (proposed <= misfit)
        return number + 1, *choose(better, (proposal, proposed), (assets, misfit))

    _, assets, misfit = lax.while_loop(
        lambda carry: (carry[0] < rounds) & (carry[2] > 0).any(),
        attempt,
        (jnp.int32(0), assets, _misfit(constraints.bounds(assets), constraints)),
    )
    return jnp.where(misfit > 0, anchor[:, None], assets)


def refit_sets(
    key: PRNGKeyArray,
    assets: Int[Array, "slots size"],
    constraints: Constraints,
    eligible: Bool[Array, " assets"],
    wanted: Bool[Array, " size"],
) -> Int[Array, "slots size"]:
    """Like `mend_sets`, but a random slot gets whichever other asset fits best, or none.

    Narrow bounds make fitting a matter of subset sums, which random swaps seldom solve. A set that
    is not mended in time stays a misfit.
    """
    universe, by_class = len(eligible), constraints.classes
    everyone = jnp.arange(universe, dtype=jnp.int32)
    labels = None if by_class is None else jnp.pad(by_class.class_of, (0, 1))
    # The last newcomer has no weight, and so stands for an empty slot.
    newcomers = Newcomers(
        jnp.pad(constraints.floor, (0, 1)), jnp.pad(constraints.cap, (0, 1)), labels
    )

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, assets, misfits = carry
        draws = random.uniform(random.fold_in(key, number), (universe + 2, len(misfits)))
        slot = constraints.locked + random.below(draws[0], constraints.most - constraints.locked)
        rest = jnp.where(positions(assets) == slot, EMPTY, assets)
        lower, upper, classes = constraints.bounds(rest)
        gap = shortfall_with(lower, upper, constraints.budget, classes, newcomers)
        gap = _beyond_rounding(gap, lower, constraints)
        is_open = eligible[:, None] & (assets[:, None] != everyone[:, None]).all(0)
        is_open = jnp.concatenate([is_open, count(rest != EMPTY)[None] >= constraints.fewest])
        gap = stored(jnp.where(is_open, gap, jnp.inf))
        least = gap.min(0)
        _, best = best_of(jnp.where(gap == least, draws[1:], 0))
        changes = misfits & jnp.isfinite(least) & (slot < constraints.most)
        assets = swap(
            assets, jnp.where(changes, slot, EMPTY), jnp.where(best < universe, best, EMPTY)
        )
        return number + 1, assets, misfits & (least > 0)

    return lax.while_loop(
        lambda carry: (carry[0] < REFITS) & carry[2].any(),
        attempt,
        (jnp.int32(0), assets, wanted & (_misfit(constraints.bounds(assets), constraints) > 0)),
    )[1]


def _misfit(bounds: Bounds, constraints: Constraints) -> Array:
    lower, upper, classes = bounds
    return _beyond_rounding(
        shortfall(lower, upper, constraints.budget, classes), lower, constraints
    )


def _beyond_rounding(gap: Array, lower: Array, constraints: Constraints) -> Array:
    rounding = 0.5 if constraints.whole else (4 + len(lower)) * jnp.finfo(gap.dtype).eps
    return jnp.where(gap > rounding, gap, 0)


def _propose(key: PRNGKeyArray, assets: Array, constraints: Constraints) -> Array:
    """One random swap, addition or drop for each set, aimed at what is wrong with it."""
    slot_key, class_key, draw_key = random.split(key, 3)
    pick, coin = random.uniform(draw_key, (2, assets.shape[1]))
    lower, upper, classes = constraints.bounds(assets)
    filled = assets != EMPTY
    newcomer = constraints.any_newcomer(pick)
    urge = random.uniform(slot_key, assets.shape).astype(lower.dtype)
    least = lower

    if classes is not None and constraints.classes is not None:
        floors, caps = classes.totals(lower), classes.totals(upper)
        least = jnp.maximum(floors, classes.lower)
        starved, has_room = caps < classes.lower, caps < classes.upper
        appeal = random.uniform(class_key, caps.shape) + 2 * starved.astype(jnp.float32)
        appeal += has_room.astype(jnp.float32) / 2
        chosen = jnp.where(constraints.classes.size[:, None] > 0, appeal, -1).argmax(0)
        start, size = take((constraints.classes.start, constraints.classes.size), chosen)
        newcomer = take(constraints.newcomers, start + random.below(pick, size))
        overfull = filled & (classes.spread(floors - classes.upper) > 0)
        spare = ~filled | (classes.spread(caps - classes.lower) >= upper)
        urge += 2 * overfull.astype(urge.dtype) + 0.8 * spare.astype(urge.dtype)
        too_heavy = overfull.any(0) | (least.sum(0) > constraints.budget)
    else:
        too_heavy = least.sum(0) > constraints.budget

    open_to_change = constraints.movable(assets) & (filled | ~too_heavy)
    slot = jnp.where(open_to_change, urge, -1).argmax(0).astype(jnp.int32)
    drop = too_heavy & (count(filled) > constraints.fewest) & (coin < 0.5)
    slot = jnp.where(open_to_change.any(0), slot, EMPTY)
    return swap(assets, slot, jnp.where(drop, EMPTY, newcomer))
