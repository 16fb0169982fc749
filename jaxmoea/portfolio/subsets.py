"""Sets of assets as a search space: exact weights for each, at a target return, in float64."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Int, PRNGKeyArray

from jaxmoea.engine.pytrees import COMMON, HOST, on_host, pytree
from jaxmoea.errors import notify
from jaxmoea.portfolio.breadth import useful_holdings
from jaxmoea.portfolio.constraints import Constraints, look_up
from jaxmoea.portfolio.extremes import boldest, highest_return
from jaxmoea.portfolio.limits import TOLERANCE, Holdings, padded_size
from jaxmoea.portfolio.market import moments
from jaxmoea.portfolio.milp import best_assets
from jaxmoea.portfolio.own_risk import OwnRisk
from jaxmoea.portfolio.polytopes import BUDGET_ROW, RETURN_ROW, RETURN_SLACK, feasible_weights
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.relaxation import POINTS
from jaxmoea.portfolio.starts import ORDERS, Starts, starts_for
from jaxmoea.portfolio.tours import Tour, tour_for
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import add_up, count, in_blocks, positions, stored, take
from jaxmoea_kernels.lattice import Lattice, best_point, descend, dive
from jaxmoea_kernels.projection import fit, shortfall
from jaxmoea_kernels.qp import ACCEPTED, solve_qp
from jaxmoea_kernels.sets import EMPTY
from jaxmoea_kernels.tableau import add_to_diagonal, bordered, diagonal, inverse, times

DIVES, LOT_ROUNDS, LOT_TRIES = 31, 6, 16
WORKING_SET = 2**20  # tableau entries solved at a time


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


class Program(NamedTuple):
    """The quadratic program of each set. Its rows are the budget, the return and the classes."""

    hessian: Float[Array, "slots slots size"]
    rows: Float[Array, "rows slots size"]
    lower: Float[Array, "constraints size"]
    upper: Float[Array, "constraints size"]
    spread: Float[Array, " size"]  # the return row is (mean - target) / spread
    row_class: Int[Array, "class_rows size"]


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
    constraints: Constraints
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
        (mean, covariance), limits = moments(problem.market), problem._limits
        (assets, amounts), top_is_best = highest_return(limits, mean, problem._anchor)
        highest, usable = float(mean[assets] @ amounts / limits.budget), mean[limits.eligible]
        slots = problem._slots
        # The covariance hints at how widely a risk spreads, unless that is a user's own.
        if problem.k is None and not isinstance(problem._risk, OwnRisk):
            slots = padded_size(max(useful_holdings(limits, mean, covariance), len(assets)))
            limits = limits._replace(most=min(limits.most, slots))
        return cls(
            mean=on_host(mean),
            covariance=on_host(covariance),
            variance=on_host(covariance.diagonal(), np.float32),
            eligible=on_host(np.isin(np.arange(len(mean)), limits.eligible)),
            constraints=Constraints.of(limits, np.float64),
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
        mean, limits = moments(problem.market)[0], problem._limits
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

    def program(self, assets: Array, targets: Array) -> Program:
        filled, index = assets != EMPTY, jnp.maximum(assets, 0)
        hessian = take(self.covariance.ravel(), index[:, None] * len(self.mean) + index[None])
        hessian = jnp.where(filled[:, None] & filled[None], hessian, 0)
        polytope, spread, row_class = feasible_weights(
            self.constraints, self.mean, assets, targets, self.return_slack
        )
        return stored(Program(hessian, *polytope, spread, row_class))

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

    def in_lots(self, key: PRNGKeyArray, relaxed: Solved, targets: Array, bar: Array) -> Solved:
        """Round to whole lots, aiming below a variance of `bar`; then move lots to do better."""
        budget, (dive_key, descent_key) = self.constraints.budget, random.split(key, 2)
        program = self.program(relaxed.assets, targets)
        floor, cap, classes = self.constraints.bounds(relaxed.assets)
        gain = program.rows[RETURN_ROW] + RETURN_SLACK
        lattice = Lattice(program.hessian, gain, floor, cap, classes)
        centre = relaxed.weights * budget
        rounded = fit(centre, floor, cap, budget, classes, whole=True)
        response = _response(program, relaxed.multiplier * budget)
        room = jnp.where(relaxed.variance < bar, bar - relaxed.variance, 0) * budget**2
        draws = random.uniform(dive_key, (len(centre), DIVES, len(targets)))
        dives = dive(response, centre, room, (floor, cap), draws)
        start = best_point(lattice, jnp.concatenate([rounded[:, None], dives], axis=1))
        draws = random.uniform(descent_key, (LOT_ROUNDS, 3, LOT_TRIES, len(targets)))
        lots = descend(lattice, start, draws)
        variance, expected_return = self._objectives(program, relaxed.assets, lots / budget)
        feasible = jnp.isfinite(relaxed.variance) & (add_up(gain * lots) >= 0)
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

    def _objectives(self, program: Program, assets: Array, weights: Array) -> tuple[Array, Array]:
        variance = jnp.maximum(add_up(weights * times(program.hessian, weights)), 0)
        return variance, add_up(weights * look_up(self.mean, assets))


def _padded(holdings: Holdings, slots: int) -> Holdings:
    spare = 0, slots - len(holdings.assets)
    assets = np.pad(holdings.assets, spare, constant_values=EMPTY)
    return Holdings(assets, np.pad(holdings.amounts, spare))


def _response(program: Program, price: Array) -> Array:
    """The inverse Hessian, with springs for the constraints: a lot past each costs its price."""
    slots, scale = len(program.hessian), jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    spring = jnp.where(program.lower == program.upper, 1e6, 2 * abs(price) / scale + 1e-9)
    give = jnp.concatenate([spring[:slots], 1 / spring[slots:]])
    tableau = add_to_diagonal(bordered(program.hessian / scale, program.rows), give)
    return inverse(tableau)[:slots, :slots] / scale


def _may_reach(program: Program) -> Array:
    """Whether each set's highest return, ignoring the classes, meets its target."""
    gain = program.rows[RETURN_ROW]
    floor, cap = program.lower[: len(gain)], program.upper[: len(gain)]
    # By duality the highest return is the least of these bounds, each priced at one asset's gain.
    above = gain[:, None] - gain[None]
    bounds = gain + add_up(above * jnp.where(above > 0, cap[:, None], floor[:, None]))
    return bounds.min(0) >= -2 * RETURN_SLACK
