"""What a solver returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.convex import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.market import Market
from jaxmoea.portfolio.problem import Problem
from jaxmoea_kernels.sets import EMPTY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("expected_return", "variance", "volatility", "holdings")


@dataclass(frozen=True, eq=False)
class Portfolio:
    """One feasible portfolio. `weights` has an entry for every asset of the market."""

    weights: pd.Series = field(repr=False)
    expected_return: float
    variance: float
    volatility: float
    holdings: int

    def _repr_html_(self) -> str:
        from jaxmoea.report.notebook import portfolio_html

        return portfolio_html(self)


class Frontier:
    """Feasible portfolios by rising return, none dominated by another and none repeated.

    All figures are per period and computed in float64. `solve` makes frontiers.
    """

    def __init__(self, problem: Problem, portfolios: Audited) -> None:
        self._problem, self._portfolios = problem, portfolios

    @property
    def problem(self) -> Problem:
        return self._problem

    @cached_property
    def weights(self) -> pd.DataFrame:
        """One row for each portfolio, and one column for each asset of the market."""
        assets, weights = self._portfolios.assets, self._portfolios.weights
        slot, row = np.nonzero(assets != EMPTY)
        table = np.zeros((len(self), len(self.problem.market)))
        table[row, assets[slot, row]] = weights[slot, row]
        return pd.DataFrame(table, columns=list(self.problem.market.names))

    @property
    def expected_return(self) -> pd.Series:
        return pd.Series(self._portfolios.expected_return, name="expected_return", copy=True)

    @property
    def variance(self) -> pd.Series:
        return pd.Series(self._portfolios.variance, name="variance", copy=True)

    @property
    def volatility(self) -> pd.Series:
        return pd.Series(np.sqrt(self._portfolios.variance), name="volatility")

    @property
    def holdings(self) -> pd.Series:
        """How many assets each portfolio holds."""
        return pd.Series((self._portfolios.assets != EMPTY).sum(0), name="holdings")

    def portfolio(self, row: int) -> Portfolio:
        """The portfolio in a row; -1 is the one with the highest return."""
        return Portfolio(
            self.weights.iloc[row].rename("weight"),
            float(self.expected_return.iloc[row]),
            float(self.variance.iloc[row]),
            float(self.volatility.iloc[row]),
            int(self.holdings.iloc[row]),
        )

    @cached_property
    def bound(self) -> ConvexFrontier:
        """The problem's convex frontier, computed on first use."""
        return convex_frontier(self.problem)

    @property
    def excess_variance(self) -> pd.Series:
        """How much more variance each portfolio has than `bound` at its return; 0.02 is 2%.

        It is the price of the count, floors and lots, plus whatever the search missed, and so the
        most that the search can have missed.
        """
        excess = self.bound.excess(self._portfolios.expected_return, self._portfolios.variance)
        return pd.Series(excess, name="excess_variance")

    def to_frame(self) -> pd.DataFrame:
        """Expected return, variance, volatility and holdings, then the weights."""
        figures = [getattr(self, name) for name in FIGURES]
        return pd.concat([*figures, self.weights], axis=1)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_frame()` atomically, with every digit."""
        from jaxmoea.io.frontiers import write_csv

        write_csv(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the portfolios as CSV, JSON, xlsx or Parquet, by the extension."""
        from jaxmoea.io.frontiers import write_frontier

        write_frontier(self, path)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        bound: bool = True,
        answers: Mapping[str, Portfolio] | None = None,
        periods_per_year: float | None = None,
    ) -> "Figure":
        """Draw return against volatility, and save it as PNG, SVG or PDF if given a path.

        Args:
            bound: False leaves out the convex frontier, which is slow for thousands of assets.
            answers: Single portfolios to mark, by name.
            periods_per_year: Show annualized figures: 252 for daily data, 12 for monthly.
        """
        from jaxmoea.report.plots import plot_frontier

        return plot_frontier(self, path, bound, answers, periods_per_year=periods_per_year)

    def report(
        self,
        path: str | PathLike[str],
        *,
        notes: Iterable[str] = (),
        bound: bool = True,
        answers: Mapping[str, Portfolio] | None = None,
        periods_per_year: float | None = None,
    ) -> None:
        """Write one HTML page that works offline.

        `notes` are lines of text to show after the market's own. The rest is as for `plot`.
        """
        from jaxmoea.report.frontier_page import write_report

        write_report(self, path, notes, bound, answers, periods_per_year)

    def __len__(self) -> int:
        return len(self._portfolios.variance)

    def __repr__(self) -> str:
        returns, volatility = self.expected_return.to_numpy(), self.volatility.to_numpy()
        return (
            f"Frontier({len(self)} portfolios, return {returns[0]:.4g} to {returns[-1]:.4g}, "
            f"volatility {volatility[0]:.4g} to {volatility[-1]:.4g})"
        )

    def _repr_html_(self) -> str:
        from jaxmoea.report.notebook import frontier_html

        return frontier_html(self)


def checked_answers(answers: object, market: Market | None = None) -> dict[str, Portfolio]:
    """Portfolios by name, of a market if one is given."""
    answers = {} if answers is None else answers
    if not isinstance(answers, Mapping) or not all(
        isinstance(portfolio, Portfolio) for portfolio in answers.values()
    ):
        raise InputError('answers must be portfolios by name: {"Safest": min_variance(problem)}.')
    for name, portfolio in answers.items():
        if market is not None and tuple(portfolio.weights.index) != market.names:
            raise InputError(f"{name} is a portfolio of another market. Leave it out of answers.")
    return {str(name): portfolio for name, portfolio in answers.items()}
