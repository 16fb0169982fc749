"""The start and the end of every algorithm that breeds a population and answers with an archive."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.settings import Evolutionary, unevaluated
from jaxmoea.engine.protocols import Genomes, Objectives, Space
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto.selection import members


@stored_as("archive", "objectives", "children")
class State(NamedTuple):
    archive: Genomes
    objectives: Float[Array, "objectives archive"]  # infinite for an empty place
    children: Genomes  # bred, and waiting to be repaired and evaluated


@dataclass(frozen=True, repr=False)
class Archived(Evolutionary):
    def init(self, key: PRNGKeyArray, space: Space) -> State:
        children = space.sample(key, vars(self)["population"])
        stand_ins = take(children, jnp.zeros(vars(self)["archive"], jnp.int32))
        return State(stand_ins, unevaluated(space, stand_ins), children)

    def result(self, state: State, space: Space) -> Genomes:
        return take(state.archive, members(state.objectives))

    def scores(self, state: State, space: Space) -> Objectives:
        return take(state.objectives, members(state.objectives))
