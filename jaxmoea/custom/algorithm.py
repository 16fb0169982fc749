"""What a user's own algorithm is, and what it is given."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.settings import MAX_GENERATIONS, rates_of
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.engine.protocols import Space
from jaxmoea.errors import InputError
from jaxmoea_kernels.arrays import random

Rows = Float[Array, "size variables"]


class VectorSpace:
    """A problem as a user's algorithm sees it: vectors, with a row for each individual.

    A portfolio's vector has a weight for each asset of the market.

    Attributes:
        lower: The least value of each variable.
        upper: The greatest value of each variable.
        objectives: How many objectives there are.
    """

    def __init__(self, space: Space) -> None:
        self._space, self.objectives = space, space.shapes.objectives
        self.lower, self.upper = space.bounds

    def sample(self, key: PRNGKeyArray, size: int) -> Rows:
        """Draw random individuals, repaired.

        Args:
            key: A random key.
            size: How many rows to draw.
        """
        sample_key, repair_key = random.split(key, 2)
        genomes = self._space.repair(repair_key, self._space.sample(sample_key, size))
        return self._space.variables(genomes).T

    def vary(self, key: PRNGKeyArray, mothers: Rows, fathers: Rows) -> Rows:
        """Breed a child of each pair, by NSGA-II's default crossover and mutation.

        On a box problem, the crossover of row i + n/2 uses the random numbers of row i. If those
        two rows have the same parents, exchanged, their children are SBX's two.

        Args:
            key: A random key.
            mothers: A row for each of n children.
            fathers: As many rows.

        Returns:
            The children, not yet repaired.
        """
        rows = (jnp.asarray(each, self.lower.dtype) for each in (mothers, fathers))
        hers, his = (self._space.from_vectors(each.T) for each in rows)
        return self._space.variables(self._space.vary(key, hers, his, rates_of(NSGA2()))).T


class Algorithm(ABC):
    """The base of your own algorithm, which then works in `solve`, `sweep` and `Search`.

    Subclass it as a dataclass of settings, with `generations` among them, and write the four
    methods so that JAX can trace them. Settings of the type `float` are traced, so that a sweep
    batches their values. The others are compiled in. Every objective is minimized.

    An individual is a row of floats; a portfolio has a weight for each asset of the market. The
    `space` that `init` and `ask` are given has:

    - `lower` and `upper`, the bounds of each variable, and `objectives`, the count of those;
    - `sample(key, size)`, which gives so many random rows, repaired;
    - `vary(key, mothers, fathers)`, which gives a child of each pair of rows, by NSGA-II's default
      crossover and mutation.

    Attributes:
        generations: How many times `ask` and `tell` are called.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class RandomSearch(jm.Algorithm):
        ...     generations: int = 10
        ...
        ...     def init(self, key, space):
        ...         return space.sample(key, 20), jnp.full((20, space.objectives), jnp.inf)
        ...
        ...     def ask(self, key, state, space):
        ...         return space.sample(key, 20), state
        ...
        ...     def tell(self, key, state, variables, objectives):
        ...         wins = (objectives <= state[1]).all(1, keepdims=True)
        ...         kept = jnp.where(wins, variables, state[0])
        ...         return kept, jnp.where(wins, objectives, state[1])
        ...
        ...     def result(self, state):
        ...         return state
        >>> jm.solve(jm.benchmark("zdt1", 4), RandomSearch()).variables.shape[1]
        4
    """

    generations: int

    @abstractmethod
    def init(self, key: PRNGKeyArray, space: VectorSpace) -> Any:
        """Make the state before anything has been evaluated.

        Args:
            key: A random key. The state needs none, since every call gets a new one.
            space: The problem, as the class's docstring describes it.

        Returns:
            Any pytree of arrays, whose shapes never change.

        Examples:
            >>> def init(self, key, space):
            ...     return space.sample(key, 20), jnp.full((20, space.objectives), jnp.inf)
        """

    @abstractmethod
    def ask(self, key: PRNGKeyArray, state: Any, space: VectorSpace) -> tuple[Rows, Any]:
        """Choose the individuals to evaluate next.

        Args:
            key: A random key.
            state: What `init` or `tell` gave.
            space: The problem, as the class's docstring describes it.

        Returns:
            A row of variables for each individual, and the state. The rows need not be feasible.

        Examples:
            >>> def ask(self, key, state, space):
            ...     parents, _ = state
            ...     return space.vary(key, parents, parents[::-1]), state
        """

    @abstractmethod
    def tell(self, key: PRNGKeyArray, state: Any, variables: Rows, objectives: Array) -> Any:
        """Take in the individuals that were asked for, with their objectives.

        Args:
            key: A random key.
            state: What `ask` gave.
            variables: The rows that `ask` gave, as repaired.
            objectives: A row for each. It is infinite where an objective was not finite. For an
                individual that repair left infeasible, it is a penalty above 1e9 that grows with
                the violation.

        Returns:
            The next state.

        Examples:
            >>> def tell(self, key, state, variables, objectives):
            ...     return variables, objectives  # children replace their parents
        """

    @abstractmethod
    def result(self, state: Any) -> tuple[Rows, Array]:
        """Give the individuals that are the answer. They may include dominated ones.

        Args:
            state: What `tell` last gave.

        Returns:
            Their variables and their objectives, with a row for each.

        Examples:
            >>> def result(self, state):
            ...     variables, objectives = state
            ...     return variables, objectives
        """


def settings_of(algorithm: Any) -> dict[str, Any]:
    """The fields that are numbers, words or booleans."""
    if not dataclasses.is_dataclass(algorithm) or not hasattr(algorithm, "generations"):
        raise InputError(
            f"{type(algorithm).__name__} must be a dataclass with a field named generations. "
            "Put @dataclasses.dataclass(frozen=True) above it."
        )
    whole_number("generations", algorithm.generations, 1, MAX_GENERATIONS)
    settings = {}
    for field in dataclasses.fields(algorithm):
        value = getattr(algorithm, field.name)
        if field.init and field.type in (float, "float"):
            settings[field.name] = real_number(field.name, value)
        elif field.init and isinstance(value, int | float | str | np.generic):
            settings[field.name] = np.asarray(value).item()
    return settings
