"""The report of a backtest. templates/backtest.js makes it respond."""

import json
import math
from collections.abc import Iterable
from os import PathLike

from jaxmoea.backtests.measures import FLATTERED, Sampling
from jaxmoea.backtests.result import Backtest
from jaxmoea.backtests.study import PROBLEM, Walk
from jaxmoea.common.atomic import check_destination
from jaxmoea.common.text import printable
from jaxmoea.report import backtest_tables as tables
from jaxmoea.report import backtest_words as words
from jaxmoea.report.backtest_time import FEWEST_PERIODS, Data, Timeline
from jaxmoea.report.backtest_view import COLOURS, NAMES, BacktestView
from jaxmoea.report.composition import groupings
from jaxmoea.report.pages import chart_text, data_notes, numbers, write_page
from jaxmoea.report.tables import spread
from jaxmoea.report.wording import REPORT_SUFFIXES, axis_value
from jaxmoea.sweeps.study import Cell

# These keep the page within about twice Plotly's own size, whatever the backtest's.
MAX_CELLS, DETAIL_BYTES = 500, 4_000_000


def write_report(
    test: Backtest, path: str | PathLike[str], notes: Iterable[str], risk_free: float
) -> None:
    check_destination(path, REPORT_SUFFIXES)
    view = BacktestView(test, Sampling(risk_free))
    cells, timeline = _cells(view), Timeline(view)
    places = {walk: place for place, walk in enumerate(view.walks_of(cells))}
    details, growths = _along_time(view, timeline, cells)
    data = {
        "time": timeline.axis(),
        "assets": list(map(printable, view.history.names)),
        "strategies": {
            strategy: {"name": NAMES[strategy], "colour": COLOURS[strategy]}
            for strategy in view.walks(view.first)
        },
        "axes": [_axis(view, axis) for axis in view.varying],
        "measures": [
            {"column": m.column, "title": m.long_title, "form": m.form} for m in view.measures
        ],
        "risks": [view.measures.index(risk) for risk in view.risks],
        "walks": [_figures(view, walk) | {"growth": growths.get(walk)} for walk in places],
        "cells": [_cell(view, cell, places) | {"detail": details.get(cell)} for cell in cells],
        "first": cells.index(view.first),
    }
    write_page(
        path,
        "backtest.html",
        data=data,
        view=view,
        summary=words.headline(view),
        tiles=words.tiles(view),
        span=words.span(view),
        flattered=FLATTERED * (len(test) > 1),
        survivorship=words.survivorship(view),
        left_out=words.left_out(view, len(cells), len(details)),
        is_thinned=timeline.is_thinned,
        fewest=words.length(view, FEWEST_PERIODS),
        groupings=groupings(*view.groups),
        cells=tables.summary_rows(view, list(places)),
        flags=tables.flag_rows(view),
        facts=words.study_facts(view),
        notes=data_notes([], notes, test.notes),
    )


def _cells(view: BacktestView) -> list[Cell]:
    """Of too many, some whole lines along the main axis, so that its charts have no holes."""
    lines = list(view.lines.values())
    first, longest = view.line_of(view.first), max(map(len, lines))
    picked = [first, *(lines[n] for n in spread(len(lines), max(MAX_CELLS // longest - 1, 0)))]
    kept = {view.first} | {own[n] for own in picked for n in spread(len(own), MAX_CELLS - 1)}
    return [cell for cell in view.outcomes.cells if cell in kept or len(view.test) <= MAX_CELLS]


def _along_time(
    view: BacktestView, timeline: Timeline, cells: list[Cell]
) -> tuple[dict[Cell, Data], dict[Walk, Data]]:
    """As many as there is room for: the first one's line, and then ever finer steps of all."""
    line = [cell for cell in view.line_of(view.first) if cell in cells]
    steps = [2**n for n in range(1, len(cells).bit_length() + 1)]
    order = [own[n] for own in (line, cells) for count in steps for n in spread(len(own), count)]
    details: dict[Cell, Data] = {}
    growths: dict[Walk, Data] = {}
    size = 0
    for cell in dict.fromkeys([view.first, *order]):
        if size > DETAIL_BYTES:
            break
        new = {w: timeline.growth(w) for w in view.walks(cell).values() if w not in growths}
        details[cell], growths = timeline.detail(cell), growths | new
        size += len(json.dumps([details[cell], *new.values()], separators=(",", ":")))
    return details, growths


def _axis(view: BacktestView, axis: str) -> Data:
    labels = [axis_value(axis, value) for value in view.values[axis]]
    return {
        "name": printable(axis),
        "title": chart_text(axis),
        "labels": labels,
        "ticks": list(map(chart_text, labels)),
        "isMain": axis == view.main_axis,
    }


def _figures(view: BacktestView, walk: Walk) -> Data:
    """For each measure its figure, the ends of its interval, and its prediction."""
    row = view.rows[walk]
    return {
        "figures": [
            numbers([row.get(name, math.nan) for name in (m.column, *m.ends, m.predicted)])
            for m in view.measures
        ],
        "isFeasible": view.is_feasible(walk),
        "flagged": row["flagged"],
    }


def _cell(view: BacktestView, cell: Cell, places: dict[Walk, int]) -> Data:
    walks, values = view.walks(cell), view.study.values(cell)
    return {
        "at": [view.values[axis].index(values[axis]) for axis in view.varying],
        "walks": {strategy: places[walk] for strategy, walk in walks.items()},
        "name": view.setting(walks[PROBLEM]),
        "words": words.of_cell(view, cell),
        "figures": words.figures(view, walks[PROBLEM]),
        "warning": words.warning(view, cell),
        "verdicts": [words.verdict(view, walks[PROBLEM], risk) for risk in view.risks],
    }
