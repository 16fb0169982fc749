"""Streichert, Ulmer and Zell, "Comparing Discrete and Continuous Genotypes on the Constrained
Portfolio Selection Problem".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, ArchiveState, archive_of
from jaxmoea.algorithms.parts.fitness import comparable, scored
from jaxmoea.algorithms.parts.generational import Generational
from jaxmoea.algorithms.parts.selection import MatingSelection, bred, niched_tournament
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Load
from jaxmoea.common.checks import real_number, settle
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join
from jaxmoea_kernels.pareto.selection import first_front


@pytree
@dataclass(frozen=True, repr=False)
class KnapsackGA(Archived, Generational):
    """Generations bred by tournaments with sharing, among the children and an elite archive.

    A run takes `population * generations` evaluations.

    Args:
        population: How many children each generation has, from 2 to 10,000.
        archive: The most non-dominated solutions that are kept, from 2 to 10,000.
        tournament: How many compete to be each parent.
        sharing_radius: The distance within which two crowd each other, with each objective's
            range as 1.

    Examples:
        >>> jm.KnapsackGA(20, 10, tournament=4).genome
        'knapsack'
    """

    population: int = field(default=500, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    archive: int = field(default=250, metadata=STATIC)
    tournament: int = field(default=8, metadata=STATIC)
    sharing_radius: float = 0.01
    genome: str | Genome = field(default="knapsack", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("archive", 2, MAX_PAIRED)
        self._whole("tournament", 1, 1000)
        settle(self, sharing_radius=real_number("sharing_radius", self.sharing_radius, 1e-9))
        super().__post_init__()

    def tell(
        self, key: PRNGKeyArray, state: ArchiveState, objectives: Objectives, space: Space
    ) -> ArchiveState:
        _, mating_key, vary_key = random.split(key, 3)
        everyone = join(state.members, scored(space, state.children, objectives))
        archive = archive_of(everyone, *first_front(comparable(everyone.fitness), self.archive))
        parents = self._selection(mating_key, everyone, self.population, space)
        return ArchiveState(*archive, bred(vary_key, everyone, parents, space, self._rates))

    def _usual_selection(self) -> MatingSelection:
        return partial(niched_tournament, among=self.tournament, radius=self.sharing_radius)

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.archive + self.population}

    @property
    def _load(self) -> Load:
        return Load(self.population, (self.population + self.archive) ** 2)
