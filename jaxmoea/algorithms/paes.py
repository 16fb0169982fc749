"""PAES: Knowles and Corne, "Approximating the Nondominated Front Using the Pareto Archived
Evolution Strategy", as in Anagnostopoulos and Mamanis, "Using Multiobjective Algorithms to Solve
the Discrete Mean-Variance Portfolio Selection".
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.archives import without_gaps
from jaxmoea.algorithms.parts.fitness import (
    Fitness,
    Population,
    archived,
    comparable_sets,
    evaluated,
    unevaluated,
)
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Evolutionary, Load
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import seldom
from jaxmoea_kernels.arrays.primitives import choose, join, side_by_side, take
from jaxmoea_kernels.pareto import grid
from jaxmoea_kernels.pareto.ranking import dominates


@stored_as("current", "point", "archived")
class Walk(NamedTuple):
    current: Genomes
    fitness: Fitness  # of the current solution
    archived: Fitness  # of the archive, whose genomes are moved once a generation


@stored_as("walk", "archive")
class WalkState(NamedTuple):
    walk: Walk
    archive: Genomes


@pytree
@dataclass(frozen=True, repr=False)
class PAES(Evolutionary):
    """PAES: one solution walks by mutation, and an archive under a grid keeps and guides it.

    The walk moves to a mutant that dominates it or lies in a less crowded cell. There is no
    crossover. `mutation_rate` is 1 by default with every genome, and `mutation_step` is 0.5 with
    "classes". A run takes `population * generations` evaluations.

    Args:
        population: The archive's size, and how many moves count as one generation, from 2 to
            10,000.
        generations: How many generations to run.
        divisions: How many cells the grid has along each objective.

    Examples:
        >>> jm.PAES(20, 10).mutation_step
        0.5
    """

    population: int = field(default=1000, metadata=STATIC)
    generations: int = 50
    _: KW_ONLY
    divisions: int = field(default=125, metadata=STATIC)
    genome: str | Genome = field(default="classes", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("divisions", 1, 4096)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> WalkState:
        sample_key, repair_key = random.split(key, 2)
        current = space.repair(repair_key, space.sample(sample_key, 1))
        archive = take(current, jnp.zeros(self.population, jnp.int32))
        walk = Walk(current, unevaluated(space, current), unevaluated(space, archive))
        return WalkState(walk, archive)

    def step(self, key: PRNGKeyArray, state: WalkState, space: Space) -> tuple[WalkState, Info]:
        def move(walk: Walk, key: PRNGKeyArray) -> tuple[Walk, tuple[Genomes, Array]]:
            mutation_key, repair_key, grid_key = random.split(key, 3)
            mutant = space.repair(repair_key, space.mutate(mutation_key, walk.current, self._rates))
            walk, place = judge(walk, evaluated(space, mutant), self.divisions, grid_key)
            return walk, (mutant, place)

        walk, tried = lax.scan(move, state.walk, random.split(key, self.population))
        mutants, places = tried
        everyone = join(state.archive, side_by_side(mutants))
        archive = take(everyone, grid.occupants(places, self.population))
        return WalkState(walk, archive), Info(jnp.int32(self.population))

    def _found(self, state: WalkState, space: Space) -> Population:
        return without_gaps(Population(state.archive, state.walk.archived))

    @property
    def _replaceable(self) -> dict[str, int]:
        return {"mutation": 1, "repair": 1}

    def _defaults(self) -> dict[str, Any]:
        """There is no crossover, and the paper mutates the group genome more boldly here."""
        bolder = {"mutation_step": 0.5} if self.genome == "classes" else {}
        own = {name: value for name, value in super()._defaults().items() if "cross" not in name}
        return own | {"mutation_rate": 1.0} | bolder

    @property
    def _load(self) -> Load:
        return Load(1, 20 * self.population)


def judge(
    walk: Walk, mutant: Population, divisions: int, key: PRNGKeyArray
) -> tuple[Walk, Int[Array, ""]]:
    """Offer a mutant to the archive, and perhaps move to it. Also gives the place that it took."""
    archive, here, point = comparable_sets(walk.archived, walk.fitness, mutant.fitness)
    offered = jnp.where(dominates(here, point), jnp.inf, point)
    offer = grid.offer(archive, offered, divisions, random.uniform(key, ()), True)
    better = offer.displaced | dominates(point, here)[0]
    welcome = seldom(
        ~(better | offer.beaten),
        lambda _: grid.is_less_crowded(archive, offered, here, divisions),
        better,
    )
    # A move that changes genes and not the portfolio is how such a genome gets anywhere.
    same = jax.tree.map(jnp.array_equal, mutant.fitness, walk.fitness)
    moves = (welcome & ~offer.beaten) | jax.tree.reduce(jnp.logical_and, same)
    current = choose(moves, mutant, Population(walk.current, walk.fitness))
    position = grid.occupants(offer.place[None], archive.shape[1])
    kept = archived(join(walk.archived, mutant.fitness), position, offer.archive)
    return Walk(*current, kept), offer.place
