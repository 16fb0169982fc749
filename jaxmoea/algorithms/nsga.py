"""NSGA: Srinivas and Deb, "Multiobjective Optimization Using Nondominated Sorting in Genetic
Algorithms", as Anagnostopoulos and Mamanis use it in "A Multiobjective Genetic Algorithm for
Portfolio Selection with Integer Constraints".
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.settings import MAX_PAIRED, Evolutionary, Load
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.errors import real_number
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import take
from jaxmoea_kernels.ranking import ranks
from jaxmoea_kernels.selection import mates, stochastic_remainder
from jaxmoea_kernels.sharing import niche_counts, shared_fitness


class State(NamedTuple):
    parents: Genomes
    children: Genomes


@pytree
@dataclass(frozen=True, repr=False)
class NSGA(Evolutionary):
    """Selection in proportion to a shared fitness by front. Children replace all their parents.

    A run takes `population * generations` evaluations.

    Args:
        sharing_radius: The distance between weight vectors within which two share their fitness.
    """

    population: int = field(default=1000, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    sharing_radius: float = 0.25
    genome: str = field(default="shares", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        vars(self).update(sharing_radius=real_number("sharing_radius", self.sharing_radius, 1e-9))
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        children = space.sample(key, self.population)
        return State(children, children)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        repair_key, mating_key, vary_key = random.split(key, 3)
        parents = space.repair(repair_key, state.children)
        rank = ranks(space.evaluate(parents))
        niche = niche_counts(space.variables(parents), rank, self.sharing_radius)
        draws = random.uniform(mating_key, (2, self.population))
        pool = stochastic_remainder(shared_fitness(rank, niche), draws)
        mothers, fathers = take(parents, pool), take(parents, mates(pool))
        children = space.vary(vary_key, mothers, fathers, self._rates)
        return State(parents, children), Info(jnp.int32(self.population))

    def result(self, state: State, space: Space) -> Genomes:
        return state.parents

    @property
    def _load(self) -> Load:
        return Load(self.population, 2 * self.population**2)
