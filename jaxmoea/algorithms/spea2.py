"""SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: Improving the Strength Pareto Evolutionary
Algorithm".
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.archived import Archived, State
from jaxmoea.algorithms.settings import Load
from jaxmoea.engine.protocols import Info, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import join, take
from jaxmoea_kernels.selection import tournament
from jaxmoea_kernels.strength import environmental_selection

MAX_SIZE = 2000  # so that float32 orders the raw fitness exactly


@pytree
@dataclass(frozen=True, repr=False)
class SPEA2(Archived):
    """An archive of a fixed size, kept by strength of dominance and by distance to neighbours.

    A run takes `population * generations` evaluations.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000
    _: KW_ONLY
    archive: int = field(default=100, metadata=STATIC)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_SIZE)
        self._whole("archive", 2, MAX_SIZE)
        super().__post_init__()

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        repair_key, mating_key, vary_key = random.split(key, 3)
        children = space.repair(repair_key, state.children)
        everyone = join(state.archive, children)
        objectives = join(state.objectives, space.evaluate(children))

        kept = environmental_selection(objectives, self.archive)
        archive, objectives = take((everyone, objectives), kept.position)

        draws = random.uniform(mating_key, (2, 2, self.population))
        contenders = random.below(draws, self.archive)
        mothers, fathers = tournament(contenders, kept.raw, kept.isolation)
        children = space.vary(vary_key, take(archive, mothers), take(archive, fathers), self._rates)
        return State(archive, objectives, children), Info(jnp.int32(self.population))

    @property
    def _load(self) -> Load:
        return Load(self.population, (self.population + self.archive) ** 2)
