"""Genetic algorithms for one objective each, side by side as one population.

The population is a row of all the groups' first members, then a row of their second, and so on.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.engine.protocols import Genomes, Rates, Space
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, join, max_argmax, take
from jaxmoea_kernels.pareto.selection import by_rank, mates

Cost = Callable[[Float[Array, "objectives size groups"]], Float[Array, "size groups"]]


@stored_as("children", "best", "least")
class Subpopulations(NamedTuple):
    children: Genomes
    best: Genomes  # so far, in each group
    least: Float[Array, " groups"]  # its cost


def next_generation(
    key: PRNGKeyArray, groups: Subpopulations, space: Space, cost: Cost, rates: Rates, elitist: bool
) -> Subpopulations:
    """Children replace their parents, except that an elitist group's best so far breeds too."""
    repair_key, mating_key, vary_key = random.split(key, 3)
    number = len(groups.least)
    parents = space.repair(repair_key, groups.children)
    objectives = space.evaluate(parents)
    costs = cost(objectives.reshape(len(objectives), -1, number))

    top, row = max_argmax(-costs)
    leaders = take(parents, row * number + jnp.arange(number, dtype=jnp.int32))
    best, least = choose(-top <= groups.least, (leaders, -top), groups[1:])

    draws = random.uniform(mating_key, (2, *costs.shape))
    if elitist:
        parents, costs = join(parents, best), jnp.concatenate([costs, least[None]])
    pool = by_rank(costs, draws).ravel()
    mothers, fathers = take(parents, pool), take(parents, mates(pool, number))
    return Subpopulations(space.vary(vary_key, mothers, fathers, rates), best, least)
