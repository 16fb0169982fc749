"""Frontiers, portfolios and sweeps as tables for a terminal."""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jaxmoea.errors import printable
from jaxmoea.portfolio.frontier import Frontier, Portfolio
from jaxmoea.report.wording import axis_value

ROWS, NAMES, CELLS = 8, 5, 200


def print_table(table: Table) -> None:
    Console(width=None if sys.stdout.isatty() else 130).print(table)


def summary_table(summary: pd.DataFrame, axes: Sequence[str]) -> Table:
    """A sweep, cell by cell."""
    more = f"The first {CELLS} of {len(summary):,} cells" if len(summary) > CELLS else None
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, caption=more)
    figures = "Runs", "Hypervolume", "Its range", "Least volatility", "Highest return"
    for heading in (*axes, *figures):
        table.add_column(Text(printable(heading)), justify="right", overflow="fold")
    for cell in summary.head(CELLS).to_dict("records"):
        shown = ["infeasible"]
        if cell["status"] == "ok":
            spread = (cell["hypervolume_max"] - cell["hypervolume_min"]) / (
                cell["hypervolume"] or 1
            )
            ends = f"{cell['least_variance'] ** 0.5:.4%}", f"{cell['highest_return']:.4%}"
            shown = [f"{cell['hypervolume']:.5g}", f"{spread:.2%}", *ends]
        values = (Text(axis_value(axis, cell[axis])) for axis in axes)
        table.add_row(*values, f"{cell['runs']:,}", *shown)
    return table


def frontier_table(frontier: Frontier, bound: bool) -> Table:
    """A few portfolios from one end to the other, each with its largest holdings."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Row", "Return", "Volatility", *["Over bound"] * bound, "Held"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Largest holdings", overflow="fold")
    for row in np.unique(np.linspace(0, len(frontier) - 1, ROWS).round().astype(int)):
        portfolio = frontier.portfolio(row)
        figures = [f"{portfolio.expected_return:.4%}", f"{portfolio.volatility:.4%}"]
        figures += [f"{frontier.excess_variance[row]:.3%}"] if bound else []
        table.add_row(
            f"{row + 1}", *figures, f"{portfolio.holdings}", Text(holdings(portfolio, NAMES))
        )
    return table


def holdings(portfolio: Portfolio, most: int | None = None) -> str:
    held = portfolio.weights[portfolio.weights > 0].sort_values(ascending=False, kind="stable")
    shown = [f"{printable(str(name))}: {weight:.1%}" for name, weight in held.iloc[:most].items()]
    return ", ".join(shown) + (", ..." if len(shown) < len(held) else "")
