"""The frontier that a solver returns."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxmoea.common import outputs
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.audit import Audited, efficient
from jaxmoea.portfolio.bound import ConvexFrontier, bound_of
from jaxmoea.portfolio.problem import Problem, model_of, narrowed
from jaxmoea.portfolio.proof.proving import cheap_proof
from jaxmoea.portfolio.proof.terms import Proof
from jaxmoea.portfolio.single import FIGURES, Portfolio, relative
from jaxmoea.portfolio.tolerances import REACHES
from jaxmoea_kernels.variation.sets import EMPTY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Frontier:
    """Feasible portfolios by rising return, none dominated by another and none repeated.

    `solve` makes frontiers, and `len` counts their portfolios. Dominance is by the problem's
    objectives. All figures are per period and computed in float64. Every table and series is a
    copy, so changing one changes nothing here.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> bool(front.expected_return.is_monotonic_increasing)
        True
    """

    def __init__(self, problem: Problem, portfolios: Audited, _proof: Proof | None = None) -> None:
        self._problem, self._portfolios, self._proof = problem, deepcopy(portfolios), _proof

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self._problem

    @property
    def weights(self) -> pd.DataFrame:
        """A DataFrame with a row for each portfolio, and a column for each asset of the market."""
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
        """Each portfolio's expected return: its assets' and its cash's, less any costs."""
        return pd.Series(self._portfolios.expected_return, name="expected_return", copy=True)

    @property
    def variance(self) -> pd.Series:
        """Each portfolio's variance w'Σw, whatever risk the problem minimizes."""
        return pd.Series(self._portfolios.variance, name="variance", copy=True)

    @property
    def volatility(self) -> pd.Series:
        """The square root of each portfolio's variance."""
        return pd.Series(np.sqrt(self._portfolios.variance), name="volatility")

    @property
    def risk(self) -> pd.Series:
        """What the problem minimizes: the variance, unless it has another risk."""
        return pd.Series(self._portfolios.risk, name=model_of(self.problem).risk.name, copy=True)

    @property
    def holdings(self) -> pd.Series:
        """How many assets each portfolio holds."""
        return pd.Series(self._portfolios.holdings, name="holdings")

    @property
    def cash(self) -> pd.Series:
        """What each portfolio's weights leave of the budget."""
        return self._figures.get("cash", pd.Series(np.zeros(len(self)), name="cash"))

    @property
    def turnover(self) -> pd.Series:
        """Each portfolio's Σ |weight − current weight|, which is buys plus sells."""
        from_cash = pd.Series(abs(self._portfolios.weights).sum(0), name="turnover")
        return self._figures.get("turnover", from_cash)

    @property
    def active_return(self) -> pd.Series:
        """Each portfolio's expected return over the benchmark's."""
        return relative(self._figures, "active_return")

    @property
    def tracking_error(self) -> pd.Series:
        """The volatility of each portfolio's return over the benchmark's."""
        return relative(self._figures, "tracking_error")

    @property
    def information_ratio(self) -> pd.Series:
        """Each portfolio's active return over its tracking error, and NaN where that is 0."""
        return relative(self._figures, "information_ratio")

    @property
    def _figures(self) -> dict[str, pd.Series]:
        figures = model_of(self.problem).figures(*self._portfolios[:3])
        return {name: pd.Series(column, name=name) for name, column in figures.items()}

    def portfolio(self, row: int) -> Portfolio:
        """One of the portfolios.

        Args:
            row: Its row, counted from 0, which has the least return. -1 has the highest.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> front.portfolio(-1).volatility > front.portfolio(0).volatility
            True
        """
        return Portfolio(
            self._weights_of([row]).iloc[0].rename("weight"),
            float(self.expected_return.iloc[row]),
            float(self.variance.iloc[row]),
            float(self.volatility.iloc[row]),
            int(self.holdings.iloc[row]),
            float(self.risk.iloc[row]),
            model_of(self.problem).risk,
            data_of(self.problem.market).per,
            self.problem,
            self._proof and self._proof.select([row]),
        )

    def at_most(self, holdings: int) -> "Frontier":
        """The frontier of risk and return among the portfolios with no more holdings than this.

        It is for a problem with `minimize_holdings=True`, which has a frontier for each count.

        Args:
            holdings: The most assets that a portfolio may hold.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> int(front.at_most(10).holdings.max())
            10
        """
        counts = self._portfolios.holdings
        most = min(whole_number("holdings", holdings, int(counts.min()), 10**9), int(counts.max()))
        return Frontier(narrowed(self.problem, most), self._portfolios.select(_up_to(self, most)))

    def by_holdings(self, target: float | None = None) -> pd.DataFrame:
        """What each further asset is worth: a row for each number of holdings that lowers the risk.

        The risks are the least found. A count has no row if nothing better was found with it, which
        does not show that nothing better exists.

        Args:
            target: The least return of the portfolios to compare. By default, any.

        Returns:
            A table of `holdings`, the portfolio's `row` here, its `expected_return` and its risk,
            and the `saving`: the share of the risk of the row before that it saves.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> front.by_holdings()[["holdings", "row"]].values.tolist()
            [[10, 0]]
        """
        returns, risk = self._portfolios.expected_return, self._portfolios.risk
        target = -np.inf if target is None else real_number("target", target)
        reaches = returns >= target - REACHES * model_of(self.problem).return_scale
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
        """The problem's convex frontier, computed on first use."""
        return bound_of(self.problem)

    @property
    def excess_variance(self) -> pd.Series:
        """How much more variance each portfolio has than `bound` at its return; 0.02 is 2%.

        It is the price of the count, floors and lots (and of minimizing another risk), plus
        whatever the search missed, and so the most variance that the search can have missed. Where
        the risk is "tracking", it is the tracking variance that is compared.
        """
        excess = self.bound.excess(self._portfolios.expected_return, bounded_risk(self))
        return pd.Series(excess, name="excess_variance")

    @property
    def lower_bound(self) -> pd.Series:
        """No portfolio of the problem with at least a row's return has less risk than this.

        With `minimize_holdings`, that is among those with no more holdings than the row has. It is
        what `prove` reached, or else a cheap bound, which is computed on first use and is never
        weaker than `bound`. Only variance and tracking error have one.
        """
        return pd.Series(best_proof(self).lower_bound, name="lower_bound", copy=True)

    @property
    def gap(self) -> pd.Series:
        """risk / lower_bound − 1: the most by which each risk can exceed the least; 0.02 is 2%."""
        return pd.Series(best_proof(self).gap, name="gap", copy=True)

    @cached_property
    def _cheap_proof(self) -> Proof:
        return cheap_proof(self.problem, self._portfolios)

    def to_frame(self) -> pd.DataFrame:
        """One table, with a row for each portfolio.

        Returns:
            The expected return, variance, volatility, holdings and any other risk; then the cash,
            the active return, tracking error and information ratio, and the turnover, trades and
            cost, as far as the problem has those; then, if it comes from `prove`, the lower bound
            and the gap; and then the weights.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> list(front.to_frame().columns[:5])
            ['expected_return', 'variance', 'volatility', 'holdings', 'A01']
        """
        figures = {name: getattr(self, name) for name in FIGURES} | {self.risk.name: self.risk}
        proof = () if self._proof is None else (self.lower_bound, self.gap)
        return pd.concat([*figures.values(), *self._figures.values(), *proof, self.weights], axis=1)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_frame()` as CSV with every digit, whatever the file's extension.

        Args:
            path: The file. It is replaced at once, so a failure leaves the old one whole.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> front.to_csv("frontier.csv")
            >>> len(pd.read_csv("frontier.csv")) == len(front)
            True
        """
        outputs.files.write_csv(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the portfolios as CSV, JSON, xlsx or Parquet.

        Args:
            path: The file, whose extension gives the format. A failure leaves an old one whole.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> front.save("frontier.parquet")
            >>> len(pd.read_parquet("frontier.parquet")) == len(front)
            True
        """
        outputs.files.write_frontier(self, path)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        bound: bool = True,
        answers: Mapping[str, Portfolio] | None = None,
        periods_per_year: float | None = None,
    ) -> "Figure":
        """Draw return against risk.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, nothing is written.
            bound: False leaves out the convex frontier, which is slow for thousands of assets.
                Only variance and tracking error have one.
            answers: Single portfolios to mark, by name.
            periods_per_year: Show annualized figures: 252 for daily data, 12 for monthly.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> figure = front.plot("frontier.png", answers={"Safest": front.portfolio(0)})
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
        """Write one HTML page that works offline: the chart, each portfolio, and the constraints.

        Args:
            path: The file, whose name ends in .html.
            notes: Lines of text to show after the market's own.
            bound: False leaves out the convex frontier, which is slow for thousands of assets.
                Only variance and tracking error have one.
            answers: Single portfolios to mark, by name.
            periods_per_year: Show annualized figures: 252 for daily data, 12 for monthly.

        Examples:
            >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
            >>> front.report("frontier.html", notes=["A first try"], periods_per_year=12)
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
            f"{counts if self.problem.minimize_holdings else ''})"
        )

    def _repr_html_(self) -> str:
        return outputs.notebook.frontier_html(self)


def audited(frontier: Frontier) -> Audited:
    return frontier._portfolios  # noqa: SLF001


def proof_of(frontier: Frontier) -> Proof | None:
    """What `prove` gave it, if it comes from there."""
    return frontier._proof  # noqa: SLF001


def best_proof(frontier: Frontier) -> Proof:
    return proof_of(frontier) or frontier._cheap_proof  # noqa: SLF001


def bounded_risk(frontier: Frontier) -> np.ndarray:
    """The figure of each portfolio that the convex bound is one of."""
    portfolios = audited(frontier)
    return portfolios.risk if model_of(frontier.problem).risk.is_quadratic else portfolios.variance


def best_rows(frontier: Frontier) -> np.ndarray:
    """The rows that are efficient in risk and return alone."""
    if frontier.problem.minimize_holdings:
        return _up_to(frontier, audited(frontier).holdings.max())
    return np.arange(len(frontier))


def _up_to(frontier: Frontier, most: int) -> np.ndarray:
    rows = np.flatnonzero(audited(frontier).holdings <= most)
    return rows[efficient(frontier.problem, audited(frontier).select(rows))]
