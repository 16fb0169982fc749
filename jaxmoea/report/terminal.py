"""Frontiers and portfolios as tables for a terminal."""

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from jaxmoea.errors import printable
from jaxmoea.portfolio.frontier import Frontier, Portfolio

ROWS, NAMES = 8, 5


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
