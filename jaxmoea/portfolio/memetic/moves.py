"""The most promising swaps, additions and drops of one asset, foreseen without solving them.

Near a solved portfolio the variance is a quadratic in the weights. Stiff springs stand in for the
constraints that bind. Then, for every leaver and every newcomer, the newcomer's best weight and
the other weights' response have a closed form, so that all K × N moves cost one small inverse and
one matrix product. The forecast only ranks the moves; the exact solver judges them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, UInt32

from jaxmoea.portfolio.holdings import MAX_HOLDINGS
from jaxmoea.portfolio.memetic.subsets import Solved, SubsetSpace
from jaxmoea.portfolio.rules.polytope import RETURN_ROW
from jaxmoea_kernels.arrays.primitives import count, gather, materialize, positions, stable_sum
from jaxmoea_kernels.solvers.tableau import add_to_diagonal, bordered, diagonal, inverse, times
from jaxmoea_kernels.variation.sets import EMPTY
from jaxmoea_kernels.variation.tabu import fingerprint, marks, recalls

RIGID, SLACK = 1e5, 1e-9  # springs, on the scale of the set's largest variance
BOUND_STIFFNESS = 8.0
NEVER = 1e30
WORKING_SET = 2**19  # moves forecast at a time


class Moves(NamedTuple):
    slot: Int[Array, " size"]  # EMPTY where there is no move left to try
    newcomer: Int[Array, " size"]  # EMPTY for a drop


class _Model(NamedTuple):
    """One portfolio's quadratic model, in float32 and with its largest variance scaled to 1."""

    assets: Array
    weights: Array
    scale: Array
    target: Array
    spread: Array
    row_group: Array
    response: Array  # the inverse tableau: how weights and multipliers answer a push
    price: Array  # the rows' multipliers
    resistance: Array  # the curvature that meets a change of each weight
    refund: Array  # turns a leaver's own spring back into its bound's linear cost
    gain: Array  # the return row where it does not bind, else 0
    surplus: Array  # of return over the target
    gain_lost: Array  # for each unit of weight forced out of a slot
    gain_cost: Array  # of winning back a squared unit of return without that slot
    floor_room: Array  # the highest floor that a slot's newcomer may have
    cap_need: Array  # the lowest cap
    tied_group: Array  # the group that must replace this slot's asset, or EMPTY
    own_group: Array
    group_room: Array  # what each group's cap leaves above its assets' floors
    movable: Array
    droppable: Array
    gradient: Array | None  # of another risk, for which the covariance is only the curvature


def best_moves(
    space: SubsetSpace, walkers: Solved, targets: Array, memory: UInt32[Array, "size table"]
) -> Moves:
    """For each portfolio, the best move to a set that is not in its memory."""
    models = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), _models(space, walkers, targets))
    size, moves = len(targets), len(walkers.multiplier) * len(space.mean)
    at_a_time = max(
        n for n in range(1, size + 1) if size % n == 0 and (n - 1) * moves < WORKING_SET
    )
    slot, newcomer = lax.map(
        lambda one: _best_for(space, *one),
        (models, memory),
        batch_size=at_a_time if at_a_time > 1 else None,
    )
    return Moves(slot, newcomer)


def _models(space: SubsetSpace, walkers: Solved, targets: Array) -> _Model:
    limits, assets, weights = space.constraints, walkers.assets, walkers.weights
    slots, filled = len(assets), assets != EMPTY
    program = space.program(assets, targets)
    scale = jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    multiplier = walkers.multiplier / scale
    fixed, held = program.lower == program.upper, count(filled)

    # A bound's spring costs as much as its multiplier does, at a fraction of the usual weight.
    spring = BOUND_STIFFNESS * abs(multiplier[:slots]) * held.astype(scale.dtype) + 1e-6
    spring = jnp.where(fixed[:slots], 1e3, spring)
    binds = (fixed | (walkers.side != 0))[slots:]
    give = jnp.concatenate([spring, jnp.where(binds, 1 / RIGID, 1 / SLACK)])
    tableau = add_to_diagonal(bordered(program.hessian / scale, program.rows), give)
    response = inverse(tableau)
    resistance = jnp.where(filled, 1 / diagonal(response)[:slots], 0)

    gain = jnp.where(binds[RETURN_ROW], 0, program.rows[RETURN_ROW])
    pull = times(response[:slots, :slots], gain)
    freedom = jnp.maximum(stable_sum(gain * pull) - pull**2 * resistance, 1e-6)

    floor, cap, groups = limits.bounds(assets)
    own_group = tied_group = jnp.full_like(assets, EMPTY)
    group_room = jnp.zeros_like(floor[:0])
    if groups is not None:
        own_group = jnp.where(filled, groups.member.argmax(1).astype(jnp.int32), EMPTY)
        essential = groups.spread(groups.totals(cap) - groups.lower) < cap - 1e-9
        tied_group = jnp.where(essential, own_group, EMPTY)
        group_room = groups.upper - groups.totals(floor) + 1e-6
    cap_need = limits.budget - stable_sum(cap) + cap - 1e-6
    first_empty = positions(assets) == jnp.where(filled, slots, positions(assets)).min(0)
    movable = limits.movable(assets) & (filled | first_empty)
    model = _Model(
        assets=assets,
        weights=weights,
        scale=scale,
        target=targets,
        spread=program.spread,
        row_group=program.row_group,
        response=response,
        price=multiplier[slots:],
        resistance=resistance,
        refund=-(spring * weights / 2 + multiplier[:slots]) * weights,
        gain=gain,
        surplus=jnp.where(binds[RETURN_ROW], NEVER, stable_sum(gain * weights)),
        gain_lost=pull * resistance,
        gain_cost=0.5 / freedom,
        floor_room=limits.budget - stable_sum(floor) + floor + 1e-6,
        cap_need=cap_need,
        tied_group=tied_group,
        own_group=own_group,
        group_room=group_room,
        movable=movable,
        droppable=movable
        & filled
        & (held > limits.fewest)
        & (cap_need <= 0)
        & (tied_group == EMPTY),
        gradient=None if walkers.gradient is None else walkers.gradient / _single(scale)[None],
    )
    return materialize(jax.tree.map(_single, model))


def _single(array: Array) -> Array:
    return array.astype(jnp.float32) if jnp.issubdtype(array.dtype, jnp.floating) else array


def _best_for(space: SubsetSpace, model: _Model, memory: Array) -> tuple[Array, Array]:
    universe = len(space.mean)
    everyone = jnp.arange(universe, dtype=jnp.int32)
    without = materialize(fingerprint(model.assets) - marks(model.assets))
    tried = materialize(recalls(memory, without[:, None] + materialize(marks(everyone))[None]))
    forecast = jnp.where(tried, NEVER, _forecast(space, model))

    drop = model.resistance * model.weights**2 / 2 + model.refund
    drop += model.gain_cost * jnp.maximum(model.gain_lost * model.weights - model.surplus, 0) ** 2
    drop = jnp.where(model.droppable & ~recalls(memory, without), drop, NEVER)
    candidates = materialize(
        jnp.concatenate([materialize(materialize(_tagged(forecast)).min(0)), _tagged(drop)])
    )
    best = candidates.min()
    which = jnp.where(candidates == best, positions(candidates), len(candidates)).min()
    slot = jnp.where(best < _tagged(jnp.float32([NEVER]))[0], best & (MAX_HOLDINGS - 1), EMPTY)
    return slot, jnp.where(which < universe, which, EMPTY)


def _tagged(change: Array) -> Array:
    """Integers in the order of the changes, with the slot in their last bits.

    One minimum then finds both. As floats, those near 0 would be flushed and lose their slot.
    """
    bits = lax.bitcast_convert_type(jnp.where(abs(change) < NEVER, change, NEVER), jnp.int32)
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits) & -MAX_HOLDINGS | positions(change)


def _forecast(space: SubsetSpace, model: _Model) -> Array:
    """Half the change in variance for each slot and each newcomer."""
    limits, slots = space.constraints, len(model.assets)
    floor, cap, budget = materialize(tuple(map(_single, (limits.floor, limits.cap, limits.budget))))
    least, most = materialize((floor / budget, cap / budget))
    covariance = space.covariance.at[jnp.maximum(model.assets, 0)].get(mode="promise_in_bounds")
    covariance = jnp.where((model.assets != EMPTY)[:, None], _single(covariance) / model.scale, 0)
    excess = (_single(space.mean) - model.target) / model.spread
    rows = [jnp.ones_like(excess)[None], excess[None]]
    if limits.groups is not None:
        rows.append((limits.groups.group_of[None] == model.row_group[:, None]).astype(jnp.float32))
    push = materialize(jnp.concatenate([covariance, *rows]))

    # Two more rows of the product give each newcomer's reduced cost and its effect on the return.
    exposure = model.weights if model.gradient is None else jnp.zeros_like(model.weights)
    costs = jnp.concatenate([exposure, -model.price])
    gains = jnp.matmul(model.gain, model.response[:slots], precision=lax.Precision.HIGHEST)
    left = jnp.concatenate([model.response, costs[None], gains[None]])
    product = jnp.matmul(left, push, precision=lax.Precision.HIGHEST)
    answer, reduced_cost, gained = product[:-2], product[-2], excess - product[-1]
    if model.gradient is not None:
        reduced_cost += model.gradient
    signed = jnp.where(positions(answer) < slots, answer, -answer)
    curvature = jnp.maximum(space.variance / model.scale - stable_sum(signed * push), 1e-7)
    outside = (jnp.arange(len(excess), dtype=jnp.int32)[None] != model.assets[:, None]).all(0)
    curvature, gained, open_to = materialize((curvature, gained, outside & space.eligible))

    relief, weight, resistance = answer[:slots], model.weights[:, None], model.resistance[:, None]
    share = (resistance * weight * relief - reduced_cost[None]) / (
        curvature[None] + resistance * relief**2
    )
    share = jnp.clip(share, least[None], most[None])
    forced = weight - share * relief
    short = model.gain_lost[:, None] * forced - share * gained[None] - model.surplus
    change = share * (reduced_cost[None] + curvature[None] * share / 2) + resistance * forced**2 / 2
    change += model.refund[:, None] + model.gain_cost[:, None] * jnp.maximum(short, 0) ** 2

    allowed = model.movable[:, None] & open_to[None]
    allowed &= (floor[None] <= model.floor_room[:, None]) & (cap[None] >= model.cap_need[:, None])
    if limits.groups is not None:
        its_group = limits.groups.group_of
        has_room = materialize(floor <= gather(model.group_room, its_group))
        same_group = its_group[None] == model.own_group[:, None]
        allowed &= same_group | (has_room[None] & (model.tied_group == EMPTY)[:, None])
    return jnp.where(allowed, change, NEVER)
