"""SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: Improving the Strength Pareto Evolutionary
Algorithm".
"""

from dataclasses import KW_ONLY, dataclass, field

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, ArchiveState
from jaxmoea.algorithms.parts.fitness import scored
from jaxmoea.algorithms.parts.generational import Generational
from jaxmoea.algorithms.parts.selection import MatingSelection, binary_tournament, bred
from jaxmoea.algorithms.parts.settings import Load
from jaxmoea.algorithms.parts.survival import StrengthAndDensity, Survival
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join

MAX_SIZE = 2000  # so that float32 orders the raw fitness exactly


@pytree
@dataclass(frozen=True, repr=False)
class SPEA2(Archived, Generational):
    """SPEA2: an archive of a fixed size, kept by strength of dominance and by density.

    An individual's strength is how many others it dominates, and lower fitness is better:

        fitness = the sum of its dominators' strengths + 1 / (distance + 2)

    The distance is to its k-th nearest neighbour, in units of the front's range, where k is the
    square root of `population + archive`. A run takes `population * generations` evaluations.

    Args:
        population: How many children each generation has, from 2 to 2,000.
        archive: How many individuals survive each generation, from 2 to 2,000.

    Examples:
        >>> jm.SPEA2(20, 10, archive=30).archive
        30
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000
    _: KW_ONLY
    archive: int = field(default=100, metadata=STATIC)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_SIZE)
        self._whole("archive", 2, MAX_SIZE)
        super().__post_init__()

    def tell(
        self, key: PRNGKeyArray, state: ArchiveState, objectives: Objectives, space: Space
    ) -> ArchiveState:
        _, mating_key, vary_key, survival_key = random.split(key, 4)
        # Fitness assignment and environmental selection, over the archive and the population.
        everyone = join(state.members, scored(space, state.children, objectives))
        archive, _ = self._survival(survival_key, everyone, self.archive, space, None)
        # Mating selection by binary tournaments on the archive, and variation.
        parents = self._selection(mating_key, archive, self.population, space)
        children = bred(vary_key, archive, parents, space, self._rates)
        return ArchiveState(archive.genomes, archive.fitness, children)

    def _usual_survival(self) -> Survival:
        return StrengthAndDensity()

    def _usual_selection(self) -> MatingSelection:
        return binary_tournament

    @property
    def _replaceable(self) -> dict[str, int]:
        choices = {"selection": self.archive, "survival": self.archive + self.population}
        return super()._replaceable | choices

    @property
    def _load(self) -> Load:
        return Load(self.population, (self.population + self.archive) ** 2)
