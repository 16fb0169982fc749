"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic
Algorithm: NSGA-II".
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.engine.protocols import Genomes, Info, Rates, Space
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea.errors import real_number, whole_number
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import join, take
from jaxmoea_kernels.selection import survive, tournament

MAX_POPULATION = 1_000_000


class State(NamedTuple):
    parents: Genomes
    objectives: Float[Array, "objectives population"]
    children: Genomes  # bred, and waiting to be repaired and evaluated


@pytree
@dataclass(frozen=True)
class NSGA2:
    """Elitist evolution by non-dominated rank and crowding distance.

    A run takes `population * generations` evaluations; the first generation is the random one.

    Args:
        population: How many individuals survive each generation.
        generations: How many generations to run.
        crossover_rate: The chance that a child has two parents.
        crossover_eta: SBX's distribution index. Larger keeps children nearer their parents.
        mutation_rate: How many of a child's weights mutate, on average; at most 1.
        mutation_eta: Polynomial mutation's distribution index.
        swap_rate: The chance that a child swaps, adds or drops an asset.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 1000
    _: KW_ONLY
    crossover_rate: float = 0.9
    crossover_eta: float = 15.0
    mutation_rate: float = 1.0
    mutation_eta: float = 20.0
    swap_rate: float = 0.5

    def __post_init__(self) -> None:
        vars(self).update(
            population=whole_number("population", self.population, 2, MAX_POPULATION),
            generations=whole_number("generations", self.generations, 1, 10**9),
            crossover_rate=real_number("crossover_rate", self.crossover_rate, 0, 1),
            crossover_eta=real_number("crossover_eta", self.crossover_eta, 0, 1000),
            mutation_rate=real_number("mutation_rate", self.mutation_rate, 0, 1),
            mutation_eta=real_number("mutation_eta", self.mutation_eta, 0, 1000),
            swap_rate=real_number("swap_rate", self.swap_rate, 0, 1),
        )

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        """Random children of parents that rank last, so that `step` alone evaluates and ranks."""
        children = space.sample(key, self.population)
        objectives = jax.eval_shape(space.evaluate, children)
        return State(children, jnp.full(objectives.shape, jnp.inf, objectives.dtype), children)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        repair_key, mating_key, vary_key = random.split(key, 3)
        children = space.repair(repair_key, state.children)
        everyone = join(state.parents, children)
        objectives = join(state.objectives, space.evaluate(children))

        survivors = survive(objectives, self.population)
        parents, objectives = take((everyone, objectives), survivors.position)

        draws = random.uniform(mating_key, (2, 2, self.population))
        contenders = random.below(draws, self.population)
        mothers, fathers = tournament(contenders, survivors.rank, survivors.crowding)
        children = space.vary(vary_key, take(parents, mothers), take(parents, fathers), self._rates)
        return State(parents, objectives, children), Info(jnp.int32(self.population))

    def finished(self, state: State) -> bool:
        return False

    def result(self, state: State, space: Space) -> Genomes:
        return state.parents

    @property
    def _rates(self) -> Rates:
        return Rates(
            self.crossover_rate,
            self.crossover_eta,
            self.mutation_rate,
            self.mutation_eta,
            self.swap_rate,
        )
