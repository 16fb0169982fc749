"""A table as a mixed-integer linear program, for SciPy's HiGHS.

The variables are the amounts of some pieces, and then a 0 or a 1 for each: whether it is taken.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.portfolio.rules.table import Row, RowMatrix, RuleTable

# HiGHS's tolerances are absolute, about 1e-6, so a larger budget makes them finer.
BUDGET = 1e4
SECONDS = 120
OPTIMAL, TIMED_OUT, INFEASIBLE = range(3)


class LinearProgram:
    def __init__(
        self,
        table: RuleTable,
        assets: np.ndarray,
        gain: np.ndarray,
        bonus: np.ndarray | None = None,
    ) -> None:
        """To maximize `gain @ amounts + bonus @ taken`, with an entry for each of some pieces."""
        from scipy import sparse  # slow to import, and most problems never get here

        # Nested totals with whole limits have whole vertices, so lots need no integers there.
        self._in_lots = table.whole and table.others is not None
        self._scale = scale = 1 if self._in_lots else BUDGET / table.budget
        self._size, floor, cap = len(assets), scale * table.floor[assets], scale * table.cap[assets]
        self._ends = np.minimum(floor, 0), np.maximum(cap, 0)
        bonus = np.zeros(len(assets)) if bonus is None else bonus
        self._loss = np.r_[gain.max() - gain, -scale * bonus] / (np.ptp(gain) or 1)
        owner, own = np.unique(table.owner[assets], return_inverse=True)
        is_held = np.isin(owner, table.held)
        self._held = (is_held & (np.bincount(own) == 1))[own]

        def block(rows: Sequence[Row]) -> tuple[Any, np.ndarray, np.ndarray]:
            on_weights, on_pieces, low, high = RowMatrix.of(rows, len(table.floor)).times(scale)
            return sparse.csr_array(np.c_[on_weights[:, assets], on_pieces[:, assets]]), low, high

        # Which of many feasible sets HiGHS finds follows the order of the rows, and a seed's run
        # starts from that set. So the order does not depend on how the rules were given.
        of_all, of_some = _in_order(table)
        identity = sparse.eye_array(len(assets))
        self.rows = [
            block(of_all),
            (sparse.hstack([identity, sparse.diags_array(-floor)]), 0, np.inf),
            (sparse.hstack([identity, sparse.diags_array(-cap)]), -np.inf, 0),
            block(of_some),
        ]
        if len(owner) < len(assets):
            places = own, len(assets) + np.arange(len(assets))
            self.rows.append((sparse.csr_array((np.ones(len(assets)), places)), 1.0 * is_held, 1))

    def rule_out(self, chosen: np.ndarray) -> None:
        """Forbid one choice of pieces."""
        signs = np.r_[np.zeros(self._size), np.where(chosen, 1.0, -1.0)]
        self.rows.append((signs[None], -np.inf, chosen.sum() - 1))

    def solve(
        self, take_all: bool = False, seconds: float = SECONDS
    ) -> tuple[int, np.ndarray | None, np.ndarray | None]:
        """HiGHS's status, and if it found any, the amounts and which pieces are taken."""
        result = self._solved(take_all, True, seconds)
        if result.status not in (OPTIMAL, TIMED_OUT):
            # Where floors equal caps, the presolver can fail, or refuse a feasible problem.
            seconds = seconds / 10 if result.status == INFEASIBLE else seconds
            again = self._solved(take_all, False, seconds)
            result = again if again.x is not None or again.status == INFEASIBLE else result
        if result.x is None:
            return result.status, None, None
        amounts, taken = np.split(result.x, 2)
        amounts = amounts.round() if self._in_lots else amounts / self._scale
        return result.status, amounts, taken > 0.5

    def bounds(self, take_all: bool = False) -> tuple[np.ndarray, np.ndarray]:
        (least, most), ones = self._ends, np.ones(self._size)
        return np.r_[least, ones if take_all else self._held], np.r_[most, ones]

    def _solved(self, take_all: bool, presolve: bool, seconds: float) -> Any:
        is_whole = np.repeat([int(self._in_lots), int(not take_all)], self._size)
        options = {"mip_rel_gap": 0, "time_limit": seconds, "presolve": presolve}
        return solve_milp(self._loss, self.rows, is_whole, self.bounds(take_all), options)


def solve_milp(
    loss: np.ndarray,
    rows: Sequence[tuple[Any, ...]],
    is_whole: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    options: dict[str, Any],
) -> Any:
    """Each of the rows is a matrix with its two limits."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints = [LinearConstraint(*each) for each in rows]
    return milp(
        loss,
        constraints=constraints,
        integrality=is_whole,
        bounds=Bounds(*bounds),
        options={**options},
    )


def _in_order(table: RuleTable) -> tuple[list[Row], list[Row]]:
    """The rows over all the assets, and the rest. A piece that must be taken is a bound."""
    nested, assets = table.nested, np.arange(len(table.floor))
    budget = Row("", assets, table.budget, table.budget, on_weights=1)
    count = Row("", assets, nested.fewest, nested.most, on_pieces=1)
    limits = enumerate(zip(nested.group_floor, nested.group_cap, strict=True))
    groups = [Row("", assets[nested.group_of == at], *ends, on_weights=1) for at, ends in limits]
    return [budget, count], groups + nested.others
