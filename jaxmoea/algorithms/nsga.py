"""NSGA: Srinivas and Deb, "Multiobjective Optimization Using Nondominated Sorting in Genetic
Algorithms", as Anagnostopoulos and Mamanis use it in "A Multiobjective Genetic Algorithm for
Portfolio Selection with Integer Constraints".
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.generational import Generational, Parents
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Load, unevaluated
from jaxmoea.common.checks import real_number
from jaxmoea.engine.protocols import Genomes, Objectives, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.pareto.ranking import ranks
from jaxmoea_kernels.pareto.selection import mates, stochastic_remainder
from jaxmoea_kernels.pareto.sharing import niche_counts, shared_fitness


@stored_as("parents", "objectives", "children")
class State(NamedTuple):
    parents: Genomes
    objectives: Objectives
    children: Genomes


@pytree
@dataclass(frozen=True, repr=False)
class NSGA(Generational):
    """Selection in proportion to a shared fitness by front. Children replace all their parents.

    A run takes `population * generations` evaluations.

    Args:
        sharing_radius: The distance between vectors of weights or variables within which two
            share their fitness.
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
        return State(children, unevaluated(space, children), children)

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        _, mating_key, vary_key = random.split(key, 3)
        parents, rank = state.children, ranks(objectives)

        def select(key: PRNGKeyArray) -> Parents:
            niche = niche_counts(space.variables(parents), rank, self.sharing_radius)
            draws = random.uniform(key, (2, self.population))
            pool = stochastic_remainder(shared_fitness(rank, niche), draws)
            return pool, mates(pool)

        children = self._bred((mating_key, vary_key), space, parents, objectives, select)
        return State(parents, objectives, children)

    def result(self, state: State, space: Space) -> Genomes:
        return state.parents

    def scores(self, state: State, space: Space) -> Objectives:
        return state.objectives

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.population}

    @property
    def _load(self) -> Load:
        return Load(self.population, 2 * self.population**2)
