"""Frontiers and sweeps as rows of plain text, for a terminal, a notebook or a page."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.errors import printable
from jaxmoea.portfolio.frontier import Frontier, Portfolio
from jaxmoea.report.units import Units
from jaxmoea.report.wording import axis_value, over_bound

ROWS, NAMES = 8, 5


class Rows(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    caption: str = ""


def spread(size: int, most: int) -> np.ndarray:
    """Up to `most` positions at equal steps, with the first and the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def portfolio_rows(frontier: Frontier, bound: bool, units: Units) -> Rows:
    """A few portfolios from one end to the other, each with its largest holdings."""
    headings = ["Row", "Return", "Volatility", *["Over bound"] * bound, "Held", "Largest holdings"]
    rows = []
    for row in spread(len(frontier), ROWS):
        portfolio = frontier.portfolio(row)
        position = units.position(portfolio.variance, portfolio.expected_return)
        figures = list(map(units.percent, position[::-1]))
        figures += [over_bound(frontier.excess_variance[row], 3)] if bound else []
        rows.append([f"{row + 1}", *figures, f"{portfolio.holdings}", holdings(portfolio, NAMES)])
    return Rows(headings, rows)


def cell_rows(summary: pd.DataFrame, axes: Sequence[str], most: int) -> Rows:
    """A sweep, cell by cell."""
    figures = ["Runs", "Hypervolume", "Its range", "Least volatility", "Highest return"]
    rows = []
    for cell in summary.head(most).to_dict("records"):
        shown = ["infeasible", "", "", ""]
        if cell["status"] == "ok":
            span = (cell["hypervolume_max"] - cell["hypervolume_min"]) / (cell["hypervolume"] or 1)
            ends = f"{cell['least_variance'] ** 0.5:.4%}", f"{cell['highest_return']:.4%}"
            shown = [f"{cell['hypervolume']:.5g}", f"{span:.2%}", *ends]
        rows.append([*(axis_value(axis, cell[axis]) for axis in axes), f"{cell['runs']:,}", *shown])
    caption = f"The first {most} of {len(summary):,} cells" if len(summary) > most else ""
    return Rows([*map(printable, axes), *figures], rows, caption)


def largest_first(portfolio: Portfolio) -> pd.Series:
    """The weights of the assets held."""
    return portfolio.weights[portfolio.weights > 0].sort_values(ascending=False, kind="stable")


def holdings(portfolio: Portfolio, most: int | None = None) -> str:
    held = largest_first(portfolio)
    shown = [f"{printable(str(name))}: {weight:.1%}" for name, weight in held.iloc[:most].items()]
    return ", ".join(shown) + (", ..." if len(shown) < len(held) else "")
