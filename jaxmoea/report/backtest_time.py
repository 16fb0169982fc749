"""What a backtest's page draws along time: growth, holdings, and risk against its prediction."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.backtests.deciding import RUINED
from jaxmoea.backtests.measures import drawdowns
from jaxmoea.backtests.outcomes import Course
from jaxmoea.backtests.study import BENCHMARK, PROBLEM, Walk
from jaxmoea.common.text import listing, printable
from jaxmoea.report.backtest_view import BacktestView
from jaxmoea.report.composition import stacks
from jaxmoea.report.pages import chart_text, numbers
from jaxmoea.report.tables import by_size, spread
from jaxmoea.sweeps.study import Cell

MAX_POINTS, MAX_REBALANCES, MAX_NAMES = 2600, 250, 8
FEWEST_PERIODS = 8  # from which a realized risk is worked out
DECIMALS = 6  # of weights and drawdowns

Data = dict[str, Any]


class Timeline:
    """A moment is the number of periods that have ended. A rebalance is at that of its row."""

    def __init__(self, view: BacktestView) -> None:
        self.view, self.outcomes, self.history = view, view.outcomes, view.history
        starts = {self.outcomes.windows(walk)[0].row for walk in view.rows}
        every = np.arange(min(starts), len(self.history.periods) + 1)
        self.moments = np.union1d(every[spread(len(every), MAX_POINTS)], list(starts))
        self.is_thinned = len(self.moments) < len(every)

    @cached_property
    def kind(self) -> str:
        """Periods that are neither dated nor numbered in order stand at equal steps."""
        periods = self.history.periods
        if self.history.is_dated:
            return "dated"
        is_rising = periods.is_monotonic_increasing and periods.is_unique
        return "numbered" if periods.dtype.kind in "iu" and is_rising else "named"

    def times(self, moments: np.ndarray) -> list[int]:
        """Places on the axis, which for dates are milliseconds by the market's own clock."""
        periods = self.history.periods[moments - 1]
        if self.kind == "dated":
            periods = pd.DatetimeIndex(periods).tz_localize(None).as_unit("ms").astype("int64")
        return list((moments if self.kind == "named" else periods).tolist())

    def axis(self) -> Data:
        named = self.moments.tolist() if self.kind == "named" else []
        return {
            "kind": self.kind,
            "times": self.times(self.moments),
            "labels": [chart_text(self.view.date(moment - 1)) for moment in named],
            "shared": int(self.moments.searchsorted(self.outcomes.shared_from)),
        }

    def growth(self, walk: Walk) -> Data:
        """It runs to the last moment. A drawdown is the deepest since the moment before."""
        course = self.outcomes.course(walk)
        values = growth_of(course)
        kept = self.moments[self.moments >= course.rows[0]] - course.rows[0]
        deepest = np.maximum.reduceat(drawdowns(values), np.r_[0, kept[:-1] + 1])
        return {"values": numbers(values[kept]), "falls": numbers(deepest.round(DECIMALS))}

    def detail(self, cell: Cell) -> Data:
        """All that the page tells of a cell's rebalances."""
        view, walks = self.view, self.view.walks(cell)
        table = view.test.rebalances(**view.study.values(cell))
        course = self.outcomes.course(walks[PROBLEM])
        inside = self.outcomes.universes(walks[PROBLEM])
        changes = np.diff(inside.astype(int), axis=0, prepend=inside[:1])
        shown = _shown(table["flagged"].to_numpy() | changes.any(1))
        weights = course.weights[shown].round(DECIMALS)
        is_solvent = table["reason"].to_numpy()[shown] != RUINED
        cash = (is_solvent - course.weights[shown].sum(1)).round(DECIMALS) + 0.0
        risks = self._risks(walks, course, table, shown)
        moments = np.r_[course.rows, len(self.history.periods)]
        flips = np.flatnonzero(np.diff(np.r_[0, table["flagged"], 0]))
        charts = stacks(self.history.names, *view.groups, weights, cash, np.arange(len(shown)))
        return {
            "count": len(table),
            "edges": self.times(moments[np.r_[shown, -1]]),
            "flagged": np.reshape(self.times(moments[flips]), (-1, 2)).tolist(),
            "stacks": [[bars | {"customdata": None} for bars in own] for own in charts.charts],
            "risks": risks,
            "rebalances": [
                self._rebalance(course.rows[at], row, changes[at], own, rest)
                for at, row, own, rest in zip(
                    shown, table.iloc[shown].to_dict("records"), weights, cash, strict=True
                )
            ],
        }

    def _rebalance(
        self, at: int, row: dict[Any, Any], change: np.ndarray, weights: np.ndarray, cash: float
    ) -> Data:
        def told(words: str, side: int) -> str:
            names = [self.history.names[n] for n in np.flatnonzero(change == side)]
            return f"{words} the universe: {listing(names, MAX_NAMES)}." * bool(names)

        events = {
            "flag": row["reason"] if row["flagged"] else "",
            "entered": told("Entered", 1),
            "left": told("Left", -1),
            "notices": row["notices"],
        }
        held = by_size(weights)
        return {
            "date": self.view.date(at),
            "universe": row["universe"],
            "turnover": f"{row['turnover']:.1%}",
            "cost": f"{row['cost']:.3%}",
            "assets": held.tolist(),
            "weights": numbers(weights[held]),
            **({"cash": cash} if cash else {}),
            **{name: printable(text) for name, text in events.items() if text},
        }

    def _risks(
        self, walks: dict[str, Walk], course: Course, table: pd.DataFrame, shown: np.ndarray
    ) -> list[Data]:
        """Only a deviation is realized at each rebalance. Other risks need more periods."""
        series = {"volatility": course.returns}
        if BENCHMARK in walks:
            index = self.outcomes.course(walks[BENCHMARK]).returns
            series["tracking_error"] = course.returns - index
        year = self.history.rows_per_year or 1

        def realized(returns: np.ndarray) -> Iterator[float]:
            starts = np.r_[course.rows - course.rows[0], len(returns)]
            for start, end in zip(starts[shown], starts[shown + 1], strict=True):
                own = returns[start : max(end, start + FEWEST_PERIODS)]
                yield own.std(ddof=1) * year**0.5 if len(own) >= FEWEST_PERIODS else np.nan

        return [
            {
                "predicted": numbers(table[risk.predicted].to_numpy()[shown]),
                "realized": risk.column in series and numbers([*realized(series[risk.column])]),
            }
            for risk in self.view.risks
        ]


def growth_of(course: Course) -> np.ndarray:
    """The account's value at its first rebalance, which is 1, and after each period."""
    return np.r_[1, np.cumprod(1 + course.returns)]


def _shown(is_eventful: np.ndarray) -> np.ndarray:
    """Of too many rebalances, some at equal steps and some of those at which something happened."""
    events = np.flatnonzero(is_eventful)
    some = events[spread(len(events), MAX_REBALANCES // 3)]
    return np.union1d(spread(len(is_eventful), MAX_REBALANCES), some)
