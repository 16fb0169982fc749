"""What a solver returns."""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxmoea.common import outputs
from jaxmoea.common.checks import real_number, settle, whole_number
from jaxmoea.common.copies import copying
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import data_of, moments
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.audit import Audited, efficient
from jaxmoea.portfolio.exact.convex import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.problem import Problem, model_of, narrowed
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.tolerances import REACHES
from jaxmoea_kernels.variation.sets import EMPTY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("expected_return", "variance", "volatility", "holdings")


@copying("weights")
@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """One feasible portfolio. `weights` has an entry for every asset of the market.

    `risk` is what its problem minimizes: the variance, unless that has another risk. `weights` is a
    copy each time, so changing it does not change the portfolio.
    """

    weights: pd.Series
    expected_return: float
    variance: float
    volatility: float
    holdings: int
    risk: float = math.nan
    _measure: Risk = field(default_factory=Variance)
    _per: str = per(period_name(None))

    def __post_init__(self) -> None:
        if isinstance(self._measure, Variance):
            settle(self, risk=self.variance)

    def __repr__(self) -> str:
        return f"Portfolio({', '.join(f'{k}={v!r}' for k, v in figures_of(self).items())})"

    def _repr_html_(self) -> str:
        return outputs.notebook.portfolio_html(self)


class Frontier:
    """Feasible portfolios by rising return, none dominated by another and none repeated.

    Dominance is by the problem's objectives. All figures are per period and computed in float64.
    `solve` makes frontiers. Every table and series is a copy, so changing one changes nothing here.
    """

    def __init__(self, problem: Problem, portfolios: Audited) -> None:
        self._problem, self._portfolios = problem, deepcopy(portfolios)

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def weights(self) -> pd.DataFrame:
        """One row for each portfolio, and one column for each asset of the market."""
        return self._weights_of(slice(None))

    @weights.setter
    def weights(self, _: object) -> None:
        notify(
            "A frontier's weights cannot be changed, and stay as they were. Keep your own table: "
            "weights = 100 * front.weights."
        )

    def _weights_of(self, rows: slice | list[int]) -> pd.DataFrame:
        assets, weights, *_ = self._portfolios.select(rows)
        slot, row = np.nonzero(assets != EMPTY)
        table = np.zeros((assets.shape[1], len(self.problem.market)))
        table[row, assets[slot, row]] = weights[slot, row]
        return pd.DataFrame(table, columns=list(self.problem.market.names), copy=False)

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
    def risk(self) -> pd.Series:
        """What the problem minimizes: the variance, unless it has another risk."""
        return pd.Series(self._portfolios.risk, name=model_of(self.problem).risk.name, copy=True)

    @property
    def holdings(self) -> pd.Series:
        """How many assets each portfolio holds."""
        return pd.Series(self._portfolios.holdings, name="holdings")

    def portfolio(self, row: int) -> Portfolio:
        """The portfolio in a row; -1 is the one with the highest return."""
        return Portfolio(
            self._weights_of([row]).iloc[0].rename("weight"),
            float(self.expected_return.iloc[row]),
            float(self.variance.iloc[row]),
            float(self.volatility.iloc[row]),
            int(self.holdings.iloc[row]),
            float(self.risk.iloc[row]),
            model_of(self.problem).risk,
            data_of(self.problem.market).per,
        )

    def at_most(self, holdings: int) -> "Frontier":
        """The frontier of risk and return among the portfolios with no more holdings than this."""
        counts = self._portfolios.holdings
        most = min(whole_number("holdings", holdings, int(counts.min()), 10**9), int(counts.max()))
        return Frontier(narrowed(self.problem, most), self._portfolios.select(_up_to(self, most)))

    def by_holdings(self, target: float | None = None) -> pd.DataFrame:
        """What each further asset is worth: a row for each number of holdings that lowers the risk.

        The risks are the least found. A count has no row if nothing better was found with it, which
        does not show that nothing better exists.

        The columns are `holdings`, the portfolio's `row` here, its `expected_return` and its risk,
        and the `saving`: the share of the risk of the row before that it saves.

        Args:
            target: The least return of the portfolios to compare. By default, any.

        Example:
            front.by_holdings(0.015)
        """
        returns, risk = self._portfolios.expected_return, self._portfolios.risk
        target = -np.inf if target is None else real_number("target", target)
        reaches = returns >= target - REACHES * abs(moments(self.problem.market)[0]).max()
        if not reaches.any():
            raise InputError(
                f"No portfolio has a return above {returns[-1]:.8g} on this frontier. Ask for less."
            )
        counts = self._portfolios.holdings
        rivals = (reaches & (counts <= most) for most in np.unique(counts[reaches]))
        rows = list(dict.fromkeys(int(np.where(own, risk, np.inf).argmin()) for own in rivals))
        table = pd.concat([self.holdings, self.expected_return, self.risk], axis=1).iloc[rows]
        least = table[self.risk.name]
        table = table.assign(saving=-least.diff() / least.shift().abs()).reset_index(drop=True)
        table.insert(1, "row", rows)
        return table

    @cached_property
    def bound(self) -> ConvexFrontier:
        """The problem's convex frontier of variance, computed on first use."""
        return convex_frontier(self.problem)

    @property
    def excess_variance(self) -> pd.Series:
        """How much more variance each portfolio has than `bound` at its return; 0.02 is 2%.

        It is the price of the count, floors and lots (and of minimizing another risk), plus
        whatever the search missed, and so the most variance that the search can have missed.
        """
        excess = self.bound.excess(self._portfolios.expected_return, self._portfolios.variance)
        return pd.Series(excess, name="excess_variance")

    def to_frame(self) -> pd.DataFrame:
        """Expected return, variance, volatility, holdings and any other risk; then the weights."""
        figures = {name: getattr(self, name) for name in FIGURES} | {self.risk.name: self.risk}
        return pd.concat([*figures.values(), self.weights], axis=1)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_frame()` atomically, with every digit."""
        outputs.files.write_csv(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the portfolios as CSV, JSON, xlsx or Parquet, by the extension."""
        outputs.files.write_frontier(self, path)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        bound: bool = True,
        answers: Mapping[str, Portfolio] | None = None,
        periods_per_year: float | None = None,
    ) -> "Figure":
        """Draw return against risk, and save it as PNG, SVG or PDF if given a path.

        Args:
            bound: False leaves out the convex frontier, which is slow for thousands of assets.
                Only variance has one.
            answers: Single portfolios to mark, by name.
            periods_per_year: Show annualized figures: 252 for daily data, 12 for monthly.
        """
        return outputs.plots.plot_frontier(
            self, path, bound, answers, periods_per_year=periods_per_year
        )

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
        outputs.frontier_page.write_report(self, path, notes, bound, answers, periods_per_year)

    def __len__(self) -> int:
        return len(self._portfolios.variance)

    def __repr__(self) -> str:
        returns = self.expected_return.to_numpy()
        risk = self.volatility if self.risk.name == "variance" else self.risk
        counts = f", {self.holdings.min()} to {self.holdings.max()} holdings"
        return (
            f"Frontier({len(self)} portfolios, return {returns[0]:.4g} to {returns[-1]:.4g}, "
            f"{risk.name} {risk.min():.4g} to {risk.max():.4g}"
            f"{counts * self.problem.minimize_holdings})"
        )

    def _repr_html_(self) -> str:
        return outputs.notebook.frontier_html(self)


def audited(frontier: Frontier) -> Audited:
    return frontier._portfolios


def best_rows(frontier: Frontier) -> np.ndarray:
    """The rows that are efficient in risk and return alone."""
    if frontier.problem.minimize_holdings:
        return _up_to(frontier, audited(frontier).holdings.max())
    return np.arange(len(frontier))


def _up_to(frontier: Frontier, most: int) -> np.ndarray:
    rows = np.flatnonzero(audited(frontier).holdings <= most)
    return rows[efficient(frontier.problem, audited(frontier).select(rows))]


def measure_of(portfolio: Portfolio) -> Risk:
    return portfolio._measure


def unit_of(portfolio: Portfolio) -> str:
    return portfolio._per


def figures_of(portfolio: Portfolio) -> dict[str, float]:
    figures = {name: getattr(portfolio, name) for name in FIGURES}
    return figures | {measure_of(portfolio).name: portfolio.risk}


def checked_answers(answers: object, problem: Problem | None = None) -> dict[str, Portfolio]:
    """Portfolios by name; if a problem is given, of its market and with its risk."""
    answers = {} if answers is None else answers
    if not isinstance(answers, Mapping) or not all(
        isinstance(portfolio, Portfolio) for portfolio in answers.values()
    ):
        raise InputError('answers must be portfolios by name: {"Safest": min_variance(problem)}.')
    answers = {str(name): portfolio for name, portfolio in answers.items()}
    if problem is None:
        return answers
    for name, portfolio in answers.items():
        if tuple(portfolio.weights.index) != problem.market.names:
            raise InputError(f"{name} is a portfolio of another market. Leave it out of answers.")
    return {name: with_risk(problem, portfolio) for name, portfolio in answers.items()}


def with_risk(problem: Problem, portfolio: Portfolio) -> Portfolio:
    if measure_of(portfolio) == model_of(problem).risk:
        return portfolio
    risk = model_of(problem).risk.of_weights(problem.market, portfolio.weights.to_numpy())
    return replace(portfolio, risk=risk, _measure=model_of(problem).risk)
