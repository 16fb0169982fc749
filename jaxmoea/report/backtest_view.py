"""What every picture of a backtest rests on: its summary, walk by walk, and its measures."""

import math
from functools import cached_property
from typing import Any, NamedTuple

from jaxmoea.backtests.measures import Sampling, summary_of
from jaxmoea.backtests.result import Backtest, outcomes_of
from jaxmoea.backtests.study import BENCHMARK, CONVEX, EQUAL, PROBLEM, Walk
from jaxmoea.common.text import printable
from jaxmoea.market.periods import label, period_name
from jaxmoea.portfolio.risks.names import with_unit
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


class Measure(NamedTuple):
    column: str  # of the summary
    title: str
    form: str  # as both Python and Plotly read it
    unit: str = ""

    @property
    def predicted(self) -> str:
        return f"predicted_{self.column}"

    @property
    def long_title(self) -> str:
        return f"{self.title} {self.unit}".strip()

    def text(self, figure: float) -> str:
        return format(figure, f"z{self.form}") if math.isfinite(figure) else "n/a"


class BacktestView:
    def __init__(self, test: Backtest, sampling: Sampling) -> None:
        self.test, self.sampling = test, sampling.checked()
        self.outcomes = own = outcomes_of(test)
        self.history, self.study, self.risk = own.history, own.study, risk_from(own.study.problem)
        self.summary = summary_of(own, self.sampling)
        self.per: str = self.summary.attrs["per"]
        walks = (walk for walk, _ in own.each_walk())
        self.rows: dict[Walk, Any] = dict(zip(walks, self.summary.to_dict("records"), strict=True))
        self.values = {
            axis: in_order(axis, list(dict.fromkeys(cell[at] for cell in own.cells)))
            for at, axis in enumerate(test.axes)
        }
        self.varying = [axis for axis, values in self.values.items() if values[1:]]

    def walks(self, cell: Cell) -> dict[str, Walk]:
        return self.outcomes.walks[cell]

    @cached_property
    def first(self) -> Cell:
        """The cell to show at first. It is not the best, which would be flattered."""
        cells = self.outcomes.cells
        return next((c for c in cells if self.is_feasible(self.walks(c)[PROBLEM])), cells[0])

    def is_feasible(self, walk: Walk) -> bool:
        return bool(self.rows[walk]["status"] == "ok")

    def setting(self, walk: Walk) -> str:
        """Its values on the axes that vary. A baseline has only those that bear on it."""
        row = self.rows[walk]
        axes = (a for a in self.varying if walk.strategy == PROBLEM or row[a] is not None)
        return ", ".join(f"{printable(axis)} = {axis_value(axis, row[axis])}" for axis in axes)

    def name(self, walk: Walk) -> str:
        return ", ".join(filter(None, [NAMES[walk.strategy], self.setting(walk)]))

    def date(self, row: int) -> str:
        return printable(label(self.history.periods[row]))

    @cached_property
    def measures(self) -> list[Measure]:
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
        return [m for m in every if m.column in self.summary or m.predicted in self.summary]

    @property
    def risks(self) -> list[Measure]:
        """The measures that each window predicts."""
        return [measure for measure in self.measures if measure.predicted in self.summary]

    @property
    def aim(self) -> Measure:
        return next(each for each in self.measures if each.column == self.summary.attrs["aim"])
