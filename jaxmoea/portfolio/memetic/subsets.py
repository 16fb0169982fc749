"""Sets of assets as a search space: exact weights for each, at a target return, in float64."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Int, PRNGKeyArray

from jaxmoea.engine.pytrees import COMMON, HOST, on_host, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.errors import notify
from jaxmoea.market.market import moments
from jaxmoea.portfolio.exact.extremes import boldest, highest_return
from jaxmoea.portfolio.exact.milp import best_assets
from jaxmoea.portfolio.holdings import Holdings, padded_size
from jaxmoea.portfolio.memetic.breadth import useful_holdings
from jaxmoea.portfolio.memetic.relaxation import POINTS
from jaxmoea.portfolio.memetic.starts import ORDERS, Starts, starts_for
from jaxmoea.portfolio.memetic.tours import Tour, tour_for
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea.portfolio.rules.polytope import BUDGET_ROW, RETURN_ROW, RETURN_SLACK, feasible_weights
from jaxmoea.portfolio.rules.table import TOLERANCE
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import (
    count,
    in_blocks,
    materialize,
    positions,
    stable_sum,
    take,
)
from jaxmoea_kernels.solvers.lattice import Lattice, best_point, descend, dive
from jaxmoea_kernels.solvers.qp import ACCEPTED, solve_qp
from jaxmoea_kernels.solvers.tableau import add_to_diagonal, bordered, diagonal, inverse, times
from jaxmoea_kernels.variation.rescale import fit, shortfall
from jaxmoea_kernels.variation.sets import EMPTY

DIVES, LOT_ROUNDS, LOT_TRIES = 31, 6, 16
WORKING_SET = 2**20  # tableau entries solved at a time


@stored_as("assets", "weights", "variance", "expected_return", "side", "multiplier", "gradient")
class Solved(NamedTuple):
    """Portfolios with the best weights for their assets.

    `variance` stands for the problem's risk, and is infinite if no weights fit.
    """

    assets: Int[Array, "slots size"]
    weights: Float[Array, "slots size"]
    variance: Float[Array, " size"]
    expected_return: Float[Array, " size"]
    side: Int[Array, "constraints size"]  # of the slots and then the rows, as in `solve_qp`
    multiplier: Float[Array, "constraints size"]
    gradient: Float32[Array, "assets size"] | None = None  # of another risk, scaled like Cw


class QP(NamedTuple):
    """The quadratic program of each set. Its rows are the budget, the return and the groups."""

    hessian: Float[Array, "slots slots size"]
    rows: Float[Array, "rows slots size"]
    lower: Float[Array, "constraints size"]
    upper: Float[Array, "constraints size"]
    spread: Float[Array, " size"]  # the return row is (mean - target) / spread
    row_group: Int[Array, "group_rows size"]


class Count(NamedTuple):
    """What a lower limit on the number of holdings changes in a space."""

    most: Int[Array, ""]
    top: Holdings
    highest_return: Any  # a float, or one for each once they are stacked


@pytree
@dataclass(frozen=True)
class SubsetSpace:
    mean: Float[Array, " assets"] = field(metadata=COMMON)
    covariance: Float[Array, "assets assets"] = field(metadata=COMMON)
    variance: Float32[Array, " assets"]
    eligible: Bool[Array, " assets"]
    constraints: DeviceTable
    top: Holdings  # a portfolio with the highest return, which is feasible for every target
    top_is_best: bool = field(metadata=HOST)  # and not only the best that the time allowed
    starts: Starts
    tour: Tour
    lowest_return: float  # no portfolio has less
    highest_return: float
    return_slack: float  # how far below its target the return of a solved portfolio can be

    progress: ClassVar[float] = 1e-9  # a smaller relative gain is not one
    patience: ClassVar[float] = 1  # how long to wait for one, as a share of the usual

    @classmethod
    def of(cls, problem: Problem, **more: Any) -> Self:
        (mean, covariance), limits = moments(problem.market), model_of(problem).table
        (assets, amounts), top_is_best = highest_return(limits, mean, model_of(problem).anchor)
        highest, usable = float(mean[assets] @ amounts / limits.budget), mean[limits.eligible]
        slots = model_of(problem).slots
        # The covariance hints at how widely a risk spreads, unless that is a user's own.
        if problem.k is None and not isinstance(model_of(problem).risk, OwnRisk):
            slots = padded_size(max(useful_holdings(limits, mean, covariance), len(assets)))
            limits = limits._replace(most=min(limits.most, slots))
        return cls(
            mean=on_host(mean),
            covariance=on_host(covariance),
            variance=on_host(covariance.diagonal(), np.float32),
            eligible=on_host(np.isin(np.arange(len(mean)), limits.eligible)),
            constraints=DeviceTable.of(limits, np.float64),
            top=_padded(Holdings(assets, amounts), slots),
            top_is_best=top_is_best,
            starts=starts_for(limits, mean, covariance, slots),
            tour=tour_for(limits, slots),
            lowest_return=min(float(usable.min()), highest),
            highest_return=highest,
            return_slack=float(2 * ACCEPTED * (np.ptp(usable) + 1e-4 * abs(usable).max() or 1)),
            **more,
        )

    def counts(self, problem: Problem) -> list[Count]:
        """Each limit on the number of holdings that leaves some portfolio, up to this space's."""
        mean, limits = moments(problem.market)[0], model_of(problem).table
        top, counts = self.top, []
        for most in range(int(self.constraints.most), limits.count_range[0] - 1, -1):
            if (top.assets != EMPTY).sum() > most:
                if (choice := best_assets(limits._replace(most=most), mean)) is None:
                    break
                if not choice.is_best:
                    notify(f"With {most} holdings, returns above those given were not ruled out.")
                top = _padded(boldest(limits, mean, choice.assets), len(self.top.assets))
            highest = float(mean[top.assets] @ top.amounts / limits.budget)
            counts.append(Count(on_host(most, np.int32), top, highest))
        return counts

    def up_to(self, count: Count) -> Self:
        limits = replace(self.constraints, most=count.most)
        return replace(self, constraints=limits, top=count.top, highest_return=count.highest_return)

    def start_near(self, targets: Array, draws: Array) -> Int[Array, "slots size"]:
        """For each target, one of the starts from the relaxed portfolios on either side of it."""
        below = count(self.starts.expected_return[:, None] <= targets[None]) - 1
        which = ORDERS * below + random.below(draws, 2 * ORDERS)
        return self.within_count(take(self.starts.assets, which.clip(0, ORDERS * POINTS - 1)))

    def within_count(self, assets: Int[Array, "slots size"]) -> Int[Array, "slots size"]:
        return jnp.where(positions(assets) < self.constraints.most, assets, EMPTY)

    def program(self, assets: Array, targets: Array) -> QP:
        filled, index = assets != EMPTY, jnp.maximum(assets, 0)
        hessian = take(self.covariance.ravel(), index[:, None] * len(self.mean) + index[None])
        hessian = jnp.where(filled[:, None] & filled[None], hessian, 0)
        polytope, spread, row_group = feasible_weights(
            self.constraints, self.mean, assets, targets, self.return_slack
        )
        return materialize(QP(hessian, *polytope, spread, row_group))

    def optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        """The least-variance weights of each set, with lots relaxed."""
        block = WORKING_SET // len(guess) ** 2
        return in_blocks(lambda sets: self._optimize(*sets), (assets, guess, targets), block)

    def _optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        program = self.program(assets, targets)
        solution = solve_qp(*program[:4], guess, _may_reach(program))
        feasible = solution.solved
        if self.constraints.groups is not None:  # a group that the set lacks may have no row
            floor, cap, groups = self.constraints.bounds(assets)
            feasible &= shortfall(floor, cap, self.constraints.budget, groups) <= 10 * TOLERANCE
        weights = solution.value[: len(assets)]
        variance, expected_return = self._objectives(program, assets, weights)
        variance = jnp.where(feasible, variance, jnp.inf)
        return Solved(
            assets, weights, variance, expected_return, solution.side, solution.multiplier
        )

    def in_lots(self, key: PRNGKeyArray, relaxed: Solved, targets: Array, bar: Array) -> Solved:
        """Round to whole lots, aiming below a variance of `bar`; then move lots to do better."""
        budget, (dive_key, descent_key) = self.constraints.budget, random.split(key, 2)
        program = self.program(relaxed.assets, targets)
        floor, cap, groups = self.constraints.bounds(relaxed.assets)
        gain = program.rows[RETURN_ROW] + RETURN_SLACK
        lattice = Lattice(program.hessian, gain, floor, cap, groups)
        centre = relaxed.weights * budget
        rounded = fit(centre, floor, cap, budget, groups, whole=True)
        response = _response(program, relaxed.multiplier * budget)
        room = jnp.where(relaxed.variance < bar, bar - relaxed.variance, 0) * budget**2
        draws = random.uniform(dive_key, (len(centre), DIVES, len(targets)))
        dives = dive(response, centre, room, (floor, cap), draws)
        start = best_point(lattice, jnp.concatenate([rounded[:, None], dives], axis=1))
        draws = random.uniform(descent_key, (LOT_ROUNDS, 3, LOT_TRIES, len(targets)))
        lots = descend(lattice, start, draws)
        variance, expected_return = self._objectives(program, relaxed.assets, lots / budget)
        feasible = jnp.isfinite(relaxed.variance) & (stable_sum(gain * lots) >= 0)
        return relaxed._replace(
            weights=lots / budget,
            variance=jnp.where(feasible, variance, jnp.inf),
            expected_return=expected_return,
        )

    def polished(self, elites: Solved, targets: Array) -> Solved:
        """The search's last word on its elites. Exact weights need none."""
        return elites

    def at_top(self, size: int) -> Solved:
        """Copies of the highest-return portfolio."""
        assets, amounts = (jnp.tile(column[:, None], (1, size)) for column in self.top)
        weights = amounts / self.constraints.budget
        program = self.program(assets, jnp.zeros(size, weights.dtype))
        side = jnp.zeros(program.lower.shape, jnp.int32).at[len(assets) + BUDGET_ROW].set(-1)
        objectives = self._objectives(program, assets, weights)
        return Solved(assets, weights, *objectives, side, jnp.zeros_like(program.lower))

    def _objectives(self, program: QP, assets: Array, weights: Array) -> tuple[Array, Array]:
        variance = jnp.maximum(stable_sum(weights * times(program.hessian, weights)), 0)
        return variance, stable_sum(weights * look_up(self.mean, assets))


def _padded(holdings: Holdings, slots: int) -> Holdings:
    spare = 0, slots - len(holdings.assets)
    assets = np.pad(holdings.assets, spare, constant_values=EMPTY)
    return Holdings(assets, np.pad(holdings.amounts, spare))


def _response(program: QP, price: Array) -> Array:
    """The inverse Hessian, with springs for the constraints: a lot past each costs its price."""
    slots, scale = len(program.hessian), jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    spring = jnp.where(program.lower == program.upper, 1e6, 2 * abs(price) / scale + 1e-9)
    give = jnp.concatenate([spring[:slots], 1 / spring[slots:]])
    tableau = add_to_diagonal(bordered(program.hessian / scale, program.rows), give)
    return inverse(tableau)[:slots, :slots] / scale


def _may_reach(program: QP) -> Array:
    """Whether each set's highest return, ignoring the groups, meets its target."""
    gain = program.rows[RETURN_ROW]
    floor, cap = program.lower[: len(gain)], program.upper[: len(gain)]
    # By duality the highest return is the least of these bounds, each priced at one asset's gain.
    above = gain[:, None] - gain[None]
    bounds = gain + stable_sum(above * jnp.where(above > 0, cap[:, None], floor[:, None]))
    return bounds.min(0) >= -2 * RETURN_SLACK
