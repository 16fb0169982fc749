"""Whole amounts of little variance: by rounding in turn, and by transfers between slots."""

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
from jaxmoea_kernels.solvers.tableau import column_of, diagonal, times
from jaxmoea_kernels.variation.rescale import Partition
from jaxmoea_kernels.variation.sets import EMPTY, find, places

LONGEST_TRY = 6


class Lattice(NamedTuple):
    """Minimize x'Hx / 2 over whole x of a fixed sum, within the limits, and with gain'x >= 0."""

    hessian: Float[Array, "n n batch"]
    gain: Float[Array, "n batch"]  # the largest about 1
    lower: Float[Array, "n batch"]
    upper: Float[Array, "n batch"]
    groups: Partition | None


class _Offer(NamedTuple):
    """For each giver, its best transfer so far."""

    cost: Array
    taker: Array
    units: Array


class _Transfer(NamedTuple):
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
    """Random whole points x, mostly with (x - centre)' response⁻¹ (x - centre) <= room.

    Each slot is rounded in turn, and the later ones respond, as in Klein's "Finding the Closest
    Lattice Vector When It's Unusually Close". That follows a thin valley, where no transfer can.
    """

    def fix(at: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        response, x, room = carry
        own, now = jnp.maximum(response[at, at], 1e-100), x[at]
        reach = jnp.sqrt(jnp.maximum(room, 0) * own[None])
        low, high = (
            jnp.clip(end, bounds[0][at][None], bounds[1][at][None])
            for end in (now - reach, now + reach)
        )
        whole = materialize(jnp.round(low + (high - low) * draws[at].astype(low.dtype)))
        shift = materialize(jnp.where(positions(centre) > at, response[at] / own[None], 0))
        x = jnp.where(positions(x) == at, whole[None], x + shift[:, None] * (whole - now)[None])
        response -= shift[:, None] * materialize(response[at])[None]
        return response, x, room - (whole - now) ** 2 / own[None]

    start = jnp.broadcast_to(centre[:, None], draws.shape), jnp.broadcast_to(room, draws.shape[1:])
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(centre)), fix, (response, *start))[1]


def best_point(lattice: Lattice, points: Float[Array, "n tries batch"]) -> Float[Array, "n batch"]:
    """Of whole points, the best that meets the sum, the limits and the gain; or else the first."""
    lattice, total = _for_tries(lattice), stable_sum(points)
    fits = _within_limits(lattice, points) & (total == total[:1])
    fits &= stable_sum(lattice.gain[:, None] * points) >= 0
    slope = materialize(stable_sum(lattice.hessian[:, :, None] * points[:, None]))
    _, best = max_argmax(jnp.where(fits, -stable_sum(points * slope), -jnp.inf))
    return materialize(jnp.where(positions(total) == best, points, 0).max(1))


def descend(
    lattice: Lattice, start: Float[Array, "n batch"], draws: Float32[Array, "rounds 3 tries batch"]
) -> Float[Array, "n batch"]:
    """Improve amounts that meet the limits, though perhaps not yet the gain.

    A round tries some random transfers and none, follows each with the best single transfer, and
    keeps the best pair. Pairs matter: one transfer can make good the gain that another loses.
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
        push = first.units * (column_of(hessian, taker) - column_of(hessian, giver))
        slope = materialize(times(hessian, x)[:, None] + push)
        cost, second = _best_transfer(lattice, trial, slope)
        _, best = max_argmax(-(stable_sum(trial * slope) / 2 + cost))
        return materialize(
            jnp.where(positions(cost) == best, second.applied(trial), 0).max(1)
        ), None

    return lax.scan(one_round, start, draws)[0]


def _for_tries(lattice: Lattice) -> Lattice:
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


def _best_transfer(lattice: Lattice, x: Array, slope: Array) -> tuple[Array, _Transfer]:
    """The best transfer, perhaps of no units, and its cost."""
    hessian, gain, lower, upper, groups = lattice
    own, surplus = diagonal(hessian), stable_sum(gain[:, None] * x)
    # Falling short of the gain costs more than any change of the objective can save.
    penalty = 1e12 * own.max(0) * stable_sum(x) + 1e-100
    spare, room = x - lower[:, None], upper[:, None] - x
    label, spare_abroad, room_abroad = jnp.zeros(lower.shape, jnp.int32), spare, room
    if groups is not None:
        label, totals = groups.member.argmax(1)[:, 0].astype(jnp.int32), groups.totals(x)
        spare_abroad = jnp.minimum(spare, groups.spread(totals - groups.lower))
        room_abroad = jnp.minimum(room, groups.spread(groups.upper - totals))
    spare, spare_abroad, penalty = materialize((spare, spare_abroad, penalty))

    def consider(best: _Offer, taker: tuple[Array, ...]) -> tuple[_Offer, None]:
        number, its_slope, its_own, cross, its_gain, its_label, its_room, its_room_abroad = taker
        bend = jnp.maximum(own + its_own - 2 * cross, 1e-100)[:, None]
        lift, tilt = (its_gain - gain)[:, None], its_slope - slope
        even = -surplus / jnp.where(lift == 0, 1, lift)
        units = jnp.round(-tilt / bend)
        units = jnp.where(lift > 0, jnp.maximum(units, jnp.ceil(even)), units)
        units = jnp.where(lift < 0, jnp.minimum(units, jnp.floor(even)), units)
        at_home = (label == its_label)[:, None]
        most = jnp.where(
            at_home, jnp.minimum(spare, its_room), jnp.minimum(spare_abroad, its_room_abroad)
        )
        units = materialize(jnp.clip(units, 0, most))
        cost = units * (tilt + units * bend / 2) + penalty * jnp.maximum(-surplus - units * lift, 0)
        cost = materialize(cost)
        return choose(cost < best.cost, _Offer(cost, number, units), best), None

    takers = positions(own)[:, 0], slope, own, hessian, gain, label, room, room_abroad
    nothing = _Offer(jnp.full_like(x, jnp.inf), positions(x), jnp.zeros_like(x))
    (cost, taker, units), _ = lax.scan(consider, nothing, takers)
    saving, giver = max_argmax(-cost)
    taker, units = (jnp.where(positions(x) == giver, a, 0).max(0) for a in (taker, units))
    return -saving, _Transfer(giver, taker, units)
