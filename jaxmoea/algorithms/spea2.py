"""SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: Improving the Strength Pareto Evolutionary
Algorithm".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, State
from jaxmoea.algorithms.parts.generational import Generational, Parents, breeds_twins, couples
from jaxmoea.algorithms.parts.settings import Load
from jaxmoea.custom.operators import survivors
from jaxmoea.engine.protocols import Objectives, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, take
from jaxmoea_kernels.pareto.selection import tournament
from jaxmoea_kernels.pareto.strength import environmental_selection, fitness_of

MAX_SIZE = 2000  # so that float32 orders the raw fitness exactly


@pytree
@dataclass(frozen=True, repr=False)
class SPEA2(Archived, Generational):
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

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        _, mating_key, vary_key, survival_key = random.split(key, 4)
        everyone, objectives = join(state[:2], (state.children, objectives))
        if self.survival is None:
            kept = environmental_selection(objectives, self.archive)
        else:
            chosen = survivors(
                self.survival, survival_key, space, everyone, objectives, self.archive
            )
            kept = fitness_of(objectives, chosen)
        archive, objectives = take((everyone, objectives), kept.position)

        def select(key: PRNGKeyArray) -> Parents:
            judge = partial(tournament, rank=kept.raw, distance=kept.isolation)
            if breeds_twins(space):
                return couples(key, self.archive, self.population, judge)
            return judge(random.below(random.uniform(key, (2, 2, self.population)), self.archive))

        children = self._bred((mating_key, vary_key), space, archive, objectives, select)
        return State(archive, objectives, children)

    @property
    def _replaceable(self) -> dict[str, int]:
        choices = {"selection": self.archive, "survival": self.archive + self.population}
        return super()._replaceable | choices

    @property
    def _load(self) -> Load:
        return Load(self.population, (self.population + self.archive) ** 2)
