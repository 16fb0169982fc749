"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic
Algorithm: NSGA-II".
"""

from dataclasses import dataclass, field

from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Population, scored
from jaxmoea.algorithms.parts.generational import Generation, Generational, first_generation
from jaxmoea.algorithms.parts.selection import MatingSelection, bred, crowded_tournament
from jaxmoea.algorithms.parts.settings import MAX_POPULATION
from jaxmoea.algorithms.parts.survival import RankAndCrowding, Survival
from jaxmoea.engine.protocols import Objectives, Rates, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join

SURVIVAL, SELECTION = RankAndCrowding(), crowded_tournament


def next_generation(
    key: PRNGKeyArray,
    state: Generation,
    objectives: Objectives,
    space: Space,
    rates: Rates,
    survival: Survival = SURVIVAL,
    selection: MatingSelection = SELECTION,
) -> Generation:
    """The paper's main loop, for parents P and for children Q that have these objectives."""
    _, mating_key, vary_key, survival_key = random.split(key, 4)
    size = objectives.shape[1]
    # R is P together with Q.
    everyone = join(state.members, scored(space, state.children, objectives))
    # The next P is the best fronts of R, with the last of them cut by crowding distance.
    parents, memory = survival(survival_key, everyone, size, space, state.memory)
    # The next Q is made from it by crowded tournaments, crossover and mutation.
    children = bred(vary_key, parents, selection(mating_key, parents, size, space), space, rates)
    return Generation(parents.genomes, parents.fitness, children, memory)


@pytree
@dataclass(frozen=True, repr=False)
class NSGA2(Generational):
    """NSGA-II: elitist evolution by non-dominated rank and crowding distance.

    Parents and children are sorted into fronts together. Whole fronts survive while they fit, and
    then the least crowded of the next. A run takes `population * generations` evaluations. It is
    the default for a `BoxProblem`.

    Args:
        population: How many individuals survive each generation, from 2 to 1,000,000.

    Examples:
        >>> front = jm.solve(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
        >>> front.objectives.shape[1]
        2
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_POPULATION)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> Generation:
        return first_generation(key, space, self.population, self._survival.init(space))

    def tell(
        self, key: PRNGKeyArray, state: Generation, objectives: Objectives, space: Space
    ) -> Generation:
        parts = self._survival, self._selection
        return next_generation(key, state, objectives, space, self._rates, *parts)

    def _usual_survival(self) -> Survival:
        return SURVIVAL

    def _usual_selection(self) -> MatingSelection:
        return SELECTION

    def _found(self, state: Generation, space: Space) -> Population:
        return state.members

    @property
    def _replaceable(self) -> dict[str, int]:
        choices = {"selection": self.population, "survival": 2 * self.population}
        return super()._replaceable | choices
