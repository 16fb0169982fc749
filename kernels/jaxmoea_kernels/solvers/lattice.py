"""Heuristics for many small integer quadratic programs at once.

    minimize   f(x) = x'Hx / 2  over whole x of a fixed sum
    such that  lower <= x <= upper,  each group's total is within its limits,  g'x >= 0

`dive` rounds a continuous optimum in many random ways, `best_point` chooses among the results, and
`descend` improves that one by transfers, which move units from one slot to another and so keep the
sum. The bounds and the groups always hold during the descent. The row g'x >= 0, in which g is
called the gain, is enforced by an exact penalty, so what the descent minimizes is

    merit(x) = f(x) + penalty × max(−g'x, 0)

Any further rows are enforced by the same penalty.

They need float64. tests/kernels/test_lattice.py has each in plain NumPy.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Float32

from jaxmoea_kernels.arrays.primitives import (
    choose,
    count,
    materialize,
    max_argmax,
    positions,
    stable_sum,
)
from jaxmoea_kernels.arrays.random import below
from jaxmoea_kernels.solvers.projection import Polytope
from jaxmoea_kernels.solvers.tableau import column_of, diagonal, times
from jaxmoea_kernels.variation.rescale import Partition
from jaxmoea_kernels.variation.sets import EMPTY, find, places

LONGEST_TRY = 6  # the most units in a random transfer
TINY = 1e-100  # stands in for a zero that would be divided by, and no quotient by it overflows
# For x >= 0, f(x) <= max(H) × sum(x)² / 2. The penalty is PENALTY × max(H) × sum(x), so a g'x below
# −sum(x) / PENALTY, which is little more than rounding, costs more than any change of f can save.
# Where all of H is 0, the penalty and the curvature are both TINY, and the penalty is not exact.
PENALTY = 1e12


class Lattice(NamedTuple):
    """A batch of the programs above. The sum is that of the points that come with it."""

    hessian: Float[Array, "n n batch"]  # H, which is positive semidefinite
    gain: Float[Array, "n batch"]  # g, scaled so that its largest entry is about 1
    lower: Float[Array, "n batch"]
    upper: Float[Array, "n batch"]
    groups: Partition | None
    rows: Polytope | None = None  # its limits are those of its rows alone


class _Taker(NamedTuple):
    """What the cost of a transfer needs to know of the slot that takes the units."""

    slot: Array
    gradient: Array
    diagonal: Array
    hessian_row: Array
    gain: Array
    group: Array
    can_take: Array  # the most units from a slot of the same group
    can_import: Array  # the most from a slot of another group
    rows: Array | None


class _Incumbent(NamedTuple):
    """For each slot as the giver, the best transfer found so far."""

    cost: Array
    taker: Array
    units: Array


class _Transfer(NamedTuple):
    """The step from x to x + units × (e[taker] − e[giver])."""

    giver: Array
    taker: Array
    units: Array

    def applied(self, x: Array) -> Array:
        slot = positions(x)
        change = (slot == self.taker).astype(x.dtype) - (slot == self.giver).astype(x.dtype)
        return materialize(x + change * self.units)


def dive(
    response: Float[Array, "n n batch"],
    centre: Float[Array, "n batch"],
    room: Float[Array, " batch"],
    bounds: tuple[Float[Array, "n batch"], Float[Array, "n batch"]],
    draws: Float32[Array, "n tries batch"],
) -> Float[Array, "n tries batch"]:
    """Random whole points x, mostly in the ellipsoid (x − c)' S⁻¹ (x − c) <= room.

    S is `response`, an inverse Hessian, and c is `centre`. The slots are rounded in turn, as in
    Klein's "Finding the Closest Lattice Vector When It's Unusually Close". That follows a thin
    valley, where no transfer can. Slot i is drawn uniformly from c[i] ± sqrt(room × S[i, i]), cut
    to its bounds, and rounded to x[i]. What is left of the ellipsoid is then another, with

        c    += S[:, i] / S[i, i] × (x[i] − c[i])
        S    −= S[:, i] S[i, :] / S[i, i]
        room −= (x[i] − c[i])² / S[i, i]

    These are the mean and covariance of a normal distribution given x[i]. Only S keeps the sum and
    the other rows, so a point may miss them.
    """

    def round_slot(at: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        covariance, x, room = carry  # x is whole before `at`, and the centre from there on
        variance, mean = jnp.maximum(covariance[at, at], TINY), x[at]
        radius = jnp.sqrt(jnp.maximum(room, 0) * variance[None])
        low, high = (
            jnp.clip(end, bounds[0][at][None], bounds[1][at][None])
            for end in (mean - radius, mean + radius)
        )
        whole = materialize(jnp.round(low + (high - low) * draws[at].astype(low.dtype)))
        slope = materialize(jnp.where(positions(centre) > at, covariance[at] / variance[None], 0))
        x = jnp.where(positions(x) == at, whole[None], x + slope[:, None] * (whole - mean)[None])
        covariance -= slope[:, None] * materialize(covariance[at])[None]
        return covariance, x, room - (whole - mean) ** 2 / variance[None]

    start = jnp.broadcast_to(centre[:, None], draws.shape), jnp.broadcast_to(room, draws.shape[1:])
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(centre)), round_slot, (response, *start))[1]


def best_point(lattice: Lattice, points: Float[Array, "n tries batch"]) -> Float[Array, "n batch"]:
    """The feasible point of least f, or else the first. The first point gives the fixed sum."""
    lattice, total = _for_tries(lattice), stable_sum(points)
    fits = _within_limits(lattice, points) & (total == total[:1])
    fits &= stable_sum(lattice.gain[:, None] * points) >= 0
    if lattice.rows is not None:
        fits &= (jnp.minimum(*_room(lattice.rows, points)) >= 0).all(0)
    gradient = materialize(stable_sum(lattice.hessian[:, :, None] * points[:, None]))
    _, best = max_argmax(jnp.where(fits, -stable_sum(points * gradient), -jnp.inf))
    return materialize(jnp.where(positions(total) == best, points, -jnp.inf).max(1))


def descend(
    lattice: Lattice, start: Float[Array, "n batch"], draws: Float32[Array, "rounds 3 tries batch"]
) -> Float[Array, "n batch"]:
    """Lower the merit from a start that meets the bounds and the groups, if not yet g'x >= 0.

    In a round, each try makes a random transfer and then the best single transfer from there, and
    the try of least merit is kept. Pairs matter: one transfer can make good the gain that another
    loses. A try's three draws choose a giver above its lower bound, a taker below its upper bound,
    and 1 + floor(LONGEST_TRY × draw³) units, so that over half of the tries move one unit.

    The random transfer is left out where it would break a limit, and always in the first try, so
    the merit never rises.
    """
    hessian, lattice = lattice.hessian, _for_tries(lattice)

    def one_round(x: Array, draw: Array) -> tuple[Array, None]:
        giver, taker = _any_of(x > lattice.lower, draw[0]), _any_of(x < lattice.upper, draw[1])
        units = 1 + below(draw[2] ** 3, LONGEST_TRY).astype(x.dtype)
        legal = _within_limits(lattice, _Transfer(giver, taker, units).applied(x[:, None]))
        first = materialize(
            _Transfer(giver, taker, jnp.where(legal & (positions(units) > 0), units, 0))
        )
        trial = first.applied(x[:, None])
        gradient_change = first.units * (column_of(hessian, taker) - column_of(hessian, giver))
        gradient = materialize(times(hessian, x)[:, None] + gradient_change)
        cost, second = _best_transfer(lattice, trial, gradient)
        _, best = max_argmax(-(stable_sum(trial * gradient) / 2 + cost))
        return materialize(
            jnp.where(positions(cost) == best, second.applied(trial), -jnp.inf).max(1)
        ), None

    return lax.scan(one_round, start, draws)[0]


def _for_tries(lattice: Lattice) -> Lattice:
    """Give the groups an axis that broadcasts over the tries."""
    if lattice.groups is None:
        return lattice
    return lattice._replace(groups=Partition(*(a[..., None, :] for a in lattice.groups)))


def _any_of(mask: Array, draws: Array) -> Array:
    """For each draw, a random slot among the true ones of its column."""
    turn = materialize(below(draws, count(mask)[None]))
    return jnp.maximum(find(turn, jnp.where(mask, places(mask), EMPTY)), 0)


def _within_limits(lattice: Lattice, x: Array) -> Array:
    within = ((lattice.lower[:, None] <= x) & (x <= lattice.upper[:, None])).all(0)
    if lattice.groups is None:
        return within
    totals = lattice.groups.totals(x)
    return within & ((lattice.groups.lower <= totals) & (totals <= lattice.groups.upper)).all(0)


def _room(rows: Polytope, x: Array) -> tuple[Array, Array]:
    """How far each row's sum can fall and rise, for each try. It is negative beyond a limit."""
    sums = materialize(stable_sum(rows.rows[:, :, None] * x[None], 1))
    return sums - rows.lower[:, None], rows.upper[:, None] - sums


def _best_transfer(lattice: Lattice, x: Array, gradient: Array) -> tuple[Array, _Transfer]:
    """The cost merit(x after) − f(x) of the best transfer, which may be of no units; and that one.

    The gradient is Hx. For u units from slot i to slot j,

        cost(u)   = u × slope + u² × curvature / 2 + penalty × max(−g'x − u × gain_rate, 0)
        slope     = (Hx)[j] − (Hx)[i]
        curvature = H[i, i] + H[j, j] − 2 H[i, j]
        gain_rate = g[j] − g[i]

    This is convex in u. So the best u is −slope / curvature rounded, then moved to the nearest
    whole number at which g'x >= 0 holds, and then cut to what the limits allow. Within a group
    only the two slots' bounds limit u; between groups, the two groups' limits do too.
    """
    hessian, gain, lower, upper, groups, rows = lattice
    rooms = [] if rows is None else list(zip(rows.rows, *_room(rows, x), strict=True))
    h_diagonal, slack = diagonal(hessian), stable_sum(gain[:, None] * x)
    penalty = PENALTY * h_diagonal.max(0) * stable_sum(x) + TINY
    can_give, can_take = x - lower[:, None], upper[:, None] - x
    group, can_export, can_import = jnp.zeros(lower.shape, jnp.int32), can_give, can_take
    if groups is not None:
        group, totals = groups.member.argmax(1)[:, 0].astype(jnp.int32), groups.totals(x)
        can_export = jnp.minimum(can_give, groups.spread(totals - groups.lower))
        can_import = jnp.minimum(can_take, groups.spread(groups.upper - totals))
    can_give, can_export, penalty = materialize((can_give, can_export, penalty))

    def consider(best: _Incumbent, taker: _Taker) -> tuple[_Incumbent, None]:
        """One taker, from every giver at once."""
        curvature = jnp.maximum(h_diagonal + taker.diagonal - 2 * taker.hessian_row, TINY)[:, None]
        gain_rate, slope = (taker.gain - gain)[:, None], taker.gradient - gradient
        to_no_slack = -slack / jnp.where(gain_rate == 0, 1, gain_rate)
        units = jnp.round(-slope / curvature)
        rates = [
            (own - row)[:, None]
            for own, (row, *_) in zip(() if taker.rows is None else taker.rows, rooms, strict=True)
        ]
        for rate, (_, down, up) in zip(rates, rooms, strict=True):
            inverse = materialize(1 / jnp.where(rate == 0, 1, rate))
            ends = -down[None] * inverse, up[None] * inverse
            fewest, most = jnp.ceil(jnp.minimum(*ends)), jnp.floor(jnp.maximum(*ends))
            units = jnp.where(rate == 0, units, jnp.clip(units, fewest, most))
        units = jnp.where(gain_rate > 0, jnp.maximum(units, jnp.ceil(to_no_slack)), units)
        units = jnp.where(gain_rate < 0, jnp.minimum(units, jnp.floor(to_no_slack)), units)
        most = jnp.where(
            (group == taker.group)[:, None],
            jnp.minimum(can_give, taker.can_take),
            jnp.minimum(can_export, taker.can_import),
        )
        units = materialize(jnp.clip(units, 0, most))
        change = units * (slope + units * curvature / 2)
        missed = jnp.maximum(-slack - units * gain_rate, 0)
        for rate, (_, down, up) in zip(rates, rooms, strict=True):
            missed += jnp.maximum(jnp.maximum(-down - units * rate, units * rate - up), 0)
        cost = materialize(change + penalty * missed)
        return choose(cost < best.cost, _Incumbent(cost, taker.slot, units), best), None

    slots = positions(h_diagonal)[:, 0]
    takers = _Taker(
        slots,
        gradient,
        h_diagonal,
        hessian,
        gain,
        group,
        can_take,
        can_import,
        None if rows is None else rows.rows.swapaxes(0, 1),
    )
    nothing = _Incumbent(jnp.full_like(x, jnp.inf), positions(x), jnp.zeros_like(x))
    (cost, taker, units), _ = lax.scan(consider, nothing, takers)
    saving, giver = max_argmax(-cost)
    taker, units = (jnp.where(positions(x) == giver, a, 0).max(0) for a in (taker, units))
    return -saving, _Transfer(giver, taker, units)
