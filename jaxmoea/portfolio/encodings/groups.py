"""The three-part genome of Anagnostopoulos and Mamanis, "Using Multiobjective Algorithms to Solve
the Discrete Mean-Variance Portfolio Selection": a share for each group, assets, and their shares.

The paper calls groups classes. Every one of them has a floor. Here, those that have one are the
ones kept represented.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.portfolio.encodings.parts import any_movable, either, inherit
from jaxmoea.portfolio.encodings.slots import Keys, PortfolioSpace
from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.rules.device import look_up
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, count, materialize, positions
from jaxmoea_kernels.variation.budgets import share_out
from jaxmoea_kernels.variation.rescale import Partition
from jaxmoea_kernels.variation.sets import EMPTY, first_absent, unite, without_repeats

TRIES = 2  # at finding an asset that a portfolio lacks; the next mutation tries again


@stored_as("assets", "amounts", "shares", "class_shares")
class GroupShares(NamedTuple):
    assets: Int[Array, "slots size"]
    amounts: BySlot
    shares: BySlot
    group_shares: Float[Array, "groups size"]


@pytree
@dataclass(frozen=True)
class GroupSpace(PortfolioSpace):
    is_plain = False

    def sample(self, key: PRNGKeyArray, size: int) -> GroupShares:
        set_key, share_key, group_key = random.split(key, 3)
        assets, amounts = super().sample(set_key, size)
        group_shares = random.uniform(group_key, (len(self._group_floor), size))
        return GroupShares(assets, amounts, random.uniform(share_key, assets.shape), group_shares)

    def repair(self, key: PRNGKeyArray, genomes: GroupShares) -> GroupShares:
        def decode(assets: Array, lower: Array, upper: Array, groups: Partition | None) -> Array:
            total = self.table.budget
            if groups is not None:
                present = jnp.where(groups.totals(upper) > 0, genomes.group_shares, 0)
                total = groups.spread(materialize(share_out(present, groups.lower, total)))
            return share_out(jnp.where(assets == EMPTY, 0, genomes.shares), lower, total, groups)

        found = self._repaired(key, Holdings(genomes.assets, genomes.amounts), decode)
        return materialize(GroupShares(*found, genomes.shares, genomes.group_shares))

    def cross(
        self, key: PRNGKeyArray, mothers: GroupShares, fathers: GroupShares, rates: Rates
    ) -> GroupShares:
        """From both parents' assets, one of each group and then any."""
        pair_key, group_key, share_key, envoy_key, rest_key = random.split(key, 5)
        union = unite(mothers.assets, fathers.assets)
        coins = random.uniform(share_key, mothers.shares.shape) < 0.5
        shares = either(union, mothers.shares, fathers.shares, coins), fathers.shares
        priority = random.uniform(rest_key, union.items.shape)
        priority = jnp.where(self._representatives(envoy_key, union.items), 2, priority)
        wanted = count(mothers.assets != EMPTY)
        assets, inherited = inherit(self.table, union, shares, priority, wanted)
        coins = random.uniform(group_key, mothers.group_shares.shape) < 0.5
        group_shares = jnp.where(coins, fathers.group_shares, mothers.group_shares)
        children = GroupShares(assets, mothers.amounts, inherited, group_shares)
        return choose(random.uniform(pair_key, wanted.shape) < rates.crossover, children, mothers)

    def _representatives(self, key: PRNGKeyArray, assets: Array) -> Array:
        """A random asset of each group with a floor; one that must be held, if there is one."""
        groups = self.table.bounds(assets)[2]
        if groups is None:
            return jnp.zeros(assets.shape, bool)
        lottery = random.uniform(key, assets.shape)
        lottery = jnp.where(positions(assets) < self.table.locked, 1 + lottery, lottery)
        lottery = jnp.where(assets == EMPTY, -1, lottery)
        winning = jnp.where(groups.member, lottery[:, None], 0).max(0)
        return lottery == groups.spread(jnp.where(groups.lower > 0, winning, 0))

    def _mutate(self, keys: Keys, genomes: GroupShares, rates: Rates) -> GroupShares:
        """Every share steps up or down with its floor. An asset whose share ends below 0 leaves."""
        table = self.table
        chance_key, share_key, group_key = random.split(keys[1], 3)

        def stepped(key: PRNGKeyArray, shares: Array, floor: Array) -> Array:
            step = jnp.where(random.uniform(key, shares.shape) < 0.5, -rates.step, rates.step)
            return materialize(shares + step * (shares + floor * (1 / table.budget)))

        shares = stepped(share_key, genomes.shares, look_up(table.floor, genomes.assets))
        group_shares = stepped(group_key, genomes.group_shares, self._group_floor)
        assets = self._replaced(keys[0], genomes.assets, shares < 0)
        mutants = GroupShares(assets, genomes.amounts, shares.clip(0, 1), group_shares.clip(0, 1))
        mutates = random.uniform(chance_key, assets.shape[1:]) < rates.mutation
        return choose(mutates, mutants, genomes)

    def _replaced(self, key: PRNGKeyArray, assets: Array, leaving: Array) -> Array:
        """The last of a group gives way to another of that group, and any other to any asset."""
        table, groups = self.table, self.table.bounds(assets)[2]
        leaving &= any_movable(table, assets)
        start, choices = jnp.int32(0), table.choices
        if groups is not None and table.groups is not None:
            staying = groups.totals(((assets != EMPTY) & ~leaving).astype(jnp.int32))
            last = groups.spread(((staying == 0) & (groups.lower > 0)).astype(jnp.int32)) > 0
            start = jnp.where(last, groups.spread(table.groups.start[:, None]), start)
            choices = jnp.where(last, groups.spread(table.groups.size[:, None]), choices)
        place = start + random.below(random.uniform(key, (TRIES, *assets.shape)), choices)
        newcomers = first_absent(look_up(table.newcomers, place), assets)
        newcomers = without_repeats(materialize(jnp.where(leaving, newcomers, EMPTY)))
        return jnp.where(newcomers == EMPTY, assets, newcomers)

    @property
    def _group_floor(self) -> Float[Array, "groups 1"]:
        groups = self.table.groups
        return jnp.zeros((1, 1), jnp.float32) if groups is None else groups.floor[:, None]
