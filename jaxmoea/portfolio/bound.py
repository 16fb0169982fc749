"""The convex frontier of a problem, which bounds the variance of its portfolios from below."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of, moments
from jaxmoea.portfolio.exact.convex import efficient_corners
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.tolerances import REACHES


class ConvexFrontier:
    """The frontier with the count, the floors (held assets' too) and the lots relaxed.

    Caps and group limits still hold. No portfolio of the problem has less variance at its return.
    The rows are the corner portfolios by rising return; between two, the weights are linear in it.
    `convex_frontier` makes these.

    Examples:
        >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
        >>> bool(bound.variance.is_monotonic_increasing)
        True
    """

    def __init__(self, market: Market, corners: np.ndarray) -> None:
        mean, covariance = moments(market)
        corners = np.array(corners, float)
        self._market, self._corners = market, corners
        exposure = corners @ covariance
        self._returns = corners @ mean
        self._variance = np.maximum((exposure * corners).sum(1), 0)
        self._with_next = (exposure * np.r_[corners[1:], corners[-1:]]).sum(1)
        self._noise = 1e-13 * (corners @ np.sqrt(covariance.diagonal())).max() ** 2 + 1e-300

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
        place = np.interp(returns, self._returns, np.arange(len(self._returns)))
        corner = np.nan_to_num(place).astype(int)
        share, following = place - corner, np.minimum(corner + 1, len(self._returns) - 1)
        variance = (
            (1 - share) ** 2 * self._variance[corner]
            + 2 * share * (1 - share) * self._with_next[corner]
            + share**2 * self._variance[following]
        )
        beyond = returns > self._returns[-1] + REACHES * abs(moments(self._market)[0]).max()
        return np.where(beyond, np.inf, np.maximum(variance, 0))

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
    """The exact frontier of a problem without its count, floors and lots.

    For every target return at once, Markowitz's critical line algorithm solves

        minimize w'Σw such that mean · w >= target, the sum of w is 1, and 0 <= w <= max_weight,

    under the group limits. It takes seconds for thousands of assets.

    Args:
        problem: Its market, caps and groups are used, and the variance whatever its risk.

    Examples:
        >>> bound = jm.convex_frontier(jm.Problem(jm.random_market(), k=10))
        >>> bool((bound.weights.sum(axis=1).round(9) == 1).all())
        True
    """
    table = model_of(check_problem(problem)).continuous
    market = MarketArrays.of(data_of(problem.market))
    return ConvexFrontier(problem.market, efficient_corners(table, market))
