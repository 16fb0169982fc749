"""Algorithms that evaluate their children once a generation, and so can be asked and told."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Fitness, Population, unevaluated
from jaxmoea.algorithms.parts.selection import MatingSelection
from jaxmoea.algorithms.parts.settings import Evolutionary
from jaxmoea.algorithms.parts.survival import Memory, Survival
from jaxmoea.engine.protocols import Genomes, Info, Objectives, Space, State
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random


@stored_as("parents", "objectives", "children", "memory")
class Generation(NamedTuple):
    """The state of an algorithm that has no archive."""

    parents: Genomes
    fitness: Fitness
    children: Genomes  # bred, and waiting to be repaired and evaluated
    memory: Memory = None  # the survival's

    @property
    def objectives(self) -> Objectives:
        """Users' loops may read these from a `Search`'s state."""
        return self.fitness.objectives

    @property
    def members(self) -> Population:
        return Population(self.parents, self.fitness)


def first_generation(
    key: PRNGKeyArray, space: Space, size: int, memory: Memory = None
) -> Generation:
    """Random children, whose parents are stand-ins that rank last."""
    children = space.sample(key, size)
    return Generation(children, unevaluated(space, children), children, memory)


def repaired(key: PRNGKeyArray, state: State, space: Space) -> State:
    """The state with its children repaired. It takes the first of the key's splits."""
    return state._replace(children=space.repair(random.split(key, 1)[0], state.children))


class Generational(Evolutionary):
    """An algorithm that runs on the selection and the survival that it is given, or its paper's.

    `ask` takes the first of a key's splits, and `tell` the others, so one key serves both.
    """

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        state = self.ask(key, state, space)
        state = self.tell(key, state, space.evaluate(state.children), space)
        return state, Info(jnp.int32(self.population))

    def ask(self, key: PRNGKeyArray, state: State, space: Space) -> State:
        """Make the state's `children` ready to be evaluated. `Search.ask` calls it.

        Args:
            key: The generation's key.
            state: What `init` or `tell` gave.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> search, key = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20)), jax.random.key(0)
            >>> variables, state = search.ask(key, search.init(key))
            >>> variables.shape
            (20, 4)
        """
        return repaired(key, state, space)

    def tell(self, key: PRNGKeyArray, state: State, objectives: Objectives, space: Space) -> State:
        """Take in the children's objectives, and breed the next children. `Search.tell` calls it.

        Args:
            key: The key that `ask` had.
            state: What `ask` gave.
            objectives: A column for each child.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> search, key = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20)), jax.random.key(0)
            >>> variables, state = search.ask(key, search.init(key))
            >>> state = search.tell(key, state, variables[:, :2])
        """
        raise NotImplementedError

    def _usual_selection(self) -> MatingSelection:
        raise NotImplementedError

    def _usual_survival(self) -> Survival:
        raise NotImplementedError

    @property
    def _selection(self) -> MatingSelection:
        return self.selection or self._usual_selection()

    @property
    def _survival(self) -> Survival:
        return self.survival or self._usual_survival()


def usual_survival(algorithm: Generational) -> Survival:
    """The survival of its paper."""
    return algorithm._usual_survival()  # noqa: SLF001
