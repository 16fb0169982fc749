"""Static pictures of a frontier."""

import io
import textwrap
import warnings
from collections.abc import Mapping
from itertools import cycle
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxmoea.io.atomic import check_destination, write_atomically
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
        corners = frontier.bound.expected_return
        returns = np.union1d(corners, np.linspace(corners.min(), corners.max(), 400))
        volatility = np.sqrt(frontier.bound.variance_at(returns))
        axes.plot(volatility, returns, color="#333333", linewidth=0.9, label="Convex bound")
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
    axes.scatter(np.sqrt(covariance.diagonal()), mean, 7, GREY, linewidths=0, label="Single assets")

    axes.set(xlabel="Volatility per period", ylabel="Expected return per period")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.legend(loc="lower right", edgecolor="none")
    title = textwrap.fill(f"Efficient frontier: {describe_constraints(frontier.problem)}", 90)
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    if path is not None:
        picture = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(picture, format=Path(path).suffix[1:].lower())
        write_atomically(path, picture.getvalue())
    return figure
