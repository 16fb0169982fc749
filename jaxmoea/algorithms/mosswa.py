"""MOSSwA: Lwin, Qu and Zheng, "Multi-objective Scatter Search with External Archive for Portfolio
Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, State
from jaxmoea.algorithms.parts.settings import MAX_PAIRED, one_word
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, join, take
from jaxmoea_kernels.arrays.sorting import largest
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import dominates, is_valid
from jaxmoea_kernels.pareto.selection import first_front, members

SUBSETS = ("best", "diverse", "mixed", "any")
Trials = tuple[Genomes, Float[Array, "objectives size"]]


@pytree
@dataclass(frozen=True, repr=False)
class MOSSwA(Archived):
    """Scatter search: combine three of two reference sets, climb from the child, and archive.

    A run takes `population * (1 + moves) * generations` evaluations.

    Args:
        reference: The size of each reference set.
        subsets: Where three parents come from: the "best" set, the "diverse" set, a "mixed"
            share of both, or "any" of these at random for each child.
        moves: Of each child's hill climb.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    archive: int = field(default=100, metadata=STATIC)
    reference: int = field(default=20, metadata=STATIC)
    subsets: str = field(default="any", metadata=STATIC)
    moves: int = 4
    genome: str = field(default="scatter", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("archive", 3, MAX_PAIRED)
        self._whole("reference", 3, self.archive)
        self._whole("moves", 0, 10_000)
        vars(self).update(subsets=one_word("subsets", self.subsets, SUBSETS))
        super().__post_init__()

    @property
    def _idled(self) -> dict[str, tuple[str, ...]]:
        """Three real vectors are combined by their difference, and not by SBX."""
        own = {"genome='real'": ("crossover_eta",)} if self.genome == "real" else {}
        return super()._idled | own

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        repair_key, climb_key, best_key, subset_key, combine_key = random.split(key, 5)
        children = space.repair(repair_key, state.children)
        trials = self.improve(climb_key, (children, space.evaluate(children)), space)
        everyone, objectives = join((state.archive, state.objectives), trials)
        position, archived = first_front(objectives, self.archive)

        draws = random.uniform(best_key, (self.archive,))
        references = reference_sets(objectives, position, archived, self.reference, draws)
        draws = random.uniform(subset_key, (6, self.population))
        first, second, third = (
            take(everyone, each) for each in take(references, self.three_parents(draws))
        )
        children = space.combine(combine_key, (first, second, third), self._rates)
        evaluations = jnp.asarray(self.population * (1 + self.moves), jnp.int32)
        return State(take(everyone, position), archived, children), Info(evaluations)

    def improve(self, key: PRNGKeyArray, start: Trials, space: Space) -> Trials:
        """Each start and the end of its climb, with infinite objectives for one the other beats."""

        def move(number: Array, here: Trials) -> Trials:
            mutation_key, repair_key = random.split(random.fold_in(key, number), 2)
            mutants = space.repair(repair_key, space.mutate(mutation_key, here[0], self._rates))
            objectives = space.evaluate(mutants)
            return choose(dominates(here[1], objectives), here, (mutants, objectives))

        end = lax.fori_loop(jnp.int32(0), jnp.asarray(self.moves, jnp.int32), move, start)
        genomes, objectives = join(start, end)
        return genomes, jnp.where(
            dominates(join(end[1], start[1]), objectives), jnp.inf, objectives
        )

    def three_parents(self, draws: Float[Array, "6 size"]) -> Int[Array, "3 size"]:
        """Positions in both reference sets: three of a subset that takes some from the first."""
        size = self.reference
        variant = (
            SUBSETS.index(self.subsets) if self.subsets != "any" else random.below(draws[0], 3)
        )
        from_best = jnp.where(variant == 2, random.below(draws[1], size + 1), size * (1 - variant))
        place = random.distinct_three(draws[2:5], size)
        return (place + random.below(draws[5], size)) % size + jnp.where(place < from_best, 0, size)


def reference_sets(
    objectives: Float[Array, "objectives n"],
    position: Int[Array, " archive"],
    archived: Float[Array, "objectives archive"],
    size: int,
    draws: Float[Array, " archive"],
) -> Int[Array, " both"]:
    """Random members of the archive, then the least crowded of all that differ from those."""
    best = take(members(archived), largest(jnp.where(is_valid(archived), draws, -1), size))
    best = take(position, best)
    taken = (objectives[:, None] == take(objectives, best)[:, :, None]).all(0).any(0)
    rest = jnp.where(taken, jnp.inf, objectives)
    distance = jnp.where(is_valid(rest), crowding(rest, jnp.zeros(len(taken), jnp.int32)), -1)
    return jnp.concatenate([best, take(members(objectives), largest(distance, size))])
