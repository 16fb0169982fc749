"""The convex frontier of a problem, which bounds the variance of its portfolios from below."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.common.memos import kept_with
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.relative import exposures
from jaxmoea.portfolio.exact.convex import efficient_corners
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.tolerances import REACHES


class ConvexFrontier:
    """The frontier with all that is not convex relaxed.

    That is the counts, the floors (held assets' too), the lots, the concentration and the least
    trade. Caps, group weights, exposures, cash, short limits, turnover and costs still hold. No
    portfolio of the problem has less variance at its return; where the risk is "tracking", every
    variance here is that of the weights less the benchmark.

    The rows are the corner portfolios by rising return; between two, the weights are linear in it.
    `convex_frontier` makes these.

    Examples:
        >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
        >>> bool(bound.variance.is_monotonic_increasing)
        True
    """

    def __init__(self, market: Market, corners: np.ndarray, _model: Model | None = None) -> None:
        arrays, corners = MarketArrays.of(data_of(market)), np.array(corners, float)
        self._market, self._corners = market, corners
        quadratic, self._returns = arrays.quadratic, corners @ arrays.mean
        self._scale, self._risk = abs(arrays.mean).max(), _bounded(_model)
        if _model is not None:
            quadratic, self._scale = self._risk.quadratic(quadratic), _model.return_scale
            used = np.flatnonzero(corners.any(0))
            slots = np.tile(used[:, None], len(corners)), corners.T[used]
            self._returns += sum(rule.earnings(*slots) for rule in _model.rules)
        exposure, size = (
            exposures(quadratic, corners.T).T,
            abs(corners) @ quadratic.diagonal() ** 0.5,
        )
        half = np.zeros(len(corners))  # each corner's part of the terms that are not quadratic
        if quadratic.linear is not None:
            half = corners @ quadratic.linear + quadratic.constant / 2
            size += abs(quadratic.constant) ** 0.5
        following = np.minimum(np.arange(len(corners)) + 1, len(corners) - 1)
        self._variance = np.maximum((exposure * corners).sum(1) + 2 * half, 0)
        self._with_next = (exposure * corners[following]).sum(1) + half + half[following]
        self._noise = 1e-13 * size.max() ** 2 + 1e-300

    @property
    def weights(self) -> pd.DataFrame:
        """A DataFrame with a row for each corner, and a column for each asset of the market."""
        return pd.DataFrame(self._corners, columns=list(self._market.names), copy=True)

    @property
    def expected_return(self) -> pd.Series:
        """Each corner's expected return."""
        return pd.Series(self._returns, name="expected_return", copy=True)

    @property
    def variance(self) -> pd.Series:
        """Each corner's variance."""
        return pd.Series(self._variance, name="variance", copy=True)

    def variance_at(self, returns: ArrayLike) -> np.ndarray:
        """The least variance with at least each return, which is infinite for one out of reach.

        Args:
            returns: One expected return or an array of them, per period of the market.

        Examples:
            >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
            >>> np.isfinite(bound.variance_at([0.01, 1.0])).tolist()
            [True, False]
        """
        returns = np.asarray(returns, float)
        corner, following, share = self._between(returns)
        variance = (
            (1 - share) ** 2 * self._variance[corner]
            + 2 * share * (1 - share) * self._with_next[corner]
            + share**2 * self._variance[following]
        )
        beyond = returns > self._returns[-1] + REACHES * self._scale
        return np.where(beyond, np.inf, np.maximum(variance, 0))

    def _between(self, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The corners on either side of each return, and the second's share."""
        place = np.interp(returns, self._returns, np.arange(len(self._returns)))
        corner = np.nan_to_num(place).astype(int)
        return corner, np.minimum(corner + 1, len(self._returns) - 1), place - corner

    def excess(self, returns: ArrayLike, variance: ArrayLike) -> np.ndarray:
        """How far portfolios lie above this frontier: variance / variance_at(returns) - 1.

        It is 0 for one on or below it, and infinite for a risky one where the frontier is riskless.

        Args:
            returns: The portfolios' expected returns.
            variance: Their variances.

        Examples:
            >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
            >>> round(float(bound.excess(0.01, 1.5 * bound.variance_at(0.01))), 6)
            0.5
        """
        least = self.variance_at(returns)
        above = np.asarray(variance) - least
        with np.errstate(divide="ignore", invalid="ignore"):
            share = above / np.where(least > self._noise, least, 0)
        return np.where(above <= self._noise, 0, share)

    def __repr__(self) -> str:
        return f"ConvexFrontier({len(self._corners)} corners)"


def convex_frontier(problem: Problem) -> ConvexFrontier:
    """The exact frontier of a problem without its counts, floors, lots and other jumps.

    For every target return at once, Markowitz's critical line algorithm solves

        minimize w'Σw such that the expected return is at least the target,

    under the budget, the caps and every other convex rule, as `ConvexFrontier` lists them. It takes
    seconds for thousands of assets.

    Args:
        problem: Its market and its rules are used. The risk is the variance, unless the problem's
            is "tracking".

    Examples:
        >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
        >>> bool((bound.weights.sum(axis=1).round(9) == 1).all())
        True
    """
    model = model_of(check_problem(problem))
    market = replace(model, risk=_bounded(model)).arrays(table=model.continuous)
    return ConvexFrontier(problem.market, efficient_corners(model.continuous, market), model)


def bound_of(problem: Problem) -> ConvexFrontier:
    """Traced once for all of a problem's frontiers, portfolios and proofs."""
    return kept_with(problem, "bound", lambda: convex_frontier(problem))


def weights_at(bound: ConvexFrontier, returns: np.ndarray) -> np.ndarray:
    """A row for each return."""
    (corner, following, share), corners = bound._between(returns), bound._corners  # noqa: SLF001
    return (1 - share[:, None]) * corners[corner] + share[:, None] * corners[following]


def bounded_by(bound: ConvexFrontier) -> Risk:
    """The risk whose figures it calls variances."""
    return bound._risk  # noqa: SLF001


def _bounded(model: Model | None) -> Risk:
    return model.risk if model is not None and model.risk.is_quadratic else Variance()
