"""Portfolios as a search space: slots of asset and amount, in float32."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Genomes, Rates, Shapes
from jaxmoea.engine.pytrees import COMMON, STATIC, on_host, pytree
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.encodings.parts import heaviest
from jaxmoea.portfolio.encodings.repair import repair
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import (
    choose,
    column_max,
    count,
    materialize,
    pick,
    positions,
    stable_sum,
    take,
)
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx
from jaxmoea_kernels.variation.sets import (
    EMPTY,
    facing_slots,
    one_of,
    random_sets,
    spread_out,
    swap,
)

TINY = 1e-30
Keys = tuple[PRNGKeyArray, PRNGKeyArray]  # for the mutation of the sets, and of the amounts


def single_precision(rates: Rates) -> Rates:
    return jax.tree.map(lambda rate: jnp.asarray(rate, jnp.float32), rates)


@pytree
@dataclass(frozen=True)
class PortfolioSpace:
    """A paper's space replaces the operators. Its genomes add genes to `assets` and `amounts`."""

    market: MarketArrays = field(metadata=COMMON)
    table: DeviceTable
    anchor: Int[Array, " slots"]
    risk: Risk
    counts_holdings: bool = field(metadata=STATIC)

    twins: ClassVar[bool] = False
    is_plain: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Self:
        model = model_of(problem)
        return cls(
            model.arrays(np.float32),
            DeviceTable.of(model.table, np.float32),
            on_host(model.table.slots_for(model.anchor, model.slots)),
            model.risk,
            problem.minimize_holdings,
            **settings,
        )

    def sample(self, key: PRNGKeyArray, size: int) -> Genomes:
        table, shape = self.table, (len(self.anchor), size)
        count_key, set_key, amount_key = random.split(key, 3)
        spare = random.below(random.uniform(count_key, (size,)), table.most - table.fewest + 1)
        wanted = table.fewest + spare - table.locked
        picks = random_sets(random.uniform(set_key, shape), wanted, table.choices)
        picks = jnp.roll(picks, table.locked, axis=0)
        assets = jnp.where(picks == EMPTY, EMPTY, take(table.newcomers, jnp.maximum(picks, 0)))
        assets = jnp.where(positions(assets) < table.locked, self.anchor[:, None], assets)
        shares = jnp.where(assets == EMPTY, 0, -jnp.log(random.uniform(amount_key, shape)))
        return Holdings(assets, table.budget * shares / stable_sum(shares))

    def vary(self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates) -> Genomes:
        cross_key, set_key, amount_key = random.split(key, 3)
        children = materialize(self.cross(cross_key, mothers, fathers, single_precision(rates)))
        return self._mutate((set_key, amount_key), children, single_precision(rates))

    def combine(
        self, key: PRNGKeyArray, parents: tuple[Genomes, Genomes, Genomes], rates: Rates
    ) -> Genomes:
        return self.vary(key, parents[0], parents[1], rates)

    def mutate(self, key: PRNGKeyArray, genomes: Genomes, rates: Rates) -> Genomes:
        set_key, amount_key = random.split(key, 2)
        return self._mutate((set_key, amount_key), genomes, single_precision(rates))

    def repair(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        return materialize(repair(key, genomes, self.table, self.anchor))

    def variables(self, genomes: Genomes) -> Float[Array, "assets size"]:
        """The weight of every asset of the market."""
        weights = genomes.amounts * (1 / self.table.budget)
        return spread_out(genomes.assets, weights, len(self.market.mean))

    def from_vectors(self, vectors: Float[Array, "assets size"]) -> Genomes:
        """A portfolio keeps its heaviest assets, scaled to the budget."""
        weights = jnp.where(vectors > 0, jnp.minimum(vectors, 1 / TINY), 0)
        weights = materialize(weights / jnp.maximum(weights.max(0), 1)[None])
        assets, amounts = heaviest(self.table, self.anchor, weights, weights > 0)
        shares = amounts / jnp.maximum(stable_sum(amounts), TINY)[None]
        return materialize(Holdings(assets, shares * self.table.budget))

    @property
    def bounds(self) -> tuple[Float[Array, " assets"], Float[Array, " assets"]]:
        table = self.table
        return jnp.zeros_like(table.cap), table.cap * (1 / table.budget)

    @property
    def shapes(self) -> Shapes:
        return Shapes(len(self.market.mean), 2 + self.counts_holdings, "float32")

    def violation(self, genomes: Holdings) -> Float[Array, " size"] | None:
        """Repair meets the nested rows. The others are met by ranking the feasible first."""
        return self.table.violation(Holdings(genomes.assets, genomes.amounts))

    def evaluate(self, genomes: Holdings) -> Float[Array, "objectives size"]:
        """Risk, expected return negated, and perhaps the number of holdings."""
        assets = jnp.maximum(genomes.assets, 0)
        # XLA would turn a division into this product for one run, and not for a batch.
        weights = genomes.amounts * (1 / self.table.budget)
        expected_return = stable_sum(take(self.market.mean, assets) * weights)
        objectives = [self.risk.on(self.market, genomes.assets).value(weights), -expected_return]
        if self.counts_holdings:
            objectives.append(count(weights > 0).astype(weights.dtype))
        return jnp.stack(objectives)

    def refine(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        """Less risk from the same assets, at no less return. Only the amounts change."""
        from jaxmoea.portfolio.risks.descent import refine  # optax is slow to import

        assets, risk = genomes.assets, self.risk.sharpened().on(self.market, genomes.assets)
        amounts = refine(key, risk, self.table, self.market.mean, assets, genomes.amounts)
        return genomes._replace(amounts=amounts)

    def cross(self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates) -> Genomes:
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

    def _mutate(self, keys: Keys, genomes: Genomes, rates: Rates) -> Genomes:
        assets = materialize(self._mutate_sets(keys[0], genomes.assets, rates))
        return self._mutate_amounts(keys[1], Holdings(assets, genomes.amounts), rates)

    def _mutate_sets(self, key: PRNGKeyArray, assets: Array, rates: Rates) -> Array:
        """Fill a random slot with a random asset or, if the count allows, sometimes empty it."""
        table = self.table
        chance, where, which, coin = random.uniform(key, (4, assets.shape[1]))
        slot = table.locked + random.below(where, table.most - table.locked)
        slot = jnp.where((chance < rates.swap) & (slot < table.most), slot, EMPTY)
        drop = (count(assets != EMPTY) > table.fewest) & (coin < 1 / 3)
        return swap(assets, *materialize((slot, jnp.where(drop, EMPTY, table.any_newcomer(which)))))

    def _mutate_amounts(self, key: PRNGKeyArray, holdings: Holdings, rates: Rates) -> Holdings:
        """Mutate one amount of each portfolio, which costs a tenth of a draw for every slot."""
        assets, amounts = holdings
        slot_key, draw_key = random.split(key, 2)
        chance, draw = random.uniform(draw_key, (2, assets.shape[1]))
        chosen = one_of(assets != EMPTY, random.uniform(slot_key, assets.shape))
        amount = column_max(jnp.where(chosen, amounts, 0))
        mutated = materialize(polynomial_mutation(amount, 0.0, self._top, rates.mutation_eta, draw))
        return Holdings(assets, jnp.where(chosen & (chance < rates.mutation), mutated, amounts))

    @property
    def _top(self) -> Array:
        """Amounts vary from 0 to here, past their own bounds, so that repair lands on a bound."""
        return self.table.cap.max()
