"""Better weights for fixed assets under any risk, in float32: by gradient, and then lot by lot."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.portfolio.risks.risk import OnSets, Slots
from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea.portfolio.rules.polytope import RETURN_ROW, feasible_weights
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, materialize, stable_sum
from jaxmoea_kernels.solvers.descent import Schedule, descend
from jaxmoea_kernels.variation.rescale import fit
from jaxmoea_kernels.variation.sets import one_of

THOROUGH, THOROUGH_TRIES = Schedule(1000, 0.1, 1e-5), 500
ROUNDING = 1e-5  # by which a return may fall, as a share of the spread of its assets' means


def refine(
    key: PRNGKeyArray, risk: OnSets, limits: DeviceTable, mean: Array, assets: Array, amounts: Slots
) -> Slots:
    """Amounts with less risk and no less return than these feasible ones, or else the same."""
    weights = amounts / limits.budget
    targets = stable_sum(weights * look_up(mean, assets))
    polytope = materialize(feasible_weights(limits, mean, assets, targets, 1e-30)[0])
    near = descend(risk.gradient, polytope, weights, THOROUGH)[0] * limits.budget
    gain = polytope.rows[RETURN_ROW] + ROUNDING
    if limits.whole:
        found, value = shuffle_lots(key, risk, limits, assets, near, gain, THOROUGH_TRIES)
    else:
        floor, cap, groups = limits.bounds(assets)
        found = materialize(fit(near, floor, cap, limits.budget, groups))
        value = jnp.where(stable_sum(gain * found) >= 0, risk.value(found), jnp.inf)
    return jnp.where((value < risk.value(weights))[None], found, amounts)


def shuffle_lots(
    key: PRNGKeyArray,
    risk: OnSets,
    constraints: DeviceTable,
    assets: Array,
    amounts: Slots,
    gain: Slots,
    tries: int,
) -> tuple[Slots, Float[Array, " size"]]:
    """Whole amounts near these with `gain @ lots >= 0`, and their risk; infinite if none is found.

    A try rounds the amounts at random, or moves some lots of the best so far.
    """
    floor, cap, groups = constraints.bounds(assets)

    def attempt(number: Array, best: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        slot_key, kind_key = random.split(random.fold_in(key, number), 2)
        noise, givers, takers = random.uniform(slot_key, (3, *assets.shape))
        kind, strength = random.uniform(kind_key, (2, assets.shape[1])).astype(amounts.dtype)
        lots, short, least = best
        giver = one_of(lots > floor, givers)
        taker = one_of((lots < cap) & ~giver, takers)
        moved = lots + jnp.ceil(3 * strength**4) * (
            taker.astype(lots.dtype) - giver.astype(lots.dtype)
        )
        shaken = jnp.where(kind < 0.75, amounts, lots) + strength * ndtri(noise).astype(lots.dtype)
        wish = jnp.where(number == 0, amounts, jnp.where(kind < 0.5, moved, shaken))
        trial = materialize(
            fit(materialize(wish), floor, cap, constraints.budget, groups, whole=True)
        )
        missing = jnp.maximum(-stable_sum(gain * trial), 0)
        value = risk.value((trial / constraints.budget).astype(jnp.float32))
        better = (missing < short) | ((missing == short) & (value < least))
        return choose(better, (trial, missing, value), best)

    nothing = jnp.full_like(amounts[0], jnp.inf)
    start = amounts, nothing, nothing.astype(jnp.float32)
    lots, short, least = lax.fori_loop(jnp.int32(0), jnp.int32(tries), attempt, start)
    return lots, jnp.where(short > 0, jnp.inf, least)


def single(tree: Any) -> Any:
    return jax.tree.map(lambda array: array.astype(jnp.float32), tree)
