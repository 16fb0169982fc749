"""What came of a backtest's walks: their decisions, replayed through the history."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.backtests.account import held, opening
from jaxmoea.backtests.deciding import RUINED
from jaxmoea.backtests.estimates import universe_of
from jaxmoea.backtests.history import History
from jaxmoea.backtests.planning import on_axis
from jaxmoea.backtests.schedule import Schedule, Window
from jaxmoea.backtests.store import Decisions
from jaxmoea.backtests.study import BENCHMARK, PROBLEM, STRATEGIES, Study, Walk
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError
from jaxmoea.sweeps.study import Cell

PREDICTED = "variance", "tracking_variance", "risk"


class Course(NamedTuple):
    """One walk. All but the returns have an entry for each rebalance."""

    returns: np.ndarray  # from the first rebalance to the end of the history
    rows: np.ndarray
    weights: np.ndarray
    turnover: np.ndarray
    cost: np.ndarray
    reasons: list[str | None]
    predicted: dict[str, np.ndarray]  # in the market's unit, and NaN where nothing was chosen
    opening: int  # the row of the first purchase, if that was from cash, and else -1

    def is_idle(self, start: int = 0) -> bool:
        """Whether a flag leaves it with no holdings in any period from that row on."""
        is_later = np.r_[self.rows[1:] > start, True]
        return bool((is_later & np.array(self.reasons, bool) & ~self.weights.any(1)).any())


@dataclass(eq=False)
class Outcomes:
    study: Study
    cells: list[Cell]
    history: History
    decisions: Decisions = field(default_factory=lambda: defaultdict(dict))
    _windows: dict[Schedule, list[Window]] = field(default_factory=dict)

    @cached_property
    def walks(self) -> dict[Cell, dict[str, Walk]]:
        """Each cell's, by strategy. Cells that have the same baseline share it."""
        shared: dict[str, Walk] = {}
        return {
            cell: {name: shared.setdefault(w.key, w) for name, w in self.study.walks(cell).items()}
            for cell in self.cells
        }

    def each_walk(self) -> Iterator[tuple[Walk, list[Cell]]]:
        """The distinct walks by strategy, each with the cells that it belongs to."""
        for strategy in STRATEGIES:
            owners: dict[Walk, list[Cell]] = {}
            for cell, walks in self.walks.items():
                if strategy in walks:
                    owners.setdefault(walks[strategy], []).append(cell)
            yield from owners.items()

    def windows(self, walk: Walk) -> list[Window]:
        if walk.schedule not in self._windows:
            self._windows[walk.schedule] = walk.schedule.windows(self.history)
        return self._windows[walk.schedule]

    def is_made(self, walk: Walk) -> bool:
        return len(self.decisions.get(walk.key, ())) == len(self.windows(walk))

    def course(self, walk: Walk) -> Course:
        windows, history = self.windows(walk), self.history
        decisions = [self.decisions[walk.key][window.row] for window in windows]
        holdings: np.ndarray | None = opening(walk.problem, history)
        steps, reasons = [], []
        for window, decision in zip(windows, decisions, strict=True):
            reasons.append(RUINED if holdings is None else decision.reason)
            chosen = decision.chosen(len(history.names))
            steps.append(step := held(walk.problem, history, window, holdings, chosen))
            holdings = step.drifted
        weights, turnover, cost, returns, _ = zip(*steps, strict=True)
        rows, is_flagged = np.array([w.row for w in windows]), np.array(list(map(bool, reasons)))
        predicted = {
            name: np.where(is_flagged, np.nan, [getattr(each, name) for each in decisions])
            for name in PREDICTED
        }
        is_from_cash = not opening(walk.problem, history).any() and not is_flagged.all()
        return Course(
            np.concatenate(returns),
            rows,
            np.array(weights),
            np.array(turnover),
            np.array(cost),
            reasons,
            predicted,
            int(rows[is_flagged.argmin()]) if is_from_cash else -1,
        )

    def universes(self, walk: Walk) -> np.ndarray:
        """Whether each asset could be held, with a row for each rebalance."""
        return np.array([universe_of(self.history, window) for window in self.windows(walk)])

    @cached_property
    def shared_from(self) -> int:
        """The first period that every cell holds."""
        return max(self.windows(walks[PROBLEM])[0].row for walks in self.walks.values())

    @cached_property
    def varying(self) -> list[str]:
        """The axes that have several values."""
        return self._differing(self.cells)

    def values_of(self, cells: list[Cell]) -> dict[str, Any]:
        """Those that a walk's cells share on the axes that vary, and so bear on it."""
        values, differing = self.study.values(cells[0]), self._differing(cells)
        return {axis: values[axis] for axis in self.varying if axis not in differing}

    def _differing(self, cells: list[Cell]) -> list[str]:
        return [axis for at, axis in enumerate(self.study.axes) if len({c[at] for c in cells}) > 1]

    @property
    def has_benchmark(self) -> bool:
        return BENCHMARK in self.walks[self.cells[0]]

    def dates(self, rows: Any) -> pd.Index:
        return self.history.periods[rows]

    def matching(self, where: Mapping[str, Any]) -> Walk:
        """The one walk that has these values of the axes, and of `strategy`."""
        strategy, cells, axes = where.get("strategy", PROBLEM), self.cells, self.study.axes
        if strategy not in (present := list(self.walks[cells[0]])):
            raise InputError(
                f"strategy must be one of {listing(map(repr, present))}, not {strategy!r}."
            )
        for axis in where.keys() - {"strategy"}:
            if axis not in axes:
                choices = listing([*axes, "strategy"], 20)
                raise InputError(f"This backtest does not vary {axis}. Choose by {choices}.")
            value, at = on_axis(axis, where[axis]), axes.index(axis)
            others = dict.fromkeys(cell[at] for cell in cells)
            if not (cells := [cell for cell in cells if cell[at] == value]):
                raise InputError(f"No cell has {axis}={value!r}. There are {listing(others, 12)}.")
        if len({self.walks[cell][strategy] for cell in cells}) > 1:
            lacking = listing(self._differing(cells))
            raise InputError(f"{len(cells):,} cells match. Give {lacking} too.")
        return self.walks[cells[0]][strategy]
