"""A run that ends with objectives as well as genomes."""

from dataclasses import dataclass
from typing import Any

from jaxtyping import ArrayLike, PRNGKeyArray

from jaxmoea.engine.protocols import Genomes, Info, Objectives, Space, State
from jaxmoea.engine.pytrees import pytree


@pytree
@dataclass(frozen=True)
class Scored:
    """The same solver, with its whole `answer` as the `result` that the driver hands back."""

    algorithm: Any  # a `ScoringSolver`

    @property
    def length(self) -> int:
        return self.algorithm.length

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        return self.algorithm.init(key, space)

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        return self.algorithm.step(key, state, space)

    def finished(self, state: State) -> ArrayLike:
        return self.algorithm.finished(state)

    def result(self, state: State, space: Space) -> tuple[Genomes, Objectives]:
        return self.algorithm.answer(state, space)
