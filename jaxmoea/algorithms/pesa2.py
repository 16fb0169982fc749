"""PESA-II: Corne, Jerram, Knowles and Oates, "PESA-II: Region-based Selection in Evolutionary
Multiobjective Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, State
from jaxmoea.algorithms.parts.generational import Generational, Parents
from jaxmoea.algorithms.parts.settings import MAX_PAIRED
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, take
from jaxmoea_kernels.pareto import grid


@pytree
@dataclass(frozen=True, repr=False)
class PESA2(Archived, Generational):
    """An archive of non-dominated solutions under a grid, bred from its emptier cells.

    A run takes `population * generations` evaluations.

    Args:
        divisions: Of the grid, in each objective. Five bisections make 32.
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

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        _, grid_key, mating_key, vary_key = random.split(key, 4)
        draws = random.uniform(grid_key, (self.population,))
        position, objectives = grid.offer_each(state.objectives, objectives, self.divisions, draws)
        archive = take(join(state.archive, state.children), position)

        def select(key: PRNGKeyArray) -> Parents:
            draws = random.uniform(key, (2, 2, self.population))
            return grid.by_region(objectives, self.divisions, draws)

        children = self._bred((mating_key, vary_key), space, archive, objectives, select)
        return State(archive, objectives, children)

    @property
    def _replaceable(self) -> dict[str, int]:
        return super()._replaceable | {"selection": self.archive}
