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
    """A problem as an algorithm sees it: a coding of its solutions, with operators on that."""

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
        """Genomes near these that keep every rule which `violation` does not measure."""

    def refine(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        """Repaired genomes, bettered by a local method. A space that has none returns them."""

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

    @property
    def twins(self) -> bool:
        """Whether it varies genomes as Deb's real-coded NSGA-II does, and so is a `TwinSpace`."""


class TwinSpace(Space, Protocol):
    """A space in which a pair has two complementary children, and no child copies its parent."""

    def crossing_chance(self, rates: Rates) -> Array:
        """The chance that a child has two parents, given that it is not a copy."""

    def mutate(
        self, key: PRNGKeyArray, genomes: Genomes, rates: Rates, copies: Array | bool = True
    ) -> Genomes:
        """The mutation of `vary` alone. It is sure to change those that are marked as copies."""


class Info(NamedTuple):
    """What one step did, apart from its state."""

    evaluations: Array


class Solver(Protocol):
    """All that the driver needs of an algorithm."""

    @property
    def length(self) -> int:
        """The most steps that a run takes."""

    def init(self, key: PRNGKeyArray, space: Any) -> State: ...

    def step(self, key: PRNGKeyArray, state: State, space: Any) -> tuple[State, Info]: ...

    def finished(self, state: State) -> ArrayLike:
        """Whether to stop early. A constant `False` keeps the test out of the compiled loop."""

    def result(self, state: State, space: Any) -> Genomes:
        """The genomes that the run offers as its answer."""


class ScoringSolver(Solver, Protocol):
    """A solver that works on any `Space`. It offers only feasible genomes, if it has any."""

    def scores(self, state: State, space: Space) -> Objectives:
        """The objectives of `result`, as far as the solver knows them."""

    def answer(self, state: State, space: Space) -> tuple[Genomes, Objectives]:
        """`result`, with objectives that came from the space or from `tell`."""


class AskTellSolver(ScoringSolver, Protocol):
    """A solver whose `step` is `ask`, an evaluation of `state.children`, and `tell`."""

    def ask(self, key: PRNGKeyArray, state: State, space: Space) -> State:
        """The state with its `children` ready to be evaluated."""

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        """The state after the generation. The key is the one that `ask` had."""


class Prepared(NamedTuple):
    algorithm: Solver
    space: Any
    footprint: int  # about how many bytes one run works in, apart from the market
