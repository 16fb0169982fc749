"""A static picture of a backtest."""

from typing import Any

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from jaxmoea.backtests.study import PROBLEM
from jaxmoea.report.backtest_time import growth_of
from jaxmoea.report.backtest_view import COLOURS, NAMES, BacktestView
from jaxmoea.report.plots import Picture, blank, saved, tidy


def plot_growth(view: BacktestView) -> Picture:
    """That of the first cell, beside its baselines."""
    figure, walks, history = blank(None), view.walks(view.first), view.history
    axes = figure.add_subplot()
    times: pd.Index = pd.RangeIndex(1, len(history.periods) + 1)
    if history.is_dated:
        times, ticks = pd.DatetimeIndex(history.periods).tz_localize(None), AutoDateLocator()
        axes.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    for strategy, walk in walks.items():
        if strategy == PROBLEM or view.is_feasible(walk):
            values = growth_of(view.outcomes.course(walk))
            width, layer = (1.6, 3) if strategy == PROBLEM else (1, 2)
            style: Any = {"color": COLOURS[strategy], "linewidth": width, "zorder": layer}
            axes.plot(times[-len(values) :], values, label=NAMES[strategy], **style)
    axes.set(xlabel="" if history.is_dated else "Periods of history", ylabel="Value, from 1")
    setting = view.setting(walks[PROBLEM])
    tidy(axes, "Growth after costs" + f" at {setting}" * bool(setting), "best")
    return saved(figure, None)
