"""Survival, or environmental selection: which of the parents and children go on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Fitness, Population, comparable
from jaxmoea.engine.protocols import Genomes, Objectives, Space
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import ranks
from jaxmoea_kernels.pareto.selection import survive
from jaxmoea_kernels.pareto.strength import environmental_selection, fitness_of

Memory = Any  # arrays that a survival keeps between generations, such as an ideal point, or None
Standing = tuple[Int[Array, " size"], Float[Array, " size"]]  # a rank and a distance


class Ranked(NamedTuple):
    """Survivors, with what a tournament judges them by: a lower rank, then a greater distance."""

    genomes: Genomes
    fitness: Fitness
    rank: Int[Array, " size"]
    distance: Float[Array, " size"]


def ranked(everyone: Population, position: Int[Array, " size"], standing: Standing) -> Ranked:
    """Those at these positions."""
    genomes, fitness = take(everyone, position)
    return Ranked(genomes, fitness, *standing)


class Survival(ABC):
    """A rule that keeps a fixed number of individuals. It judges them by `comparable` points."""

    def init(self, space: Space) -> Memory:
        """What it remembers before the first generation."""
        return None

    @abstractmethod
    def __call__(
        self, key: PRNGKeyArray, everyone: Population, size: int, space: Space, memory: Memory
    ) -> tuple[Ranked, Memory]:
        """So many survivors, and what to remember."""

    def standing(self, points: Objectives, position: Int[Array, " size"]) -> Standing:
        """The rank and distance of survivors that another rule chose: by default, NSGA-II's."""
        rank = ranks(points)
        return take((rank, crowding(points, rank)), position)


@dataclass(frozen=True)
class RankAndCrowding(Survival):
    """NSGA-II's: whole fronts while they fit, then the least crowded of the front that does not."""

    def __call__(
        self, key: PRNGKeyArray, everyone: Population, size: int, space: Space, memory: Memory
    ) -> tuple[Ranked, Memory]:
        position, rank, distance = survive(comparable(everyone.fitness), size)
        return ranked(everyone, position, (rank, distance)), memory


@dataclass(frozen=True)
class StrengthAndDensity(Survival):
    """SPEA2's: the non-dominated, truncated by distance or filled up with the fittest others.

    The rank is the paper's raw fitness, and the distance is that to the k-th nearest neighbour.
    """

    def __call__(
        self, key: PRNGKeyArray, everyone: Population, size: int, space: Space, memory: Memory
    ) -> tuple[Ranked, Memory]:
        position, raw, isolation = environmental_selection(comparable(everyone.fitness), size)
        return ranked(everyone, position, (raw, isolation)), memory

    def standing(self, points: Objectives, position: Int[Array, " size"]) -> Standing:
        _, raw, isolation = fitness_of(points, position)
        return raw, isolation
