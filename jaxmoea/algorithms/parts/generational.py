"""Algorithms that evaluate their children once a generation, and so can be asked and told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.algorithms.parts.settings import Evolutionary
from jaxmoea.custom.operators import selected
from jaxmoea.engine.protocols import Genomes, Info, Objectives, Space
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto.selection import mates, shuffled_pairs

Parents = tuple[Int[Array, " size"], Int[Array, " size"]] | Int[Array, "2 size"]


@dataclass(frozen=True, repr=False)
class Generational(Evolutionary):
    """`ask` takes the first of a key's splits, and `tell` the others, so one key serves both."""

    def step(self, key: PRNGKeyArray, state: Any, space: Space) -> tuple[Any, Info]:
        state = self.ask(key, state, space)
        state = self.tell(key, state, space.evaluate(state.children), space)
        return state, Info(jnp.int32(vars(self)["population"]))

    def ask(self, key: PRNGKeyArray, state: Any, space: Space) -> Any:
        """The state with its `children` ready to be evaluated."""
        return state._replace(children=space.repair(random.split(key, 1)[0], state.children))

    def tell(self, key: PRNGKeyArray, state: Any, objectives: Objectives, space: Space) -> Any:
        """Take in the children's objectives, and breed the next."""
        raise NotImplementedError

    def _bred(
        self,
        keys: tuple[PRNGKeyArray, PRNGKeyArray],
        space: Space,
        genomes: Genomes,
        objectives: Float[Array, "objectives n"],
        select: Callable[[PRNGKeyArray], Parents],
    ) -> Genomes:
        """Children of those that the user's selection picks, or else the algorithm's."""
        if self.selection is None:
            mothers, fathers = select(keys[0])
        else:
            size = vars(self)["population"]
            mothers, fathers = selected(self.selection, keys[0], space, genomes, objectives, size)
        return space.vary(keys[1], take(genomes, mothers), take(genomes, fathers), self._rates)


def breeds_twins(space: Space) -> bool:
    """Whether the space's crossover has two complementary children, as that of real vectors has."""
    return getattr(space, "twins", False)


def couples(key: PRNGKeyArray, among: int, size: int, judge: Callable[[Array], Array]) -> Parents:
    """The mating of Deb's own code: all enter equally many tournaments, and a pair has twins."""
    draws = random.uniform(key, (-(-2 * size // among), among))
    winners = judge(shuffled_pairs(draws, size))
    # Winners of adjacent tournaments mate. Within a round of those, none can meet itself.
    pool = jnp.concatenate([winners[::2], winners[1::2]])
    return pool, mates(pool)
