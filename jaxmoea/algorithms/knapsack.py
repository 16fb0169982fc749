"""Streichert, Ulmer and Zell, "Comparing Discrete and Continuous Genotypes on the Constrained
Portfolio Selection Problem".
"""

from dataclasses import KW_ONLY, dataclass, field

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, State
from jaxmoea.algorithms.parts.generational import Generational, Parents
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Load
from jaxmoea.common.checks import real_number
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, take
from jaxmoea_kernels.pareto.distances import normalized
from jaxmoea_kernels.pareto.ranking import ranks
from jaxmoea_kernels.pareto.selection import first_front, mates, members, tournament
from jaxmoea_kernels.pareto.sharing import niche_counts


@pytree
@dataclass(frozen=True, repr=False)
class KnapsackGA(Archived, Generational):
    """Generations bred by tournaments with sharing, among the children and an elite archive.

    A run takes `population * generations` evaluations.

    Args:
        tournament: How many compete to be each parent.
        sharing_radius: The distance within which two crowd each other, with each objective's
            range as 1.
    """

    population: int = field(default=500, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    archive: int = field(default=250, metadata=STATIC)
    tournament: int = field(default=8, metadata=STATIC)
    sharing_radius: float = 0.01
    genome: str = field(default="knapsack", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("archive", 2, MAX_PAIRED)
        self._whole("tournament", 1, 1000)
        vars(self).update(sharing_radius=real_number("sharing_radius", self.sharing_radius, 1e-9))
        super().__post_init__()

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        _, mating_key, vary_key = random.split(key, 3)
        everyone, objectives = join(state[:2], (state.children, objectives))
        position, archived = first_front(objectives, self.archive)

        def select(key: PRNGKeyArray) -> Parents:
            rank = ranks(objectives)
            niche = niche_counts(normalized(objectives), rank, self.sharing_radius)
            draws = random.uniform(key, (self.tournament, self.population))
            winners = tournament(random.below(draws, len(rank)), rank, -niche)
            pool = take(members(objectives), winners)
            return pool, mates(pool)

        children = self._bred((mating_key, vary_key), space, everyone, objectives, select)
        return State(take(everyone, position), archived, children)

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.archive + self.population}

    @property
    def _load(self) -> Load:
        return Load(self.population, (self.population + self.archive) ** 2)
