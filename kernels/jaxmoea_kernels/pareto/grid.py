"""An archive of non-dominated points under an adaptive grid, as in PAES and PESA-II.

An empty place holds infinity. The grid spans the members and the point on offer, so it follows them
as they move, and has the same number of divisions in each objective.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.control import seldom
from jaxmoea_kernels.arrays.primitives import count, materialize, positions, take
from jaxmoea_kernels.arrays.random import scramble
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.pareto.distances import extent
from jaxmoea_kernels.pareto.ranking import is_valid
from jaxmoea_kernels.pareto.selection import roulette


class Offer(NamedTuple):
    """What came of offering a point."""

    archive: Float[Array, "m n"]
    place: Int[Array, ""]  # that the point took, or n
    beaten: Bool[Array, ""]  # a member dominates or equals it
    displaced: Bool[Array, ""]  # it dominates a member


def cells(
    points: Float[Array, "m n"], frame: Float[Array, "m k"], divisions: int
) -> Int[Array, "m n"]:
    """Each point's cell, in the grid that spans the valid points of `frame`."""
    low, scale = extent(frame, frame[0] < jnp.inf)
    place = jnp.where(points < jnp.inf, (points - low) * scale * divisions, -1)
    return jnp.where(points < jnp.inf, jnp.clip(place, 0, divisions - 1), -1).astype(jnp.int32)


def occupancy(front: Float[Array, "m n"], divisions: int) -> Int[Array, " n"]:
    """How many of some non-dominated points share each one's cell; 0 for an empty place."""
    cell, filled = materialize(cells(front, front, divisions)), front[0] < jnp.inf
    if len(front) != 2:
        return jnp.where(filled, count((cell[:, :, None] == cell[:, None]).all(0)), 0)
    # A front of two objectives is a staircase, which crosses each diagonal in one cell at most.
    diagonal = jnp.where(filled, cell[0] - cell[1] + divisions, 0)
    counts = jnp.zeros(2 * divisions, jnp.int32).at[diagonal].add(1, mode="promise_in_bounds")
    return jnp.where(filled, take(counts, diagonal), 0)


def offer(
    archive: Float[Array, "m n"],
    point: Float[Array, "m 1"],
    divisions: int,
    draw: Float[Array, ""],
    must_improve: bool,
) -> Offer:
    """Take a non-dominated point in. From a full archive, one of the most crowded then leaves.

    With `must_improve`, a full archive takes the point only if it extends the grid or its cell has
    fewer members than another. Without, the point itself may be the one to leave.
    """
    size = archive.shape[1]
    index = positions(archive[0])
    beaten = (archive <= point).all(0).any() | ~is_valid(point)[0]
    dominated = (point <= archive).all(0) & (archive[0] < jnp.inf) & ~beaten
    place = jnp.where(dominated | (archive[0] == jnp.inf), index, size).min()

    def leaver(_: Array) -> Array:
        everyone = jnp.concatenate([archive, point], 1)
        crowd = occupancy(everyone, divisions)
        if not must_improve:
            return _any_of(crowd == crowd.max(), draw)
        cell = cells(everyone, everyone, divisions)
        before = crowd[:-1] - (cell[:, :-1] == cell[:, -1:]).all(0).astype(jnp.int32)
        extends = ((point < archive).all(1) | (point > archive).all(1)).any()
        welcome = extends | (crowd[-1] - 1 < before.max())
        return jnp.where(welcome, _any_of(before == before.max(), draw), size)

    place = jnp.where(beaten, size, seldom(~beaten & (place == size), leaver, place))
    archive = jnp.where(index == place, point, jnp.where(dominated, jnp.inf, archive))
    return Offer(archive, place, beaten, dominated.any())


def offer_each(
    archive: Float[Array, "m n"],
    points: Float[Array, "m k"],
    divisions: int,
    draws: Float[Array, " k"],
) -> tuple[Int[Array, " n"], Float[Array, "m n"]]:
    """Offer points in turn. Returns the places' `occupants`, and the archive."""

    def one(archive: Array, next_up: tuple[Array, Array]) -> tuple[Array, Array]:
        return offer(archive, next_up[0][:, None], divisions, next_up[1], False)[:2]

    archive, places = lax.scan(one, archive, (points.T, draws))
    return occupants(places, archive.shape[1]), archive


def occupants(places: Int[Array, " k"], size: int) -> Int[Array, " n"]:
    """Who is in each place after some offers, as a position among members and then offers."""
    return jnp.arange(size, dtype=jnp.int32).at[places].max(size + positions(places), mode="drop")


def is_less_crowded(
    archive: Float[Array, "m n"],
    point: Float[Array, "m 1"],
    rival: Float[Array, "m 1"],
    divisions: int,
) -> Bool[Array, ""]:
    """Whether fewer members are in the cell of the point on offer than in its rival's."""
    frame = jnp.concatenate([archive, point], 1)
    cell, other = cells(frame, frame, divisions), cells(rival, frame, divisions)
    ours, theirs = (count((cell[:, :-1] == own).all(0)) for own in (cell[:, -1:], other))
    return ours < theirs


def by_region(
    archive: Float[Array, "m n"], divisions: int, draws: Float[Array, "2 *shape"]
) -> Int[Array, "*shape"]:
    """A random member of the less crowded of two random occupied cells."""
    crowd = occupancy(archive, divisions)
    first, second = roulette(jnp.where(crowd > 0, 1 / crowd.astype(jnp.float32), 0), draws)
    return jnp.where(take(crowd, second) < take(crowd, first), second, first)


def _any_of(mask: Array, draw: Array) -> Array:
    """A random one of the true places. A GPU gives each a ticket, since that is a single kernel."""

    def by_ticket(mask: Array, draw: Array) -> Array:
        seed = scramble(lax.bitcast_convert_type(draw.astype(jnp.float32), jnp.uint32))
        tickets = scramble(scramble(positions(mask).astype(jnp.uint32)) + seed) | 1
        return lax.argmax(jnp.where(mask, tickets, 0), 0, jnp.int32)

    return by_device(
        mask, draw, cpu=lambda mask, draw: roulette(mask.astype(jnp.float32), draw), gpu=by_ticket
    )
