"""How much of each limit a portfolio uses, and the portfolio that is held before trading."""

from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.audit import measured
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.rows import Row
from jaxmoea.portfolio.single import Portfolio
from jaxmoea.portfolio.tolerances import FITS


class Use(NamedTuple):
    """A row of the table, whose `lower` and `upper` may be infinite, and its sum."""

    row: Row
    value: float


def uses(problem: Problem, weights: np.ndarray) -> list[Use]:
    """Of a feasible portfolio with a weight for every asset, in one order for all of them.

    The cash comes first if there is any. The assets that must be held are left out.
    """
    table, assets = model_of(problem).continuous, np.flatnonzero(weights)
    amounts, taken = np.zeros((2, len(table.floor)))
    pieces = table.pieces_of(Holdings(assets, weights[assets]), FITS)
    amounts[pieces], taken[pieces] = weights[assets], 1
    found = [
        Use(row, row.constant + np.sum(row.on_weights * amounts[own] + row.on_pieces * taken[own]))
        for row in table.all_rows[1:]
        if not (row.is_count and row.lower == len(set(table.owner[row.assets])) < row.upper)
        for own in [row.assets]
    ]
    cash = Row("the cash", assets[:0], table.floor[-1], table.cap[-1], on_weights=1)
    return [Use(cash, 1 - weights.sum())] * table.has_cash + found


def current_portfolio(problem: Problem) -> Portfolio | None:
    """With the figures that it has if nothing is traded. It may break the problem's limits."""
    weights = model_of(problem).rule(Current).weights
    if not weights.any():
        return None
    held = np.flatnonzero(weights)[:, None]
    return Frontier(problem, measured(problem, held, weights[held])).portfolio(0)
