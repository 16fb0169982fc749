"""Sets of assets as a search space: exact weights for each, at a target return, in float64."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Int, PRNGKeyArray

from jaxmoea.engine.pytrees import COMMON, on_host, pytree
from jaxmoea.portfolio.breadth import useful_holdings
from jaxmoea.portfolio.constraints import Constraints, look_up
from jaxmoea.portfolio.extremes import highest_return
from jaxmoea.portfolio.limits import TOLERANCE, Holdings, padded_size
from jaxmoea.portfolio.market import moments
from jaxmoea.portfolio.problem import Problem
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import add_up, in_blocks, positions, stored, take
from jaxmoea_kernels.lattice import Lattice, descend
from jaxmoea_kernels.projection import fit, shortfall
from jaxmoea_kernels.qp import ACCEPTED, solve_qp
from jaxmoea_kernels.sets import EMPTY, find
from jaxmoea_kernels.tableau import times

BUDGET_ROW, RETURN_ROW, FIRST_CLASS_ROW = range(3)
# A return this far below its target, as a share of the means' spread about it, meets it.
RETURN_SLACK = 1e-12
LOT_ROUNDS, LOT_TRIES = 6, 16
WORKING_SET = 2**20  # tableau entries solved at a time


class Solved(NamedTuple):
    """Portfolios with the best weights for their assets. The variance is infinite if none fit."""

    assets: Int[Array, "slots size"]
    weights: Float[Array, "slots size"]
    variance: Float[Array, " size"]
    expected_return: Float[Array, " size"]
    side: Int[Array, "constraints size"]  # of the slots and then the rows, as in `solve_qp`
    multiplier: Float[Array, "constraints size"]


class Program(NamedTuple):
    """The quadratic program of each set. Its rows are the budget, the return and the classes."""

    hessian: Float[Array, "slots slots size"]
    rows: Float[Array, "rows slots size"]
    lower: Float[Array, "constraints size"]
    upper: Float[Array, "constraints size"]
    spread: Float[Array, " size"]  # the return row is (mean - target) / spread
    row_class: Int[Array, "class_rows size"]


@pytree
@dataclass(frozen=True)
class SubsetSpace:
    mean: Float[Array, " assets"] = field(metadata=COMMON)
    covariance: Float[Array, "assets assets"] = field(metadata=COMMON)
    variance: Float32[Array, " assets"]
    eligible: Bool[Array, " assets"]
    constraints: Constraints
    top: Holdings  # a portfolio with the highest return, which is feasible for every target
    lowest_return: float  # no portfolio has less
    highest_return: float
    return_slack: float  # how far below its target the return of a solved portfolio can be

    @classmethod
    def of(cls, problem: Problem) -> "SubsetSpace":
        (mean, covariance), limits = moments(problem.market), problem._limits
        assets, amounts = highest_return(limits, mean, problem._anchor)
        highest, usable = float(mean[assets] @ amounts / limits.budget), mean[limits.eligible]
        slots = problem._slots
        if problem.k is None:
            slots = padded_size(max(useful_holdings(limits, mean, covariance), len(assets)))
            limits = limits._replace(most=min(limits.most, slots))
        spare = 0, slots - len(assets)
        return cls(
            mean=on_host(mean),
            covariance=on_host(covariance),
            variance=on_host(covariance.diagonal(), np.float32),
            eligible=on_host(np.isin(np.arange(len(mean)), limits.eligible)),
            constraints=Constraints.of(limits, np.float64),
            top=Holdings(np.pad(assets, spare, constant_values=EMPTY), np.pad(amounts, spare)),
            lowest_return=min(float(usable.min()), highest),
            highest_return=highest,
            return_slack=float(2 * ACCEPTED * (np.ptp(usable) + 1e-4 * abs(usable).max() or 1)),
        )

    def program(self, assets: Array, targets: Array) -> Program:
        limits = self.constraints
        filled, index = assets != EMPTY, jnp.maximum(assets, 0)
        hessian = take(self.covariance.ravel(), index[:, None] * len(self.mean) + index[None])
        excess = jnp.where(filled, take(self.mean, index) - targets, 0)
        spread = jnp.maximum(abs(excess).max(0), 1e-4 * abs(targets) + self.return_slack)
        floor, cap, _ = limits.bounds(assets)
        one = jnp.ones((1, len(targets)), targets.dtype)
        rows = [filled.astype(one.dtype)[None], (excess / spread)[None]]
        lower = [floor / limits.budget, one, -RETURN_SLACK * one]
        upper = [cap / limits.budget, one, jnp.inf * one]
        row_class = self._row_classes(assets)
        if limits.classes is not None:
            member = filled[None] & (
                take(limits.classes.class_of, index)[None] == row_class[:, None]
            )
            rows.append(member.astype(one.dtype))
            lower.append(look_up(limits.classes.floor, row_class) / limits.budget)
            upper.append(look_up(limits.classes.cap, row_class) / limits.budget)
        hessian = jnp.where(filled[:, None] & filled[None], hessian, 0)
        matrix, low, high = map(jnp.concatenate, (rows, lower, upper))
        return stored(Program(hessian, matrix, low, high, spread, row_class))

    def optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        """The least-variance weights of each set, with lots relaxed."""
        block = WORKING_SET // len(guess) ** 2
        return in_blocks(lambda sets: self._optimize(*sets), (assets, guess, targets), block)

    def _optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        program = self.program(assets, targets)
        solution = solve_qp(*program[:4], guess, _may_reach(program))
        feasible = solution.solved
        if self.constraints.classes is not None:  # a class that the set lacks may have no row
            floor, cap, classes = self.constraints.bounds(assets)
            feasible &= shortfall(floor, cap, self.constraints.budget, classes) <= 10 * TOLERANCE
        weights = solution.value[: len(assets)]
        variance, expected_return = self._objectives(program, assets, weights)
        variance = jnp.where(feasible, variance, jnp.inf)
        return Solved(
            assets, weights, variance, expected_return, solution.side, solution.multiplier
        )

    def in_lots(self, key: PRNGKeyArray, relaxed: Solved, targets: Array) -> Solved:
        """Round to whole lots, then move lots to regain the target and lower the variance."""
        budget = self.constraints.budget
        program = self.program(relaxed.assets, targets)
        floor, cap, classes = self.constraints.bounds(relaxed.assets)
        gain = program.rows[RETURN_ROW] + RETURN_SLACK
        rounded = fit(relaxed.weights * budget, floor, cap, budget, classes, whole=True)
        draws = random.uniform(key, (LOT_ROUNDS, 3, LOT_TRIES, len(targets)))
        lots = descend(Lattice(program.hessian, gain, floor, cap, classes), rounded, draws)
        variance, expected_return = self._objectives(program, relaxed.assets, lots / budget)
        feasible = jnp.isfinite(relaxed.variance) & (add_up(gain * lots) >= 0)
        return relaxed._replace(
            weights=lots / budget,
            variance=jnp.where(feasible, variance, jnp.inf),
            expected_return=expected_return,
        )

    def at_top(self, size: int) -> Solved:
        """Copies of the highest-return portfolio."""
        assets, amounts = (jnp.tile(column[:, None], (1, size)) for column in self.top)
        weights = amounts / self.constraints.budget
        program = self.program(assets, jnp.zeros(size, weights.dtype))
        side = jnp.zeros(program.lower.shape, jnp.int32).at[len(assets) + BUDGET_ROW].set(-1)
        objectives = self._objectives(program, assets, weights)
        return Solved(assets, weights, *objectives, side, jnp.zeros_like(program.lower))

    def _objectives(self, program: Program, assets: Array, weights: Array) -> tuple[Array, Array]:
        variance = jnp.maximum(add_up(weights * times(program.hessian, weights)), 0)
        return variance, add_up(weights * look_up(self.mean, assets))

    def _row_classes(self, assets: Array) -> Array:
        """Each class has a row or, if there are more classes than slots, each class in the set."""
        classes = self.constraints.classes
        number = 0 if classes is None else len(classes.floor) - 1
        if classes is None or number <= len(assets):
            return jnp.broadcast_to(
                jnp.arange(number, dtype=jnp.int32)[:, None], (number, assets.shape[1])
            )
        own = look_up(classes.class_of + 1, assets) - 1
        return jnp.where(find(own, own) == positions(own), own, EMPTY)


def _may_reach(program: Program) -> Array:
    """Whether each set's highest return, ignoring the classes, meets its target."""
    gain = program.rows[RETURN_ROW]
    floor, cap = program.lower[: len(gain)], program.upper[: len(gain)]
    # By duality the highest return is the least of these bounds, each priced at one asset's gain.
    above = gain[:, None] - gain[None]
    bounds = gain + add_up(above * jnp.where(above > 0, cap[:, None], floor[:, None]))
    return bounds.min(0) >= -2 * RETURN_SLACK
