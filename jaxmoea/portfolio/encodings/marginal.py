"""A mutation that follows marginal risk and return: one exchange of assets, then every weight.

It lowers risk − price × return, at about the price which the portfolio's own weights imply. The
risk is the market's quadratic, which stands in for any other. The rules that the hull leaves out
are left to repair and selection, as they are after any mutation.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.engine.protocols import Scalar
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.encodings.repair import Bounds, Sets
from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import (
    count,
    materialize,
    max_argmax,
    pick,
    positions,
    stable_sum,
    take,
)
from jaxmoea_kernels.variation.rescale import fit
from jaxmoea_kernels.variation.sets import EMPTY, find, swap
from jaxmoea_kernels.variation.transfers import TINY, Room, centred, downhill

# The weights need some steps before a newcomer can be judged, and more among many holdings.
SLOTS_A_STEP, MOST_STEPS = 8, 6
UNHEDGED = 0.7  # about the share of an asset's variance that the other holdings cannot offset
JITTER = 1.0  # so that an exchange which failed is not the only one tried
STEEP = 1e3  # times a portfolio's own price, it leaves only the return to count
Each = Float[Array, " size"]


class Margins(NamedTuple):
    """Half the risk and the return, as functions of the amounts of some assets."""

    risk: BySlot  # its gradient
    mean: BySlot
    curvature: BySlot  # the Hessian's diagonal, kept above 0 for cash


def by_falling_mean(table: DeviceTable, market: MarketArrays) -> np.ndarray:
    """The table's newcomers in that order, with its padding."""
    newcomers = np.array(table.newcomers)
    own = newcomers[: int(table.choices)]
    own[:] = own[np.argsort(-market.mean[own], kind="stable")]
    return newcomers


class MarginalMove(NamedTuple):
    market: MarketArrays
    table: DeviceTable
    boldest: Int[Array, " assets"]  # `by_falling_mean`

    def __call__(
        self, key: PRNGKeyArray, holdings: Holdings, place: Each, swaps: Scalar, mutates: Scalar
    ) -> Holdings:
        """With these chances of each part. A `place` below 0 or above 1 seeks an end."""
        table, quadratic, (assets, amounts) = self.table, self.market.quadratic, holdings
        draw_key, candidate_key, exchange_key = random.split(key, 3)
        swap_draw, mutation_draw, tilt = random.uniform(draw_key, (3, len(place)))

        pool = jnp.concatenate([assets, self._candidates(candidate_key, assets, place)])
        products = quadratic.margins(assets.clip(0), amounts, pool.clip(0))
        risk, mean, curvature = self._margins(pool, products)
        bounds = table.bounds(pool)
        room = Room.of(jnp.concatenate([amounts, jnp.zeros_like(amounts)]), *bounds)
        # The holdings that no bound stops show what a unit of the budget and of return is worth.
        loose = materialize(jnp.where(positions(pool) < len(assets), room.looseness, 0))
        price = _spread(risk, loose) / (_spread(mean, loose) + TINY)
        price = jnp.where(place < 0, 0, price * jnp.where(place > 1, STEEP, jnp.exp(tilt - 0.5)))
        cost = room.reduced(risk - price * mean, loose)
        slot, newcomer = self._exchange(exchange_key, pool, amounts, cost, curvature, bounds, place)
        assets = materialize(swap(assets, jnp.where(swap_draw < swaps, slot, EMPTY), newcomer))

        bounds = lower, upper, groups = table.bounds(assets)
        start = materialize(fit(amounts, lower, upper, table.budget, groups))
        block = quadratic.block(assets.clip(0))
        risk, mean, curvature = self._margins(assets, stable_sum(block * start[:, None]))
        steps = min(len(assets) // SLOTS_A_STEP, MOST_STEPS)
        moved = downhill(start, risk - price * mean, block, curvature, bounds, steps)
        is_moved = (mutation_draw < mutates) & jnp.isfinite(stable_sum(moved))
        return Holdings(assets, jnp.where(is_moved, moved, amounts))

    def _candidates(self, key: PRNGKeyArray, assets: Sets, place: Each) -> Sets:
        """An asset to consider for each slot, or `EMPTY`. Where return counts, some are bold."""
        table, draws = self.table, random.uniform(key, assets.shape)
        # The n-th boldest is drawn about 1/n as often as the first, however large the market.
        reach = jnp.exp(draws * jnp.log1p(table.choices.astype(draws.dtype))).astype(jnp.int32)
        bold = take(self.boldest, jnp.maximum(jnp.minimum(reach, table.choices) - 1, 0))
        drawn = jnp.where(
            (positions(draws) % 4 == 0) & (place > 0), bold, table.any_newcomer(draws)
        )
        return jnp.where((find(drawn, assets) == EMPTY) & (table.choices > 0), drawn, EMPTY)

    def _margins(self, assets: Sets, risk: BySlot) -> Margins:
        """Given Qw for the assets."""
        quadratic, index = self.market.quadratic, materialize(jnp.maximum(assets, 0))
        if quadratic.linear is not None:
            risk += self.table.budget * take(quadratic.linear, index)
        variance, mean = take((quadratic.diagonal(), self.market.mean), index)
        return Margins(materialize(risk), mean, variance + (1e-9 * stable_sum(variance) + TINY))

    def _exchange(
        self,
        key: PRNGKeyArray,
        pool: Sets,
        amounts: BySlot,
        cost: BySlot,
        curvature: BySlot,
        bounds: Bounds,
        place: Each,
    ) -> tuple[Int[Array, " size"], Int[Array, " size"]]:
        """A slot and its new asset, by what each candidate would gain and each holding costs."""
        table, slots = self.table, len(amounts)
        assets, candidates = pool[:slots], pool[slots:]
        draws = random.uniform(key, (slots + 1, len(place)))
        jitter, coin = jnp.exp(JITTER * (2 * draws[:-1] - 1)), draws[-1]
        curvature = UNHEDGED * curvature
        entry = jnp.clip(-cost / curvature, bounds[0], bounds[1])
        gains = -entry * (cost + curvature * entry / 2)
        # What a holding has above its floor can be shed without an exchange.
        burden = jnp.minimum(amounts * cost[:slots], bounds[0][:slots].clip(0) * cost[:slots])
        reliefs = burden - jitter * curvature[:slots] * amounts**2 / 2

        movable, filled = table.movable(assets), assets != EMPTY
        gain, best = max_argmax(jnp.where(candidates == EMPTY, -jnp.inf, gains[slots:]))
        relief, worst = max_argmax(jnp.where(movable & filled, reliefs, -jnp.inf))
        is_vacant, vacant = max_argmax((movable & ~filled).astype(cost.dtype))
        adds = (is_vacant > 0) & (gain > 0) & (coin < 0.5)
        drops = (count(filled) > table.fewest) & (relief > 0) & ((gain < 0) | (coin > 0.75))
        # A forecast of risk is rough, so a candidate that gains at all is tried.
        swaps = (gain + relief > 0) | ((gain > 0) & (place < 1) & (relief > -jnp.inf))
        slot = jnp.where(adds, vacant, jnp.where(drops | swaps, worst, EMPTY))
        return slot, jnp.where(drops, EMPTY, pick(candidates, best))


def _spread(values: BySlot, weights: BySlot) -> Each:
    return stable_sum(weights * abs(centred(values, weights)))
