"""What each swap, addition and drop of one asset would do to the risk, without solving them.

At a solved portfolio w, half the risk is a quadratic with the Hessian H, under rows A with the
multipliers y and bounds with the multipliers λ. Quadratic penalties stand in for the constraints:
s for each bound, and 1 / d for each row, which is stiff if the row binds and slack if not. The
weights and the multipliers then answer a small push by the inverse of the KKT matrix,

    R = inverse of [[H + diag(s), -A'], [A, diag(d)]].

A newcomer j pushes with its column p = (H[:, j], A[:, j]), so a weight t in it displaces t u of the
others, where u = Rp. With J = diag(1 for a slot, -1 for a row), it has

    the reduced cost    r = H[j] · w + c[j] - A[:, j] · y
    and the curvature   κ = H[j, j] - p'J u.

The asset in slot i is then left with e = w[i] - t u[i], and forcing that out meets the stiffness
k = 1 / R[i, i]. Its own penalty is replaced by its bound's linear cost. So half the risk changes by

    r t + κ t² / 2 + k e² / 2 - (s[i] w[i] / 2 + λ[i]) w[i],

which is least at t = (k w[i] u[i] - r) / (κ + k u[i]²), clipped to the newcomer's bounds. A drop
has t = 0, and an addition is a swap with an empty slot, where k = 0.

If the return row g does not bind, a move may use up its surplus. A shortfall f beyond that costs
f² / 2φ more, where φ = g'Rg - k (Rg)[i]² is how freely the return can move without slot i.

All K × N moves thus take one small inverse and one matrix product. The forecast only ranks them,
and the exact QP judges the best. tests/support/forecast.py solves the same model move by move.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxmoea.engine.pytrees import single
from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.rules.polytope import RETURN_ROW, columns
from jaxmoea_kernels.arrays.primitives import count, materialize, positions, stable_sum
from jaxmoea_kernels.solvers.tableau import add_to_diagonal, bordered, diagonal, inverse, times
from jaxmoea_kernels.variation.sets import EMPTY

# Penalties, on the scale of the set's largest variance: for a row that binds, for one that does
# not, for a weight whose floor is its cap, and the least for any weight, which keeps R finite.
STIFF, SLACK, FIXED, RIDGE = 1e5, 1e-9, 1e3, 1e-6
# Leaving a bound by a quarter of an average weight costs as much in penalty as by its multiplier.
BOUND_STIFFNESS = 8.0
LEAST_CURVATURE = 1e-7  # float32 may round that of a copy of a held asset to 0 or less
NEVER = 1e30


class LocalModel(NamedTuple):
    """The terms above that need no newcomer, with the set's largest variance scaled to 1."""

    assets: Array
    weights: Array
    scale: Array
    target: Array
    spread: Array  # of the return row
    row_group: Array
    response: Array  # R
    row_multiplier: Array  # y
    stiffness: Array  # k
    bound_cost: Array  # -(s w / 2 + λ) w
    gain: Array  # g, or 0 where it binds
    surplus: Array  # g · w
    gain_lost: Array  # for each unit of weight forced out of a slot: k Rg
    shortfall_cost: Array  # 1 / 2φ
    gradient: Array | None  # of a risk that is not quadratic, in place of Hw + c


def local_models(space: SubsetSpace, current: Solved, targets: Array) -> LocalModel:
    assets, weights = current.assets, current.weights
    slots, filled = len(assets), assets != EMPTY
    program = space.program(assets, targets)
    scale = jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    multiplier, fixed = current.multiplier / scale, program.lower == program.upper

    penalty = BOUND_STIFFNESS * abs(multiplier[:slots]) * count(filled).astype(scale.dtype) + RIDGE
    penalty = jnp.where(fixed[:slots], FIXED, penalty)
    binds = (fixed | (current.side != 0))[slots:]
    added = jnp.concatenate([penalty, jnp.where(binds, 1 / STIFF, 1 / SLACK)])
    response = inverse(add_to_diagonal(bordered(program.hessian / scale, program.rows), added))
    stiffness = jnp.where(filled, 1 / diagonal(response)[:slots], 0)

    gain = jnp.where(binds[RETURN_ROW], 0, program.rows[RETURN_ROW])
    moved = times(response[:slots, :slots], gain)
    freedom = jnp.maximum(stable_sum(gain * moved) - moved**2 * stiffness, RIDGE)
    return LocalModel(
        assets=assets,
        weights=weights,
        scale=scale,
        target=targets,
        spread=program.spread,
        row_group=program.row_group,
        response=response,
        row_multiplier=multiplier[slots:],
        stiffness=stiffness,
        bound_cost=-(penalty * weights / 2 + multiplier[:slots]) * weights,
        gain=gain,
        surplus=jnp.where(binds[RETURN_ROW], NEVER, stable_sum(gain * weights)),
        gain_lost=moved * stiffness,
        shortfall_cost=0.5 / freedom,
        gradient=None if current.gradient is None else current.gradient / single(scale)[None],
    )


def drops(model: LocalModel) -> Array:
    """The change for each slot of one portfolio."""
    shortfall = jnp.maximum(model.gain_lost * model.weights - model.surplus, 0)
    change = model.stiffness * model.weights**2 / 2 + model.bound_cost
    return change + model.shortfall_cost * shortfall**2


def swaps(space: SubsetSpace, model: LocalModel) -> Array:
    """The change for each slot of one portfolio and each newcomer."""
    table = space.table
    floor, cap, budget = materialize(single((table.floor, table.cap, table.budget)))
    least, most = materialize((floor / budget, cap / budget))
    displaced, reduced_cost, curvature, gained = _newcomers(space, model)

    weight, stiffness = model.weights[:, None], model.stiffness[:, None]
    share = (stiffness * weight * displaced - reduced_cost[None]) / (
        curvature[None] + stiffness * displaced**2
    )
    share = jnp.clip(share, least[None], most[None])
    left = weight - share * displaced
    shortfall = model.gain_lost[:, None] * left - share * gained[None] - model.surplus
    change = share * (reduced_cost[None] + curvature[None] * share / 2) + stiffness * left**2 / 2
    return change + (
        model.bound_cost[:, None] + model.shortfall_cost[:, None] * jnp.maximum(shortfall, 0) ** 2
    )


def _newcomers(space: SubsetSpace, model: LocalModel) -> tuple[Array, Array, Array, Array]:
    """For every asset: u in the slots, r, κ, and the return that a unit of it adds."""
    quadratic, slots = space.market.quadratic, len(model.assets)
    hessian = single(quadratic.rows(jnp.maximum(model.assets, 0)))
    hessian = jnp.where((model.assets != EMPTY)[:, None], hessian / model.scale, 0)
    excess = (single(space.market.mean) - model.target) / model.spread
    push = materialize(jnp.concatenate([hessian, *columns(space.table, excess, model.row_group)]))

    # Two more rows of the product give each newcomer's reduced cost and its effect on the return.
    exposure = model.weights if model.gradient is None else jnp.zeros_like(model.weights)
    costs = jnp.concatenate([exposure, -model.row_multiplier])
    gains = jnp.matmul(model.gain, model.response[:slots], precision=lax.Precision.HIGHEST)
    factors = jnp.concatenate([model.response, costs[None], gains[None]])
    product = jnp.matmul(factors, push, precision=lax.Precision.HIGHEST)
    displaced, reduced_cost, gained = product[:-2], product[-2], excess - product[-1]
    if model.gradient is not None:
        reduced_cost += model.gradient
    elif quadratic.linear is not None:
        reduced_cost += single(quadratic.linear) / model.scale
    signed = jnp.where(positions(displaced) < slots, displaced, -displaced)
    curvature = space.diagonal / model.scale - stable_sum(signed * push)
    curvature, gained = materialize((jnp.maximum(curvature, LEAST_CURVATURE), gained))
    return displaced[:slots], reduced_cost, curvature, gained
