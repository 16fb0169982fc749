"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic
Algorithm: NSGA-II".
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.settings import MAX_POPULATION, Evolutionary, unevaluated
from jaxmoea.engine.protocols import Genomes, Info, Rates, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import join, take
from jaxmoea_kernels.selection import survive, tournament


class State(NamedTuple):
    parents: Genomes
    objectives: Float[Array, "objectives population"]
    children: Genomes  # bred, and waiting to be repaired and evaluated


@pytree
@dataclass(frozen=True, repr=False)
class NSGA2(Evolutionary):
    """Elitist evolution by non-dominated rank and crowding distance.

    A run takes `population * generations` evaluations; the first generation is the random one.

    Args:
        population: How many individuals survive each generation.
        generations: How many generations to run.
        genome: Whose operators to use. The settings below are those of the default, "slots".
        crossover_rate: The chance that a child has two parents.
        crossover_eta: SBX's distribution index. Larger keeps children nearer their parents.
        mutation_rate: How many of a child's weights mutate, on average; at most 1.
        mutation_eta: Polynomial mutation's distribution index.
        swap_rate: The chance that a child swaps, adds or drops an asset.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_POPULATION)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        return start(key, space, self.population)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        return next_generation(key, state, space, self._rates), Info(jnp.int32(self.population))

    def result(self, state: State, space: Space) -> Genomes:
        return state.parents


def start(key: PRNGKeyArray, space: Space, size: int) -> State:
    children = space.sample(key, size)
    return State(children, unevaluated(space, children), children)


def next_generation(key: PRNGKeyArray, state: State, space: Space, rates: Rates) -> State:
    size = state.objectives.shape[1]
    repair_key, mating_key, vary_key = random.split(key, 3)
    children = space.repair(repair_key, state.children)
    everyone = join(state.parents, children)
    objectives = join(state.objectives, space.evaluate(children))

    survivors = survive(objectives, size)
    parents, objectives = take((everyone, objectives), survivors.position)

    contenders = random.below(random.uniform(mating_key, (2, 2, size)), size)
    mothers, fathers = tournament(contenders, survivors.rank, survivors.crowding)
    children = space.vary(vary_key, take(parents, mothers), take(parents, fathers), rates)
    return State(parents, objectives, children)
