"""The default genome: slots, with some children guided by marginal risk and return.

Blind mutation changes one of K holdings, and crossover with a distant mate upsets half of them.
Among many holdings that seldom betters a good portfolio, and least of all at the frontier's ends.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Rates, Scalar
from jaxmoea.engine.pytrees import on_host, pytree
from jaxmoea.portfolio.encodings.marginal import MarginalMove, by_falling_mean
from jaxmoea.portfolio.encodings.slots import PortfolioSpace, single_precision
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.rules.device import look_up
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import materialize, stable_sum, take
from jaxmoea_kernels.arrays.sorting import lexicographic_order

FEWEST_SLOTS = 16  # with fewer, guidance would take much of a generation and of its compilation
ONE_IN = 12  # of the children is guided
# The shares of those that seek the least risk and the highest return. The first is the harder.
CAUTIOUS, BOLD = 1 / 4, 1 / 8


class Guided(NamedTuple):
    """Some children of a population."""

    column: Int[Array, " guided"]
    place: Float[Array, " guided"]  # along the frontier from 0 to 1, or beyond for one of its ends


@pytree
@dataclass(frozen=True)
class GuidedSpace(PortfolioSpace):
    """Each rate holds for the children as a whole. The guided are first to mutate, last to mate."""

    boldest: Int[Array, " assets"] | None = None  # None if no child is guided

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Self:
        space = super().of(problem, **settings)
        if len(space.anchor) < FEWEST_SLOTS:
            return space
        return replace(space, boldest=on_host(by_falling_mean(space.table, space.market)))

    def vary(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        if not self._guides(mothers):
            return super().vary(key, mothers, fathers, rates)
        choice_key, cross_key, mutation_key = random.split(key, 3)
        guided, rates = self._chosen(choice_key, mothers), single_precision(rates)
        size = mothers.assets.shape[1]
        usual, own = _first_and_rest(rates.crossover, 1 - len(guided.column) / size)
        chance = jnp.full(size, usual).at[guided.column].set(own, unique_indices=True)
        children = self.cross(cross_key, mothers, fathers, rates._replace(crossover=chance))
        return self._mutants(mutation_key, materialize(children), guided, rates)

    def mutate(self, key: PRNGKeyArray, genomes: Holdings, rates: Rates) -> Holdings:
        if not self._guides(genomes):
            return super().mutate(key, genomes, rates)
        choice_key, mutation_key = random.split(key, 2)
        guided = self._chosen(choice_key, genomes)
        return self._mutants(mutation_key, genomes, guided, single_precision(rates))

    def _guides(self, genomes: Holdings) -> bool:
        return self.boldest is not None and genomes.assets.shape[1] >= ONE_IN

    def _chosen(self, key: PRNGKeyArray, genomes: Holdings) -> Guided:
        """Evenly spaced in the order of their returns, with some at each end, and none twice."""
        size = genomes.assets.shape[1]
        turn = jnp.arange(size // ONE_IN, dtype=jnp.int32)
        place = (turn.astype(jnp.float32) + random.uniform(key, (1,))) * (1 / len(turn))
        place = (place - CAUTIOUS) * (1 / (1 - CAUTIOUS - BOLD))
        rank = jnp.clip((place * size).astype(jnp.int32), turn, size - len(turn) + turn)
        returns = stable_sum(look_up(self.market.mean, genomes.assets) * genomes.amounts)
        return Guided(take(lexicographic_order(returns[None]), rank), place)

    def _mutants(
        self, key: PRNGKeyArray, genomes: Holdings, guided: Guided, rates: Rates
    ) -> Holdings:
        assert self.boldest is not None
        blind_key, guided_key = random.split(key, 2)
        share = len(guided.column) / genomes.assets.shape[1]
        own_swap, swap = _first_and_rest(rates.swap, share)
        own_mutation, mutation = _first_and_rest(rates.mutation, share)
        blind = super().mutate(blind_key, genomes, rates._replace(swap=swap, mutation=mutation))
        move = MarginalMove(self.market, self.table, self.boldest)
        moved = move(guided_key, take(genomes, guided.column), guided.place, own_swap, own_mutation)
        return jax.tree.map(
            lambda many, few: many.at[:, guided.column].set(few, unique_indices=True), blind, moved
        )


def _first_and_rest(rate: Scalar, share: float) -> tuple[Scalar, Scalar]:
    """The chances, not cut off at 0 and 1, of a share that goes first and of the others."""
    return rate * (1 / share), 1 - (1 - rate) * (1 / (1 - share))
