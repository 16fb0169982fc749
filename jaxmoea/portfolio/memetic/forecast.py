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

If a row g does not bind, a move may use up its room. An excess f beyond that costs f² / 2φ more,
where φ = g'Rg - k (Rg)[i]² is how freely the row can move without slot i. The return row is watched
in this way, and in a table that is not nested so are the few other rows with the least room.

Where rows have terms on the pieces, a move also pushes them by the jump q = b[j] - b[i], whatever t
is. With R and u for the rows alone, that adds u · q to r, takes R[i] · q from w[i] in e, and costs
q'Rq / 2 - y · q.

All K × N moves thus take one small inverse and one matrix product. The forecast only ranks them,
and the exact QP judges the best. tests/support/forecast.py solves the same model move by move.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxmoea.engine.pytrees import single
from jaxmoea.portfolio.memetic.detours import SOFTNESS, is_astray
from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.rules.device import look_up
from jaxmoea.portfolio.rules.polytope import RETURN_ROW, columns, jumps, left_to_earn
from jaxmoea_kernels.arrays.primitives import (
    choose,
    count,
    materialize,
    pick,
    positions,
    stable_sum,
)
from jaxmoea_kernels.arrays.sorting import leading
from jaxmoea_kernels.solvers.tableau import add_to_diagonal, bordered, diagonal, inverse, times
from jaxmoea_kernels.variation.sets import EMPTY

# Penalties, on the scale of the set's largest variance: for a row that binds, for one that does
# not, for a weight whose floor is its cap, and the least for any weight, which keeps R finite.
STIFF, SLACK, FIXED, RIDGE = 1e5, 1e-9, 1e3, 1e-6
# Leaving a bound by a quarter of an average weight costs as much in penalty as by its multiplier.
BOUND_STIFFNESS = 8.0
LEAST_CURVATURE = 1e-7  # float32 may round that of a copy of a held asset to 0 or less
NEVER = 1e30
WATCHED = 3  # rows beside the return's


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
    which: Array | None  # rows are watched, unless that is the return's alone
    watched: Array  # each g, or 0 where it binds
    room: tuple[Array, ...]  # of each, below and above
    lost: Array  # of each, for a unit of weight forced out of a slot: k Rg
    excess_cost: Array  # 1 / 2φ
    gradient: Array | None  # of a risk that is not quadratic, in place of Hw + c


def local_models(space: SubsetSpace, current: Solved, targets: Array) -> LocalModel:
    assets, weights = current.assets, current.weights
    slots, filled = len(assets), assets != EMPTY
    program = space.program(assets, targets)
    scale = jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    multiplier, fixed = current.multiplier / scale, program.lower == program.upper

    penalty = BOUND_STIFFNESS * abs(multiplier[:slots]) * count(filled).astype(scale.dtype) + RIDGE
    give, if_fixed, least_freedom = 1 / STIFF, FIXED, RIDGE
    if not space.table.is_nested:  # soft rows have far larger multipliers
        give, least_freedom = choose(is_astray(current), (SOFTNESS,) * 2, (give, least_freedom))
        if_fixed = jnp.maximum(FIXED, penalty)  # type: ignore[assignment]
    penalty = jnp.where(fixed[:slots], if_fixed, penalty)
    binds = (fixed | (current.side != 0))[slots:]
    added = jnp.concatenate([penalty, jnp.where(binds, give, 1 / SLACK)])
    response = inverse(add_to_diagonal(bordered(program.hessian / scale, program.rows), added))
    stiffness = jnp.where(filled, 1 / diagonal(response)[:slots], 0)

    value = times(program.rows, weights)
    sides = value - program.lower[slots:], program.upper[slots:] - value
    room = [jnp.where(binds, NEVER, jnp.minimum(side, NEVER)) for side in sides]
    rows, which = jnp.where(binds[:, None], 0, program.rows), None
    if space.table.others is None:
        watched, *room = (each[RETURN_ROW, None] for each in (rows, *room))
    else:
        tightness = jnp.where(positions(value) == RETURN_ROW, jnp.inf, -jnp.minimum(*room))
        which = leading(single(tightness), min(1 + WATCHED, len(value) - 1))[1]
        watched, room = jnp.take_along_axis(rows, which[:, None], 0), pick(room, which)
    moved = jax.vmap(partial(times, response[:slots, :slots]))(watched)
    freedom = stable_sum(watched * moved, 1)[:, None] - moved**2 * stiffness[None]
    return LocalModel(
        assets=assets,
        weights=weights,
        scale=scale,
        target=left_to_earn(space.table, assets, targets),
        spread=program.spread,
        row_group=program.row_group,
        response=response,
        row_multiplier=multiplier[slots:],
        stiffness=stiffness,
        bound_cost=-(penalty * weights / 2 + multiplier[:slots]) * weights,
        which=which,
        watched=watched,
        room=tuple(room),
        lost=moved * stiffness[None],
        excess_cost=0.5 / jnp.maximum(freedom, least_freedom),
        gradient=None if current.gradient is None else current.gradient / single(scale)[None],
    )


def _watched(model: LocalModel, rows: Array) -> Array:
    return rows[RETURN_ROW, None] if model.which is None else rows[model.which]


class _Newcomers(NamedTuple):
    """Each has an entry for each newcomer, along its last axis."""

    displaced: Array  # u, in the slots and then in the rows
    reduced_cost: Array  # r
    curvature: Array  # κ
    gained: Array  # what a unit of it adds to each watched row
    least: Array
    most: Array
    jump: Array | None  # b


def drops(space: SubsetSpace, model: LocalModel) -> Array:
    """The change for each slot of one portfolio: a swap with a newcomer that has no weight."""
    zero = jnp.zeros(1, jnp.float32)
    nobody = (
        jnp.zeros((len(rows), 1), jnp.float32)
        for rows in (model.response, model.watched, model.row_multiplier)
    )
    displaced, gained, jump = nobody
    return _changes(space, model, _Newcomers(displaced, zero, zero + 1, gained, zero, zero, jump))[
        :, 0
    ]


def swaps(space: SubsetSpace, model: LocalModel) -> Array:
    """The change for each slot of one portfolio and each newcomer."""
    return _changes(space, model, _newcomers(space, model))


def _changes(space: SubsetSpace, model: LocalModel, new: _Newcomers) -> Array:
    slots, weight, stiffness = len(model.assets), model.weights[:, None], model.stiffness[:, None]
    displaced, reduced_cost, curvature = (
        new.displaced[:slots],
        new.reduced_cost[None],
        new.curvature[None],
    )
    constant, shift = model.bound_cost[:, None], None
    if space.table.has_jumps:
        steeper, lighter, cost, shift = _jumped(space, model, new)
        reduced_cost, weight, constant = reduced_cost + steeper, weight - lighter, constant + cost

    share = (stiffness * weight * displaced - reduced_cost) / (curvature + stiffness * displaced**2)
    share = jnp.clip(share, new.least[None], new.most[None])
    left = weight - share * displaced
    change = share * (reduced_cost + curvature * share / 2) + stiffness * left**2 / 2
    if len(model.watched) > 1:
        share, left, change = materialize((share, left, change))
    for row, (below, above) in enumerate(zip(*model.room, strict=True)):
        fall = model.lost[row, :, None] * left - share * new.gained[row][None]
        fall = fall if shift is None else fall - (shift[0][row][None] - shift[1][row, :, None])
        excess = fall - below if row == 0 else jnp.maximum(fall - below, -fall - above)
        constant += model.excess_cost[row, :, None] * jnp.maximum(excess, 0) ** 2
    return change + constant


def _jumped(
    space: SubsetSpace, model: LocalModel, new: _Newcomers
) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """What q adds to r, takes from w and costs; and what b[j] and b[i] add to the watched rows."""
    assert new.jump is not None
    slots, theirs = len(model.assets), new.jump
    ours = look_up(jumps(space.table, model.spread, len(model.row_group)), model.assets)
    in_slots, in_rows, price = (
        model.response[:slots, slots:],
        model.response[slots:, slots:],
        model.row_multiplier[:, None],
    )
    pushed, response = new.displaced[slots:], _product(in_rows, theirs)
    steeper = stable_sum(pushed * theirs)[None] - _product(ours.T, pushed)
    lighter = _product(in_slots, theirs) - stable_sum(in_slots.T * ours)[:, None]
    cost = stable_sum(theirs * (response / 2 - price))[None] - _product(ours.T, response)
    cost += stable_sum(ours * (_product(in_rows, ours) / 2 + price))[:, None]
    effect = _watched(model, jnp.eye(len(price), dtype=price.dtype)) - _product(
        model.watched, in_slots
    )
    return materialize((steeper, lighter, cost, (_product(effect, theirs), _product(effect, ours))))


def _newcomers(space: SubsetSpace, model: LocalModel) -> _Newcomers:
    table, quadratic, slots = space.table, space.market.quadratic, len(model.assets)
    floor, cap, budget = materialize(single((table.floor, table.cap, table.budget)))
    hessian = single(quadratic.rows(jnp.maximum(model.assets, 0)))
    hessian = jnp.where((model.assets != EMPTY)[:, None], hessian / model.scale, 0)
    excess = (single(space.market.mean) - model.target) / model.spread
    rows = jnp.concatenate(columns(table, excess, model.row_group))
    push = materialize(jnp.concatenate([hessian, rows]))

    # More rows of the product give each newcomer's reduced cost and its effect on the watched rows.
    exposure = model.weights if model.gradient is None else jnp.zeros_like(model.weights)
    costs = jnp.concatenate([exposure, -model.row_multiplier])
    gains = _product(model.watched, model.response[:slots])
    product = _product(jnp.concatenate([model.response, costs[None], gains]), push)
    displaced, reduced_cost = product[: len(push)], product[len(push)]
    gained = _watched(model, rows) - product[len(push) + 1 :]
    if model.gradient is not None:
        reduced_cost += model.gradient
    elif quadratic.linear is not None:
        reduced_cost += single(quadratic.linear) / model.scale
    signed = jnp.where(positions(displaced) < slots, displaced, -displaced)
    curvature = space.diagonal / model.scale - stable_sum(signed * push)
    curvature, gained = materialize((jnp.maximum(curvature, LEAST_CURVATURE), gained))
    jump = jumps(table, model.spread, len(model.row_group)) if table.has_jumps else None
    return _Newcomers(
        displaced,
        reduced_cost,
        curvature,
        gained,
        *materialize((floor / budget, cap / budget)),
        jump,
    )


def _product(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)
