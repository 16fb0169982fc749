"""Portfolios as a search space: slots of asset and amount, in float32."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import COMMON, on_host, pytree
from jaxmoea.portfolio.constraints import Constraints
from jaxmoea.portfolio.limits import Holdings
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.repair import repair
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import add_up, choose, count, pick, positions, stored, take
from jaxmoea_kernels.quadratic import quadratic_form
from jaxmoea_kernels.sets import EMPTY, facing_slots, random_sets, swap
from jaxmoea_kernels.variation import polynomial_mutation, sbx


@pytree
@dataclass(frozen=True)
class PortfolioSpace:
    mean: Float[Array, " assets"] = field(metadata=COMMON)
    covariance: Float[Array, "assets assets"] = field(metadata=COMMON)
    constraints: Constraints
    anchor: Int[Array, " slots"]

    @classmethod
    def of(cls, problem: Problem) -> "PortfolioSpace":
        mean, covariance = map(on_host, problem.market._single_precision)
        anchor = problem._limits.slots_for(problem._anchor, problem._slots)
        return cls(mean, covariance, Constraints.of(problem._limits, np.float32), on_host(anchor))

    def sample(self, key: PRNGKeyArray, size: int) -> Holdings:
        limits, shape = self.constraints, (len(self.anchor), size)
        count_key, set_key, amount_key = random.split(key, 3)
        spare = random.below(random.uniform(count_key, (size,)), limits.most - limits.fewest + 1)
        wanted = limits.fewest + spare - limits.locked
        picks = random_sets(random.uniform(set_key, shape), wanted, limits.choices)
        picks = jnp.roll(picks, limits.locked, axis=0)
        assets = jnp.where(picks == EMPTY, EMPTY, take(limits.newcomers, jnp.maximum(picks, 0)))
        assets = jnp.where(positions(assets) < limits.locked, self.anchor[:, None], assets)
        shares = jnp.where(assets == EMPTY, 0, -jnp.log(random.uniform(amount_key, shape)))
        return Holdings(assets, limits.budget * shares / add_up(shares))

    def vary(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        rates = Rates(*(jnp.asarray(rate, jnp.float32) for rate in rates))
        cross_key, set_key, amount_key = random.split(key, 3)
        children = stored(self._cross(cross_key, mothers, fathers, rates))
        assets = stored(self._mutate_sets(set_key, children.assets, rates))
        return self._mutate_amounts(amount_key, Holdings(assets, children.amounts), rates)

    def repair(self, key: PRNGKeyArray, genomes: Holdings) -> Holdings:
        return stored(repair(key, genomes, self.constraints, self.anchor))

    def evaluate(self, genomes: Holdings) -> Float[Array, "2 size"]:
        """Variance, and expected return negated."""
        assets = jnp.maximum(genomes.assets, 0)
        # XLA would turn a division into this product for one run, and not for a batch.
        weights = genomes.amounts * (1 / self.constraints.budget)
        expected_return = add_up(take(self.mean, assets) * weights)
        return jnp.stack([quadratic_form(self.covariance, assets, weights), -expected_return])

    def _cross(
        self, key: PRNGKeyArray, mothers: Holdings, fathers: Holdings, rates: Rates
    ) -> Holdings:
        """SBX on the assets that both hold. Any other comes, with its amount, from either side."""
        pair_key, coin_key, spread_key = random.split(key, 3)
        slots, size = mothers.assets.shape
        facing = facing_slots(mothers.assets, fathers.assets)
        his = pick(fathers, jnp.maximum(facing, 0))
        coin = random.uniform(coin_key, (slots, size))
        mated = random.uniform(pair_key, (size,)) < rates.crossover
        crossed = mated & (facing != EMPTY) & (coin < 0.5)
        spread = random.uniform(spread_key, (slots, size))
        blend = sbx(
            mothers.amounts, his.amounts, 0.0, self._top, rates.crossover_eta, spread, coin < 0.25
        )
        amounts = jnp.where(his.assets == mothers.assets, blend, his.amounts)
        return choose(crossed, Holdings(his.assets, amounts), mothers)

    def _mutate_sets(self, key: PRNGKeyArray, assets: Array, rates: Rates) -> Array:
        """Fill a random slot with a random asset or, if the count allows, sometimes empty it."""
        limits = self.constraints
        chance, where, which, coin = random.uniform(key, (4, assets.shape[1]))
        slot = limits.locked + random.below(where, limits.most - limits.locked)
        slot = jnp.where((chance < rates.swap) & (slot < limits.most), slot, EMPTY)
        drop = (count(assets != EMPTY) > limits.fewest) & (coin < 1 / 3)
        return swap(assets, *stored((slot, jnp.where(drop, EMPTY, limits.any_newcomer(which)))))

    def _mutate_amounts(self, key: PRNGKeyArray, holdings: Holdings, rates: Rates) -> Holdings:
        """Mutate one amount of each portfolio, which costs a tenth of a draw for every slot."""
        assets, amounts = holdings
        slot_key, draw_key = random.split(key, 2)
        chance, draw = random.uniform(draw_key, (2, assets.shape[1]))
        lottery = jnp.where(assets == EMPTY, -1, random.uniform(slot_key, assets.shape))
        chosen = lottery == lottery.max(0)
        amount = jnp.where(chosen, amounts, 0).max(0)
        mutated = stored(polynomial_mutation(amount, 0.0, self._top, rates.mutation_eta, draw))
        return Holdings(assets, jnp.where(chosen & (chance < rates.mutation), mutated, amounts))

    @property
    def _top(self) -> Array:
        """Amounts vary from 0 to here, past their own bounds, so that repair lands on a bound."""
        return self.constraints.cap.max()
