"""Better weights for fixed assets under any risk, in float32: by gradient, and then lot by lot."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.risks.risk import OnSets
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea.portfolio.rules.polytope import RETURN_ROW, feasible_weights
from jaxmoea.portfolio.tolerances import REFINED_SLACK
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, materialize, stable_sum
from jaxmoea_kernels.solvers.descent import Schedule, descend
from jaxmoea_kernels.variation.rescale import fit
from jaxmoea_kernels.variation.sets import one_of

THOROUGH, THOROUGH_TRIES = Schedule(1000, 0.1, 1e-5), 500


def refine(
    key: PRNGKeyArray, risk: OnSets, table: DeviceTable, mean: Array, assets: Array, amounts: BySlot
) -> BySlot:
    """Amounts with less risk and no less return than these feasible ones, or else the same."""
    weights = amounts / table.budget
    targets = table.return_of(mean, assets, weights)
    polytope = materialize(feasible_weights(table, mean, assets, targets, 1e-30)[0])
    near = descend(risk.gradient, polytope, weights, THOROUGH)[0] * table.budget
    gain = polytope.rows[RETURN_ROW] + REFINED_SLACK
    if table.whole:
        found, value = shuffle_lots(key, risk, table, assets, near, gain, THOROUGH_TRIES)
    else:
        floor, cap, groups = table.bounds(assets)
        found = materialize(fit(near, floor, cap, table.budget, groups))
        missing = _missing(table, Holdings(assets, found), gain)
        value = jnp.where(missing <= 0, risk.value(found), jnp.inf)
    return jnp.where((value < risk.value(weights))[None], found, amounts)


def shuffle_lots(
    key: PRNGKeyArray,
    risk: OnSets,
    table: DeviceTable,
    assets: Array,
    amounts: BySlot,
    gain: BySlot,
    tries: int,
) -> tuple[BySlot, Float[Array, " size"]]:
    """Whole amounts near these with `gain @ lots >= 0`, and their risk; infinite if none is found.

    A try rounds the amounts at random, or moves some lots of the best so far.
    """
    floor, cap, groups = table.bounds(assets)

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
        trial = materialize(fit(materialize(wish), floor, cap, table.budget, groups, whole=True))
        missing = _missing(table, Holdings(assets, trial), gain)
        value = risk.value((trial / table.budget).astype(jnp.float32))
        better = (missing < short) | ((missing == short) & (value < least))
        return choose(better, (trial, missing, value), best)

    nothing = jnp.full_like(amounts[0], jnp.inf)
    start = amounts, nothing, nothing.astype(jnp.float32)
    lots, short, least = lax.fori_loop(jnp.int32(0), jnp.int32(tries), attempt, start)
    return lots, jnp.where(short > 0, jnp.inf, least)


def _missing(table: DeviceTable, holdings: Holdings, gain: BySlot) -> Array:
    """How far amounts that `fit` has repaired are from the gain and from the table's other rows."""
    missing, violation = (
        jnp.maximum(-stable_sum(gain * holdings.amounts), 0),
        table.violation(holdings),
    )
    return missing if violation is None else missing + violation
