"""Evolution under a table that closed forms do not solve: several pieces, or any other rows.

A genome still has assets and amounts, within the table's hull. Each amount then names its piece.
"""

from dataclasses import dataclass, replace
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmoea.engine.pytrees import on_host, pytree
from jaxmoea.portfolio.exact.amounts import anchored
from jaxmoea.portfolio.holdings import BySlot, Holdings
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea.portfolio.rules.polytope import feasible_weights
from jaxmoea.portfolio.tolerances import SINGLE
from jaxmoea_kernels.arrays.primitives import (
    choose,
    materialize,
    max_argmax,
    pick,
    positions,
    stable_sum,
    take,
)
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.solvers.projection import project
from jaxmoea_kernels.variation.rescale import fit
from jaxmoea_kernels.variation.sets import EMPTY

NEWTON_STEPS = 8


@pytree
@dataclass(frozen=True)
class Mandate:
    table: DeviceTable
    mean: Float[Array, " pieces"]
    start: Holdings  # a feasible portfolio

    @classmethod
    def of(cls, model: Model) -> Self:
        assets, amounts = anchored(model.table, model.anchor, model.slots)
        start = Holdings(on_host(assets, np.int32), on_host(amounts, np.float32))
        return cls(DeviceTable.of(model.table, np.float32), model.arrays(np.float32).mean, start)

    def pieces_of(self, holdings: Holdings) -> Int[Array, "slots size"]:
        """As `RuleTable.pieces_of`."""
        if self.table.siblings is None:
            return holdings.assets
        own, distance = self._siblings(holdings)
        is_near = distance <= distance.min(0) + SINGLE * self.table.budget
        nearest = own[-1]
        for pieces, near in zip(own[::-1], is_near[::-1], strict=True):
            nearest = jnp.where(near, pieces, nearest)
        return materialize(nearest)

    def _siblings(self, holdings: Holdings) -> tuple[Array, Array]:
        """The pieces of each slot's asset, and how far each is from its amount."""
        assert self.table.siblings is not None
        assets, amounts = holdings.assets, holdings.amounts
        own = take(self.table.siblings.of_asset, jnp.maximum(assets, 0))
        floor, cap = take((self.table.floor, self.table.cap), own)
        distance = jnp.maximum(floor - amounts[None], amounts[None] - cap).clip(0)
        return jnp.where(assets[None] == EMPTY, EMPTY, own), distance

    def repaired(self, holdings: Holdings) -> Holdings:
        """With the nearest amounts that meet the rows, as far as the nearest pieces have any.

        If none of the portfolios is then feasible, the first becomes the feasible start.
        """
        table, pieces = self.table, self.pieces_of(holdings)
        if table.siblings is not None and table.counts is not None:
            pieces = self._recounted(holdings, pieces)
        floor, cap, groups = table.bounds(pieces)
        amounts = fit(holdings.amounts, floor, cap, table.budget, groups)
        if table.others is not None:
            amounts = self._projected(pieces, materialize(amounts))
        amounts = materialize(fit(amounts, floor, cap, table.budget, groups, table.whole))
        found = Holdings(holdings.assets, amounts)
        is_first = positions(amounts[0]) == 0
        start = Holdings(*(part[:, None] for part in self.start))
        return choose(is_first & (self.violation(found) > 0).all(), start, found)

    def _recounted(self, holdings: Holdings, pieces: Array) -> Array:
        """While a count is broken, the slot that need move least takes a piece that helps."""
        table, (own, distance) = self.table, self._siblings(holdings)
        assert table.counts is not None
        _, on_pieces, lower, upper = table.counts
        added = look_up(on_pieces, own)

        def helped(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            present = look_up(on_pieces, carry[0])
            total = stable_sum(present, 1)[:, None, None] + added - present[:, None]
            ends = lower[:, None, None, None], upper[:, None, None, None]
            miscount = stable_sum(jnp.maximum(ends[0] - total, total - ends[1]).clip(0))
            helps = miscount < table.miscount(carry[0])[None, None] - SINGLE
            cost = jnp.where(helps, distance, jnp.inf).reshape(-1, pieces.shape[1])
            least, best = max_argmax(-cost)
            moves = (positions(pieces) == best % len(pieces)) & jnp.isfinite(least)
            return jnp.where(moves, pick(own.reshape(cost.shape), best), carry[0]), moves.any()

        # A GPU makes a move for each slot, and does not stop to ask the host whether any is left.
        return by_device(
            (pieces, jnp.array(True)),
            cpu=lambda start: lax.while_loop(lambda carry: carry[1], helped, start),
            gpu=lambda start: lax.fori_loop(0, len(pieces), lambda _, each: helped(each), start),
        )[0]

    def _projected(self, pieces: Array, amounts: BySlot) -> BySlot:
        table, no_target = self.table, jnp.zeros_like(amounts[0])
        polytope = feasible_weights(
            replace(table, bonus=None), jnp.zeros_like(self.mean), pieces, no_target, 1.0
        )[0]
        multiplier, weights = jnp.zeros_like(polytope.rows[:, 0]), amounts * (1 / table.budget)
        near = project(materialize(polytope), weights, multiplier, NEWTON_STEPS)[0]
        return jnp.where(jnp.isfinite(near), near * table.budget, amounts)

    def violation(self, holdings: Holdings) -> Float[Array, " size"]:
        pieces, table = self.pieces_of(holdings), self.table
        amounts, groups = holdings.amounts, table.bounds(pieces)[2]
        misfit = table.misfit((amounts, amounts, groups)) * (1 / table.budget)
        beyond = table.violation(Holdings(pieces, holdings.amounts))
        return misfit if beyond is None else misfit + beyond
