"""The study as Markdown, with a CSV file for each table, and its pictures for the manual."""

from pathlib import Path

import jax
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.ticker import NullLocator

from experiments.papers.lab import Lab
from jaxmoea.measuring import tables
from jaxmoea.measuring.charts import CONTESTS
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.study import MEASURES
from jaxmoea.measuring.wording import capital, rounded
from jaxmoea.report.plots import Picture, tidy

DPI = 75


def write(found: Findings, quick: bool, out: Path) -> None:
    timings, base = found.timings, found.plan.base
    device = f"{found.hardware}; JAX {jax.__version__}"
    timings.to_csv(out / "timings.csv", index=False)
    lab, shares = Lab(quick, out), tables.split(timings)
    shown = {axis: table.map(rounded) for axis, table in tables.by_size(timings, base).items()}
    shown |= {name: _side_by_side(each) for name, each in tables.contests(timings, base).items()}
    for name, table in shown.items():
        lab.table(f"{capital(name)}: {MEASURES['µs']}; {device}", table)
    lab.table(f"Split: percent of one generation of NSGA-II; {device}", shares.map(rounded))

    along = {axis: tables.along(timings, base, axis) for axis in tables.AXES}
    panels = [
        (rows[rows["operator"] == name], axis, "batching" if axis == "batch" else "strategy")
        for name, axis in CONTESTS
        for rows in [along[axis]]
    ]
    _save(_contests(panels), out / "strategies.png")
    _save(_operators(along), out / "operators.png")
    _save(_bars(shares), out / "split.png")


def _side_by_side(contest: tables.Contest) -> pd.DataFrame:
    """Compile times and memory share a column each, in the order of the strategies."""
    times, *others = (contest.of(measure).map(rounded) for measure in MEASURES)
    seconds, megabytes = (each.agg(" / ".join, axis=1) for each in others)
    fastest = contest.times["fastest"]
    return times.assign(fastest=fastest, **{"compile, s": seconds, "MB": megabytes})


def _lines(axes: Axes, rows: pd.DataFrame, axis: str, by: str, measure: str) -> None:
    for (name, own), marker in zip(rows.groupby(by, sort=False), "os^Dv<>PX*hp" * 3, strict=False):
        own = own.sort_values(axis)
        axes.plot(own[axis], own[measure], marker=marker, markersize=4, label=name)
    axes.set(xscale="log", xlabel=capital(axis))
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
        axes.set_prop_cycle(color=[*TABLEAU_COLORS, "goldenrod", "teal", "black"])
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
