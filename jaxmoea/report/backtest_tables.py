"""A backtest as rows of plain text."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from jaxmoea.backtests.study import PROBLEM, Walk
from jaxmoea.common.text import listing, printable
from jaxmoea.report.backtest_view import NAMES, BacktestView
from jaxmoea.report.tables import Rows
from jaxmoea.report.wording import axis_value

MAX_FLAGS, MAX_DATES = 100, 4


def summary_rows(view: BacktestView, walks: Sequence[Walk]) -> Rows:
    """An interval follows its figure on a second line."""
    columns = [(m, c) for m in view.measures for c in (m.column, m.predicted) if c in view.summary]

    def cells(walk: Walk) -> Iterator[str]:
        row = view.rows[walk]
        yield NAMES[walk.strategy] + ", infeasible" * (not view.is_feasible(walk))
        setting = view.values_of(walk)
        yield from (axis_value(a, setting[a]) if a in setting else "" for a in view.varying)
        for measure, column in columns:
            text = measure.text(row[column]) if math.isfinite(row[column]) else ""
            ends = measure.interval(row) if column == measure.column else ""
            yield f"{text}\n{ends}".strip()
        yield f"{row['flagged']:,} of {row['rebalances']:,}"

    titles = [m.title if c == m.column else f"{m.title}, predicted" for m, c in columns]
    shown, total = sum(walk.strategy == PROBLEM for walk in walks), len(view.test)
    return Rows(
        ["Strategy", *map(printable, view.varying), *titles, "Flagged"],
        [list(cells(walk)) for walk in walks],
        f"{shown:,} of the {total:,} cells. summary() has them all." * (shown < total),
    )


def flag_rows(view: BacktestView) -> Rows:
    """A row for each reason of each walk, over all its rebalances."""

    def rows() -> Iterator[list[str]]:
        for walk in view.rows:
            course = view.outcomes.course(walk)
            dates: dict[str, list[str]] = {}
            for row, reason in zip(course.rows, course.reasons, strict=True):
                if reason:
                    dates.setdefault(reason, []).append(view.date(row))
            for reason, own in dates.items():
                yield [view.name(walk), listing(own, MAX_DATES), printable(reason)]

    found = list(islice(rows(), MAX_FLAGS + 1))
    caption = f"The first {MAX_FLAGS} reasons. rebalances() has them all." * bool(found[MAX_FLAGS:])
    return Rows(["Strategy", "Dates", "Reason"], found[:MAX_FLAGS], caption)
