"""PAES: Knowles and Corne, "Approximating the Nondominated Front Using the Pareto Archived
Evolution Strategy", as in Anagnostopoulos and Mamanis, "Using Multiobjective Algorithms to Solve
the Discrete Mean-Variance Portfolio Selection".
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.settings import MAX_PAIRED, Evolutionary, Load, unevaluated
from jaxmoea.engine.protocols import Genomes, Info, Objectives, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, join, only_if, side_by_side, take
from jaxmoea_kernels.pareto import grid
from jaxmoea_kernels.pareto.ranking import dominates
from jaxmoea_kernels.pareto.selection import members


@stored_as("current", "point", "archived")
class Walk(NamedTuple):
    current: Genomes
    point: Float[Array, "objectives 1"]
    archived: Float[Array, "objectives population"]


@stored_as("walk", "archive")
class State(NamedTuple):
    walk: Walk
    archive: Genomes


@pytree
@dataclass(frozen=True, repr=False)
class PAES(Evolutionary):
    """One solution walks by mutation, and an archive under a grid keeps and guides it.

    A run takes `population * generations` evaluations.

    Args:
        population: The archive's size, and how many moves count as one generation.
        divisions: Of the grid, in each objective.
    """

    population: int = field(default=1000, metadata=STATIC)
    generations: int = 50
    _: KW_ONLY
    divisions: int = field(default=125, metadata=STATIC)
    genome: str = field(default="classes", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("divisions", 1, 4096)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        sample_key, repair_key = random.split(key, 2)
        current = space.repair(repair_key, space.sample(sample_key, 1))
        archive = take(current, jnp.zeros(self.population, jnp.int32))
        return State(Walk(current, *(unevaluated(space, g) for g in (current, archive))), archive)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        def move(walk: Walk, key: PRNGKeyArray) -> tuple[Walk, tuple[Genomes, Array]]:
            mutation_key, repair_key, grid_key = random.split(key, 3)
            mutant = space.repair(repair_key, space.mutate(mutation_key, walk.current, self._rates))
            walk, place = judge(walk, mutant, space.evaluate(mutant), self.divisions, grid_key)
            return walk, (mutant, place)

        walk, tried = lax.scan(move, state.walk, random.split(key, self.population))
        mutants, places = tried
        everyone = join(state.archive, side_by_side(mutants))
        archive = take(everyone, grid.occupants(places, self.population))
        return State(walk, archive), Info(jnp.int32(self.population))

    def result(self, state: State, space: Space) -> Genomes:
        return take(state.archive, members(state.walk.archived))

    def scores(self, state: State, space: Space) -> Objectives:
        return take(state.walk.archived, members(state.walk.archived))

    @property
    def _replaceable(self) -> dict[str, int]:
        return {"mutation": 1, "repair": 1}

    def _defaults(self) -> dict[str, Any]:
        """There is no crossover, and the paper mutates the group genome more boldly here."""
        bolder = {"mutation_step": 0.5} if self.genome == "classes" else {}
        own = {name: value for name, value in super()._defaults().items() if "cross" not in name}
        return own | {"mutation_rate": 1.0} | bolder

    @property
    def _load(self) -> Load:
        return Load(1, 20 * self.population)


def judge(
    walk: Walk,
    mutant: Genomes,
    point: Float[Array, "objectives 1"],
    divisions: int,
    key: PRNGKeyArray,
) -> tuple[Walk, Int[Array, ""]]:
    """Whether a mutant joins the archive, and where; and whether the walk moves to it."""
    offered = jnp.where(dominates(walk.point, point), jnp.inf, point)
    offer = grid.offer(walk.archived, offered, divisions, random.uniform(key, ()), True)
    better = offer.displaced | dominates(point, walk.point)[0]
    welcome = only_if(
        ~(better | offer.beaten),
        lambda _: grid.is_less_crowded(walk.archived, point, walk.point, divisions),
        better,
    )
    # A move that changes genes and not the portfolio is how such a genome gets anywhere.
    moves = (welcome & ~offer.beaten) | (point == walk.point).all()
    return Walk(*choose(moves, (mutant, point), walk[:2]), offer.archive), offer.place
