"""Genetic algorithms for one objective each, side by side as one population.

The population is a row of all the subpopulations' first members, then a row of their second, and so
on.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Fitness, Population, comparable_sets, evaluated
from jaxmoea.engine.protocols import Genomes, Rates, Space
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, join, max_argmax, take
from jaxmoea_kernels.pareto.selection import by_rank, mates

Cost = Callable[[Float[Array, "objectives size number"]], Float[Array, "size number"]]


@stored_as("children", "best", "least", "violation")
class Subpopulations(NamedTuple):
    children: Genomes
    best: Genomes  # so far, in each subpopulation
    least: Float[Array, " number"]  # its cost
    violation: Float[Array, " number"] | None  # and its violation

    def record(self, margin: float = 0.0) -> Fitness:
        """The fitness to beat, with the cost as the one objective."""
        return Fitness((self.least - margin)[None], self.violation)


def next_generation(
    key: PRNGKeyArray, state: Subpopulations, space: Space, cost: Cost, rates: Rates, elitist: bool
) -> Subpopulations:
    """Children replace their parents, except that with elitism each best so far breeds too."""
    repair_key, mating_key, vary_key = random.split(key, 3)
    number = len(state.least)
    parents, (objectives, violation) = evaluated(space, space.repair(repair_key, state.children))
    costs = cost(objectives.reshape(len(objectives), -1, number))
    fitness = Fitness(costs.reshape(1, -1), violation)
    costs, to_beat = (each.reshape(-1, number) for each in comparable_sets(fitness, state.record()))

    top, row = max_argmax(-costs)
    leaders = take(Population(parents, fitness), row * number + jnp.arange(number, dtype=jnp.int32))
    best, record = choose(-top <= to_beat[0], leaders, Population(state.best, state.record()))

    draws = random.uniform(mating_key, (2, *costs.shape))
    if elitist:
        parents = join(parents, best)
        costs = jnp.concatenate([costs, jnp.fmin(-top[None], to_beat)])
    pool = by_rank(costs, draws).ravel()
    children = space.vary(vary_key, take(parents, pool), take(parents, mates(pool, number)), rates)
    return Subpopulations(children, best, record.objectives[0], record.violation)
