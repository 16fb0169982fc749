"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic
Algorithm: NSGA-II".
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.generational import Generational, Parents, breeds_twins, couples
from jaxmoea.algorithms.parts.settings import MAX_POPULATION, unevaluated
from jaxmoea.custom.operators import survivors
from jaxmoea.engine.protocols import Genomes, Objectives, Rates, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, take
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import ranks
from jaxmoea_kernels.pareto.selection import Survivors, dominance_tournament, survive, tournament


@stored_as("parents", "objectives", "children")
class State(NamedTuple):
    parents: Genomes
    objectives: Float[Array, "objectives population"]
    children: Genomes  # bred, and waiting to be repaired and evaluated


@pytree
@dataclass(frozen=True, repr=False)
class NSGA2(Generational):
    """Elitist evolution by non-dominated rank and crowding distance.

    A run takes `population * generations` evaluations; the first generation is the random one.

    Args:
        population: How many individuals survive each generation.
        generations: How many generations to run.
        genome: Whose operators to use. The settings below are those of the default, "slots".
        crossover_rate: The chance that a child has two parents.
        crossover_eta: SBX's distribution index. Larger keeps children nearer their parents.
        mutation_rate: How many of a child's weights or variables mutate, on average; at most 1.
        mutation_eta: Polynomial mutation's distribution index.
        swap_rate: The chance that a child swaps, adds or drops an asset.
        selection, crossover, mutation, repair, survival: Functions that replace those operators.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_POPULATION)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        return start(key, space, self.population)

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        _, mating_key, vary_key, survival_key = random.split(key, 4)
        everyone, objectives = join(state[:2], (state.children, objectives))
        if self.survival is None:
            kept = survive(objectives, self.population)
        else:
            chosen = survivors(
                self.survival, survival_key, space, everyone, objectives, self.population
            )
            rank = ranks(objectives)
            kept = Survivors(chosen, *take((rank, crowding(objectives, rank)), chosen))
        parents, objectives = take((everyone, objectives), kept.position)

        def select(key: PRNGKeyArray) -> Parents:
            if not breeds_twins(space):
                return crowded_tournaments(kept, key)
            # As in Deb's code. By rank, a concave front often shrinks to one of its ends early on.
            judge = partial(dominance_tournament, objectives=objectives, distance=kept.crowding)
            return couples(key, self.population, self.population, judge)

        children = self._bred((mating_key, vary_key), space, parents, objectives, select)
        return State(parents, objectives, children)

    def result(self, state: State, space: Space) -> Genomes:
        return state.parents

    def scores(self, state: State, space: Space) -> Objectives:
        return state.objectives

    @property
    def _replaceable(self) -> dict[str, int]:
        choices = {"selection": self.population, "survival": 2 * self.population}
        return super()._replaceable | choices


def crowded_tournaments(kept: Survivors, key: PRNGKeyArray) -> Parents:
    size = len(kept.rank)
    contenders = random.below(random.uniform(key, (2, 2, size)), size)
    return tournament(contenders, kept.rank, kept.crowding)


def start(key: PRNGKeyArray, space: Space, size: int) -> State:
    children = space.sample(key, size)
    return State(children, unevaluated(space, children), children)


def next_generation(key: PRNGKeyArray, state: State, space: Space, rates: Rates) -> State:
    """A plain generation, for algorithms that begin with NSGA-II."""
    repair_key, mating_key, vary_key = random.split(key, 3)
    children = space.repair(repair_key, state.children)
    everyone, objectives = join(state[:2], (children, space.evaluate(children)))
    kept = survive(objectives, state.objectives.shape[1])
    parents, objectives = take((everyone, objectives), kept.position)
    mothers, fathers = crowded_tournaments(kept, mating_key)
    children = space.vary(vary_key, take(parents, mothers), take(parents, fathers), rates)
    return State(parents, objectives, children)
