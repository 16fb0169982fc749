"""A walk among the few assets that matter near one portfolio, in place of the whole market's."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.pytrees import single
from jaxmoea.portfolio.memetic.outsets import Outsets
from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.rules.device import look_up
from jaxmoea.portfolio.rules.polytope import BUDGET_ROW, RETURN_ROW, columns, feasible_weights
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import in_turn
from jaxmoea_kernels.arrays.primitives import count, materialize, positions, stable_sum, take
from jaxmoea_kernels.solvers.walk import Choice, Pool, walk
from jaxmoea_kernels.variation.sets import EMPTY, places

SPARE = 26  # the fewest assets that a pool has beside those of a full set
UNHEDGED = 0.3  # the share of a newcomer's variance that the other weights are taken to leave
FIXED_ROWS = 2  # the budget's and the return's


def walked(
    key: PRNGKeyArray, space: SubsetSpace, outsets: Outsets
) -> tuple[Int[Array, "slots walks"], Int[Array, "constraints walks"], Int[Array, " walks"]]:
    """The best set of each walk, a guess at its sides, and the steps taken."""
    keys = random.split(key, len(outsets.target))
    return in_turn(lambda each: _walked(space, *each), (keys, outsets))


def _walked(space: SubsetSpace, key: PRNGKeyArray, outset: Outsets) -> tuple[Array, Array, Array]:
    pool_key, kick_key, walk_key = random.split(key, 3)
    slots, table = len(outset.assets), space.table
    size = 16 * math.ceil((slots + SPARE + FIXED_ROWS) / 16) - FIXED_ROWS  # whole vectors
    own = jnp.pad(outset.assets, (0, size - slots), constant_values=EMPTY)
    is_own, place = own != EMPTY, places(own == EMPTY)
    assets = jnp.where(is_own, own, take(_newcomers(pool_key, space, outset, size), place))

    movable = (assets != EMPTY) & (positions(assets) >= table.locked)
    leaves = is_own & movable & (random.uniform(kick_key, (size,)) < outset.kick)
    leaves &= places(leaves) < count(movable & ~is_own)
    taken = jnp.where(is_own, ~leaves, place < count(leaves))

    program = jax.tree.map(lambda x: x[..., 0], space.program(assets[:, None], outset.target[None]))
    scale, rows = jnp.maximum(program.hessian.diagonal().max(), 1e-30), len(program.rows)
    linear = jnp.zeros(size) if program.linear is None else program.linear
    pool = Pool(
        program.hessian / scale,
        jnp.pad(linear / scale, (0, rows)),
        program.rows,
        program.lower,
        program.upper,
        jnp.pad(movable, (0, rows)),
        table.fewest,
        table.most,
    )
    side = outset.guide.side
    guess = jnp.concatenate([_sides(outset.guide, assets, taken), _of_rows(side[slots:], rows)])
    start = Choice(jnp.pad(taken, (0, rows), constant_values=True), guess)
    (taken, found), steps = walk(walk_key, materialize(pool), start, RETURN_ROW)

    order = jnp.argsort(~taken[:size], stable=True)[:slots]
    guess = jnp.concatenate([found[order], _of_rows(found[size:], len(side) - slots)])
    return jnp.where(taken[order], assets[order], EMPTY), guess, steps


def _sides(guide: Solved, assets: Array, taken: Array) -> Array:
    """The guide's assets keep theirs. The others take over those that are left, highest first."""
    spare = 0, len(assets) - len(guide.assets)
    theirs = jnp.pad(guide.assets, spare, constant_values=EMPTY)
    side = jnp.pad(guide.side[: len(guide.assets)], spare)
    stays = taken & (assets == theirs)
    left, rank = (theirs != EMPTY) & ~stays, places(taken & ~stays)
    capped, loose = count(left & (side > 0)), count(left & (side >= 0))
    inherited = jnp.where(rank < capped, 1, jnp.where(rank < loose, 0, -1))
    return jnp.where(stays, side, jnp.where(taken, inherited, -1))


def _of_rows(side: Array, rows: int) -> Array:
    """A set and its pool have other rows if there are more groups than slots."""
    return side if len(side) == rows else jnp.pad(side[:FIXED_ROWS], (0, rows - FIXED_ROWS))


def _newcomers(key: PRNGKeyArray, space: SubsetSpace, outset: Outsets, size: int) -> Array:
    """The assets outside the set: the mate's, and then by what each might gain, with some luck."""
    table, cost = space.table, materialize(single(_reduced_costs(space, outset)))
    curvature = UNHEDGED * space.diagonal + 1e-30
    floor, cap = single((table.floor / table.budget, table.cap / table.budget))
    share = jnp.clip(-cost / curvature, floor, cap)
    luck = 1 + random.uniform(key, cost.shape)
    gain = jnp.where(space.eligible, -share * (cost + luck * curvature * share / 2), -jnp.inf)
    for assets, value in (outset.mate, jnp.inf), (outset.assets, -jnp.inf):
        gain = gain.at[assets].set(value, mode="drop", wrap_negative_indices=False)
    gain = jnp.pad(gain, (0, max(size - len(gain), 0)), constant_values=-jnp.inf)
    best, assets = lax.top_k(gain, size)
    return jnp.where(best > -jnp.inf, assets, EMPTY)


def _reduced_costs(space: SubsetSpace, outset: Outsets) -> Float[Array, " assets"]:
    """Those of every asset at the guide, beside the guide's own."""
    guide, slots, market = outset.guide, len(outset.assets), space.market
    _, spread, row_group = feasible_weights(
        space.table, market.mean, guide.assets[:, None], outset.target[None], space.return_slack
    )
    prices = guide.multiplier[slots:]
    # Where the weights have no freedom to meet the target exactly, its row has no price of its own.
    binds = guide.side[slots + RETURN_ROW] != 0
    price = jnp.where(binds, prices[RETURN_ROW] / spread[0], outset.slope)
    prices = prices.at[RETURN_ROW].set(price).at[BUDGET_ROW].set(0)
    rows = jnp.concatenate(columns(space.table, market.mean, row_group[:, 0]))
    cost = market.quadratic.exposure(jnp.maximum(guide.assets, 0), guide.weights)
    cost -= stable_sum(prices[:, None] * rows)
    if market.quadratic.linear is not None:
        cost += market.quadratic.linear
    return cost - stable_sum(guide.weights * look_up(cost, guide.assets))
