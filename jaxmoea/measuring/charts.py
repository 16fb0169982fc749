"""The charts of a study's page. report/templates/bench.js draws them."""

from itertools import cycle
from typing import Any

import pandas as pd

from jaxmoea.measuring import operators, tables
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.operators import GENERATION
from jaxmoea.measuring.plan import EVERYTHING, Size
from jaxmoea.measuring.study import MEASURES
from jaxmoea.measuring.wording import capital, cell
from jaxmoea.report.curves import GREY, KIND_COLOURS, SLATE
from jaxmoea.report.pages import chart_text, numbers

Chart = dict[str, Any]
Views = dict[str, list[Chart]]  # a list chooses among these, which have equally many charts

AXIS_TITLES = {"population": "Population", "K": "K", "N": "N", "batch": "Runs in a batch"}
# Where the strategies of an option part.
CONTESTS = (
    (operators.EVALUATION.name, "K"),
    (operators.EVALUATION.name, "N"),
    (operators.RANKING.name, "population"),
    (operators.RANKING_THREE.name, "population"),
    (GENERATION, "batch"),
)
COLOURS = dict(zip(EVERYTHING, (GREY, "#b8a9d9", *KIND_COLOURS, SLATE), strict=False))


def each_operator(table: pd.DataFrame) -> Views:
    """Of `tables.at_base`."""
    views = {}
    for column, values in table.items():
        if len(values := values.dropna()):
            labels = [f"{name} ({how})" if how else name for name, how in values.index]
            axis = MEASURES.get(str(column), MEASURES["µs"])
            view = axis if column in MEASURES else f"Time, {column}"
            views[view] = [_bars("bars", axis, labels, values.to_frame())]
    return views


def own(table: pd.DataFrame) -> Views:
    """Of `tables.beside_ours`."""
    labels, label = [f"{role}: {name}" for role, name in table.index], MEASURES["µs"]
    whole = table.filter(like="generation, ")
    parts = {
        "The operator by itself": table.drop(columns=[*whole, "hypervolume, %"], errors="ignore"),
        "A whole generation with it": whole.rename(columns=lambda name: name.partition(", ")[2]),
    }
    return {"": [_bars("bars", label, labels, x, title) for title, x in parts.items() if x.size]}


def split(shares: pd.DataFrame) -> Views:
    labels = [capital(str(Size(*size))) for size in shares.index]
    parts = shares[list(tables.PARTS)]
    return {"": [_bars("stack", "Percent of a whole generation", labels, parts)]}


def strategies(found: Findings) -> Views:
    panels = []
    for name, axis in CONTESTS:
        rows = tables.along(_ours(found), found.plan.base, axis)
        rows = rows[rows["operator"] == name]
        if rows[axis].nunique() > 1:
            by = "batching" if axis == "batch" else "strategy"
            panels.append((rows, axis, by, capital(name)))
    return {
        label: [_lines(*panel, measure, is_log=measure != "compile, s") for panel in panels]
        for measure, label in MEASURES.items()
    }


def sizes(found: Findings) -> Views:
    """Each of our operators under its fastest strategy. The batches are under vmap."""
    views = {}
    for axis in tables.AXES:
        rows = tables.along(_ours(found), found.plan.base, axis)
        rows = rows[rows["batching"] == "vmap"] if axis == "batch" else rows
        rows = rows[rows.groupby("operator")[axis].transform("nunique") > 1]
        is_in_strategies = axis == "batch" and set(rows["operator"]) == {GENERATION}
        if len(rows) and not is_in_strategies:
            fastest = rows.groupby(["operator", axis], sort=False, as_index=False)[["µs"]].min()
            views[AXIS_TITLES[axis]] = [_lines(fastest, axis, "operator", "", "µs", is_log=True)]
    return views


def compiled(table: pd.DataFrame) -> Views:
    labels = [f"{algorithm}, {case}" for algorithm, case in table.index]
    used = 100 * table["planned_bytes"] / table["budget_bytes"]
    columns = {
        "Kernels a generation": table[["kernels"]],
        "Round trips to the host a generation": table[["host_syncs"]],
        "Percent of the memory budget": used.to_frame("planned"),
    }
    return {label: [_bars("bars", label, labels, values)] for label, values in columns.items()}


def _ours(found: Findings) -> pd.DataFrame:
    """A strategy is the name of a user's function unless its operator has strategies."""
    timings, contested = found.timings, [each.name for each in operators.OPERATORS if each.option]
    return timings[(timings["strategy"] == "") | timings["operator"].isin(contested)]


def _bars(kind: str, axis: str, labels: list[str], table: pd.DataFrame, title: str = "") -> Chart:
    traces = [
        {
            "name": chart_text(str(name)),
            "x": numbers(values),
            "text": list(map(cell, values)),
            "marker": {"color": colour},
        }
        for (name, values), colour in zip(table.items(), cycle(KIND_COLOURS))
    ]
    labels = list(map(chart_text, labels))
    return {"kind": kind, "title": title, "axes": [axis], "labels": labels, "traces": traces}


def _lines(rows: pd.DataFrame, axis: str, by: str, title: str, measure: str, is_log: bool) -> Chart:
    traces = [
        {
            "name": chart_text(str(name)),
            "x": numbers(own.sort_values(axis)[axis]),
            "y": numbers(own.sort_values(axis)[measure]),
            "line": {"color": COLOURS.get(str(name), colour)},
        }
        for (name, own), colour in zip(rows.groupby(by, sort=False), cycle(KIND_COLOURS))
    ]
    axes = [AXIS_TITLES[axis], MEASURES[measure]]
    return {"kind": "lines", "title": title, "axes": axes, "isLog": is_log, "traces": traces}
