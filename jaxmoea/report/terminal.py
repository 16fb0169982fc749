"""Frontiers and sweeps as tables for a terminal."""

import sys
from collections.abc import Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.report.figures import RATIO
from jaxmoea.report.proofs import PRICE
from jaxmoea.report.tables import (
    RULE_COLUMNS,
    Rows,
    cell_rows,
    holdings,
    portfolio_rows,
    worth_rows,
)
from jaxmoea.report.units import Units

__all__ = [
    "figures_table",
    "frontier_table",
    "holdings",
    "print_table",
    "summary_table",
    "worth_table",
]

CELLS = 200


def print_table(table: Table) -> None:
    Console(width=None if sys.stdout.isatty() else 130).print(table)


def summary_table(summary: pd.DataFrame, axes: Sequence[str], risk: Risk) -> Table:
    """A sweep, cell by cell."""
    return figures_table(cell_rows(summary, axes, CELLS, risk))


def worth_table(frontier: Frontier, periods_per_year: float | None = None) -> Table:
    """What each further asset is worth."""
    units = Units.for_problem(frontier.problem, periods_per_year)
    return figures_table(worth_rows(frontier, units))


def figures_table(content: Rows) -> Table:
    headings, rows, caption = content
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, caption=caption or None)
    for heading in headings:
        table.add_column(Text(heading), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def frontier_table(frontier: Frontier, bound: bool, periods_per_year: float | None = None) -> Table:
    """A few portfolios from one end to the other, each with its largest holdings."""
    units = Units.for_problem(frontier.problem, periods_per_year)
    headings, rows, _ = portfolio_rows(frontier, bound, units)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    is_crowded = any(heading in (PRICE, *RULE_COLUMNS) for heading in headings)
    for heading in headings[:-1]:
        # On two lines, the headings leave room for the holdings in 80 columns.
        narrow = "\n".join(heading.replace(RATIO, "Info. ratio").rsplit(" ", 1))
        table.add_column(narrow if is_crowded else heading, justify="right", no_wrap=True)
    table.add_column(headings[-1], overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
