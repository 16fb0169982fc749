"""Static pictures of a sweep."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxmoea.common.text import printable
from jaxmoea.errors import InputError
from jaxmoea.report.curves import KIND_COLOURS, SLATE
from jaxmoea.report.plots import (
    Percentages,
    Picture,
    blank,
    draw_landmarks,
    entitle,
    in_legend,
    label_risk_and_return,
    legend_place,
    saved,
    tidy,
)
from jaxmoea.report.sweep_view import Band, View, band_opacity, outline, staircases
from jaxmoea.report.tables import spread
from jaxmoea.report.wording import cost_title
from jaxmoea.sweeps.runs import FilePath, Runs

MAX_TICKS, TICK_ROOM, LABEL_ROOM = 16, 50, 50  # room is in characters
# Shapes and dashes tell the lines apart in a print without colour.
SHAPES, DASHES = "os^DvP<X>p", ("-", "--", "-.", ":")

Where = dict[str, Any]


def plot_overview(runs: Runs, path: FilePath | None, where: Where) -> Picture:
    view = View(runs, where)
    by = view.main_axis
    panels: list[Callable[[Axes], None]] = [partial(_frontiers, view, by)]
    if by:
        panels.append(partial(_cost, view, by))
    if len(view.varying) > 1:
        panels.append(partial(_heat_map, view, by, None, "hypervolume"))
    return _figure(panels, path)


def plot_preview(runs: Runs) -> Picture:
    """The frontiers without the unconstrained one, which can take seconds."""
    view = View(runs, {})
    return _figure([partial(_frontiers, view, view.main_axis, bounded=False)], None)


def plot_frontiers(runs: Runs, path: FilePath | None, by: str, where: Where) -> Picture:
    return _figure([partial(_frontiers, View(runs, where), by)], path)


def plot_cost(runs: Runs, path: FilePath | None, by: str, where: Where) -> Picture:
    return _figure([partial(_cost, View(runs, where), by)], path)


def plot_heat_map(
    runs: Runs, path: FilePath | None, x: str | None, y: str | None, value: str, where: Where
) -> Picture:
    return _figure([partial(_heat_map, View(runs, where), x, y, value)], path)


def plot_attainment(runs: Runs, path: FilePath | None, by: str | None, where: Where) -> Picture:
    return _figure([partial(_attainment, View(runs, where), by)], path)


def plot_convergence(runs: Runs, path: FilePath | None, by: str | None, where: Where) -> Picture:
    return _figure([partial(_convergence, View(runs, where), by)], path)


def _figure(panels: Sequence[Callable[[Axes], None]], path: FilePath | None) -> Picture:
    figure = blank(path, len(panels))
    for draw, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(axes)
    return saved(figure, path)


def _frontiers(view: View, by: str | None, axes: Axes, bounded: bool = True) -> None:
    comparison = view.fullest(by)
    lines = view.lines(comparison)
    fronts = view.best_fronts([line.cell for line in lines])
    for (label, colour, _), front, shape in zip(lines, fronts, SHAPES, strict=False):
        dots = view.dots(front)
        axes.scatter(*dots, 11, colour, marker=shape, linewidths=0, label=in_legend(label))
    for number, line in enumerate(view.bound_lines(fronts) if bounded else []):
        label = "" if number else "Unconstrained"
        axes.plot(*line, color=SLATE, linewidth=0.8, label=label)
    draw_landmarks(axes, marks := view.landmarks(fronts))
    label_risk_and_return(axes, view.units)
    tidy(axes, view.title("Frontiers", comparison.setting), legend_place(marks))


def _cost(view: View, by: str, axes: Axes) -> None:
    costs, over = view.costs(by)
    for (setting, cost), colour, shape in zip(costs.items(), KIND_COLOURS, SHAPES, strict=False):
        axes.plot(cost, color=colour, marker=shape, ms=3.5, linewidth=1.2, label=in_legend(setting))
    _label_values(axes.xaxis, by, view.cost_labels(by))
    least = "unconstrained frontier's" if view.is_variance else "least of these runs"
    label = textwrap.fill(f"Mean {view.units.risk.noun} over the {least}", LABEL_ROOM)
    axes.set(ylabel=label, ylim=(0, None))
    axes.yaxis.set_major_formatter(Percentages())
    title = view.title(cost_title(by))
    tidy(axes, f"{title}, as found, over {over}", "best" if any(costs) else None)


def _heat_map(view: View, x: str | None, y: str | None, value: str, axes: Axes) -> None:
    spare = (axis for axis in view.varying if axis not in (x, y))
    x, y = x or next(spare, None), y or next(spare, None)
    if not x or not y or x == y:
        raise InputError("A heat map takes two axes that vary. Sweep a second one.")
    title, columns, rows, medians, grey = view.heat_map(x, y, value)
    palette = colormaps["viridis"].with_extremes(bad="#e6e6e6")
    image = axes.imshow(medians, palette, aspect="auto", origin="lower", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, ticks=MaxNLocator(6))
    _label_values(axes.xaxis, x, columns)
    _label_values(axes.yaxis, y, rows)
    entitle(axes, title if np.isfinite(medians).all() else f"{title}; grey is {grey}")


def _attainment(view: View, by: str | None, axes: Axes) -> None:
    title = _bands(view, by, "Attainment", lambda cell: staircases(view.attainment(cell)), axes)
    label_risk_and_return(axes, view.units)
    tidy(axes, title, "lower right")


def _convergence(view: View, by: str | None, axes: Axes) -> None:
    title = _bands(view, by, "Convergence", view.convergence, axes)
    axes.set(xscale="log", xlabel="Evaluations", ylabel="Hypervolume")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))  # the usual one writes mathematics
    axes.xaxis.set_minor_formatter(NullFormatter())
    tidy(axes, title, "lower right")


def _bands(
    view: View, by: str | None, topic: str, band_of: Callable[[int], Band], axes: Axes
) -> str:
    """Draw each cell's median inside the range of its runs, and give the title."""
    comparison = view.fullest(by or view.search_axis or view.main_axis)
    lines = view.lines(comparison)
    for (label, colour, cell), dashes in zip(lines, cycle(DASHES)):
        band = band_of(cell)
        axes.fill(*outline(band), color=colour, alpha=band_opacity(len(lines)), linewidth=0)
        style: Any = {"color": colour, "linewidth": 1.1}
        style["marker"] = "o" if len(band.median[0]) == 1 else None
        label = in_legend(label) if lines[1:] else "Median"
        axes.plot(*band.median, linestyle=dashes, label=label, **style)
        if not lines[1:]:
            for name, edge, dashes in ("Best", band.best, "--"), ("Worst", band.worst, ":"):
                axes.plot(*edge, linestyle=dashes, label=name, **style | {"linewidth": 0.7})
    return f"{view.title(topic, comparison.setting)}: median and range of {view.seeds_shown()}"


def _label_values(axis: Axis, name: str, labels: Sequence[str]) -> None:
    ticks = spread(len(labels), MAX_TICKS)
    ticks = np.arange(0, len(labels), np.diff(ticks).max(initial=1))
    shown = [labels[tick] for tick in ticks]
    crowded = axis is axis.axes.xaxis and len(shown) * (max(map(len, shown)) + 1) > TICK_ROOM
    slanted: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(ticks, shown, **slanted)
    axis.set_label_text(printable(name))
