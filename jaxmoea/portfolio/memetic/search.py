"""The search behind `Memetic`: evolution chooses the assets, and an exact QP sets their weights.

Deb, Steuer, Tewari and Tewari propose the combination at the close of "On the Effectiveness of a
NSGA-II Local Search Approach Customized for Portfolio Optimization".

The population is a row of lanes, each with a target return, an elite and a walker. The walker
takes the best move to a set that its lane has not tried, uphill if it must. When it stops making
progress it restarts, from the relaxed frontier or from a mutated cross of two elites. Good sets
migrate between the lanes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from jaxmoea.engine.protocols import Info
from jaxmoea.engine.pytrees import pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.portfolio.memetic.breeding import offspring, refitted
from jaxmoea.portfolio.memetic.moves import best_moves
from jaxmoea.portfolio.memetic.spacing import evenly, refilled
from jaxmoea.portfolio.memetic.subsets import Solved, SubsetSpace
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import (
    choose,
    join,
    materialize,
    max_argmax,
    pick,
    positions,
    take,
)
from jaxmoea_kernels.variation.sets import EMPTY, swap
from jaxmoea_kernels.variation.tabu import empty_memory, fingerprint, recalls, remember

MOVE, VISITOR = range(2)  # the two sets that each lane solves in a generation
RESTART_AFTER = 4  # generations in which a walker has not beaten its own record
RETRY = 0.6  # the chance that a promising set is rounded to lots once more
FROM_RELAXED = 0.25  # the chance that a new start is one from the relaxed frontier
PLACINGS = 5  # the most sets of targets that a spread frontier tries
BRIEF = 8  # the patience for all but the main one of those


@stored_as("targets", "elites", "walkers", "record", "age", "memory", "stalled", "placing")
class State(NamedTuple):
    targets: Float[Array, " lanes"]
    elites: Solved
    walkers: Solved
    record: Float[Array, " lanes"]  # each walker's least variance since it restarted
    age: Int[Array, " lanes"]  # generations since that record
    memory: UInt32[Array, "lanes table"]
    stalled: Int[Array, ""]  # generations since any elite improved
    placing: Int[Array, ""]  # how many sets of targets came before this one


class Elites(NamedTuple):
    """The best portfolio of each lane, and what the lane was to find."""

    assets: Any
    amounts: Any
    objectives: Any  # the risk and the negated return
    targets: Any
    most: Any  # holdings


@pytree
@dataclass(frozen=True)
class MemeticSearch:
    """With `points`, the targets are a first guess, and move as the frontier's shape shows."""

    targets: np.ndarray  # in rising order; lanes may share one
    points: int  # 0 for targets that stay
    patience: int
    touring: int  # generations that the space's tour takes, after the patience; 0 for none
    sharing: int  # the fewest lanes that have one target, and so can share out the tour
    length: int

    def init(self, key: PRNGKeyArray, space: SubsetSpace) -> State:
        targets = jnp.minimum(self.targets, space.highest_return)
        return _fresh(targets, space.at_top(len(targets)), jnp.int32(0))

    def step(self, key: PRNGKeyArray, state: State, space: SubsetSpace) -> tuple[State, Info]:
        visitor_key, lot_key, retry_key, lead_key = random.split(key, 4)
        targets, lanes = state.targets, len(state.targets)
        lane = jnp.arange(lanes, dtype=jnp.int32)

        slot, newcomer = best_moves(space, state.walkers, targets, state.memory)
        moved = swap(state.walkers.assets, slot, newcomer), state.walkers.side
        visitor, restarting = _visitor(visitor_key, space, state)
        assets, guess = join(moved, visitor)
        assets = self._on_tour(space, state, assets)
        children = materialize(space.optimize(assets, guess, jnp.tile(targets, 2)))

        prints = fingerprint(assets).reshape(2, lanes)
        variance = children.variance.reshape(2, lanes)
        _, best = max_argmax(-variance)
        candidates = take(children, best * lanes + lane)
        if space.constraints.whole:
            # Rounding is a random search. It goes on for the elites, and a set that could still
            # beat its elite is mostly left out of the memory, to be tried again.
            twice = jnp.tile(targets, 2), jnp.tile(state.elites.variance, 2)
            candidates = space.in_lots(lot_key, join(candidates, state.elites), *twice)
            again = (positions(variance) != best) | (
                random.uniform(retry_key, prints.shape) < RETRY
            )
            prints = jnp.where(again & _beats(space, variance, state.elites.variance), 0, prints)
        elites = _best_for_each(space, targets, join(state.elites, candidates))
        improved = _beats(space, elites.variance, state.elites.variance)

        # The walker makes its move, unless the visitor is a restart or the best yet.
        restarts = restarting & jnp.isfinite(variance[VISITOR]) | (improved & (best == VISITOR))
        walkers = take(children, jnp.where(restarts, VISITOR, MOVE) * lanes + lane)
        # Near the top few sets reach a target, so one that is stranded follows a lane above it.
        stays = ~jnp.isfinite(walkers.variance) | (slot == EMPTY) & ~restarts
        stranded = stays & (state.age >= RESTART_AFTER)
        walkers = choose(stays, _leaders(lead_key, state, stranded), walkers)
        advanced = restarts | _beats(space, walkers.variance, state.record)
        state = State(
            targets,
            elites,
            walkers,
            record=jnp.where(advanced, walkers.variance, state.record),
            age=jnp.where(advanced, 0, state.age + 1),
            memory=jax.vmap(remember)(state.memory, prints.T),
            stalled=jnp.where(improved.any(), 0, state.stalled + 1),
            placing=state.placing,
        )
        state = lax.cond(
            self._has_stalled(state) & (self.points > 0),
            self._placed_anew,
            lambda _, same: same,
            space,
            state,
        )
        return state, Info(jnp.int32(len(children.variance)))

    def finished(self, state: State) -> Array:
        return self._has_stalled(state)

    def result(self, state: State, space: SubsetSpace) -> Elites:
        elites, limits = space.polished(state.elites, state.targets), space.constraints
        amounts = elites.weights * limits.budget
        return Elites(
            elites.assets,
            amounts.round() if limits.whole else amounts,
            jnp.stack([elites.variance, -elites.expected_return]),
            state.targets,
            jnp.full(len(state.targets), limits.most),
        )

    def _overdue(self, state: State) -> Array:
        """Generations since the patience ran out."""
        is_main = (self.points == 0) | (state.placing == 1)
        return state.stalled - jnp.where(is_main, self.patience, BRIEF).astype(jnp.int32)

    def _has_stalled(self, state: State) -> Array:
        is_scouting = (self.points > 0) & (state.placing == 0)
        return self._overdue(state) >= jnp.where(is_scouting, 0, self.touring)

    def _on_tour(self, space: SubsetSpace, state: State, assets: Array) -> Array:
        """Once the patience has run out, the tour's sets take the place of moves and visitors."""
        turn, lanes = self._overdue(state), len(state.targets)
        kind, lane = jnp.divmod(jnp.arange(2 * lanes, dtype=jnp.int32), lanes)
        stop = (2 * turn + kind) * self.sharing + lane % self.sharing
        on_tour = take(space.tour.sets, stop.clip(0, jnp.maximum(space.tour.stops - 1, 0)))
        return jnp.where((turn >= 0) & (turn < self.touring), space.within_count(on_tour), assets)

    def _placed_anew(self, space: SubsetSpace, state: State) -> State:
        """First spread the targets from the least variance up; later move those lost in gaps."""
        returns = state.elites.expected_return
        refill, missing = refilled(state.targets, returns, self.points)
        targets = jnp.where(
            state.placing == 0, evenly(state.targets, returns[0], self.points), refill
        )
        again = (state.placing == 0) | (missing & (state.placing < PLACINGS - 1))
        return choose(again, placed(space, state, targets), state)


def placed(space: SubsetSpace, state: State, targets: Array) -> State:
    """A new start at other targets, from the elites that suit them."""
    return _fresh(targets, _best_for_each(space, targets, state.elites), state.placing + 1)


def _fresh(targets: Array, elites: Solved, placing: Array) -> State:
    lanes = len(targets)
    memory = jnp.tile(empty_memory(), (lanes, 1))
    record, age = jnp.full_like(targets, jnp.inf), jnp.zeros(lanes, jnp.int32)
    return State(targets, elites, elites, record, age, memory, jnp.int32(0), placing)


def _beats(space: SubsetSpace, variance: Array, other: Array) -> Array:
    return variance < other * (1 - jnp.sign(other) * space.progress) - 1e-24


def _best_for_each(space: SubsetSpace, targets: Array, pool: Solved) -> Solved:
    """The least variance among the portfolios that reach each target."""
    by_variance = jnp.argsort(pool.variance, stable=True)
    reach = lax.cummax(pool.expected_return[by_variance])
    first = jnp.searchsorted(reach, targets - space.return_slack)
    return take(pool, by_variance[jnp.minimum(first, len(reach) - 1)])


def _leaders(key: PRNGKeyArray, state: State, stranded: Array) -> Solved:
    """Each lane's walker or, where that is stranded, an elite or a walker of a lane above."""
    lanes = len(stranded)
    lane, (height, coin) = jnp.arange(lanes, dtype=jnp.int32), random.uniform(key, (2, lanes))
    above = lane + random.below(height**2, lanes - lane) + jnp.where(coin < 0.5, lanes, 0)
    return take(join(state.walkers, state.elites), jnp.where(stranded, above, lane))


def _visitor(
    key: PRNGKeyArray, space: SubsetSpace, state: State
) -> tuple[tuple[Array, Array], Array]:
    """An untried set from a lane nearby, or else a new start; and which lanes want to restart."""
    lane_key, start_key = random.split(key, 2)
    lanes = len(state.targets)
    lane = jnp.arange(lanes, dtype=jnp.int32)
    draws = random.uniform(lane_key, (3, lanes)) * 2 - 1
    near, walking, mate = jnp.clip(lane + (draws**3 * lanes / 2).astype(jnp.int32), 0, lanes - 1)
    sources = jnp.stack(
        [lane, jnp.maximum(lane - 1, 0), jnp.minimum(lane + 1, lanes - 1), near, lanes + walking]
    )
    pool = join(
        (state.elites.assets, state.elites.side), (state.walkers.assets, state.walkers.side)
    )
    tried = jax.vmap(recalls)(state.memory, take(fingerprint(pool[0]), sources).T).T
    first = jnp.where(tried, len(sources) - 1, positions(tried)).min(0)
    migrant = take(pool, pick(sources, first))

    restarting = _is_first_step(state) | (state.age >= RESTART_AFTER) & tried[:-1].all(0)
    wanted = restarting | tried.all(0)
    start = _new_start(start_key, space, state, take(pool[0], lanes + mate), wanted)
    return choose(wanted, (start, state.elites.side), migrant), restarting


def _new_start(
    key: PRNGKeyArray, space: SubsetSpace, state: State, mates: Array, wanted: Array
) -> Array:
    """From the relaxed frontier at first and now and then, and otherwise bred from the elite."""
    draw_key, cross_key, refit_key = random.split(key, 3)
    which, chance = random.uniform(draw_key, (2, len(wanted)))
    relaxed = space.start_near(state.targets, which)
    is_due = (chance < FROM_RELAXED) & ~jax.vmap(recalls)(state.memory, fingerprint(relaxed))
    bred = offspring(cross_key, space, state.elites.assets, mates)
    start = jnp.where(_is_first_step(state) | is_due, relaxed, bred)
    return refitted(refit_key, space, start, state.memory, wanted)


def _is_first_step(state: State) -> Array:
    return (state.placing == 0) & (state.age == 0) & jnp.isinf(state.record)
