"""What an algorithm and a search space know of each other.

Both are pytrees: sizes and the choice of operators are static, and every number is traced. In
every array of a population, the individuals lie along the last axis.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

Genomes = Any  # a pytree whose form only its space knows
State = Any  # a NamedTuple of arrays whose form only its algorithm knows
Scalar = float | Array
Objectives = Float[Array, "objectives size"]  # all infinite for an individual that has none


class Rates(NamedTuple):
    """How much `vary` changes. A rate that a space has no use for is None."""

    crossover: Scalar  # the chance that a child has two parents
    crossover_eta: Scalar
    mutation: Scalar  # the chance that a child mutates, or each of its genes
    mutation_eta: Scalar
    swap: Scalar  # the chance that a child's set of items mutates
    step: Scalar  # the size of a mutation that is not polynomial


class Shapes(NamedTuple):
    """All that a user's function sees of a problem."""

    variables: int
    objectives: int
    dtype: str

    def examples(self, *shape: int) -> np.ndarray:
        return np.random.RandomState(0).uniform(size=shape).astype(self.dtype)


class Space(Protocol):
    def sample(self, key: PRNGKeyArray, size: int) -> Genomes:
        """Random genomes, not yet repaired."""

    def vary(self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates) -> Genomes:
        """One child of each pair, crossed and mutated, and not yet repaired.

        If the second half of the pairs is the first with the parents exchanged, a crossover that
        has two complementary children makes both.
        """

    def combine(
        self, key: PRNGKeyArray, parents: tuple[Genomes, Genomes, Genomes], rates: Rates
    ) -> Genomes:
        """`vary` for three parents. A space that cannot use the third ignores it."""

    def mutate(self, key: PRNGKeyArray, genomes: Genomes, rates: Rates) -> Genomes:
        """The mutation of `vary` alone."""

    def repair(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        """Feasible genomes near these."""

    def evaluate(self, genomes: Genomes) -> Objectives:
        """Two or more, all to be minimized."""

    def variables(self, genomes: Genomes) -> Float[Array, "variables size"]:
        """What repaired genomes stand for, as vectors."""

    def from_vectors(self, vectors: Float[Array, "variables size"]) -> Genomes:
        """Genomes that stand for about these vectors, not yet repaired."""

    def violation(self, genomes: Genomes) -> Float[Array, " size"] | None:
        """How far repaired genomes are from feasible: 0 if they are. None if they always are."""

    @property
    def bounds(self) -> tuple[Float[Array, " variables"], Float[Array, " variables"]]:
        """The least and the greatest value of each variable."""

    @property
    def shapes(self) -> Shapes: ...

    @property
    def is_plain(self) -> bool:
        """Whether a vector says all that a genome does."""


class Info(NamedTuple):
    """What one step did, apart from its state."""

    evaluations: Array


class Solver(Protocol):
    @property
    def length(self) -> int:
        """The most steps that a run takes."""

    def init(self, key: PRNGKeyArray, space: Any) -> State: ...

    def step(self, key: PRNGKeyArray, state: State, space: Any) -> tuple[State, Info]: ...

    def finished(self, state: State) -> ArrayLike:
        """Whether to stop early. A constant `False` keeps the test out of the compiled loop."""

    def result(self, state: State, space: Any) -> Genomes:
        """The genomes that the run offers as its answer."""


class Prepared(NamedTuple):
    algorithm: Solver
    space: Any
    footprint: int  # about how many bytes one run works in, apart from the market
