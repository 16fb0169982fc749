"""A set of assets, each with a share of what the floors leave.

`ShareSpace` follows Anagnostopoulos and Mamanis, "A Multiobjective Genetic Algorithm for Portfolio
Selection with Integer Constraints". `ChangSpace` follows their baseline, from Chang, Meade, Beasley
and Sharaiha, "Heuristics for Cardinality Constrained Portfolio Optimisation".
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.portfolio.encodings.parts import any_movable, either, inherit, outsider
from jaxmoea.portfolio.encodings.slots import Keys, PortfolioSpace
from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.rules.device import look_up
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, count, materialize
from jaxmoea_kernels.variation.budgets import share_out, share_out_capped
from jaxmoea_kernels.variation.sets import EMPTY, one_of, unite


@stored_as("assets", "amounts", "shares")
class AssetShares(NamedTuple):
    assets: Int[Array, "slots size"]
    amounts: BySlot
    shares: BySlot  # from 0 to 1


@pytree
@dataclass(frozen=True)
class ShareSpace(PortfolioSpace):
    is_plain = False

    def sample(self, key: PRNGKeyArray, size: int) -> AssetShares:
        set_key, share_key = random.split(key, 2)
        assets, amounts = super().sample(set_key, size)
        return AssetShares(assets, amounts, random.uniform(share_key, assets.shape))

    def repair(self, key: PRNGKeyArray, genomes: AssetShares) -> AssetShares:
        def decode(assets: Array, lower: Array, upper: Array, _: object) -> Array:
            return self._amounts(jnp.where(assets == EMPTY, 0, genomes.shares), lower, upper)

        found = self._repaired(key, Holdings(genomes.assets, genomes.amounts), decode)
        return materialize(AssetShares(*found, genomes.shares))

    def _amounts(self, shares: BySlot, lower: BySlot, upper: BySlot) -> BySlot:
        return share_out(shares, lower, self.table.budget)

    def cross(
        self, key: PRNGKeyArray, mothers: AssetShares, fathers: AssetShares, rates: Rates
    ) -> AssetShares:
        """Twins draw the same number for each asset, and the second reads it the other way."""
        pair_key, asset_key = random.split(key, 2)
        size = mothers.assets.shape[1]
        second, pair = jnp.divmod(jnp.arange(size, dtype=jnp.int32), (size + 1) // 2)
        both = jnp.concatenate([mothers.assets, fathers.assets])
        draws = random.uniform_at(asset_key, both * size + pair)
        children = self.set_crossover(mothers, fathers, draws, second == 1)
        return choose(random.twinned(pair_key, (size,)) < rates.crossover, children, mothers)

    def set_crossover(
        self,
        mothers: AssetShares,
        fathers: AssetShares,
        draws: Float[Array, "both size"],
        second: Bool[Array, " size"],
    ) -> AssetShares:
        """The common assets with either parent's share, and others up to the mother's count."""
        union = unite(mothers.assets, fathers.assets)
        hers = either(union, mothers.shares, fathers.shares, draws[: len(union.his)] < 0.5)
        priority = jnp.where(union.common, 2, jnp.where(second, -draws, draws))
        wanted = count(mothers.assets != EMPTY)
        assets, shares = inherit(self.table, union, (hers, fathers.shares), priority, wanted)
        return AssetShares(assets, mothers.amounts, shares)

    def _mutate(self, keys: Keys, genomes: AssetShares, rates: Rates) -> AssetShares:
        factor = self._factors(keys[1], genomes.assets, rates)
        return genomes._replace(shares=jnp.minimum(genomes.shares * factor, 1))

    def _factors(self, key: PRNGKeyArray, assets: Array, rates: Rates) -> BySlot:
        """A step up or down for one asset of each portfolio that mutates, and 1 for the others."""
        slot_key, draw_key = random.split(key, 2)
        chance, coin = random.uniform(draw_key, (2, assets.shape[1]))
        chosen = one_of(assets != EMPTY, random.uniform(slot_key, assets.shape))
        step = jnp.where(coin < 0.5, -rates.step, rates.step)
        return 1 + jnp.where(chosen & (chance < rates.mutation), step, 0)


@pytree
@dataclass(frozen=True)
class ChangSpace(ShareSpace):
    """The shares are reset to the weights above the floors, so a step scales a whole weight."""

    def repair(self, key: PRNGKeyArray, genomes: AssetShares) -> AssetShares:
        assets, amounts, _ = super().repair(key, genomes)
        above = amounts - look_up(self.table.floor, assets)
        return AssetShares(assets, amounts, materialize(above * (1 / self.table.budget)))

    def _amounts(self, shares: BySlot, lower: BySlot, upper: BySlot) -> BySlot:
        return share_out_capped(shares, lower, upper, self.table.budget)

    def _mutate(self, keys: Keys, genomes: AssetShares, rates: Rates) -> AssetShares:
        """An asset that falls below its floor gives way to another."""
        table, assets = self.table, genomes.assets
        floor = look_up(table.floor, assets) * (1 / table.budget)
        factor = self._factors(keys[1], assets, rates)
        shares = materialize(genomes.shares + (factor - 1) * (genomes.shares + floor))
        newcomer = outsider(keys[0], table, assets)
        leaves = (factor < 1) & (shares < 0) & any_movable(table, assets)
        leaves &= (newcomer != EMPTY) & (count(leaves) == 1)
        return AssetShares(
            jnp.where(leaves, newcomer, assets), genomes.amounts, jnp.maximum(shares, 0)
        )
