"""MOSSwA: Lwin, Qu and Zheng, "Multi-objective Scatter Search with External Archive for Portfolio
Optimization".
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.archives import Archived, ArchiveState, archive_of
from jaxmoea.algorithms.parts.fitness import Population, comparable, comparable_sets, evaluated
from jaxmoea.algorithms.parts.settings import MAX_PAIRED
from jaxmoea.common.checks import one_of, settle
from jaxmoea.engine.protocols import Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, join, take
from jaxmoea_kernels.arrays.sorting import largest
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import dominates, is_valid
from jaxmoea_kernels.pareto.selection import first_front, members

SUBSETS = ("best", "diverse", "mixed", "any")


@pytree
@dataclass(frozen=True, repr=False)
class MOSSwA(Archived):
    """Scatter search: combine three of two reference sets, climb from the child, and archive.

    A run takes `population * (1 + moves) * generations` evaluations.

    Args:
        population: How many children each generation has, from 2 to 10,000.
        archive: The most non-dominated solutions that are kept, from 3 to 10,000.
        reference: The size of each of the two reference sets, from 3 to `archive`. The best set is
            drawn from the archive, and the diverse set is the least crowded of the others.
        subsets: Where three parents come from: the "best" set, the "diverse" set, a "mixed"
            share of both, or "any" of these at random for each child.
        moves: How many mutations each child's hill climb tries.

    Examples:
        >>> jm.MOSSwA(20, 10, moves=2).genome
        'scatter'
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 200
    _: KW_ONLY
    archive: int = field(default=100, metadata=STATIC)
    reference: int = field(default=20, metadata=STATIC)
    subsets: str = field(default="any", metadata=STATIC)
    moves: int = 4
    genome: str | Genome = field(default="scatter", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("population", 2, MAX_PAIRED)
        self._whole("archive", 3, MAX_PAIRED)
        self._whole("reference", 3, self.archive)
        self._whole("moves", 0, 10_000)
        settle(self, subsets=one_of("subsets", str(self.subsets), SUBSETS))
        super().__post_init__()

    @property
    def _idled(self) -> dict[str, tuple[str, ...]]:
        """Three real vectors are combined by their difference, and not by SBX."""
        own = {"genome='real'": ("crossover_eta",)} if self.genome == "real" else {}
        return super()._idled | own

    def step(
        self, key: PRNGKeyArray, state: ArchiveState, space: Space
    ) -> tuple[ArchiveState, Info]:
        repair_key, climb_key, best_key, subset_key, combine_key = random.split(key, 5)
        children = space.repair(repair_key, state.children)
        trials = self.improve(climb_key, evaluated(space, children), space)
        everyone = join(state.members, trials)
        points = comparable(everyone.fitness)
        position, archived = first_front(points, self.archive)

        draws = random.uniform(best_key, (self.archive,))
        references = reference_sets(points, position, archived, self.reference, draws)
        draws = random.uniform(subset_key, (6, self.population))
        first, second, third = (
            take(everyone.genomes, each) for each in take(references, self.three_parents(draws))
        )
        children = space.combine(combine_key, (first, second, third), self._rates)
        evaluations = jnp.asarray(self.population * (1 + self.moves), jnp.int32)
        return ArchiveState(*archive_of(everyone, position, archived), children), Info(evaluations)

    def improve(self, key: PRNGKeyArray, start: Population, space: Space) -> Population:
        """Climb from each child, by every mutation that its present point does not dominate.

        This is the paper's improvement method, and `step` calls it.

        Args:
            key: A random key.
            start: The children, with their fitness.
            space: The problem, as the engine has prepared it.

        Returns:
            Each start and the end of its climb. One that the other dominates is an empty place.

        Examples:
            >>> no_climb = jm.MOSSwA(moves=0)
        """

        def move(number: Array, here: Population) -> Population:
            mutation_key, repair_key = random.split(random.fold_in(key, number), 2)
            mutants = space.mutate(mutation_key, here.genomes, self._rates)
            there = evaluated(space, space.repair(repair_key, mutants))
            return choose(dominates(*comparable_sets(here.fitness, there.fitness)), here, there)

        end = lax.fori_loop(jnp.int32(0), jnp.asarray(self.moves, jnp.int32), move, start)
        first, last = comparable_sets(start.fitness, end.fitness)
        beaten = dominates(join(last, first), join(first, last))
        genomes, fitness = join(start, end)
        objectives = jnp.where(beaten, jnp.inf, fitness.objectives)
        return Population(genomes, fitness._replace(objectives=objectives))

    def three_parents(self, draws: Float[Array, "6 size"]) -> Int[Array, "3 size"]:
        """Choose three different parents for each child. This is the paper's subset generation.

        Args:
            draws: Six rows of uniform random numbers, with a column for each child.

        Returns:
            Positions in the best reference set, followed by the diverse one.

        Examples:
            >>> parents = jm.MOSSwA(subsets="best").three_parents(jnp.full((6, 1), 0.5))
            >>> bool((parents < 20).all())
            True
        """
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
