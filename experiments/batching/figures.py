"""The study's tables and plots."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.ticker import NullLocator

from experiments.batching import operators
from experiments.batching.bench import GENERATION, Size
from experiments.papers.lab import Lab
from jaxmoea.report.plots import Picture, tidy

MEASURES = {"µs": "µs a generation of one run", "compile, s": "Seconds to compile", "MB": "MB"}
# Where a kernel's strategies part.
CONTESTS = (
    (operators.EVALUATION.name, "K"),
    (operators.EVALUATION.name, "N"),
    (operators.RANKING.name, "population"),
    (operators.RANKING_THREE.name, "population"),
)
DPI = 75


def write(timings: pd.DataFrame, base: Size, device: str, quick: bool, out: Path) -> None:
    timings.to_csv(out / "timings.csv", index=False)
    along = {axis: _along(timings, base, axis) for axis in (*Size._fields, "batch")}
    lab, shares = Lab(quick, out), split(timings)
    tables = {
        _capital(axis): _wide(rows, axis)
        for axis, rows in along.items()
        if rows[axis].nunique() > 1
    }
    for name, table in (tables | choices(timings, base)).items():
        lab.table(f"{name}: {MEASURES['µs']}; {device}", table)
    lab.table(f"Split: percent of one generation of NSGA-II; {device}", shares.map(_rounded))

    panels = [(along[axis].query("operator == @name"), axis, "strategy") for name, axis in CONTESTS]
    panels.append((along["batch"].query("operator == @GENERATION"), "batch", "batching"))
    _save(_contests(panels), out / "strategies.png")
    _save(_operators(along), out / "operators.png")
    _save(_bars(shares), out / "split.png")


def choices(timings: pd.DataFrame, base: Size) -> dict[str, pd.DataFrame]:
    """For each option of `jm.strategies`, its strategies side by side."""
    objectives = {operators.RANKING.name: 2, operators.RANKING_THREE.name: 3}
    rankings = _along(timings, base, "population").query("operator in @objectives")
    rankings = rankings.assign(objectives=rankings["operator"].map(objectives))
    evaluations = timings.query("operator == @operators.EVALUATION.name and batch == 1")
    generations = _along(timings, base, "batch").query("operator == @GENERATION")
    return {
        "Evaluation": _side_by_side(evaluations, list(Size._fields), "strategy"),
        "Ranking": _side_by_side(rankings, ["objectives", "population"], "strategy"),
        "Batching": _side_by_side(generations, ["batch"], "batching"),
    }


def _side_by_side(rows: pd.DataFrame, sizes: list[str], by: str) -> pd.DataFrame:
    """Compile times and memory share a column each, in the order of the strategies."""
    times, *others = (
        rows.pivot(index=sizes, columns=by, values=measure)[rows[by].unique()]
        for measure in MEASURES
    )
    seconds, megabytes = (each.map(_rounded).agg(" / ".join, axis=1) for each in others)
    fastest = times.idxmin(axis=1).where(times.nunique(axis=1) > 1, "")
    return times.map(_rounded).assign(fastest=fastest, **{"compile, s": seconds, "MB": megabytes})


def split(timings: pd.DataFrame) -> pd.DataFrame:
    """Each operator's time as a percentage of the whole generation's, by size.

    Truncation is survival less its ranking and crowding. The parts are timed apart, so their sum
    need not be 100.
    """
    defaults = ["", operators.EVALUATION.strategies[0], operators.RANKING.strategies[0]]
    rows = timings[(timings["batch"] == 1) & timings["strategy"].isin(defaults)]
    times = rows.pivot_table("µs", list(Size._fields), "operator")
    inside = [operators.RANKING.name, operators.CROWDING.name]
    times["truncation"] = (times["survival"] - times[inside].sum(axis=1)).clip(lower=0)
    breeding = [operator.name for operator in operators.BREEDING]
    parts = times[["repair", "evaluation", *inside, "truncation", *breeding]]
    shares = 100 * parts.div(times[GENERATION], axis=0).rename_axis(columns=None)
    return shares.assign(sum=shares.sum(axis=1), **{"generation, µs": times[GENERATION]})


def _along(timings: pd.DataFrame, base: Size, axis: str) -> pd.DataFrame:
    """The rows that differ from the base on this axis at most."""
    fixed = {name: value for name, value in (base._asdict() | {"batch": 1}).items() if name != axis}
    rows = timings[(timings[list(fixed)] == pd.Series(fixed)).all(axis=1)]
    if axis == "batch":  # one run alone is the same under every batching
        alone, batches = rows[rows["batch"] == 1], rows[rows["batch"] > 1]
        copies = [alone.assign(batching=name) for name in batches["batching"].unique()]
        rows = pd.concat([*copies, batches]).sort_index(kind="stable")
    return rows


def _wide(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    """Times by the axis, then compile time and memory at its largest value."""
    names = ["operator", "strategy", *["batching"] * (axis == "batch")]
    times = rows.pivot_table("µs", names, axis, sort=False).sort_index(axis=1)
    last = rows[rows[axis] == rows[axis].max()].set_index(names)[["compile, s", "MB"]]
    return times.rename(columns=f"{axis} {{:,}}".format).join(last).map(_rounded)


def _capital(axis: str) -> str:
    return axis[0].upper() + axis[1:]


def _rounded(value: float) -> str:
    digits = 3 if value >= 1 else 2
    return "" if np.isnan(value) else f"{float(f'{value:.{digits}g}'):,.10g}"


def _lines(axes: Axes, rows: pd.DataFrame, axis: str, by: str, measure: str) -> None:
    for (name, own), marker in zip(rows.groupby(by, sort=False), "os^Dv<>PX*hp" * 3, strict=False):
        own = own.sort_values(axis)
        axes.plot(own[axis], own[measure], marker=marker, markersize=4, label=name)
    axes.set(xscale="log", xlabel=_capital(axis))
    if measure == "compile, s" or (by == "batching" and measure == "µs"):
        axes.set_ylim(0, 1.1 * rows[measure].max())
    elif rows[measure].notna().any():
        axes.set_yscale("log")
    ticks = sorted(set(rows[axis]))
    axes.set_xticks(ticks, map("{:,}".format, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())


def _contests(panels: list[tuple[pd.DataFrame, str, str]]) -> Picture:
    """A column for each choice of strategies, and a row for each measure."""
    figure = Picture(figsize=(2.7 * len(panels), 6.6))
    grid = figure.subplots(len(MEASURES), len(panels))
    figure.subplots_adjust(0.06, 0.07, 0.98, 0.95, 0.25, 0.2)
    for row, (measure, label) in zip(grid, MEASURES.items(), strict=True):
        for axes, (rows, axis, by) in zip(row, panels, strict=True):
            _lines(axes, rows, axis, by, measure)
            first = measure == "µs"
            tidy(axes, rows["operator"].iloc[0].capitalize() * first, "best" if first else None)
            axes.xaxis.label.set_visible(measure == "MB")
        row[0].set_ylabel(label)
    return figure


def _operators(along: dict[str, pd.DataFrame]) -> Picture:
    """Each operator under its fastest strategy at each size; the batches are under vmap."""
    figure = Picture(figsize=(13.5, 4.4))
    figure.subplots_adjust(0.05, 0.12, 0.84, 0.97, 0.22)
    row = figure.subplots(1, len(along))
    for axes, (axis, rows) in zip(row, along.items(), strict=True):
        rows = rows[rows["batching"] == "vmap"] if axis == "batch" else rows
        fastest = rows.groupby(["operator", axis], sort=False, as_index=False)[["µs"]].min()
        axes.set_prop_cycle(color=[*TABLEAU_COLORS, "goldenrod", "black"])
        _lines(axes, fastest, axis, "operator", "µs")
        tidy(axes, "", None)
    row[0].set_ylabel(MEASURES["µs"])
    figure.legend(*row[0].get_legend_handles_labels(), loc="center right", frameon=False)
    return figure


def _bars(shares: pd.DataFrame) -> Picture:
    figure = Picture(figsize=(9, 3.4), layout="constrained")
    axes, parts = figure.subplots(), shares.loc[:, :"mutation"]
    labels = ["Population {:,}, K {}, N {:,}".format(*size) for size in parts.index]
    for name, start in (parts.cumsum(axis=1) - parts).items():
        axes.barh(labels, parts[name], left=start, label=name)
    axes.set(xlabel="Percent of the whole generation's time")
    axes.invert_yaxis()
    tidy(axes, "One generation of NSGA-II", None)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _save(figure: Picture, path: Path) -> None:
    path.write_bytes(figure.encoded("png", DPI))
