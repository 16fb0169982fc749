"""How good an individual is: its objectives, and how far it is from feasible.

Individuals are compared by Deb's constrained domination. A feasible one dominates every infeasible
one, of two infeasible ones the smaller violation dominates, and feasible ones compare by their
objectives. Only this module knows that rule. It turns fitness into points whose plain Pareto
dominance is that order, so ranking, crowding, grids and archives need not know of constraints.
"""

from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmoea.engine.protocols import Genomes, Objectives, Space
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays.primitives import join, positions, take
from jaxmoea_kernels.arrays.sorting import lexicographic_order
from jaxmoea_kernels.pareto.ranking import is_valid
from jaxmoea_kernels.pareto.selection import members

# Times the eighth root of any float32, it is at least 1e9, and its square is still a float32.
PENALTY = 2.0**46


@stored_as("", "violation")
class Fitness(NamedTuple):
    objectives: Objectives  # infinite for an empty place, which ranks after the infeasible
    violation: Float[Array, " size"] | None = None  # None if all are feasible, and then it is free


class Population(NamedTuple):
    genomes: Genomes
    fitness: Fitness


def scored(space: Space, genomes: Genomes, objectives: Objectives) -> Population:
    """Repaired genomes whose objectives are known."""
    return Population(genomes, Fitness(objectives, space.violation(genomes)))


def evaluated(space: Space, genomes: Genomes) -> Population:
    return scored(space, genomes, space.evaluate(genomes))


def unevaluated(space: Space, genomes: Genomes) -> Fitness:
    """A fitness that ranks last, so that a run's first step can be like any other."""
    form = jax.eval_shape(lambda genomes: evaluated(space, genomes).fitness, genomes)
    return jax.tree.map(lambda leaf: jnp.full(leaf.shape, jnp.inf, leaf.dtype), form)


def comparable(fitness: Fitness) -> Objectives:
    """Points that dominate each other as the individuals do under constrained domination.

    A feasible individual keeps its objectives. The infeasible queue behind the worst of those, in
    the order of their violations. Equal violations stand abreast, so that none dominates another
    or counts as its copy. With one objective they cannot, and the lower goes first.

    A place in the queue depends on the others, so points from two calls do not compare.
    """
    if fitness.violation is None:
        return fitness.objectives
    valid, precision = is_valid(fitness.objectives), jnp.finfo(fitness.objectives.dtype)
    violation = _violation(fitness).astype(precision.dtype)
    # The queue needs room above the largest objective.
    points = jnp.where(valid, fitness.objectives, 0).clip(precision.min / 8, precision.max / 8)
    first = _places(violation, points[0])
    queue = jnp.stack([first, *[_places(violation, -first)] * (len(points) - 1)])

    feasible = _feasible(fitness)
    worst = jnp.where(feasible, points, -jnp.inf).max(1, keepdims=True)
    span = worst - jnp.where(feasible, points, jnp.inf).min(1, keepdims=True)
    worst = jnp.where(feasible.any(), worst, 0)
    # The queue is about as long as the feasible range, with steps that rounding cannot close.
    step = jnp.maximum(span / len(violation), 8 * precision.eps * abs(worst))
    behind = worst + jnp.where(step > 0, step, 1) * (1 + queue)
    return jnp.where(feasible, points, jnp.where(valid, behind, jnp.inf))


def comparable_sets(*sets: Fitness) -> list[Objectives]:
    """`comparable` for several sets, whose points then compare with each other's."""
    if sets[0].violation is None:
        return [each.objectives for each in sets]
    ends = list(accumulate(each.objectives.shape[1] for each in sets))
    return jnp.split(comparable(join(*sets)), ends[:-1], axis=1)


def penalized(fitness: Fitness) -> Objectives:
    """`comparable` for whoever keeps points from one generation to the next, and no violations.

    Each objective of an infeasible individual is `PENALTY` times the eighth root of its violation.
    That orders rightly while feasible objectives are below 1e9, and violations differ by 1e-6.
    """
    if fitness.violation is None:
        return fitness.objectives
    violation = jnp.maximum(_violation(fitness), jnp.finfo(jnp.float32).tiny)
    penalty = PENALTY * violation.astype(fitness.objectives.dtype) ** 0.125
    return jnp.where(_feasible(fitness), fitness.objectives, penalty)


def archived(fitness: Fitness, position: Int[Array, " archive"], points: Objectives) -> Fitness:
    """The fitness of an archive chosen by `comparable` points, whose places hold these `points`."""
    if fitness.violation is None:
        return Fitness(points)
    objectives, violation = take(fitness, position)
    return Fitness(jnp.where(is_valid(points), objectives, jnp.inf), violation)


def feasible_only(population: Population) -> Population:
    """The feasible, or if there are none the least infeasible. One stands in for all the others."""
    if population.fitness.violation is None:
        return population
    violation = _violation(population.fitness)
    return take(population, members(jnp.where(violation == violation.min(), 0.0, jnp.inf)[None]))


def _violation(fitness: Fitness) -> Float[Array, " size"]:
    """It is infinite where it or an objective is unknown, and never below 0."""
    assert fitness.violation is not None
    known = is_valid(fitness.objectives) & ~jnp.isnan(fitness.violation)
    return jnp.where(known, jnp.maximum(fitness.violation, 0), jnp.inf)


def _feasible(fitness: Fitness) -> Bool[Array, "1 size"]:
    return _violation(fitness)[None] == 0


def _places(first: Float[Array, " size"], second: Float[Array, " size"]) -> Float[Array, " size"]:
    """Each one's place from 0, in the order of two keys."""
    order = lexicographic_order(jnp.stack([first, second]))
    places = positions(first).astype(first.dtype)
    return jnp.zeros_like(first).at[order].set(places, unique_indices=True)
