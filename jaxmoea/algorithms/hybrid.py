"""Deb, Steuer, Tewari and Tewari, "On the Effectiveness of a NSGA-II Local Search Approach
Customized for Portfolio Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmoea.algorithms import nsga2
from jaxmoea.algorithms.parts.fitness import Population, comparable, comparable_sets, evaluated
from jaxmoea.algorithms.parts.generational import Generation, first_generation, repaired
from jaxmoea.algorithms.parts.scalar import Subpopulations, next_generation
from jaxmoea.algorithms.parts.settings import MAX_GENERATIONS, MAX_POPULATION, Evolutionary, Load
from jaxmoea.common.checks import one_of, settle
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import only_if
from jaxmoea_kernels.arrays.primitives import choose, take
from jaxmoea_kernels.pareto.clustering import k_means
from jaxmoea_kernels.pareto.distances import extent
from jaxmoea_kernels.pareto.ranking import ranks

LOCAL_SEARCHES = "genetic", "gradient", "both"
AUGMENTATION = 1e-4
SIGNIFICANT = 1e-5  # a gain in achievement, in units of the front's range


@stored_as("groups", "origins", "scale", "stalled")
class LocalSearchState(NamedTuple):
    climbers: Subpopulations
    origins: Float[Array, "objectives points"]  # the objectives of each subpopulation's seed
    scale: Float[Array, "objectives 1"]
    stalled: Int[Array, ""]  # generations since any of them gained


@stored_as("done", "evolution", "search")
class HybridState(NamedTuple):
    done: Int[Array, ""]
    evolution: Generation
    search: LocalSearchState


@pytree
@dataclass(frozen=True, repr=False)
class HybridNSGA2(Evolutionary):
    """NSGA-II, k-means to a few points of its front, and a local search from each.

    The genetic search has a population for each point. It minimizes the achievement function

        max(gaps) + 0.0001 × sum(gaps)

    where the gaps are from the point's own objectives, in units of the front's range. NSGA-II takes
    `population * generations` evaluations, and each generation of the genetic search
    `points * search_population`. It is for portfolios only.

    Args:
        population: How many individuals survive each generation of NSGA-II, from 2 to 1,000,000.
        generations: How many generations NSGA-II runs for. The first is the random one.
        points: How many clusters there are, and so portfolios at most, from 1 to 2,000.
        local_search: "genetic" is the paper's. "gradient" keeps each point's assets, and lowers its
            risk at no less return by projected gradients. "both" does one and then the other.
        search_population: How many individuals the genetic search has for each point.
        search_generations: The most that the genetic search takes; 0 leaves the clustered points.
        patience: The search ends after so many generations in which no point gained.

    Examples:
        >>> jm.HybridNSGA2(20, 10, points=5, search_generations=30).length
        40
    """

    population: int = field(default=500, metadata=STATIC)
    generations: int = 3000
    _: KW_ONLY
    points: int = field(default=30, metadata=STATIC)
    local_search: str = field(default="genetic", metadata=STATIC)
    search_population: int = field(default=200, metadata=STATIC)
    search_generations: int = 500
    patience: int = 50
    genome: str | Genome = field(default="feasible", metadata=HOST)

    _portfolios_only = True

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_POPULATION)
        self._whole("points", 1, 2000)
        self._whole("search_population", 2, MAX_POPULATION // self.points)
        self._whole("search_generations", 0, MAX_GENERATIONS)
        self._whole("patience", 1, MAX_GENERATIONS)
        settle(self, local_search=one_of("local_search", str(self.local_search), LOCAL_SEARCHES))
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> HybridState:
        evolution = first_generation(key, space, self.population)
        anyone = jnp.zeros(self.points, jnp.int32)
        search = self._search_from(evolution, anyone, evolution.fitness.objectives[:, :1])
        return HybridState(jnp.int32(0), evolution, search)

    def step(self, key: PRNGKeyArray, state: HybridState, space: Space) -> tuple[HybridState, Info]:
        key, scatter_key = random.split(key, 2)

        def evolve(evolution: Generation) -> Generation:
            evolution = repaired(key, evolution, space)
            objectives = space.evaluate(evolution.children)
            return nsga2.next_generation(key, evolution, objectives, space, self._rates)

        def scatter(_: LocalSearchState) -> LocalSearchState:
            search = self._search_from(state.evolution, *self._clusters(state.evolution))
            mutants = space.mutate(scatter_key, search.climbers.children, self._rates)
            return search._replace(climbers=search.climbers._replace(children=mutants))

        if self.local_search == "gradient":
            state = state._replace(done=state.done + 1, evolution=evolve(state.evolution))
            return state, Info(jnp.int32(self.population))
        evolving = state.done < self.generations
        evolution = only_if(evolving, evolve, state.evolution)
        search = only_if(state.done == self.generations, scatter, state.search)
        search = only_if(~evolving, partial(self._improved, key, space), search)
        evaluations = jnp.where(evolving, self.population, self.points * self.search_population)
        return HybridState(state.done + 1, evolution, search), Info(evaluations.astype(jnp.int32))

    def finished(self, state: HybridState) -> Bool[Array, ""]:
        return state.search.stalled >= self.patience

    @property
    def length(self) -> int:
        """The most steps that a run takes: NSGA-II's generations, and the genetic search's."""
        searching = 0 if self.local_search == "gradient" else self.search_generations
        return self.generations + searching

    def _found(self, state: HybridState, space: Space) -> Population:
        chosen, _ = self._clusters(state.evolution)
        genomes = take(state.evolution.parents, chosen)
        if self.local_search != "gradient":
            genomes = choose(state.done > self.generations, state.search.climbers.best, genomes)
        if self.local_search != "genetic":
            genomes = refined(space, genomes)
        return evaluated(space, genomes)

    def _clusters(self, evolution: Generation) -> tuple[Array, Array]:
        """The positions of the points that stand for the front, and the objectives' scale."""
        objectives = evolution.fitness.objectives
        front = ranks(comparable(evolution.fitness), 1) == 0
        low, scale = extent(objectives, front)
        points = jnp.where(front, (objectives - low) * scale, 0)
        return k_means(points, front, self.points), jnp.where(scale > 0, scale, 1)

    def _search_from(self, evolution: Generation, chosen: Array, scale: Array) -> LocalSearchState:
        seeds, (origins, violation) = take(evolution.members, chosen)
        copies = take(evolution.parents, jnp.tile(chosen, self.search_population))
        climbers = Subpopulations(copies, seeds, jnp.zeros_like(origins[0]), violation)
        return LocalSearchState(climbers, origins, scale, jnp.int32(0))

    def _improved(
        self, key: PRNGKeyArray, space: Space, search: LocalSearchState
    ) -> LocalSearchState:
        cost = partial(achievement, search.origins, search.scale)
        climbers = next_generation(key, search.climbers, space, cost, self._rates, elitist=True)
        now, before = comparable_sets(climbers.record(), search.climbers.record(SIGNIFICANT))
        stalled = jnp.where((now < before).any(), 0, search.stalled + 1)
        return search._replace(climbers=climbers, stalled=stalled)

    @property
    def _idled(self) -> dict[str, tuple[str, ...]]:
        genetic = "search_population", "search_generations", "patience"
        own = {"local_search='gradient'": genetic} if self.local_search == "gradient" else {}
        return super()._idled | own

    @property
    def _load(self) -> Load:
        return Load(self.population + self.points * self.search_population)


def refined(space: Space, genomes: Genomes) -> Genomes:
    """The space's own local search, except where that would add to a violation."""
    better = space.refine(jax.random.key(0, impl=random.GENERATOR), genomes)
    before, after = space.violation(genomes), space.violation(better)
    return better if before is None or after is None else choose(after <= before, better, genomes)


def achievement(
    origins: Float[Array, "objectives points"],
    scale: Float[Array, "objectives 1"],
    objectives: Float[Array, "objectives size points"],
) -> Float[Array, "size points"]:
    """Wierzbicki's function. The paper prints min where only max rewards a gain in both."""
    gaps = (objectives - origins[:, None]) * scale[:, None]
    return gaps.max(0) + AUGMENTATION * gaps.sum(0)
