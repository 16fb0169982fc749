"""Deb, Steuer, Tewari and Tewari, "On the Effectiveness of a NSGA-II Local Search Approach
Customized for Portfolio Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmoea.algorithms import nsga2
from jaxmoea.algorithms.parts.scalar import Subpopulations, next_generation
from jaxmoea.algorithms.parts.settings import (
    MAX_GENERATIONS,
    MAX_POPULATION,
    Evolutionary,
    Load,
    one_word,
)
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, only_if, take
from jaxmoea_kernels.pareto.clustering import k_means
from jaxmoea_kernels.pareto.distances import extent
from jaxmoea_kernels.pareto.ranking import ranks

LOCAL_SEARCHES = "genetic", "gradient", "both"
AUGMENTATION = 1e-4
SIGNIFICANT = 1e-5  # a gain in achievement, in units of the front's range


@stored_as("groups", "origins", "scale", "stalled")
class LocalSearchState(NamedTuple):
    groups: Subpopulations
    origins: Float[Array, "objectives points"]  # the objectives of each group's seed
    scale: Float[Array, "objectives 1"]
    stalled: Int[Array, ""]  # generations since any group gained


@stored_as("done", "evolution", "search")
class State(NamedTuple):
    done: Int[Array, ""]
    evolution: nsga2.State
    search: LocalSearchState


@pytree
@dataclass(frozen=True, repr=False)
class HybridNSGA2(Evolutionary):
    """NSGA-II, k-means to a few points of its front, and a local search from each.

    NSGA-II takes `population * generations` evaluations, and each generation of the genetic search
    `points * search_population`.

    Args:
        points: How many clusters, and so portfolios at most.
        local_search: "genetic" is the paper's. "gradient" keeps each point's assets, and lowers its
            risk at no less return by projected gradients. "both" does one and then the other.
        search_generations: The most that the genetic search takes; 0 leaves the clustered points.
        patience: The search ends after so many generations in which no point gained.
    """

    population: int = field(default=500, metadata=STATIC)
    generations: int = 3000
    _: KW_ONLY
    points: int = field(default=30, metadata=STATIC)
    local_search: str = field(default="genetic", metadata=STATIC)
    search_population: int = field(default=200, metadata=STATIC)
    search_generations: int = 500
    patience: int = 50
    genome: str = field(default="feasible", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_POPULATION)
        self._whole("points", 1, 2000)
        self._whole("search_population", 2, MAX_POPULATION // self.points)
        self._whole("search_generations", 0, MAX_GENERATIONS)
        self._whole("patience", 1, MAX_GENERATIONS)
        vars(self).update(local_search=one_word("local_search", self.local_search, LOCAL_SEARCHES))
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        evolution = nsga2.start(key, space, self.population)
        anyone = jnp.zeros(self.points, jnp.int32)
        search = self._search_from(evolution, anyone, evolution.objectives[:, :1])
        return State(jnp.int32(0), evolution, search)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        key, scatter_key = random.split(key, 2)

        def evolve(evolution: nsga2.State) -> nsga2.State:
            return nsga2.next_generation(key, evolution, space, self._rates)

        def scatter(_: LocalSearchState) -> LocalSearchState:
            search = self._search_from(state.evolution, *self._clusters(state.evolution))
            mutants = space.mutate(scatter_key, search.groups.children, self._rates)
            return search._replace(groups=search.groups._replace(children=mutants))

        if self.local_search == "gradient":
            state = state._replace(done=state.done + 1, evolution=evolve(state.evolution))
            return state, Info(jnp.int32(self.population))
        evolving = state.done < self.generations
        evolution = only_if(evolving, evolve, state.evolution)
        search = only_if(state.done == self.generations, scatter, state.search)
        search = only_if(~evolving, partial(self._improved, key, space), search)
        evaluations = jnp.where(evolving, self.population, self.points * self.search_population)
        return State(state.done + 1, evolution, search), Info(evaluations.astype(jnp.int32))

    def finished(self, state: State) -> Bool[Array, ""]:
        return state.search.stalled >= self.patience

    def result(self, state: State, space: Any) -> Genomes:
        clustered = take(state.evolution.parents, self._clusters(state.evolution)[0])
        if self.local_search != "gradient":
            clustered = choose(state.done > self.generations, state.search.groups.best, clustered)
        if self.local_search == "genetic":
            return clustered
        return space.refine(jax.random.key(0, impl=random.GENERATOR), clustered)

    @property
    def length(self) -> int:
        return self.generations + self.search_generations * (self.local_search != "gradient")

    def _clusters(self, evolution: nsga2.State) -> tuple[Array, Array]:
        """The positions of the points that stand for the front, and the objectives' scale."""
        front = ranks(evolution.objectives, 1) == 0
        low, scale = extent(evolution.objectives, front)
        points = jnp.where(front, (evolution.objectives - low) * scale, 0)
        return k_means(points, front, self.points), jnp.where(scale > 0, scale, 1)

    def _search_from(self, evolution: nsga2.State, chosen: Array, scale: Array) -> LocalSearchState:
        seeds, origins = take((evolution.parents, evolution.objectives), chosen)
        copies = take(evolution.parents, jnp.tile(chosen, self.search_population))
        return LocalSearchState(
            Subpopulations(copies, seeds, jnp.zeros_like(origins[0])), origins, scale, jnp.int32(0)
        )

    def _improved(
        self, key: PRNGKeyArray, space: Space, search: LocalSearchState
    ) -> LocalSearchState:
        cost = partial(achievement, search.origins, search.scale)
        groups = next_generation(key, search.groups, space, cost, self._rates, elitist=True)
        gained = (groups.least < search.groups.least - SIGNIFICANT).any()
        return search._replace(groups=groups, stalled=jnp.where(gained, 0, search.stalled + 1))

    @property
    def _load(self) -> Load:
        return Load(self.population + self.points * self.search_population)


def achievement(
    origins: Float[Array, "objectives points"],
    scale: Float[Array, "objectives 1"],
    objectives: Float[Array, "objectives size points"],
) -> Float[Array, "size points"]:
    """Wierzbicki's function. The paper prints min where only max rewards a gain in both."""
    gaps = (objectives - origins[:, None]) * scale[:, None]
    return gaps.max(0) + AUGMENTATION * gaps.sum(0)
