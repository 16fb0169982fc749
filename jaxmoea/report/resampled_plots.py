"""The picture of how sure a choice is."""

from os import PathLike

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxmoea.common.text import percent, printable
from jaxmoea.market.market import Market, notice_if_annual
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.report.curves import INK, MARK_COLOURS, SLATE
from jaxmoea.report.plots import (
    Percentages,
    Picture,
    blank,
    label_risk_and_return,
    saved,
    tidy,
)
from jaxmoea.report.units import Units

MOST_ASSETS = 25
LONGEST_NAME = 24  # characters
VIEWS = {
    "claimed": ("As each history claims", MARK_COLOURS[0]),
    "measured": ("On the real market", INK),
}


def plot_resampled(
    assets: pd.DataFrame,
    frontier: pd.DataFrame | None,
    market: Market,
    risk: Risk,
    level: float,
    path: str | PathLike[str] | None,
    periods_per_year: float | None,
) -> Picture:
    """From the tables of a `Resampled`."""
    units = Units.of([market], periods_per_year, risk)
    notice_if_annual(market, periods_per_year)
    figure = blank(path, panels := 1 + (frontier is not None))
    spread = f"median and middle {percent(level)}"
    _draw_weights(figure.add_subplot(1, panels, 1), assets, spread)
    if frontier is not None:
        _draw_frontier(figure.add_subplot(1, panels, 2), frontier, units, spread)
    return saved(figure, path)


def _draw_weights(axes: Axes, assets: pd.DataFrame, spread: str) -> None:
    ever = assets[(assets["held"] > 0) | (assets["real"] != 0)]
    shown = ever.head(MOST_ASSETS)
    rows = np.arange(len(shown))
    axes.hlines(rows, shown["low"], shown["high"], INK, linewidth=4, alpha=0.3)
    axes.scatter(shown["median"], rows, 16, INK, linewidths=0, label="Resampled")
    axes.scatter(shown["real"], rows, 50, SLATE, marker="|", linewidths=1.2, label="Real history")
    labels = [f"{_short(str(name))}  {held:.0%}" for name, held in shown["held"].items()]
    axes.set_yticks(rows, labels, fontsize=8)
    axes.set(xlabel="Weight", ylabel="How often held", ylim=(len(rows) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(Percentages())
    some = f", for {len(shown)} of the {len(ever):,} assets held" * (len(ever) > len(shown))
    tidy(axes, f"Weights: {spread}{some}", "lower right")


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…"


def _draw_frontier(axes: Axes, frontier: pd.DataFrame, units: Units, spread: str) -> None:
    returns, risk = (frontier[name] for name in frontier.columns.unique(0))

    def position(view: str) -> np.ndarray:
        return np.array(units.position(risk[view] ** (1 + units.risk.is_square), returns[view]))

    x, y = position("real")
    axes.scatter(x, y, 30, SLATE, marker="D", label="The real frontier", zorder=3)
    for view, (label, colour) in VIEWS.items():
        low, (x, y), high = (position(view + end) for end in ("_low", "", "_high"))
        axes.hlines(y, low[0], high[0], colour, linewidth=1)
        axes.vlines(x, low[1], high[1], colour, linewidth=1)
        axes.scatter(x, y, 20, colour, linewidths=0, label=label)
    label_risk_and_return(axes, units)
    tidy(axes, f"The histories' frontiers: {spread}", "lower right")
