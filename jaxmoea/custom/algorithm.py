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
from jaxmoea.errors import InputError
from jaxmoea_kernels.arrays import random

Rows = Float[Array, "size variables"]


class VectorSpace:
    """A problem as a user's algorithm sees it: vectors, with a row for each individual.

    A portfolio's vector has a weight for each asset of the market.

    Attributes:
        lower, upper: The bounds of each variable.
        objectives: How many there are.
    """

    def __init__(self, space: Any) -> None:
        self._space, self.objectives = space, space.shapes.objectives
        self.lower, self.upper = space.bounds

    def sample(self, key: PRNGKeyArray, size: int) -> Rows:
        """Random feasible individuals."""
        sample_key, repair_key = random.split(key, 2)
        genomes = self._space.repair(repair_key, self._space.sample(sample_key, size))
        return self._space.variables(genomes).T

    def vary(self, key: PRNGKeyArray, mothers: Rows, fathers: Rows) -> Rows:
        """A child of each pair, by NSGA-II's default crossover and mutation."""
        rows = (jnp.asarray(each, self.lower.dtype) for each in (mothers, fathers))
        parents = (self._space.from_vectors(each.T) for each in rows)
        return self._space.variables(self._space.vary(key, *parents, rates_of(NSGA2()))).T


class Algorithm(ABC):
    """The base of your own algorithm: a dataclass of settings, with `generations` among them.

    The state is any pytree of arrays whose shapes do not change. Settings of the type `float` are
    traced, so that a sweep batches their values. The others are compiled in.
    """

    generations: int

    @abstractmethod
    def init(self, key: PRNGKeyArray, space: VectorSpace) -> Any:
        """The state before anything has been evaluated."""

    @abstractmethod
    def ask(self, key: PRNGKeyArray, state: Any, space: VectorSpace) -> tuple[Rows, Any]:
        """The individuals to evaluate next, and the state. They need not be feasible."""

    @abstractmethod
    def tell(self, key: PRNGKeyArray, state: Any, variables: Rows, objectives: Array) -> Any:
        """The next state, given those individuals as repaired, and their objectives."""

    @abstractmethod
    def result(self, state: Any) -> tuple[Rows, Array]:
        """The variables and the objectives of the individuals that are the answer."""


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
