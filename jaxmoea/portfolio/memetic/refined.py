"""Sets of assets under a risk other than variance: projected gradients set their weights.

The least-variance weights tell whether a set can reach its target, and are the start. The descent
runs in float32. Its last step is projected exactly, by a quadratic program in float64, whose
multipliers are then the prices of the constraints.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxmoea.engine.pytrees import pytree, single
from jaxmoea.portfolio.memetic.programs import QP, Solved
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.risks.descent import shuffle_lots
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.polytope import RETURN_ROW
from jaxmoea.portfolio.tolerances import DESCENT_GAIN, RETURN_SLACK
from jaxmoea_kernels.arrays.control import in_blocks
from jaxmoea_kernels.arrays.primitives import choose, materialize, pick, stable_sum
from jaxmoea_kernels.solvers.descent import Schedule, descend
from jaxmoea_kernels.solvers.qp import solve_qp
from jaxmoea_kernels.solvers.tableau import times
from jaxmoea_kernels.variation.sets import EMPTY

SEARCH, POLISH = Schedule(50, 0.1, 0.002), Schedule(1000, 0.02, 1e-5)
LOT_TRIES = 32
WORKING_SET = 2**22  # returns gathered at a time


@pytree
@dataclass(frozen=True)
class RefinedSpace(SubsetSpace):
    risk: Risk

    progress: ClassVar[float] = DESCENT_GAIN
    patience: ClassVar[float] = 0.2
    is_exact: ClassVar[bool] = False

    def optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        return self._refined(self.risk, super().optimize(assets, guess, targets), targets, SEARCH)

    def polished(self, elites: Solved, targets: Array) -> Solved:
        if self.table.whole:
            return elites
        refined = self._refined(self.risk.sharpened(), elites, targets, POLISH)
        return choose(refined.risk < elites.risk, refined, elites)

    def in_lots(self, key: PRNGKeyArray, relaxed: Solved, targets: Array, bar: Array) -> Solved:
        assets, table = relaxed.assets, self.table
        gain = self.program(assets, targets).rows[RETURN_ROW] + RETURN_SLACK
        risk, amounts = self.risk.on(self.market, assets), relaxed.weights * table.budget
        lots, value = shuffle_lots(key, risk, table, assets, amounts, gain, LOT_TRIES)
        weights = lots / table.budget
        return relaxed._replace(
            weights=weights,
            risk=jnp.where(jnp.isfinite(relaxed.risk), value.astype(lots.dtype), jnp.inf),
            expected_return=self.table.return_of(self.market.mean, assets, weights),
        )

    def at_top(self, size: int) -> Solved:
        top = super().at_top(size)
        risk, weights = self.risk.on(self.market, top.assets), single(top.weights)
        gradient = self.risk.by_asset(self.market, risk.gradient(weights)[1])
        hessian = self.program(top.assets, top.expected_return).hessian
        factor = _to_variance(hessian, top.weights, _own(gradient, top.assets))
        return top._replace(
            risk=risk.value(weights).astype(top.risk.dtype),
            gradient=gradient * single(factor)[None],
        )

    def _refined(self, risk: Risk, start: Solved, targets: Array, schedule: Schedule) -> Solved:
        rows = len(self.market.mean) if self.market.returns is None else len(self.market.returns)
        block = WORKING_SET // (len(start.assets) * max(rows, len(start.assets)))
        return in_blocks(
            lambda each: self._descended(risk, *each, schedule), (start, targets), block
        )

    def _descended(
        self, measure: Risk, start: Solved, targets: Array, schedule: Schedule
    ) -> Solved:
        assets, feasible = start.assets, jnp.isfinite(start.risk)
        program, risk = self.program(assets, targets), measure.on(self.market, assets)
        polytope = materialize(single(program.polytope))
        near, terms = descend(risk.gradient, polytope, single(start.weights), schedule)

        gradient = measure.by_asset(self.market, terms)
        slope = _own(gradient, assets).astype(targets.dtype)
        rate = schedule.last / (abs(slope).max(0) + 1e-100)
        point = materialize(near.astype(targets.dtype) - rate * slope)
        exact = _projected(program, point, start.side, feasible)
        refined = jnp.where(exact.solved, point + exact.value[: len(assets)], start.weights)
        refined = jnp.clip(refined, program.lower[: len(assets)], program.upper[: len(assets)])

        before, after = risk.value(single(start.weights)), risk.value(single(refined))
        weights, value = choose(after < before, (refined, after), (start.weights, before))
        factor = _to_variance(program.hessian, weights, slope)
        return Solved(
            assets,
            weights,
            jnp.where(feasible, value.astype(targets.dtype), jnp.inf),
            self.table.return_of(self.market.mean, assets, weights),
            exact.side,
            exact.multiplier * (factor / rate)[None],
            gradient * single(factor)[None],
        )


def _own(gradient: Array, assets: Array) -> Array:
    return jnp.where(assets == EMPTY, 0, pick(gradient, jnp.maximum(assets, 0)))


def _projected(program: QP, point: Array, guess: Array, wanted: Array) -> Any:
    """The shortest move from each point to its set's feasible weights."""
    identity = jnp.broadcast_to(
        jnp.eye(len(point), dtype=point.dtype)[..., None], program.hessian.shape
    )
    offset = jnp.concatenate([point, times(program.rows, point)])
    return solve_qp(
        identity, program.rows, program.lower - offset, program.upper - offset, guess, wanted
    )


def _to_variance(hessian: Array, weights: Array, slope: Array) -> Array:
    """What scales a gradient like half the variance's, so the covariance can be its curvature."""
    size = stable_sum(abs(slope).astype(weights.dtype))
    return jnp.where(size > 0, stable_sum(abs(times(hessian, weights))) / size, 0)
