"""Deb's constrained domination, against its definition in NumPy and on a toy space."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.parts.fitness import (
    Fitness,
    Population,
    comparable,
    feasible_only,
    penalized,
)
from jaxmoea.algorithms.parts.selection import crowded_tournament
from jaxmoea.algorithms.parts.survival import RankAndCrowding, Survival
from jaxmoea.custom.assembly import assemble
from jaxmoea.engine import driver
from jaxmoea.engine.protocols import Prepared, Shapes
from jaxmoea.engine.pytrees import pytree
from jaxmoea.engine.states import keyed_leaves
from jaxmoea_kernels.arrays import random
from tests.support import released

KEY = jax.random.key(0, impl=random.GENERATOR)


def pareto(points):
    """Whether the row's individual dominates the column's."""
    ours, theirs = points.T[:, None], points.T[None]
    return (ours <= theirs).all(2) & (ours < theirs).any(2)


def debs(objectives, violation):
    feasible = violation == 0
    return np.where(
        feasible[:, None] & feasible, pareto(objectives), violation[:, None] < violation
    )


def mixed(number, share, scale=1.0, shift=0.0):
    """A fitness with ties of both kinds, in which about that share is feasible."""
    generator = np.random.default_rng(number)
    objectives = shift + scale * generator.integers(-4, 5, (number, 40))
    violation = generator.choice([1e-30, 1e-7, 1, 1.001, 3e30], 40) * (generator.random(40) > share)
    return Fitness(np.float32(objectives), np.float32(violation))


@pytest.mark.parametrize("number", [2, 3])
@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0, 0), (1e-30, 0), (1, -1e7), (1e37, 0)])
def test_comparable_points_dominate_as_deb_defines(number, share, scale, shift):
    fitness = mixed(number, share, scale, shift)
    points, feasible = np.asarray(jax.jit(comparable)(fitness)), fitness.violation == 0
    assert np.isfinite(points).all()
    np.testing.assert_array_equal(pareto(points), debs(*fitness))
    np.testing.assert_array_equal(points[:, feasible], fitness.objectives[:, feasible])


@pytest.mark.parametrize("share", [0, 0.5])
def test_penalties_dominate_as_deb_defines_whatever_they_were_computed_with(share):
    fitness = mixed(2, share, 1e8)
    halves = (Fitness(*(part[..., half::2] for part in fitness)) for half in (0, 1))
    points = np.stack([jax.jit(penalized)(half) for half in halves], -1).reshape(2, -1)
    np.testing.assert_array_equal(pareto(points), debs(*fitness))


@pytest.mark.parametrize("points_of", [comparable, penalized])
def test_what_is_unknown_ranks_last_and_a_negative_violation_is_none(points_of):
    objectives, violation = mixed(2, 0.5)
    objectives[:, 0], violation[:3] = np.inf, [0, np.nan, -1]
    points = np.asarray(jax.jit(points_of)(Fitness(objectives, violation)))
    assert pareto(points)[2:, :2].all()
    np.testing.assert_array_equal(points[:, 2], objectives[:, 2])


@pytest.mark.parametrize("share", [0, 0.5])
def test_an_answer_has_all_of_the_least_violation_and_no_other(share):
    fitness = mixed(2, share)
    offered, _ = jax.jit(feasible_only)(Population(np.arange(40), fitness))
    assert set(offered.tolist()) == set(
        np.flatnonzero(fitness.violation == fitness.violation.min())
    )


def test_no_violation_compiles_nothing():
    def everything(fitness):
        return comparable(fitness), penalized(fitness), feasible_only(Population(None, fitness))

    assert not jax.make_jaxpr(everything)(Fitness(np.zeros((2, 4)))).eqns


@pytree
@dataclass(frozen=True)
class Corner:
    """Both objectives pull the last two variables toward 0, and those must be at least 0.9."""

    twins, is_plain = False, True
    shapes, bounds = Shapes(3, 2, "float32"), (np.zeros(3, "f"), np.ones(3, "f"))

    def sample(self, key, size):
        return 0.5 * random.uniform(key, (3, size))

    def mutate(self, key, x, rates):
        return x + 0.3 * (random.uniform(key, x.shape) - 0.5)

    def vary(self, key, mothers, fathers, rates):
        return self.mutate(key, mothers, rates)

    def combine(self, key, parents, rates):
        return self.mutate(key, parents[0], rates)

    def repair(self, key, x):
        return x.clip(0, 1)

    def refine(self, key, x):
        return x.at[1:].set(0)

    def variables(self, x):
        return x

    from_vectors = variables

    def evaluate(self, x):
        return jnp.stack([x[0], 1 - x[0]]) + x[1] + x[2]

    def violation(self, x):
        return jnp.maximum(0.9 - x[1:], 0).sum(0)


def assembled(settings):
    return assemble(settings, lambda built_in: Prepared(built_in, Corner(), 0))[:2]


def best_of_two(key, everyone):
    rows = jax.random.randint(key, (2,), 0, len(everyone.rank))
    return rows[everyone.objectives[rows].sum(1).argmin()]


@dataclass(frozen=True)
class Climbers(jm.Algorithm):
    generations: int = 60

    def init(self, key, space):
        return space.sample(key, 20), jnp.full((20, 2), jnp.inf)

    def ask(self, key, state, space):
        return space.vary(key, state[0], state[0]), state

    def tell(self, key, state, variables, objectives):
        wins = (objectives <= state[1]).all(1, keepdims=True)
        return jnp.where(wins, variables, state[0]), jnp.where(wins, objectives, state[1])

    def result(self, state):
        return state


SOLVERS = {type(each).__name__: replace(each, generations=60) for each in released.ALGORITHMS[:-1]}
SOLVERS |= {
    "HybridNSGA2": replace(SOLVERS["HybridNSGA2"], local_search="both", search_generations=20),
    "its search alone": replace(SOLVERS["HybridNSGA2"], generations=1, search_generations=60),
    "own selection": jm.NSGA(20, 60, selection=best_of_two),
    "own survival": jm.SPEA2(20, 60, archive=20, survival=lambda key, one, _: one.variables[1]),
    "own algorithm": Climbers(),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "NSGA2" else pytest.mark.slow) for n in SOLVERS]
)
def test_a_run_that_starts_infeasible_offers_only_feasible_points(name):
    solver, space = assembled(SOLVERS[name])
    evolution = driver.Evolution(driver.Job(solver, space, 0)).complete()
    (x,), scores = evolution.results(), jax.jit(solver.scores)(evolution.state, space)
    assert (x[1:] >= np.float32(0.9)).all()
    np.testing.assert_allclose(scores, np.r_[x[:1], 1 - x[:1]] + x[1] + x[2], 1e-6)


@pytest.mark.parametrize(
    "survival", [None, lambda key, one, everyone: -one.rank], ids=["Deb", "own"]
)
def test_the_survivors_are_those_of_least_violation(survival):
    solver, space = assembled(jm.NSGA2(20, survival=survival))
    step, state = jax.jit(solver.step), jax.jit(solver.init)(KEY, space)
    parents = np.zeros((3, 0))
    for key in random.split(KEY, 3):
        everyone = np.c_[parents, np.clip(state.children, 0, 1)]
        state, _ = step(key, state, space)
        parents = np.asarray(state.parents)
        ours, all_of_them = (np.sort((0.9 - x[1:]).clip(0).sum(0)) for x in (parents, everyone))
        np.testing.assert_allclose(ours, all_of_them[:20], 1e-5)


@pytest.mark.parametrize("twins", [False, True])
def test_tournaments_prefer_the_least_violation(twins):
    fitness = Fitness(np.float32([[0, 1], [0, 1]]), np.float32([2, 1]))

    def parents(key, fitness):
        pool, _ = RankAndCrowding()(key, Population(jnp.arange(2), fitness), 2, None, None)
        chosen = crowded_tournament(key, pool, 400, SimpleNamespace(twins=twins))
        return pool.genomes[jnp.asarray(chosen)]

    # Drawn with replacement, the worse meets itself in one tournament of four.
    assert jax.jit(parents)(KEY, fitness).mean() == pytest.approx(1 if twins else 0.75, abs=0.05)


def test_a_violation_is_stored_beside_the_objectives():
    keys = [key for key, _ in keyed_leaves(jax.eval_shape(jm.NSGA2(20).init, KEY, Corner()))]
    assert keys == [
        "state.parents",
        "state.objectives",
        "state.objectives.violation",
        "state.children",
    ]


class Counting(Survival):
    def init(self, space):
        return jnp.int32(0)

    def __call__(self, key, everyone, size, space, memory):
        return RankAndCrowding()(key, everyone, size, space, memory + 1)


def test_a_survival_keeps_its_memory_between_generations():
    class Remembering(jm.NSGA2):
        def _usual_survival(self):
            return Counting()

    solver = Remembering(20)
    step, state = (
        jax.jit(lambda state: solver.step(KEY, state, Corner())[0]),
        solver.init(KEY, Corner()),
    )
    assert step(step(state)).memory == 2
