"""The sections of a sweep's report. Each has charts of one kind, of which the reader picks one."""

from collections.abc import Callable, Sequence
from itertools import combinations, islice
from typing import Any

import numpy as np

from jaxmoea.common.text import printable
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.report.curves import KIND_COLOURS, Points
from jaxmoea.report.pages import Trace, bound_trace, chart_text, landmark_trace, numbers, trace
from jaxmoea.report.sweep_view import (
    MAX_LINES,
    Band,
    Comparison,
    View,
    band_opacity,
    outline,
    staircases,
)
from jaxmoea.report.tables import spread
from jaxmoea.report.wording import cost_title

# These keep the page within a few megabytes of Plotly's own size, whatever the sweep's.
MAX_CELLS, MAX_DOTS, MAX_CORNERS, MAX_PAIRS, MAX_SIDE = 120, 300, 200, 6, 100
MAX_FRONTIERS = 50  # in one chart, of which a few show at first

Section = dict[str, Any]
Chart = dict[str, Any]


def sections(view: View) -> list[Section]:
    by = view.main_axis
    try:
        costs, frontiers = [_cost(view, by)] if by else [], _frontiers(view, by, bounded=True)
    except InputError as error:  # a bound that cannot be traced must not cost the user the report
        notify(str(error))
        costs, frontiers = [], _frontiers(view, by, bounded=False)
    heat_maps = [_heat_maps(view, by)] if by else []
    return [
        frontiers,
        *costs,
        *_turnover(view, by),
        *heat_maps,
        _attainment(view),
        _convergence(view),
    ]


def _section(kind: str, title: str, text: str, charts: Sequence[Chart], first: int = 0) -> Section:
    return {"kind": kind, "title": title, "text": text, "charts": charts, "first": first}


def _by_setting(
    view: View, by: str | None, traces_of: Callable[[Comparison], list[Trace]]
) -> tuple[list[Chart], int, str]:
    """A chart for each setting of the other axes, which to show first, and what was left out."""
    comparisons, fullest = view.comparisons(by), view.fullest(by)
    picked = {*spread(len(comparisons), MAX_CELLS // len(view.lines(fullest)))}
    shown = [comparisons[number] for number in sorted(picked | {comparisons.index(fullest)})]
    charts = [{"label": each.setting, "traces": traces_of(each)} for each in shown]
    some = f" The list has {len(shown)} of the {len(comparisons):,} settings."
    return charts, shown.index(fullest), some * (len(shown) < len(comparisons))


def _dots(
    view: View, comparison: Comparison, points_of: Callable[[Frontier], Points]
) -> tuple[list[Trace], list[Frontier]]:
    """A trace for each cell's best frontier, and those frontiers."""
    lines = view.lines(comparison, MAX_FRONTIERS)
    fronts, traces = view.best_fronts([line.cell for line in lines]), []
    at_first = spread(len(lines), MAX_LINES)
    for number, ((label, colour, _), front) in enumerate(zip(lines, fronts, strict=True)):
        rows, (x, y) = spread(len(front), MAX_DOTS), points_of(front)
        style = {"mode": "markers", "marker": {"color": colour, "size": 5}}
        visible = number in at_first or "legendonly"
        traces.append(trace(label, (x[rows], y[rows]), **style, visible=visible))
    return traces, fronts


def _frontiers(view: View, by: str | None, bounded: bool) -> Section:
    def traces_of(comparison: Comparison) -> list[Trace]:
        traces, fronts = _dots(view, comparison, view.dots)
        for number, line in enumerate(view.bound_lines(fronts) if bounded else []):
            in_legend = {"legendgroup": "bound", "showlegend": not number}
            traces.append(bound_trace("Unconstrained", line) | in_legend)
        return traces + [landmark_trace(*each) for each in view.landmarks(fronts).items()]

    charts, first, some = _by_setting(view, by, traces_of)
    title = f"Frontiers by {printable(by)}" if by else "Frontier"
    text = "Each is that of the run with the greatest hypervolume among its seeds."
    text += " Click a name in the legend to show or hide it." * bool(by)
    if bounded and view.units.risk.is_quadratic and view.has_any("cash", "short"):
        text += (
            " The unconstrained frontier has as much cash and as large short positions as any of "
            "them may have, and no other limit or cost."
        )
    return _section("risk", title, text + some, charts, first)


def _turnover(view: View, by: str | None) -> list[Section]:
    def points_of(front: Frontier) -> Points:
        return front.turnover.to_numpy(), view.dots(front)[1]

    if not view.has_any("current"):
        return []
    charts, first, some = _by_setting(view, by, lambda each: _dots(view, each, points_of)[0])
    text = "How much each portfolio of those frontiers trades, as buys plus sells."
    return [_section("turnover", "Turnover", text + some, charts, first)]


def _cost(view: View, by: str) -> Section:
    labels, (costs, over) = list(map(chart_text, view.cost_labels(by))), view.costs(by)
    traces = [
        {"name": chart_text(setting), "x": labels, "y": numbers(cost), "line": {"color": colour}}
        for (setting, cost), colour in zip(costs.items(), KIND_COLOURS, strict=False)
    ]
    risk = view.units.risk.noun
    least = "unconstrained frontier" if view.is_variance else "best of these runs"
    text = (
        f"How much more {risk} the best run's frontier has than the {least}, on average over "
        f"{over}. It includes whatever the search missed."
    )
    if len(traces) < (settings := len(view.comparisons(by))):
        text += f" The chart has {len(traces)} of the {settings:,} settings."
    chart = {"label": "", "traces": traces, "titles": [chart_text(by), f"Excess {risk}"]}
    return _section("cost", cost_title(by), text, [chart])


def _heat_maps(view: View, by: str) -> Section:
    axes = sorted(view.varying, key=lambda axis: axis != by)
    pairs: list[Any] = list(islice(combinations(axes, 2), MAX_PAIRS)) or [(by, None)]
    charts, least = [], "least_variance" if view.is_variance else "least_risk"
    values = ["hypervolume", least, "highest_return", *["seconds"] * view.stored.is_timed]
    values += ["optimal_share"] * view.stored.has_proofs
    for x, y in pairs:
        for value in values:
            title, columns, rows, medians, _ = view.heat_map(x, y, value)
            across, up = spread(len(columns), MAX_SIDE), spread(len(rows), MAX_SIDE)
            heat = {
                "x": [chart_text(columns[number]) for number in across],
                "y": [chart_text(rows[number]) for number in up],
                "z": list(map(numbers, medians[np.ix_(up, across)])),
            }
            label = f"{printable(x)} and {printable(y)}: {title}" if pairs[1:] else title
            titles = [chart_text(x), chart_text(y or "")]
            charts.append({"label": label, "traces": [heat], "titles": titles})
    text = "An indicator's median over the seeds. Grey cells have no feasible run"
    text += ", or no proof." if view.stored.has_proofs else "."
    return _section("heat", "Heat map", text, charts)


def _attainment(view: View) -> Section:
    def band_of(cell: int) -> Band:
        curves = view.attainment(cell)
        kept = (spread(len(volatility), MAX_CORNERS) for volatility, _ in curves)
        return staircases(Band(*((x[n], y[n]) for (x, y), n in zip(curves, kept, strict=True))))

    charts, first, some = _by_setting(view, view.search_axis, lambda c: _bands(view, c, band_of))
    text = (
        f"How far the search depends on its seed, from {view.seeds_shown()} of a cell. The line is "
        "what half of them reach. The band runs from what all reach to what the best one does."
    )
    return _section("risk", "Attainment", text + some, charts, first)


def _convergence(view: View) -> Section:
    if not view.stored.study.history:
        text = "This sweep kept no history. To see convergence, run one with --history 10."
        return _section("progress", "Convergence", text, [])
    charts, first, some = _by_setting(
        view, view.search_axis or view.main_axis, lambda c: _bands(view, c, view.convergence)
    )
    text = f"The median hypervolume of {view.seeds_shown()} of a cell, inside their range."
    return _section("progress", "Convergence", text + some, charts, first)


def _bands(view: View, comparison: Comparison, band_of: Callable[[int], Band]) -> list[Trace]:
    traces, lines = [], view.lines(comparison)
    for label, colour, cell in lines:
        band, name = band_of(cell), label if comparison.by else "Median"
        both = {"legendgroup": str(cell), "line": {"color": colour, "width": 1.5}}
        area = {"fill": "toself", "fillcolor": colour, "opacity": band_opacity(len(lines))}
        mode = "lines" if len(band.median[0]) > 1 else "markers"
        traces += [
            trace(
                name, outline(band), mode="none", showlegend=False, hoverinfo="skip", **area, **both
            ),
            trace(name, band.median, mode=mode, **both),
        ]
    return traces
