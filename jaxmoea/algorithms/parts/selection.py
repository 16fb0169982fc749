"""Mating selection: which individuals breed.

A selection is a function of a key, the pool to choose from, a number of children and the space. It
gives the positions in the pool of so many mothers and fathers. Its own settings come after those.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Population, comparable
from jaxmoea.algorithms.parts.survival import Ranked
from jaxmoea.engine.protocols import Genomes, Rates, Scalar, Space
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto import grid
from jaxmoea_kernels.pareto.distances import normalized
from jaxmoea_kernels.pareto.ranking import ranks
from jaxmoea_kernels.pareto.selection import (
    dominance_tournament,
    mates,
    members,
    shuffled_pairs,
    stochastic_remainder,
    tournament,
)
from jaxmoea_kernels.pareto.sharing import niche_counts, shared_fitness

Parents = tuple[Int[Array, " size"], Int[Array, " size"]] | Int[Array, "2 size"]
Pool = Any  # a `Population`, or `Ranked` survivors for a selection that reads their standing
MatingSelection = Callable[[PRNGKeyArray, Pool, int, Space], Parents]


def bred(key: PRNGKeyArray, pool: Pool, parents: Parents, space: Space, rates: Rates) -> Genomes:
    """A child of each pair of parents, not yet repaired."""
    mothers, fathers = parents
    return space.vary(key, take(pool.genomes, mothers), take(pool.genomes, fathers), rates)


def binary_tournament(key: PRNGKeyArray, pool: Ranked, size: int, space: Space) -> Parents:
    """Each parent is the better of two, by rank and then by distance."""
    judge, among = partial(tournament, rank=pool.rank, distance=pool.distance), len(pool.rank)
    if space.twins:
        return couples(key, among, size, judge)
    return judge(random.below(random.uniform(key, (2, 2, size)), among))


def crowded_tournament(key: PRNGKeyArray, pool: Ranked, size: int, space: Space) -> Parents:
    """NSGA-II's binary tournament. On real vectors it goes by dominance, as Deb's code does.

    By rank, a concave front often shrinks to one of its ends early on.
    """
    if not space.twins:
        return binary_tournament(key, pool, size, space)
    points = comparable(pool.fitness)
    judge = partial(dominance_tournament, objectives=points, distance=pool.distance)
    return couples(key, len(pool.rank), size, judge)


def couples(key: PRNGKeyArray, among: int, size: int, judge: Callable[[Array], Array]) -> Parents:
    """The mating of Deb's own code: all enter equally many tournaments, and a pair has twins."""
    draws = random.uniform(key, (-(-2 * size // among), among))
    winners = judge(shuffled_pairs(draws, size))
    # Winners of adjacent tournaments mate. Within a round of those, none can meet itself.
    pool = jnp.concatenate([winners[::2], winners[1::2]])
    return pool, mates(pool)


def by_shared_fitness(
    key: PRNGKeyArray, pool: Population, size: int, space: Space, *, radius: Scalar
) -> Parents:
    """NSGA's: in proportion to a front's dummy fitness, shared among neighbours in the variables.

    It chooses as many as the pool has.
    """
    rank = ranks(comparable(pool.fitness))
    niche = niche_counts(space.variables(pool.genomes), rank, radius)
    chosen = stochastic_remainder(shared_fitness(rank, niche), random.uniform(key, (2, size)))
    return chosen, mates(chosen)


def niched_tournament(
    key: PRNGKeyArray, pool: Population, size: int, space: Space, *, among: int, radius: Scalar
) -> Parents:
    """Each parent is the best of several, by rank and then by fewest neighbours in objectives."""
    points = comparable(pool.fitness)
    rank = ranks(points)
    niche = niche_counts(normalized(points), rank, radius)
    winners = tournament(random.below(random.uniform(key, (among, size)), len(rank)), rank, -niche)
    chosen = take(members(points), winners)
    return chosen, mates(chosen)


def by_region(
    key: PRNGKeyArray, pool: Population, size: int, space: Space, *, divisions: int
) -> Parents:
    """PESA-II's: each parent is from the emptier of two occupied cells of an archive's grid."""
    return grid.by_region(comparable(pool.fitness), divisions, random.uniform(key, (2, 2, size)))
