"""Portfolios as a search space: slots of asset and amount, in float32."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Genomes, Rates, Shapes
from jaxmoea.engine.pytrees import COMMON, STATIC, on_host, pytree
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.encodings.mandate import Mandate
from jaxmoea.portfolio.encodings.parts import heaviest
from jaxmoea.portfolio.encodings.repair import Decode, every_set_fits, repair
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import (
    choose,
    count,
    materialize,
    pick,
    positions,
    stable_sum,
    take,
)
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx_spread
from jaxmoea_kernels.variation.sets import (
    EMPTY,
    any_slot,
    facing_slots,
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
    """A paper's space replaces the operators. Its genomes add genes to `assets` and `amounts`.

    The market and the table are the hull's, with any cash as an asset after the others.
    """

    market: MarketArrays = field(metadata=COMMON)
    table: DeviceTable
    anchor: Int[Array, " slots"]
    mandate: Mandate | None
    risk: Risk
    counts_holdings: bool = field(metadata=STATIC)
    mends_sets: bool = field(default=True, kw_only=True, metadata=STATIC)

    twins: ClassVar[bool] = False
    is_plain: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Self:
        model = model_of(problem)
        hull, table = model.table.hull, DeviceTable.of(model.table.hull, np.float32)
        return cls(
            model.arrays(np.float32, hull),
            replace(table, others=None, counts=None),
            on_host(model.table.assets_of(model.table.slots_for(model.anchor, model.slots))),
            None if model.table.is_nested else Mandate.of(model),
            model.risk,
            problem.minimize_holdings,
            **settings,
        )

    def specialized(self) -> Self:
        return replace(self, mends_sets=not every_set_fits(self.table, self.anchor))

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
        return materialize(self._repaired(key, genomes))

    def _repaired(
        self, key: PRNGKeyArray, holdings: Holdings, decode: Decode | None = None
    ) -> Holdings:
        return repair(key, holdings, self.table, self.anchor, decode, self.mandate, self.mends_sets)

    def variables(self, genomes: Genomes) -> Float[Array, "assets size"]:
        """The weight of every asset of the market."""
        return self._in_full(self._invested(genomes))[: self.shapes.variables]

    def _invested(self, genomes: Genomes) -> Genomes:
        """With no amount in cash, which is the first of the assets that must be held."""
        if not self.table.has_cash:
            return genomes
        amounts = jnp.where(genomes.assets == self.anchor[0], 0, genomes.amounts)
        return genomes._replace(amounts=amounts)

    def _in_full(self, genomes: Genomes) -> Float[Array, "assets size"]:
        """`variables`, and the cash."""
        weights = genomes.amounts * (1 / self.table.budget)
        return spread_out(genomes.assets, weights, len(self.market.mean))

    def from_vectors(self, vectors: Float[Array, "assets size"]) -> Genomes:
        """A portfolio keeps its heaviest assets, scaled to the budget unless it can be short."""
        table, is_usable = self.table, vectors > 0
        if table.has_shorts:
            is_usable |= (vectors < 0) & (self.bounds[0][:, None] < 0)
        weights = jnp.where(is_usable, vectors.clip(-1 / TINY, 1 / TINY), 0)
        if table.has_cash:
            cash = (1 - stable_sum(weights)).clip(
                table.floor[-1] / table.budget, table.cap[-1] / table.budget
            )
            weights = jnp.concatenate([weights, cash[None]])
        weights = materialize(weights / jnp.maximum(abs(weights).max(0), 1)[None])
        assets, amounts = heaviest(table, self.anchor, abs(weights), weights != 0)
        if table.has_shorts:
            return materialize(Holdings(assets, amounts * jnp.sign(pick(weights, assets.clip(0)))))
        shares = amounts / jnp.maximum(stable_sum(amounts), TINY)[None]
        return materialize(Holdings(assets, shares * table.budget))

    @property
    def bounds(self) -> tuple[Float[Array, " assets"], Float[Array, " assets"]]:
        table, own = self.table, slice(self.shapes.variables)
        ends = jnp.minimum(table.floor, 0), jnp.maximum(table.cap, 0)
        return ends[0][own] * (1 / table.budget), ends[1][own] * (1 / table.budget)

    @property
    def shapes(self) -> Shapes:
        assets = len(self.market.mean) - self.table.has_cash
        return Shapes(assets, 2 + self.counts_holdings, "float32")

    def violation(self, genomes: Holdings) -> Float[Array, " size"] | None:
        """Repair meets a nested table. Any other is met by ranking the feasible first."""
        return None if self.mandate is None else self.mandate.violation(genomes)

    def evaluate(self, genomes: Holdings) -> Float[Array, "objectives size"]:
        """Risk, expected return negated, and perhaps the number of holdings."""
        # XLA would turn a division into this product for one run, and not for a batch.
        weights = genomes.amounts * (1 / self.table.budget)
        table, mean, pieces = self._by_piece(genomes)
        if table.bonus is None:
            expected_return = stable_sum(look_up(mean, pieces) * weights)
        else:
            expected_return = table.return_of(mean, pieces, weights)
        objectives = [self.risk.on(self.market, genomes.assets).value(weights), -expected_return]
        if self.counts_holdings:
            is_held = self._invested(genomes).amounts != 0
            objectives.append(count(is_held).astype(weights.dtype))
        return jnp.stack(objectives)

    def _by_piece(self, genomes: Holdings) -> tuple[DeviceTable, Array, Array]:
        """The whole table, the means of its pieces, and those that the genomes take."""
        if self.mandate is None:
            return self.table, self.market.mean, genomes.assets
        return self.mandate.table, self.mandate.mean, self.mandate.pieces_of(genomes)

    def refine(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        """Less risk from the same assets, at no less return. Only the amounts change."""
        from jaxmoea.portfolio.risks.descent import refine  # optax is slow to import

        risk = self.risk.sharpened().on(self.market, genomes.assets)
        return genomes._replace(
            amounts=refine(key, risk, *self._by_piece(genomes), genomes.amounts)
        )

    def cross(self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates) -> Genomes:
        """SBX on the assets that both hold. Any other comes, with its amount, from either side.

        Repair puts an amount beyond a bound on it, so the spread takes no notice of the bounds.
        """
        pair_key, coin_key, spread_key = random.split(key, 3)
        slots, size = mothers.assets.shape
        mated = random.uniform(pair_key, (size,)) < rates.crossover
        crosses, upward = random.coins(coin_key, (2, slots, size))
        facing = facing_slots(mothers.assets, fathers.assets)
        facing = materialize(jnp.where(mated & crosses, facing, EMPTY))
        his = pick(fathers, jnp.maximum(facing, 0))
        # The powers take longest, so each serves two children, who seldom both use it.
        draws = random.uniform(spread_key, (slots * ((size + 1) // 2),))
        spread = sbx_spread(draws, rates.crossover_eta).reshape(slots, -1)
        spread = materialize(jnp.concatenate([spread, spread], 1)[:, :size])
        reach = (his.amounts - mothers.amounts) * jnp.where(upward, spread, -spread)
        blend = jnp.clip((mothers.amounts + his.amounts + reach) / 2, *self._range)
        amounts = jnp.where(his.assets == mothers.assets, blend, his.amounts)
        return choose(facing != EMPTY, Holdings(his.assets, amounts), mothers)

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
        chance, where, draw = random.uniform(key, (3, assets.shape[1]))
        slot = any_slot(assets != EMPTY, where)
        mutated = polynomial_mutation(pick(amounts, slot), *self._range, rates.mutation_eta, draw)
        slot, mutated = materialize((jnp.where(chance < rates.mutation, slot, EMPTY), mutated))
        chosen = (positions(assets) == slot) & (assets != EMPTY)
        return Holdings(assets, jnp.where(chosen, mutated, amounts))

    @property
    def _range(self) -> tuple[Array | float, Array]:
        """Amounts vary past their own bounds, so that repair lands on a bound."""
        table = self.table
        return table.floor.min(initial=0) if table.has_shorts else 0.0, table.cap.max()
