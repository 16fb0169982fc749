"""Sets of assets as a search space: exact weights for each, at a target return, in float64."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Int, PRNGKeyArray

from jaxmoea.common.text import counted
from jaxmoea.engine.pytrees import COMMON, HOST, on_host, pytree
from jaxmoea.errors import notify
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.quadratic import fully_invested, with_linear_term
from jaxmoea.portfolio.exact.extremes import boldest, return_of
from jaxmoea.portfolio.exact.milp import best_assets
from jaxmoea.portfolio.holdings import Holdings, padded_size
from jaxmoea.portfolio.memetic.breadth import useful_holdings
from jaxmoea.portfolio.memetic.lots import in_whole_lots
from jaxmoea.portfolio.memetic.programs import QP, Solved
from jaxmoea.portfolio.memetic.relaxation import POINTS
from jaxmoea.portfolio.memetic.starts import ORDERS, Starts, starts_for
from jaxmoea.portfolio.memetic.tours import Tour, tour_for
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea.portfolio.rules.polytope import BUDGET_ROW, RETURN_ROW, feasible_weights
from jaxmoea.portfolio.tolerances import FITS, GAIN, RETURN_SLACK
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import in_blocks
from jaxmoea_kernels.arrays.primitives import count, materialize, positions, stable_sum, take
from jaxmoea_kernels.solvers.qp import ACCEPTED, solve_qp
from jaxmoea_kernels.solvers.tableau import times
from jaxmoea_kernels.variation.rescale import shortfall
from jaxmoea_kernels.variation.sets import EMPTY

WORKING_SET = 2**20  # tableau entries solved at a time


class CountLimit(NamedTuple):
    """What a lower limit on the number of holdings changes in a space."""

    most: Int[Array, ""]
    top: Holdings
    highest_return: Any  # a float, or one for each once they are stacked


@pytree
@dataclass(frozen=True)
class SubsetSpace:
    market: MarketArrays = field(metadata=COMMON)
    diagonal: Float32[Array, " assets"]  # of the quadratic
    eligible: Bool[Array, " assets"]
    table: DeviceTable
    top: Holdings  # a portfolio with the highest return, which is feasible for every target
    top_is_best: bool = field(metadata=HOST)  # and not only the best that the time allowed
    starts: Starts
    tour: Tour
    lowest_return: float  # no portfolio has less
    highest_return: float
    return_slack: float  # how far below its target the return of a solved portfolio can be

    progress: ClassVar[float] = GAIN  # a smaller relative gain is not one
    patience: ClassVar[float] = 1  # how long to wait for one, as a share of the usual
    is_exact: ClassVar[bool] = True  # a set's QP gives its best weights

    @classmethod
    def of(cls, problem: Problem, **more: Any) -> Self:
        model = model_of(problem)
        market, table, slots = model.arrays(), model.table, model.slots
        mean, hull = market.mean, model.arrays(table=table.hull) if table.has_siblings else market
        top, top_is_best = model.top
        highest, usable = return_of(table, mean, top), mean[table.eligible]
        # The covariance hints at how widely a risk spreads, unless that is a user's own.
        if problem.k is None and not model.risk.is_own:
            slots = padded_size(useful_holdings(table, hull, len(top.assets)))
            table = table.holding_at_most(slots)
        return cls(
            market=market,
            diagonal=on_host(market.quadratic.diagonal(), np.float32),
            eligible=on_host(np.isin(np.arange(len(mean)), table.eligible)),
            table=DeviceTable.of(table, np.float64),
            top=_padded(top, slots),
            top_is_best=top_is_best,
            starts=starts_for(table, hull, slots),
            tour=tour_for(table, slots),
            lowest_return=min(table.lowest_return(mean), highest),
            highest_return=highest,
            return_slack=float(2 * ACCEPTED * (np.ptp(usable) + 1e-4 * abs(usable).max() or 1)),
            **more,
        )

    @property
    def merges(self) -> bool:
        """An exact QP forgets a last bit, which descent or evolution would amplify."""
        return self.is_exact

    @property
    def is_rugged(self) -> bool:
        """Whether good sets may lie far apart, as under a mandate or against a benchmark."""
        return not self.table.is_nested or self.market.quadratic.linear is not None

    def counts(self, problem: Problem) -> list[CountLimit]:
        """Each limit on the number of holdings that leaves some portfolio, up to this space's."""
        mean, table = model_of(problem).arrays().mean, model_of(problem).table
        top, counts = self.top, []
        for most in range(int(self.table.most), table.count_range[0] - 1, -1):
            if (top.assets != EMPTY).sum() > most:
                if (choice := best_assets(table.holding_at_most(most), mean)) is None:
                    break
                if not choice.is_best:
                    held = counted(most - table.has_cash, "holding")
                    notify(f"With {held}, returns above those given were not ruled out.")
                top = _padded(boldest(table, mean, choice.assets), len(self.top.assets))
            highest = return_of(table, mean, top)
            counts.append(CountLimit(on_host(most, np.int32), top, highest))
        return counts

    def up_to(self, count: CountLimit) -> Self:
        table = replace(self.table, most=count.most)
        return replace(self, table=table, top=count.top, highest_return=count.highest_return)

    def start_near(self, targets: Array, draws: Array) -> Int[Array, "slots size"]:
        """For each target, one of the starts from the relaxed portfolios on either side of it."""
        below = count(self.starts.expected_return[:, None] <= targets[None]) - 1
        which = ORDERS * below + random.below(draws, 2 * ORDERS)
        return self.within_count(take(self.starts.assets, which.clip(0, ORDERS * POINTS - 1)))

    def within_count(self, assets: Int[Array, "slots size"]) -> Int[Array, "slots size"]:
        return jnp.where(positions(assets) < self.table.most, assets, EMPTY)

    def program(self, assets: Array, targets: Array) -> QP:
        filled, quadratic = assets != EMPTY, self.market.quadratic
        hessian = jnp.where(
            filled[:, None] & filled[None], quadratic.block(jnp.maximum(assets, 0)), 0
        )
        linear = None if quadratic.linear is None else look_up(quadratic.linear, assets)
        polytope, spread, row_group = feasible_weights(
            self.table, self.market.mean, assets, targets, self.return_slack
        )
        return materialize(QP(hessian, *polytope, spread, row_group, linear))

    def optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        """The least-risk weights of each set, with lots relaxed."""
        block = WORKING_SET // len(guess) ** 2
        return in_blocks(lambda sets: self._optimize(*sets), (assets, guess, targets), block)

    def _optimize(self, assets: Array, guess: Array, targets: Array) -> Solved:
        program = self.program(assets, targets)
        wanted = _may_reach(program)
        if self.table.counts is not None:
            wanted &= self.table.miscount(assets) == 0
        solution = solve_qp(program.hessian, *program.polytope, guess, wanted, program.linear)
        feasible = solution.solved
        if self.table.groups is not None:  # a group that the set lacks may have no row
            floor, cap, groups = self.table.bounds(assets)
            feasible &= shortfall(floor, cap, self.table.budget, groups) <= FITS
        weights = solution.value[: len(assets)]
        risk, expected_return = self._objectives(program, assets, weights)
        risk = jnp.where(feasible, risk, jnp.inf)
        return Solved(assets, weights, risk, expected_return, solution.side, solution.multiplier)

    def in_lots(self, key: PRNGKeyArray, relaxed: Solved, targets: Array, bar: Array) -> Solved:
        """Round to whole lots, aiming below a risk of `bar`."""
        program, budget = self.program(relaxed.assets, targets), self.table.budget
        hessian = fully_invested(self.market.quadratic, relaxed.assets, program.hessian)
        lots, fits = in_whole_lots(key, self.table, program, hessian, relaxed, bar)
        risk, expected_return = self._objectives(program, relaxed.assets, lots / budget)
        return relaxed._replace(
            weights=lots / budget,
            risk=jnp.where(jnp.isfinite(relaxed.risk) & fits, risk, jnp.inf),
            expected_return=expected_return,
        )

    def polished(self, elites: Solved, targets: Array) -> Solved:
        """The search's last word on its elites. Exact weights need none."""
        return elites

    def at_top(self, size: int) -> Solved:
        """Copies of the highest-return portfolio."""
        assets, amounts = (jnp.tile(column[:, None], (1, size)) for column in self.top)
        weights = amounts / self.table.budget
        program = self.program(assets, jnp.zeros(size, weights.dtype))
        side = jnp.zeros(program.lower.shape, jnp.int32).at[len(assets) + BUDGET_ROW].set(-1)
        objectives = self._objectives(program, assets, weights)
        return Solved(assets, weights, *objectives, side, jnp.zeros_like(program.lower))

    def _objectives(self, program: QP, assets: Array, weights: Array) -> tuple[Array, Array]:
        form = stable_sum(weights * times(program.hessian, weights))
        risk = jnp.maximum(with_linear_term(self.market.quadratic, assets, weights, form), 0)
        return risk, self.table.return_of(self.market.mean, assets, weights)


def _padded(holdings: Holdings, slots: int) -> Holdings:
    spare = 0, slots - len(holdings.assets)
    assets = np.pad(holdings.assets, spare, constant_values=EMPTY)
    return Holdings(assets, np.pad(holdings.amounts, spare))


def _may_reach(program: QP) -> Array:
    """Whether each set's highest return, ignoring the groups, meets its target."""
    gain = program.rows[RETURN_ROW]
    floor, cap = program.lower[: len(gain)], program.upper[: len(gain)]
    # By duality the highest return is the least of these bounds, each priced at one asset's gain.
    above = gain[:, None] - gain[None]
    bounds = gain + stable_sum(above * jnp.where(above > 0, cap[:, None], floor[:, None]))
    return bounds.min(0) >= -2 * RETURN_SLACK
