"""The market as a solver sees it: with an asset for each piece of a table."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, Int

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.quadratic import AnyArray, Quadratic
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea_kernels.arrays.primitives import stable_sum, take
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.variation.sets import EMPTY, spread_out


@pytree
@dataclass(frozen=True)
class Lifted:
    """A `Quadratic` by piece, which reads the one by asset and copies none of it."""

    base: Quadratic
    owner: Int[AnyArray, " pieces"]  # cash borrows the first asset's
    is_risky: Float[AnyArray, " pieces"]  # 0 for cash and otherwise 1
    linear: Float[AnyArray, " pieces"] | None

    @property
    def constant(self) -> AnyArray:
        return self.base.constant

    def _of(self, pieces: AnyArray) -> tuple[AnyArray, AnyArray]:
        if isinstance(pieces, np.ndarray):
            return self.owner[pieces], self.is_risky[pieces]
        return take((self.owner, self.is_risky), pieces)

    def block(self, assets: AnyArray) -> AnyArray:
        owner, is_risky = self._of(assets)
        return self.base.block(owner) * is_risky[:, None] * is_risky[None]

    def margins(self, assets: AnyArray, weights: AnyArray, others: AnyArray) -> AnyArray:
        (owner, is_risky), (theirs, are_risky) = self._of(assets), self._of(others)
        return self.base.margins(owner, weights * is_risky, theirs) * are_risky

    def rows(self, assets: AnyArray) -> AnyArray:
        owner, is_risky = self._of(assets)
        rows = self.base.rows(owner) * is_risky[:, None]
        own = rows[:, self.owner] if isinstance(rows, np.ndarray) else take(rows, self.owner)
        return own * self.is_risky[None]

    def diagonal(self) -> AnyArray:
        return self.base.diagonal()[self.owner] * self.is_risky

    def times(self, weights: AnyArray) -> AnyArray:
        risky, shape = (
            weights * self.is_risky[:, None],
            (len(self.base.diagonal()), weights.shape[1]),
        )
        if isinstance(weights, np.ndarray):
            by_asset: AnyArray = np.zeros(shape)
            np.add.at(by_asset, self.owner, risky)
        else:
            is_own = self.owner[:, None, None] == np.arange(shape[0], dtype=np.int32)[None, :, None]
            by_asset = by_device(
                cpu=lambda: jnp.zeros(shape, weights.dtype).at[self.owner].add(risky),
                gpu=lambda: stable_sum(jnp.where(is_own, risky[:, None], 0)),  # in a fixed order
            )
        return self.base.times(by_asset)[self.owner] * self.is_risky[:, None]

    def exposure(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        owner, is_risky = self._of(assets)
        return self.base.exposure(owner, weights * is_risky)[self.owner] * self.is_risky

    def form(self, assets: AnyArray, weights: AnyArray) -> AnyArray:
        owner, is_risky = self._of(assets)
        return self.base.form(owner, weights * is_risky)


@pytree
@dataclass(frozen=True)
class PieceMarket(MarketArrays):
    quadratic: Lifted
    owner: Int[AnyArray, " pieces"]
    history: Float32[AnyArray, "periods assets"]  # the returns by asset

    @property
    def returns_by_asset(self) -> AnyArray:
        return self.history

    def in_full(self, pieces: Array, weights: Array) -> Array:
        owners = jnp.where(pieces == EMPTY, EMPTY, take(self.owner, jnp.maximum(pieces, 0)))
        return spread_out(owners, weights, len(self.quadratic.base.diagonal()))

    def by_piece(self, values: Array) -> Array:
        return jnp.pad(values, ((0, 1), (0, 0)))[self.owner]


def market_of(table: RuleTable, market: MarketArrays) -> MarketArrays:
    """Cash has no risk by any measure, and its interest counts in the mean alone."""
    dtype, (owner, size) = market.mean.dtype, (table.owner.astype(np.int32), len(table.assets))
    mean = table.mean_by_piece(market.mean).astype(dtype, copy=False)
    if len(owner) == size:
        return replace(market, mean=mean)

    def lifted(values: Any) -> Any:
        if values is None:
            return None
        return np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)[..., owner]

    base = market.quadratic
    quadratic = Lifted(base, owner % size, (owner < size).astype(dtype), lifted(base.linear))
    return PieceMarket(
        mean, quadratic, lifted(market.returns), market.periods, owner, market.returns
    )
