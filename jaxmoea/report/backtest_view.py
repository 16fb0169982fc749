"""What every picture of a backtest rests on: its summary, walk by walk, and its measures."""

import math
import sys
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.backtests.measures import Sampling, summary_of
from jaxmoea.backtests.result import Backtest, outcomes_of
from jaxmoea.backtests.study import BENCHMARK, CONVEX, EQUAL, PROBLEM, Walk
from jaxmoea.common.text import printable
from jaxmoea.market.periods import label, period_name
from jaxmoea.portfolio.risks.names import with_unit
from jaxmoea.portfolio.rules.count import Count, count_range
from jaxmoea.portfolio.rules.groups import Groups
from jaxmoea.portfolio.spec import risk_from
from jaxmoea.report import curves
from jaxmoea.report.wording import axis_value, in_order
from jaxmoea.sweeps.study import Cell

COLOURS = {
    PROBLEM: curves.INK,
    CONVEX: curves.MARK_COLOURS[1],
    EQUAL: curves.GREY,
    BENCHMARK: curves.LANDMARK_COLOURS[curves.BENCHMARK],
}
NAMES = {strategy: strategy.capitalize() for strategy in COLOURS} | {PROBLEM: "Portfolio"}
RESAMPLED = "_low", "_high", "best_share"  # how the names of the bootstrap's columns end


class Measure(NamedTuple):
    column: str  # of the summary
    title: str
    form: str  # as both Python and Plotly read it
    unit: str = ""

    @property
    def predicted(self) -> str:
        return f"predicted_{self.column}"

    @property
    def ends(self) -> tuple[str, str]:
        return f"{self.column}_low", f"{self.column}_high"

    @property
    def long_title(self) -> str:
        return f"{self.title} {self.unit}".strip()

    def text(self, figure: float) -> str:
        return format(figure, f"z{self.form}") if math.isfinite(figure) else "n/a"

    def interval(self, row: dict[str, Any]) -> str:
        ends = [row.get(end, math.nan) for end in self.ends]
        low, high = map(self.text, ends)
        return f"{low.removesuffix('%')} to {high}" if math.isfinite(sum(ends)) else ""


class BacktestView:
    def __init__(self, test: Backtest, sampling: Sampling, intervals: bool = True) -> None:
        """Without `intervals`, nothing that comes of the bootstrap is shown."""
        self.test, self.sampling = test, sampling.checked()
        self.outcomes = own = outcomes_of(test)
        self.history, self.study, self.risk = own.history, own.study, risk_from(own.study.problem)
        self.summary = summary_of(own, self.sampling)
        if not intervals:
            kept = [c for c in self.summary if c in test.axes or not str(c).endswith(RESAMPLED)]
            self.summary = self.summary[kept]
        self.per: str = self.summary.attrs["per"]
        self._owners, records = dict(own.each_walk()), self.summary.to_dict("records")
        self.rows: dict[Walk, Any] = dict(zip(self._owners, records, strict=True))
        self.values = {
            axis: _in_order(axis, list(dict.fromkeys(cell[at] for cell in own.cells)))
            for at, axis in enumerate(test.axes)
        }
        self.varying = own.varying
        self.main_axis = Count.key if Count.key in self.varying else next(iter(self.varying), None)

    def walks(self, cell: Cell) -> dict[str, Walk]:
        return self.outcomes.walks[cell]

    def walks_of(self, cells: Iterable[Cell]) -> list[Walk]:
        """Those of some cells and their baselines, in the order of the summary."""
        wanted = {walk for cell in cells for walk in self.walks(cell).values()}
        return [walk for walk in self.rows if walk in wanted]

    @cached_property
    def lines(self) -> dict[Cell, list[Cell]]:
        """The cells that differ on the main axis alone."""
        lines: dict[Cell, list[Cell]] = {}
        for cell in self.outcomes.cells:
            lines.setdefault(self._across(cell), []).append(cell)
        return lines

    def line_of(self, cell: Cell) -> list[Cell]:
        return self.lines[self._across(cell)]

    def _across(self, cell: Cell) -> Cell:
        return tuple(x for axis, x in self.study.values(cell).items() if axis != self.main_axis)

    @cached_property
    def first(self) -> Cell:
        """The cell to show at first. It is not the best, which would be flattered."""
        cells = self.outcomes.cells
        return next((c for c in cells if self.is_feasible(self.walks(c)[PROBLEM])), cells[0])

    def is_feasible(self, walk: Walk) -> bool:
        return bool(self.rows[walk]["status"] == "ok")

    def values_of(self, walk: Walk) -> dict[str, Any]:
        """On the axes that vary. A baseline has only those that bear on it."""
        return self.outcomes.values_of(self._owners[walk])

    def setting(self, walk: Walk) -> str:
        values = self.values_of(walk).items()
        return ", ".join(f"{printable(axis)} = {axis_value(axis, x)}" for axis, x in values)

    def name(self, walk: Walk) -> str:
        return ", ".join(filter(None, [NAMES[walk.strategy], self.setting(walk)]))

    def date(self, row: int) -> str:
        return printable(label(self.history.periods[row]))

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that the summary has, but for costs where there are none."""
        per, history, risk = self.per, self.history, self.risk
        share = ".2%" if history.rows_per_year else ".3%"
        periods = period_name(history.periods_per_year), period_name(history.rows_per_year)
        title = risk.noun[0].upper() + risk.noun[1:]
        form = ".4g" if risk.is_own or risk.is_square else ".3%"
        other = Measure(risk.name, title, form, with_unit("", risk, *periods).strip())
        every = [
            Measure("return", "Return", share, per),
            Measure("volatility", "Volatility", share, per),
            Measure("sharpe", "Sharpe ratio", ".2f" if history.rows_per_year else ".3f"),
            Measure("max_drawdown", "Largest drawdown", ".1%"),
            Measure("tracking_error", "Tracking error", share, per),
            *[other] * (not risk.is_quadratic),
            Measure("turnover", "Turnover", ".1%", "per rebalance"),
            Measure("costs", "Costs", ".3%" if history.rows_per_year else ".4%", per),
            Measure("holdings", "Holdings", ".1f", "on average"),
            Measure("best_share", "Does best", ".0%", "in this share of resamples"),
        ]
        columns = {*self.summary} - (set() if self.summary["costs"].any() else {"costs"})
        return [each for each in every if columns & {each.column, each.predicted}]

    @property
    def risks(self) -> list[Measure]:
        """The measures that each window predicts."""
        return [measure for measure in self.measures if measure.predicted in self.summary]

    @cached_property
    def groups(self) -> tuple[list[str], np.ndarray]:
        """Their names, and for each whether each asset is in it."""
        groups, names = self.study.problem[Groups.key], self.history.names
        members = [pd.Index(names).isin(group["members"]) for group in groups]
        return [group["name"] for group in groups], np.array(members, bool).reshape(-1, len(names))

    @property
    def aim(self) -> Measure:
        """What the cells' choice is after."""
        return next(each for each in self.measures if each.column == self.summary.attrs["aim"])


def _in_order(axis: str, values: list[Any]) -> list[Any]:
    """Counts and ranges of them go by the most that they allow."""
    if axis == Count.key:
        return sorted(values, key=lambda k: count_range(k, sys.maxsize)[::-1])
    return in_order(axis, values)
