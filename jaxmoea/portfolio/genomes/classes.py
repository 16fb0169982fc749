"""The three-part genome of Anagnostopoulos and Mamanis, "Using Multiobjective Algorithms to Solve
the Discrete Mean-Variance Portfolio Selection": a share for each class, assets, and their shares.

Every class of the paper has a floor. Here, those that have one are the ones kept represented.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import pytree
from jaxmoea.portfolio.constraints import look_up
from jaxmoea.portfolio.genomes.parts import Slots, any_movable, either, inherit
from jaxmoea.portfolio.limits import Holdings
from jaxmoea.portfolio.repair import repair
from jaxmoea.portfolio.space import Keys, PortfolioSpace
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import choose, count, positions, stored
from jaxmoea_kernels.budgets import share_out
from jaxmoea_kernels.projection import Classes
from jaxmoea_kernels.sets import EMPTY, first_absent, unite, without_repeats

TRIES = 2  # at finding an asset that a portfolio lacks; the next mutation tries again


class ClassShares(NamedTuple):
    assets: Int[Array, "slots size"]
    amounts: Slots
    shares: Slots
    class_shares: Float[Array, "classes size"]


@pytree
@dataclass(frozen=True)
class ClassSpace(PortfolioSpace):
    def sample(self, key: PRNGKeyArray, size: int) -> ClassShares:
        set_key, share_key, class_key = random.split(key, 3)
        assets, amounts = super().sample(set_key, size)
        class_shares = random.uniform(class_key, (len(self._class_floor), size))
        return ClassShares(assets, amounts, random.uniform(share_key, assets.shape), class_shares)

    def repair(self, key: PRNGKeyArray, genomes: ClassShares) -> ClassShares:
        def decode(assets: Array, lower: Array, upper: Array, classes: Classes | None) -> Array:
            total = self.constraints.budget
            if classes is not None:
                present = jnp.where(classes.totals(upper) > 0, genomes.class_shares, 0)
                total = classes.spread(stored(share_out(present, classes.lower, total)))
            return share_out(jnp.where(assets == EMPTY, 0, genomes.shares), lower, total, classes)

        found = repair(key, Holdings(*genomes[:2]), self.constraints, self.anchor, decode)
        return stored(ClassShares(*found, *genomes[2:]))

    def _cross(
        self, key: PRNGKeyArray, mothers: ClassShares, fathers: ClassShares, rates: Rates
    ) -> ClassShares:
        """From both parents' assets, one of each class and then any."""
        pair_key, class_key, share_key, envoy_key, rest_key = random.split(key, 5)
        union = unite(mothers.assets, fathers.assets)
        coins = random.uniform(share_key, mothers.shares.shape) < 0.5
        shares = either(union, mothers.shares, fathers.shares, coins), fathers.shares
        priority = random.uniform(rest_key, union.items.shape)
        priority = jnp.where(self._representatives(envoy_key, union.items), 2, priority)
        wanted = count(mothers.assets != EMPTY)
        assets, inherited = inherit(self.constraints, union, shares, priority, wanted)
        coins = random.uniform(class_key, mothers.class_shares.shape) < 0.5
        class_shares = jnp.where(coins, fathers.class_shares, mothers.class_shares)
        children = ClassShares(assets, mothers.amounts, inherited, class_shares)
        return choose(random.uniform(pair_key, wanted.shape) < rates.crossover, children, mothers)

    def _representatives(self, key: PRNGKeyArray, assets: Array) -> Array:
        """A random asset of each class with a floor; one that must be held, if there is one."""
        classes = self.constraints.bounds(assets)[2]
        if classes is None:
            return jnp.zeros(assets.shape, bool)
        lottery = random.uniform(key, assets.shape)
        lottery = jnp.where(positions(assets) < self.constraints.locked, 1 + lottery, lottery)
        lottery = jnp.where(assets == EMPTY, -1, lottery)
        winning = jnp.where(classes.member, lottery[:, None], 0).max(0)
        return lottery == classes.spread(jnp.where(classes.lower > 0, winning, 0))

    def _mutate(self, keys: Keys, genomes: ClassShares, rates: Rates) -> ClassShares:
        """Every share steps up or down with its floor. An asset whose share ends below 0 leaves."""
        limits = self.constraints
        chance_key, share_key, class_key = random.split(keys[1], 3)

        def stepped(key: PRNGKeyArray, shares: Array, floor: Array) -> Array:
            step = jnp.where(random.uniform(key, shares.shape) < 0.5, -rates.step, rates.step)
            return stored(shares + step * (shares + floor * (1 / limits.budget)))

        shares = stepped(share_key, genomes.shares, look_up(limits.floor, genomes.assets))
        class_shares = stepped(class_key, genomes.class_shares, self._class_floor)
        assets = self._replaced(keys[0], genomes.assets, shares < 0)
        mutants = ClassShares(assets, genomes.amounts, shares.clip(0, 1), class_shares.clip(0, 1))
        mutates = random.uniform(chance_key, assets.shape[1:]) < rates.mutation
        return choose(mutates, mutants, genomes)

    def _replaced(self, key: PRNGKeyArray, assets: Array, leaving: Array) -> Array:
        """The last of a class gives way to another of that class, and any other to any asset."""
        limits, classes = self.constraints, self.constraints.bounds(assets)[2]
        leaving &= any_movable(limits, assets)
        start, choices = jnp.int32(0), limits.choices
        if classes is not None and limits.classes is not None:
            staying = classes.totals(((assets != EMPTY) & ~leaving).astype(jnp.int32))
            last = classes.spread(((staying == 0) & (classes.lower > 0)).astype(jnp.int32)) > 0
            start = jnp.where(last, classes.spread(limits.classes.start[:, None]), start)
            choices = jnp.where(last, classes.spread(limits.classes.size[:, None]), choices)
        place = start + random.below(random.uniform(key, (TRIES, *assets.shape)), choices)
        newcomers = first_absent(look_up(limits.newcomers, place), assets)
        newcomers = without_repeats(stored(jnp.where(leaving, newcomers, EMPTY)))
        return jnp.where(newcomers == EMPTY, assets, newcomers)

    @property
    def _class_floor(self) -> Float[Array, "classes 1"]:
        classes = self.constraints.classes
        return jnp.zeros((1, 1), jnp.float32) if classes is None else classes.floor[:, None]
