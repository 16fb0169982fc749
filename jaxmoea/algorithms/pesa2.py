"""PESA-II: Corne, Jerram, Knowles and Oates, "PESA-II: Region-based Selection in Evolutionary
Multiobjective Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, ArchiveState, archive_of
from jaxmoea.algorithms.parts.fitness import comparable_sets, scored
from jaxmoea.algorithms.parts.generational import Generational
from jaxmoea.algorithms.parts.selection import MatingSelection, bred, by_region
from jaxmoea.algorithms.parts.settings import MAX_PAIRED
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join
from jaxmoea_kernels.pareto import grid


@pytree
@dataclass(frozen=True, repr=False)
class PESA2(Archived, Generational):
    """PESA-II: an archive of non-dominated solutions under a grid, bred from its emptier cells.

    When the archive is full, a member of its most crowded cell makes room. A run takes
    `population * generations` evaluations.

    Args:
        population: How many children each generation has, from 2 to 10,000.
        archive: The most solutions that the archive holds, from 2 to 10,000.
        divisions: How many cells the grid has along each objective. Five bisections make 32.

    Examples:
        >>> jm.PESA2(20, 10, divisions=16).divisions
        16
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000
    _: KW_ONLY
    archive: int = field(default=100, metadata=STATIC)
    divisions: int = field(default=32, metadata=STATIC)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("archive", 2, MAX_PAIRED)
        self._whole("divisions", 1, 4096)
        super().__post_init__()

    def tell(
        self, key: PRNGKeyArray, state: ArchiveState, objectives: Objectives, space: Space
    ) -> ArchiveState:
        _, grid_key, mating_key, vary_key = random.split(key, 4)
        children = scored(space, state.children, objectives)
        held, offered = comparable_sets(state.fitness, children.fitness)
        draws = random.uniform(grid_key, (self.population,))
        position, points = grid.offer_each(held, offered, self.divisions, draws)
        archive = archive_of(join(state.members, children), position, points)

        parents = self._selection(mating_key, archive, self.population, space)
        return ArchiveState(*archive, bred(vary_key, archive, parents, space, self._rates))

    def _usual_selection(self) -> MatingSelection:
        return partial(by_region, divisions=self.divisions)

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.archive}
