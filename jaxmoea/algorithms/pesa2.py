"""PESA-II: Corne, Jerram, Knowles and Oates, "PESA-II: Region-based Selection in Evolutionary
Multiobjective Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.archived import Archived, State
from jaxmoea.algorithms.settings import MAX_PAIRED
from jaxmoea.engine.protocols import Info, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels import grid, random
from jaxmoea_kernels.arrays import join, take


@pytree
@dataclass(frozen=True, repr=False)
class PESA2(Archived):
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

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        repair_key, grid_key, mating_key, vary_key = random.split(key, 4)
        children = space.repair(repair_key, state.children)
        draws = random.uniform(grid_key, (self.population,))
        position, objectives = grid.offer_each(
            state.objectives, space.evaluate(children), self.divisions, draws
        )
        archive = take(join(state.archive, children), position)

        draws = random.uniform(mating_key, (2, 2, self.population))
        mothers, fathers = grid.by_region(objectives, self.divisions, draws)
        children = space.vary(vary_key, take(archive, mothers), take(archive, fathers), self._rates)
        return State(archive, objectives, children), Info(jnp.int32(self.population))
