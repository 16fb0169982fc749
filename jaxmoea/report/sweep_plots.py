"""Static pictures of a sweep."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxmoea.errors import InputError, listing
from jaxmoea.portfolio.convex import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.report.plots import draw_bound, label_risk_and_return, saved, tidy
from jaxmoea.report.wording import axis_value
from jaxmoea.sweeps.runs import FilePath, Runs

MAX_FRONTIERS, MAX_LINES, MAX_TICKS = 8, 10, 20
INDICATORS = ("hypervolume", "least_variance", "highest_return", "portfolios", "evaluations")


class _View:
    """The feasible runs that a picture is about."""

    def __init__(self, runs: Runs, where: dict[str, Any]) -> None:
        self.runs, self.everything = runs, runs._matching(where)
        self.rows = self.everything[self.everything["status"] == "ok"]
        if self.rows.empty:
            raise InputError("None of these runs is feasible, so there is nothing to draw.")
        self.varying = [axis for axis in runs.axes if len(self.labels(axis)) > 1]
        self._bounds: dict[int, ConvexFrontier] = {}

    def label(self, axis: str, rows: pd.DataFrame) -> pd.Series:
        if axis not in self.runs.axes:
            raise InputError(
                f"This sweep does not vary {axis}, only {listing(self.runs.axes, 20)}."
            )
        return rows[axis].astype(object).map(partial(axis_value, axis))

    def labels(self, axis: str) -> list[str]:
        """In the order of the cells, which is the axis's own."""
        return list(self.label(axis, self.everything.drop_duplicates("cell")).unique())

    def best(self) -> pd.DataFrame:
        return self.rows.loc[self.rows.groupby("cell")["hypervolume"].idxmax()]

    def unconstrained(self, problem: Problem) -> ConvexFrontier:
        market = problem.market
        if id(market) not in self._bounds:
            self._bounds[id(market)] = convex_frontier(Problem(market, 1))
        return self._bounds[id(market)]

    def named(self, axes: Sequence[str], row: pd.Series) -> str:
        return ", ".join(f"{axis} {axis_value(axis, row[axis])}" for axis in axes)


def plot_overview(runs: Runs, path: FilePath | None, where: dict[str, Any]) -> Figure:
    view = _View(runs, where)
    by = "k" if "k" in view.varying else next(iter(view.varying), None)
    panels: list[Callable[[Axes], None]] = [partial(_frontiers, view, by)]
    if by:
        panels.append(partial(_cost, view, by))
    if len(view.varying) > 1:
        panels.append(partial(_heat_map, view, by, None, "hypervolume"))
    return _figure(panels, path)


def plot_frontiers(runs: Runs, path: FilePath | None, by: str, where: dict[str, Any]) -> Figure:
    return _figure([partial(_frontiers, _View(runs, where), by)], path)


def plot_cost(runs: Runs, path: FilePath | None, by: str, where: dict[str, Any]) -> Figure:
    return _figure([partial(_cost, _View(runs, where), by)], path)


def plot_heat_map(
    runs: Runs, path: FilePath | None, x: str | None, y: str | None, value: str, where: dict
) -> Figure:
    return _figure([partial(_heat_map, _View(runs, where), x, y, value)], path)


def _figure(panels: Sequence[Callable[[Axes], None]], path: FilePath | None) -> Figure:
    figure = Figure(figsize=(1.5 + 5.5 * len(panels), 4.8), dpi=150, layout="constrained")
    for draw, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(axes)
    return saved(figure, path)


def _spread(size: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, most).round().astype(int))


def _frontiers(view: _View, by: str | None, axes: Axes) -> None:
    """The other axes stay at the values that leave the most cells feasible."""
    best, others = view.best(), [axis for axis in view.varying if axis != by]
    if by:
        view.labels(by)
    settings = best.apply(partial(view.named, others), axis=1)
    setting = settings.value_counts(sort=False).idxmax()
    best = best[settings == setting]
    shown = best.iloc[_spread(len(best), MAX_FRONTIERS)]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(shown)))
    bounds = []
    for (_, row), colour in zip(shown.iterrows(), colours, strict=True):
        front, label = view.runs._front(row), view.named([by], row) if by else "Portfolios"
        axes.scatter(front.volatility, front.expected_return, 7, color=colour, label=label)
        bounds.append(view.unconstrained(front.problem))
    for number, bound in enumerate(dict.fromkeys(bounds)):
        draw_bound(axes, bound, "" if number else "Unconstrained")
    label_risk_and_return(axes)
    tidy(axes, "Frontiers" + f" at {setting}" * bool(setting), "lower right")


def _cost(view: _View, by: str, axes: Axes) -> None:
    best, labels = view.best(), view.labels(by)
    settings = best.apply(partial(view.named, [a for a in view.varying if a != by]), axis=1)
    names = settings.unique()
    for name in names[_spread(len(names), MAX_LINES)]:
        own, costs = best[settings == name], np.full(len(labels), np.nan)
        for label, (_, row) in zip(view.label(by, own), own.iterrows(), strict=True):
            front = view.runs._front(row)
            excess = view.unconstrained(front.problem).excess(front.expected_return, front.variance)
            costs[labels.index(label)] = excess.mean()
        axes.plot(costs, marker="o", markersize=3.5, linewidth=1.2, label=name)
    ticks = _spread(len(labels), MAX_TICKS)
    axes.set_xticks(ticks, np.array(labels)[ticks])
    axes.set(xlabel=by, ylabel="Mean variance over the unconstrained frontier's", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    tidy(axes, f"The cost of each {by}", "best" if names.any() else None)


def _heat_map(view: _View, x: str | None, y: str | None, value: str, axes: Axes) -> None:
    spare = (axis for axis in view.varying if axis not in (x, y))
    x, y = x or next(spare, None), y or next(spare, None)
    if not x or not y or x == y:
        raise InputError("A heat map takes two axes that vary. Sweep a second one.")
    if value not in INDICATORS:
        raise InputError(f"There is no indicator {value!r}. Choose from {listing(INDICATORS)}.")
    columns, rows = view.labels(x), view.labels(y)
    medians = (
        view.rows[value].groupby([view.label(y, view.rows), view.label(x, view.rows)]).median()
    )
    grid = medians.unstack().reindex(index=rows, columns=columns).to_numpy(float)
    palette = colormaps["viridis"].with_extremes(bad="#e6e6e6")
    image = axes.imshow(grid, palette, aspect="auto", origin="lower")
    axes.figure.colorbar(image, ax=axes, ticks=MaxNLocator(6))
    for axis, labels, name in (axes.xaxis, columns, x), (axes.yaxis, rows, y):
        ticks = _spread(len(labels), MAX_TICKS)
        axis.set_ticks(ticks, np.array(labels)[ticks])
        axis.set_label_text(name)
    pooled = f", over all {listing(rest)}" if (rest := list(spare)) else ""
    empty = "; grey is infeasible" if np.isnan(grid).any() else ""
    axes.set_title(f"Median {value.replace('_', ' ')}{pooled}{empty}", loc="left", fontsize=10)
