"""The start and the end of every algorithm that breeds a population and answers with an archive."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Fitness, Population, archived, unevaluated
from jaxmoea.algorithms.parts.settings import Evolutionary
from jaxmoea.engine.protocols import Genomes, Objectives, Space
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto.selection import members


@stored_as("archive", "objectives", "children")
class ArchiveState(NamedTuple):
    archive: Genomes
    fitness: Fitness
    children: Genomes  # bred, and waiting to be repaired and evaluated

    @property
    def objectives(self) -> Objectives:
        """Users' loops may read these from a `Search`'s state."""
        return self.fitness.objectives

    @property
    def members(self) -> Population:
        return Population(self.archive, self.fitness)


class Archived(Evolutionary):
    """An algorithm whose archive has a fixed number of places, all empty at first."""

    archive: int

    def init(self, key: PRNGKeyArray, space: Space) -> ArchiveState:
        children = space.sample(key, self.population)
        stand_ins = take(children, jnp.zeros(self.archive, jnp.int32))
        return ArchiveState(stand_ins, unevaluated(space, stand_ins), children)

    def _found(self, state: ArchiveState, space: Space) -> Population:
        return without_gaps(state.members)


def archive_of(
    everyone: Population, position: Int[Array, " archive"], points: Objectives
) -> Population:
    """The individuals that a kernel chose by their `comparable` points, which it holds there."""
    return Population(
        take(everyone.genomes, position), archived(everyone.fitness, position, points)
    )


def without_gaps(archive: Population) -> Population:
    """An archive with a member standing in for each empty place."""
    return take(archive, members(archive.fitness.objectives))
