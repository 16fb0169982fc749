"""Static pictures of a frontier."""

import io
import textwrap
import warnings
from collections.abc import Mapping
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import PercentFormatter

from jaxmoea.atomic import check_destination, write_atomically
from jaxmoea.portfolio.convex import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier, Portfolio
from jaxmoea.portfolio.market import moments
from jaxmoea.report.wording import PLOT_SUFFIXES, describe_constraints

INK, GREY = "#0b5394", "#a8adb3"
MARKS = (("*", "#d55e00", 150), ("D", "#009e73", 45), ("s", "#e69f00", 45), ("^", "#cc79a7", 60))


def plot_frontier(
    frontier: Frontier,
    path: str | PathLike[str] | None,
    bound: bool,
    marked: Mapping[str, Portfolio] | None = None,
) -> Figure:
    """The portfolios are dots, never joined, so the gaps of a broken frontier stay open."""
    if path is not None:
        check_destination(path, PLOT_SUFFIXES)
    figure = Figure(figsize=(7.5, 5), dpi=150, layout="constrained")
    axes = figure.subplots()
    axes.scatter(
        frontier.volatility, frontier.expected_return, 11, INK, label="Portfolios", zorder=3
    )
    if bound:
        draw_bound(axes, frontier.bound, "Convex bound")
    for (name, portfolio), (shape, colour, area) in zip((marked or {}).items(), cycle(MARKS)):
        position = portfolio.volatility, portfolio.expected_return
        axes.scatter(
            *position, area, colour, marker=shape, edgecolors="white", label=name, zorder=4
        )

    # The single assets fill in the view that the frontier has set.
    axes.margins(0.06)
    axes.autoscale_view()
    axes.autoscale(False)
    mean, covariance = moments(frontier.problem.market)
    assets = np.c_[np.sqrt(covariance.diagonal()), mean]
    if axes.viewLim.count_contains(assets):
        axes.scatter(assets[:, 0], assets[:, 1], 7, GREY, linewidths=0, label="Single assets")

    label_risk_and_return(axes)
    tidy(axes, f"Efficient frontier: {describe_constraints(frontier.problem)}", "lower right")
    return saved(figure, path)


def draw_bound(axes: Axes, bound: ConvexFrontier, label: str) -> None:
    corners = bound.expected_return
    returns = np.union1d(corners, np.linspace(corners.min(), corners.max(), 400))
    volatility = np.sqrt(bound.variance_at(returns))
    axes.plot(volatility, returns, color="#333333", linewidth=0.9, label=label)


def label_risk_and_return(axes: Axes) -> None:
    axes.set(xlabel="Volatility per period", ylabel="Expected return per period")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def tidy(axes: Axes, title: str, legend: Any) -> None:
    """`legend` is where to put one, or None."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.set_title(textwrap.fill(title, 80), loc="left", fontsize=10)
    if legend:
        axes.legend(loc=legend, edgecolor="none", fontsize=9)


def saved(figure: Figure, path: str | PathLike[str] | None) -> Figure:
    """The figure, with users' names safe from being read as mathematics."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    if path is not None:
        check_destination(path, PLOT_SUFFIXES)
        picture = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(picture, format=Path(path).suffix[1:].lower())
        write_atomically(path, picture.getvalue())
    return figure
