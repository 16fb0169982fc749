"""Static pictures of a frontier, and what all static pictures share."""

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator

from jaxmoea.common.atomic import check_destination, write_atomically
from jaxmoea.common.text import printable
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.single import Portfolio, checked_answers
from jaxmoea.report.curves import (
    BENCHMARK,
    COUNT_COLOURS,
    CURRENT,
    GREY,
    INK,
    KIND_COLOURS,
    LANDMARK_COLOURS,
    MARK_COLOURS,
    SLATE,
    Points,
    bound_line,
    has_bound,
    landmarks,
    single_assets,
)
from jaxmoea.report.tables import worth_of_holdings
from jaxmoea.report.units import Units
from jaxmoea.report.wording import PLOT_SUFFIXES, describe_constraints

MARKS = (("*", 150), ("D", 45), ("s", 45), ("^", 60))
LANDMARK_SHAPES = {CURRENT: "h", BENCHMARK: "P"}
HEIGHT, TITLE_LINE = 4.4, 0.135  # inches
LONG_LABEL, MAX_LABEL = 32, 64  # characters
PRINT_DPI, SCREEN_DPI = 300, 100
# Publishers refuse Type 3 fonts. With a fixed salt and no date, one picture makes one file.
FOR_PRINT: Any = {"pdf.fonttype": 42, "svg.hashsalt": "jaxmoea"}
UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def encoded(self, kind: str, dpi: int) -> bytes:
        content = io.BytesIO()
        with warnings.catch_warnings(), matplotlib.rc_context(FOR_PRINT):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.savefig(content, format=kind, dpi=dpi, metadata=UNDATED.get(kind))
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", SCREEN_DPI)


class Percentages(Formatter):
    """With the fewest decimals that give every tick exactly."""

    def __call__(self, share: float, _: int | None = None) -> str:
        return self.format_ticks([share])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = 100 * np.array(values)
        exact = (n for n in range(10) if np.allclose(ticks.round(n), ticks, 0, 1e-10))
        decimals = next(exact, 10)
        return [self.fix_minus(f"{tick:z.{decimals}f}%") for tick in ticks]


def plot_frontier(
    frontier: Frontier,
    path: str | PathLike[str] | None,
    bound: bool,
    marked: Mapping[str, Portfolio] | None = None,
    periods_per_year: float | None = None,
) -> Picture:
    """The portfolios are dots, never joined, so the gaps of a broken frontier stay open."""
    problem, units = frontier.problem, Units.for_problem(frontier.problem, periods_per_year)
    figure = blank(path, panels := 1 + problem.minimize_holdings)
    axes = figure.add_subplot(1, panels, 1)
    dots = units.position(frontier.risk, frontier.expected_return)
    if problem.minimize_holdings:
        _draw_by_holdings(axes, dots, frontier.holdings.to_numpy())
        _draw_worth(figure.add_subplot(1, panels, 2), frontier, units)
    else:
        axes.scatter(*dots, 13, INK, linewidths=0, label="Portfolios", zorder=3)
    if bound and has_bound(frontier):
        line = bound_line(frontier.bound, units)
        axes.plot(*line, color=SLATE, linewidth=0.8, label="Convex bound")
    answers = checked_answers(marked, problem).items()
    for (name, one), (shape, area), colour in zip(answers, cycle(MARKS), cycle(MARK_COLOURS)):
        position = units.position(one.risk, one.expected_return)
        style: Any = {"marker": shape, "edgecolors": "white", "linewidths": 0.7, "zorder": 4}
        axes.scatter(*position, area, colour, label=in_legend(name), **style)
    draw_landmarks(axes, marks := landmarks(problem, units))

    # The single assets fill in the view that the frontier has set.
    axes.margins(0.06)
    axes.autoscale_view()
    axes.autoscale(False)
    assets = single_assets(problem.market, units)
    if axes.viewLim.count_contains(list(zip(*assets, strict=True))):
        axes.scatter(*assets, 9, GREY, marker="x", linewidths=0.7, label="Single assets")

    label_risk_and_return(axes, units)
    tidy(axes, f"Efficient frontier: {describe_constraints(problem)}", legend_place(marks))
    return saved(figure, path)


def draw_landmarks(axes: Axes, marks: Mapping[str, Points]) -> None:
    for name, points in marks.items():
        style: Any = {"marker": LANDMARK_SHAPES[name], "edgecolors": "white", "linewidths": 0.7}
        axes.scatter(*points, 80, LANDMARK_COLOURS[name], label=name, zorder=4, **style)


def legend_place(marks: Mapping[str, Points]) -> str:
    """The corner under a frontier is free, unless a portfolio that is not efficient lies there."""
    return "best" if marks else "lower right"


def _draw_by_holdings(axes: Axes, dots: Points, counts: np.ndarray) -> None:
    scale = BoundaryNorm(np.arange(counts.min() - 0.5, counts.max() + 1), 1024)
    colours = LinearSegmentedColormap.from_list("holdings", COUNT_COLOURS, 1024)
    style: Any = {"cmap": colours, "norm": scale, "linewidths": 0, "zorder": 3}
    drawn = axes.scatter(*dots, 13, counts, label="Portfolios", **style)
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    axes.figure.colorbar(drawn, ax=axes, label="Holdings", ticks=ticks, pad=0.02).minorticks_off()


def _draw_worth(axes: Axes, frontier: Frontier, units: Units) -> None:
    worth = worth_of_holdings(frontier, units).items()
    for (name, risk), colour in zip(worth, KIND_COLOURS, strict=False):
        axes.plot(risk.dropna(), "o-", color=colour, markersize=4, linewidth=1, label=name)
    axes.set(xlabel="Holdings at most", ylabel=units.axis_titles[0])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if units.risk_is_percent:
        axes.yaxis.set_major_formatter(Percentages())
    tidy(axes, "What each further asset is worth: a dot where less risk was found", "best")


def blank(path: str | PathLike[str] | None, panels: int = 1) -> Picture:
    """One panel is as wide as a page's text. The path is checked before the work of drawing."""
    if path is not None:
        check_destination(path, PLOT_SUFFIXES)
    return Picture(figsize=(1.5 + 5 * panels, HEIGHT), dpi=150, layout="constrained")


def label_risk_and_return(axes: Axes, units: Units) -> None:
    for axis, title in zip((axes.xaxis, axes.yaxis), units.axis_titles, strict=True):
        axis.set_label_text(title)
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        if axis is axes.yaxis or units.risk_is_percent:
            axis.set_major_formatter(Percentages())


def tidy(axes: Axes, title: str, legend: Any) -> None:
    """`legend` is where to put one, or None. One that would hide the data goes below it."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.set_axisbelow(True)
    entitle(axes, title)
    if not legend:
        return
    figure: Any = axes.figure
    labels = axes.get_legend_handles_labels()[1]
    if max(map(len, labels)) <= LONG_LABEL:
        axes.legend(loc=legend, edgecolor="#dddddd", fancybox=False, framealpha=0.95, fontsize=9)
    else:
        axes.legend(loc="upper left", bbox_to_anchor=(0, -0.16), frameon=False, fontsize=9)
        figure.set_figheight(max(figure.get_figheight(), HEIGHT + 0.2 * len(labels)))


def in_legend(label: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore."""
    text = printable(label)
    text = text if len(text) <= MAX_LABEL else f"{text[: MAX_LABEL - 1]}…"
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text


def entitle(axes: Axes, title: str) -> None:
    """A title of more than three lines is set smaller, and the picture grows to hold it."""
    lines, size = textwrap.wrap(title, 70), 10
    if len(lines) > 3:
        lines, size = textwrap.wrap(title, 88, max_lines=8), 8
        figure: Any = axes.figure
        figure.set_figheight(max(figure.get_figheight(), HEIGHT + TITLE_LINE * (len(lines) - 3)))
    axes.set_title("\n".join(lines), loc="left", fontsize=size)


def saved(figure: Picture, path: str | PathLike[str] | None) -> Picture:
    """The figure, with users' names safe from being read as mathematics."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    if path is not None:
        write_atomically(path, figure.encoded(Path(path).suffix[1:].lower(), PRINT_DPI))
    return figure
