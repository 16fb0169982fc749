"""A selection bit and a weight for every asset, from Lwin, Qu and Zheng, "Multi-objective Scatter
Search with External Archive for Portfolio Optimization".

`SelectionSpace` has the operators of the paper's three rivals, and `ScatterSpace` its own. Repair
leaves no weight outside the selection, so the two vectors are stored as slots.
"""

from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import pytree
from jaxmoea.portfolio.encodings.parts import heaviest
from jaxmoea.portfolio.encodings.slots import Keys, PortfolioSpace, single_precision
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, count, materialize, pick, stable_sum
from jaxmoea_kernels.variation.budgets import share_out_capped
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx
from jaxmoea_kernels.variation.sets import EMPTY, top_items

FILLS = ("return", "deviation", "correlation", "any")
Weights = Float[Array, "assets size"]


@pytree
@dataclass(frozen=True)
class SelectionSpace(PortfolioSpace):
    def sample(self, key: PRNGKeyArray, size: int) -> Holdings:
        set_key, amount_key = random.split(key, 2)
        assets = super().sample(set_key, size).assets
        amounts = self.table.budget * random.uniform(amount_key, assets.shape)
        return Holdings(assets, jnp.where(assets == EMPTY, 0, amounts))

    def repair(self, key: PRNGKeyArray, genomes: Holdings) -> Holdings:
        """Normalize, and if that breaks a bound, use Chang's repair."""
        budget = self.table.budget

        def decode(assets: Array, lower: Array, upper: Array, _: object) -> Array:
            amounts = jnp.where(assets == EMPTY, 0, genomes.amounts)
            amounts = materialize(amounts * (budget / jnp.maximum(stable_sum(amounts), 1e-20)))
            within = ((lower <= amounts) & (amounts <= upper)).all(0)
            return jnp.where(within, amounts, share_out_capped(amounts, lower, upper, budget))

        return materialize(self._repaired(key, genomes, decode))

    def vary(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        """Uniform crossover of the bits, and SBX of half the weights."""
        rates = single_precision(rates)
        pair_key, gene_key, mutation_key = random.split(key, 3)
        hers, his = materialize((self._in_full(mothers), self._in_full(fathers)))
        mated = random.uniform(pair_key, hers.shape[1:]) < rates.crossover
        bit_coin, coin, spread = random.uniform(gene_key, (3, *hers.shape))
        blend = sbx(hers, his, 0.0, 1.0, rates.crossover_eta, spread, coin < 0.25)
        selected = jnp.where(mated & (bit_coin < 0.5), his, hers) > 0
        weights = materialize(jnp.where(mated & (coin < 0.5), blend, hers))
        return self._mutated(mutation_key, selected, weights, rates)

    def _mutate(self, keys: Keys, genomes: Holdings, rates: Rates) -> Holdings:
        weights = self._in_full(genomes)
        return self._mutated(keys[0], weights > 0, weights, rates)

    def _mutated(
        self, key: PRNGKeyArray, selected: Array, weights: Weights, rates: Rates
    ) -> Holdings:
        """Each bit flips, and each weight mutates, with a chance of `mutation` in N."""
        dense_key, slot_key = random.split(key, 2)
        chance = rates.mutation / len(weights)
        flip, fresh = random.uniform(dense_key, (2, *weights.shape))
        selected ^= flip < chance
        # With no weight of its own, a newcomer would be the first to go from a full portfolio.
        weights = jnp.where(selected & (weights == 0), fresh * weights.max(0), weights)
        assets, amounts = heaviest(self.table, self.anchor, weights, selected)
        mutates, draw = random.uniform(slot_key, (2, *assets.shape))
        moved = polynomial_mutation(amounts, 0.0, self.table.budget, rates.mutation_eta, draw)
        return Holdings(assets, jnp.where(mutates < chance, moved, amounts))


@pytree
@dataclass(frozen=True)
class ScatterSpace(SelectionSpace):
    fill: int  # a position in FILLS

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Self:
        return super().of(problem, fill=FILLS.index(settings["fill"]))

    def vary(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        """For algorithms that select pairs: a neighbouring pair lends the third parent."""
        cross_key, mutation_key = random.split(key, 2)
        lent = Holdings(*(jnp.roll(part, 1, axis=-1) for part in fathers))
        children = self.combine(cross_key, (lent, fathers, mothers), rates)
        return self.mutate(mutation_key, children, rates)

    def combine(
        self, key: PRNGKeyArray, parents: tuple[Holdings, Holdings, Holdings], rates: Rates
    ) -> Holdings:
        """The assets that two of three hold, with differential weights; then others by a rule."""
        table, slots = self.table, len(self.anchor)
        child_key, asset_key, slot_key = random.split(key, 3)
        first, second, third = materialize([self._in_full(parent) for parent in parents])
        chance, how_many, rule = random.uniform(child_key, (3, first.shape[1]))
        eligibility = table.eligibility(self.anchor)
        potential = (count(jnp.stack([first, second, third]) > 0) >= 2) | (eligibility > 0)
        lottery = 2 + 2 * eligibility + random.uniform(asset_key, first.shape)
        appeal = self._appeal(rule, potential) + eligibility
        least = jnp.clip(count(potential), table.fewest, table.most)
        wanted = least + random.below(how_many, table.most - least + 1)
        everything = jnp.broadcast_to(jnp.arange(len(first), dtype=jnp.int32)[:, None], first.shape)
        assets, row = top_items(
            everything, materialize(jnp.where(potential, lottery, appeal)), wanted, slots
        )

        scale = random.uniform(slot_key, assets.shape)
        inherited, base, difference = pick((potential, third, first - second), row)
        weights = jnp.where(inherited, jnp.maximum(base + scale * difference, 0), scale)
        children = Holdings(assets, jnp.where(assets == EMPTY, 0, weights * table.budget))
        return choose(chance < single_precision(rates).crossover, children, parents[2])

    def _appeal(self, draw: Array, potential: Array) -> Weights:
        """Each asset's merit under each child's fill rule, from -1 to 1."""
        deviation = jnp.sqrt(self.market.quadratic.diagonal())
        inverse = jnp.where(deviation > 0, 1 / deviation, 0)
        chosen = jnp.where(potential, inverse[:, None], 0)
        correlation = inverse[:, None] * self.market.quadratic.times(chosen)
        by_rule = [
            self.market.mean[:, None] * (1 / jnp.maximum(abs(self.market.mean).max(), 1e-30)),
            -deviation[:, None] * (1 / jnp.maximum(deviation.max(), 1e-30)),
            -correlation / jnp.maximum(count(potential), 1).astype(jnp.float32),
        ]
        rule = jnp.where(self.fill == FILLS.index("any"), random.below(draw, 3), self.fill)
        return jnp.where(rule == 0, by_rule[0], jnp.where(rule == 1, by_rule[1], by_rule[2]))

    def _mutate(self, keys: Keys, genomes: Holdings, rates: Rates) -> Holdings:
        """One move of the hill climb: with a chance of `swap` the selection, else one weight."""
        assets = materialize(self._mutate_sets(keys[0], genomes.assets, rates))
        moved = self._mutate_amounts(keys[1], genomes, rates).amounts
        same = (assets == genomes.assets).all(0)
        return Holdings(assets, jnp.where(same, moved, genomes.amounts))
