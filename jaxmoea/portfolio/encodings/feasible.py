"""Operators that keep a portfolio feasible, from Deb, Steuer, Tewari and Tewari, "On the
Effectiveness of a NSGA-II Local Search Approach Customized for Portfolio Optimization".
"""

from dataclasses import dataclass, field, replace
from typing import Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea.portfolio.encodings.parts import any_movable, inherit, outsider
from jaxmoea.portfolio.encodings.slots import Keys, PortfolioSpace
from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.tolerances import SINGLE
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, count, materialize, pick, stable_sum
from jaxmoea_kernels.variation.budgets import bend_to_total
from jaxmoea_kernels.variation.real import inward_mutation, symmetric_sbx
from jaxmoea_kernels.variation.sets import EMPTY, one_of, unite


@pytree
@dataclass(frozen=True)
class FeasibleSpace(PortfolioSpace):
    swaps: int
    floor_snap: float
    cap_snap: float
    known_swaps: int | None = field(default=None, metadata=STATIC)

    def specialized(self) -> Self:
        """Unless it knows how many swaps there are, a GPU asks the host after each."""
        return replace(super().specialized(), known_swaps=int(self.swaps))

    def sample(self, key: PRNGKeyArray, size: int) -> Holdings:
        set_key, amount_key = random.split(key, 2)
        assets = super().sample(set_key, size).assets
        lower, upper, _ = self.table.bounds(assets)
        return Holdings(assets, lower + (upper - lower) * random.uniform(amount_key, assets.shape))

    def repair(self, key: PRNGKeyArray, genomes: Holdings) -> Holdings:
        def decode(_: Array, lower: Array, upper: Array, __: object) -> Array:
            return self._on_budget(genomes.amounts, lower, upper)

        return materialize(self._repaired(key, genomes, decode))

    def _on_budget(self, amounts: BySlot, lower: BySlot, upper: BySlot) -> BySlot:
        """Amounts near a bound go to it, and the others bend until the total is right."""
        budget = self.table.budget
        near_floor, near_cap = budget * jnp.array([self.floor_snap, self.cap_snap], jnp.float32)
        snapped = jnp.where(amounts <= lower + near_floor, lower, amounts)
        snapped = jnp.where(amounts >= upper - near_cap, upper, snapped)
        fits = abs(stable_sum(amounts) - budget) <= SINGLE * budget
        return jnp.where(fits, amounts, bend_to_total(snapped, lower, upper, budget))

    def cross(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        """SBX on the common assets, and others of either parent up to a count between theirs."""
        pair_key, spread_key, rest_key = random.split(key, 3)
        chance, between = random.uniform(pair_key, (2, mothers.assets.shape[1]))
        union = unite(mothers.assets, fathers.assets)
        lower, upper, _ = self.table.bounds(mothers.assets)
        his = pick(fathers.amounts, jnp.maximum(union.his, 0))
        spread = random.uniform(spread_key, his.shape)
        blend = symmetric_sbx(mothers.amounts, his, lower, upper, rates.crossover_eta, spread)
        values = jnp.where(union.his == EMPTY, mothers.amounts, blend), fathers.amounts
        ours, theirs = count(mothers.assets != EMPTY), count(fathers.assets != EMPTY)
        wanted = jnp.minimum(ours, theirs) + random.below(between, abs(ours - theirs) + 1)
        priority = jnp.where(union.common, 2, random.uniform(rest_key, union.items.shape))
        assets, amounts = inherit(self.table, union, values, priority, wanted)
        lower, upper, _ = self.table.bounds(assets)
        amounts = self._on_budget(jnp.where(assets == EMPTY, 0, amounts), lower, upper)
        return choose(chance < rates.crossover, Holdings(assets, amounts), mothers)

    def _mutate(self, keys: Keys, genomes: Holdings, rates: Rates) -> Holdings:
        assets, amounts = genomes
        lower, upper, _ = self.table.bounds(assets)
        chance, draw = random.uniform(keys[1], (2, *assets.shape))
        moved = inward_mutation(amounts, lower, upper, rates.mutation_eta, draw)
        amounts = jnp.where(chance < rates.mutation, moved, amounts)
        return Holdings(self._swapped(keys[0], assets, rates), amounts)

    def _swapped(self, key: PRNGKeyArray, assets: Array, rates: Rates) -> Array:
        """Assets that are not held take over the amounts of some that are."""
        chance_key, swap_key = random.split(key, 2)
        mutates = random.uniform(chance_key, assets.shape[1:]) < rates.swap

        def swap(number: Array, assets: Array) -> Array:
            slot_key, asset_key = random.split(random.fold_in(swap_key, jnp.int32(number)), 2)
            draws = random.uniform(slot_key, assets.shape)
            leaves = one_of(any_movable(self.table, assets), draws)
            newcomer = outsider(asset_key, self.table, assets)
            # Equal draws can name two slots, and only one may take the newcomer.
            wanted = mutates & (newcomer != EMPTY) & (count(leaves) == 1)
            return jnp.where(leaves & wanted, newcomer, assets)

        return lax.fori_loop(0, self.known_swaps or self.swaps, swap, assets)
