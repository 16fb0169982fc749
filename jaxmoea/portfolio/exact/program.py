"""A table as a mixed-integer linear program, for SciPy's HiGHS.

The variables are the amounts of some assets, and then a 0 or a 1 for each of their pieces.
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
    def __init__(self, table: RuleTable, assets: np.ndarray, gain: np.ndarray) -> None:
        """To maximize `gain @ amounts`, where `gain` has an entry for each of the assets."""
        from scipy import sparse  # slow to import, and most problems never get here

        # Nested totals with whole limits have whole vertices, so lots need no integers there.
        self._in_lots = table.whole and table.others is not None
        self._scale = scale = 1 if self._in_lots else BUDGET / table.budget
        self._size, self._cap = len(assets), scale * table.cap[assets]
        self._loss = (gain.max() - gain) / (np.ptp(gain) or 1)
        self._held = np.isin(assets, table.held)

        def block(rows: Sequence[Row]) -> tuple[Any, np.ndarray, np.ndarray]:
            on_weights, on_pieces, low, high = RowMatrix.of(rows, len(table.floor)).times(scale)
            return sparse.csr_array(np.c_[on_weights[:, assets], on_pieces[:, assets]]), low, high

        # Which of many feasible sets HiGHS finds follows the order of the rows, and a seed's run
        # starts from that set. So the order does not depend on how the rules were given.
        of_all, of_some = _in_order(table)
        identity, floor = sparse.eye_array(len(assets)), scale * table.floor[assets]
        self._rows = [
            block(of_all),
            (sparse.hstack([identity, sparse.diags_array(-floor)]), 0, np.inf),
            (sparse.hstack([identity, sparse.diags_array(-self._cap)]), -np.inf, 0),
            block(of_some),
        ]

    def rule_out(self, chosen: np.ndarray) -> None:
        """Forbid one choice of pieces."""
        signs = np.r_[np.zeros(self._size), np.where(chosen, 1.0, -1.0)]
        self._rows.append((signs[None], -np.inf, chosen.sum() - 1))

    def solve(self, take_all: bool = False) -> tuple[int, np.ndarray | None, np.ndarray | None]:
        """HiGHS's status, and if it found any, the amounts and which pieces are taken."""
        result = self._solved(take_all, True, SECONDS)
        if result.status not in (OPTIMAL, TIMED_OUT):
            # Where floors equal caps, the presolver can fail, or refuse a feasible problem.
            seconds = SECONDS / 10 if result.status == INFEASIBLE else SECONDS
            again = self._solved(take_all, False, seconds)
            result = again if again.x is not None or again.status == INFEASIBLE else result
        if result.x is None:
            return result.status, None, None
        amounts, taken = np.split(result.x, 2)
        amounts = amounts.round() if self._in_lots else amounts / self._scale
        return result.status, amounts, taken > 0.5

    def _solved(self, take_all: bool, presolve: bool, seconds: float) -> Any:
        from scipy.optimize import Bounds, LinearConstraint, milp

        zeros, ones = np.zeros(self._size), np.ones(self._size)
        return milp(
            np.r_[self._loss, zeros],
            constraints=[LinearConstraint(*rows) for rows in self._rows],
            integrality=np.repeat([int(self._in_lots), int(not take_all)], self._size),
            bounds=Bounds(np.r_[zeros, ones if take_all else self._held], np.r_[self._cap, ones]),
            options={"mip_rel_gap": 0, "time_limit": seconds, "presolve": presolve},
        )


def _in_order(table: RuleTable) -> tuple[list[Row], list[Row]]:
    """The rows over all the assets, and the rest. A piece that must be taken is a bound."""
    nested, assets = table.nested, table.assets
    budget = Row("", assets, table.budget, table.budget, on_weights=1)
    count = Row("", assets, nested.fewest, nested.most, on_pieces=1)
    limits = enumerate(zip(nested.group_floor, nested.group_cap, strict=True))
    groups = [Row("", assets[nested.group_of == at], *ends, on_weights=1) for at, ends in limits]
    return [budget, count], groups + nested.others
