"""A backtest in words, and as rows of plain text."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from jaxmoea.backtests.schedule import ROLLING, Span
from jaxmoea.backtests.study import PROBLEM, Walk
from jaxmoea.common.text import counted, listing, printable
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.rules.groups import Groups
from jaxmoea.portfolio.spec import rule_words
from jaxmoea.report.backtest_view import NAMES, BacktestView, Measure
from jaxmoea.report.tables import Rows
from jaxmoea.report.wording import axis_value, describe_spec
from jaxmoea.solving.choices import Choice
from jaxmoea.sweeps.study import ONLY, Cell

MAX_FLAGS, MAX_VALUES, MAX_DATES = 100, 30, 4
VARIED = "Set by the grid"


def headline(view: BacktestView) -> str:
    choose = view.study.settings["choose"]
    what = f"Holding {_choice(view, choose)}" if choose else "Holding each choice"
    varying = f", varying {listing(map(printable, view.varying), 20)}" * bool(view.varying)
    return f"{what} out of sample{varying}"


def span(view: BacktestView) -> str:
    """The periods that the summary covers."""
    start, periods = view.outcomes.shared_from, view.summary.attrs["periods"]
    dates = " to ".join(dict.fromkeys((view.date(start), view.date(-1))))
    return f"{_length(view, periods)}, {dates}"


def study_facts(view: BacktestView) -> dict[str, str]:
    study, history, settings = view.study, view.history, view.study.settings
    groups = (f"{g['name']} ({counted(len(g['members']), 'asset')})" for g in _groups(view))
    facts = {
        f"Axis {printable(axis)}": listing((axis_value(axis, v) for v in own), MAX_VALUES)
        for axis, own in view.values.items()
    }
    facts |= {
        "Rules": describe_spec(study.problem, len(history.names), study.axes),
        "Groups": printable(listing(groups, MAX_VALUES)),
        "Choice": _choice(view, settings["choose"]) if settings["choose"] else VARIED,
        "Window": _window(view, settings["train"], settings["window"]),
        "Estimates": _estimates(view),
        "Rebalances": _step(view, settings["every"]) if settings["every"] else VARIED,
        "History": f"{_length(view, len(history.periods))}, {view.date(0)} to {view.date(-1)}",
        "Tested on": span(view),
        "Unit": f"Returns, volatilities and costs are {view.per}",
        "Risk-free rate": f"{view.measures[0].text(view.sampling.risk_free)} {view.per}",
        "Search": f"Seed {settings['seed']}, effort {settings['effort']:g}",
    }
    return {name: _sentence(name, text) for name, text in facts.items() if text}


def _sentence(name: str, text: str) -> str:
    """Only our own words get a capital."""
    return text if name.startswith(("Axis", "Groups")) else text[0].upper() + text[1:]


def _groups(view: BacktestView) -> list[dict[str, Any]]:
    return list(view.study.problem[Groups.key])


def cell_words(view: BacktestView, cell: Cell) -> str:
    """All that one cell does."""
    walk = view.walks(cell)[PROBLEM]
    train, every, window, _ = walk.schedule
    return printable(
        f"It rebalances {_step(view, every)} to {_choice(view, walk.choose)}, estimated from "
        f"{_window(view, train, window)}. Its rules: {', '.join(rule_words(walk.problem, ()))}."
    )


def _choice(view: BacktestView, choose: object) -> str:
    choice = Choice.of(choose)
    unit = per(period_name(view.history.periods_per_year))
    return choice.words + f" {unit}" * (choice.number is not None and choice.name != "at_risk")


def _length(view: BacktestView, length: Span) -> str:
    row = period_name(view.history.rows_per_year)
    if isinstance(length, str):
        return length
    return counted(length, "trading day" if view.history.rows_per_year == 252 else row)


def _step(view: BacktestView, every: Span) -> str:
    return f"every {_length(view, every).removeprefix('1 ')}"


def _window(view: BacktestView, train: Span | None, window: str | None) -> str:
    length = _length(view, train) if train else "the grid's length"
    if window is None:
        return f"a rolling or a growing window of {length}"
    return f"a {window} window of {'at least ' * (window != ROLLING)}{length}"


def _estimates(view: BacktestView) -> str:
    settings = view.study.settings
    if "estimator" in view.study.axes:
        return VARIED
    if settings["estimator"] == ONLY:
        return "By a function of your own"
    how = {True: ", with the covariance shrunk", None: ", shrunk as the grid says", False: ""}
    kind = "log returns" if view.history.log_returns else "returns"
    return f"The mean and the covariance of the window's {kind}{how[settings['shrink']]}"


def interval(measure: Measure, row: dict[str, Any]) -> str:
    ends = [row.get(f"{measure.column}_{end}", math.nan) for end in ("low", "high")]
    return " to ".join(map(measure.text, ends)) if math.isfinite(sum(ends)) else ""


def summary_rows(view: BacktestView, walks: Sequence[Walk], intervals: bool) -> Rows:
    """An interval follows its figure on a second line."""

    def cells(walk: Walk) -> Iterator[str]:
        row = view.rows[walk]
        yield NAMES[walk.strategy] + ", infeasible" * (not view.is_feasible(walk))
        for axis in view.varying:
            is_blank = row[axis] is None and walk.strategy != PROBLEM
            yield "" if is_blank else axis_value(axis, row[axis])
        for measure, column in columns:
            figure, ends = row[column], interval(measure, row) * (column == measure.column)
            text = measure.text(figure) if math.isfinite(figure) else ""
            yield text + f"\n{ends}" * bool(ends and intervals)
        yield f"{row['flagged']:,} of {row['rebalances']:,}"

    columns = [(m, c) for m in view.measures for c in (m.column, m.predicted) if c in view.summary]
    titles = [m.title if c == m.column else f"{m.title}, predicted" for m, c in columns]
    shown, total = sum(walk.strategy == PROBLEM for walk in walks), len(view.test)
    return Rows(
        ["Strategy", *map(printable, view.varying), *titles, "Flagged"],
        [list(cells(walk)) for walk in walks],
        f"{shown:,} of the {total:,} cells. summary() has them all." * (shown < total),
    )


def walks_of(view: BacktestView, cells: Sequence[Cell]) -> list[Walk]:
    """Those of some cells and their baselines, in the order of the summary."""
    wanted = {walk for cell in cells for walk in view.walks(cell).values()}
    return [walk for walk in view.rows if walk in wanted]


def flag_rows(view: BacktestView) -> Rows:
    """A row for each reason of each walk, over all its rebalances."""

    def rows() -> Iterator[list[str]]:
        for walk in view.rows:
            course, dates = view.outcomes.course(walk), dict[str, list[str]]()
            for row, reason in zip(course.rows, course.reasons, strict=True):
                if reason:
                    dates.setdefault(reason, []).append(view.date(row))
            for reason, own in dates.items():
                yield [view.name(walk), listing(own, MAX_DATES), printable(reason)]

    found = list(islice(rows(), MAX_FLAGS + 1))
    caption = f"The first {MAX_FLAGS} reasons. rebalances() has them all." * bool(found[MAX_FLAGS:])
    return Rows(["Strategy", "Dates", "Reason"], found[:MAX_FLAGS], caption)
