"""NSGA: Srinivas and Deb, "Multiobjective Optimization Using Nondominated Sorting in Genetic
Algorithms", as Anagnostopoulos and Mamanis use it in "A Multiobjective Genetic Algorithm for
Portfolio Selection with Integer Constraints".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Population, scored
from jaxmoea.algorithms.parts.generational import Generation, Generational, first_generation
from jaxmoea.algorithms.parts.selection import MatingSelection, bred, by_shared_fitness
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Load
from jaxmoea.common.checks import real_number, settle
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays import random


@pytree
@dataclass(frozen=True, repr=False)
class NSGA(Generational):
    """The first NSGA: selection in proportion to a shared fitness, with no elitism.

    Each front has a dummy fitness, which each member divides by its niche count:

        niche count = the sum over its front of max(1 − distance / sharing_radius, 0)

    Children replace all their parents. A run takes `population * generations` evaluations.

    Args:
        population: How many individuals each generation has, from 2 to 10,000.
        sharing_radius: The distance between vectors of weights or variables within which two
            share their fitness.

    Examples:
        >>> jm.NSGA(20, 10, sharing_radius=0.1).genome
        'shares'
    """

    population: int = field(default=1000, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    sharing_radius: float = 0.25
    genome: str | Genome = field(default="shares", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        settle(self, sharing_radius=real_number("sharing_radius", self.sharing_radius, 1e-9))
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> Generation:
        return first_generation(key, space, self.population)

    def tell(
        self, key: PRNGKeyArray, state: Generation, objectives: Objectives, space: Space
    ) -> Generation:
        _, mating_key, vary_key = random.split(key, 3)
        everyone = scored(space, state.children, objectives)
        parents = self._selection(mating_key, everyone, self.population, space)
        children = bred(vary_key, everyone, parents, space, self._rates)
        return Generation(everyone.genomes, everyone.fitness, children)

    def _usual_selection(self) -> MatingSelection:
        return partial(by_shared_fitness, radius=self.sharing_radius)

    def _found(self, state: Generation, space: Space) -> Population:
        return state.members

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.population}

    @property
    def _load(self) -> Load:
        return Load(self.population, 2 * self.population**2)
