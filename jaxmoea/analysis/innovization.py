"""What a frontier's portfolios have in common, after Deb, Steuer, Tewari and Tewari, "On the
Effectiveness of a NSGA-II Local Search Approach Customized for Portfolio Optimization".
"""

import numpy as np
import pandas as pd

from jaxmoea.common.checks import whole_number
from jaxmoea.errors import InputError
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.tolerances import SINGLE


def asset_usage(front: Frontier) -> pd.DataFrame:
    """How a frontier's portfolios use each asset.

    Args:
        front: A frontier, as `solve` gives it.

    Returns:
        A row for each asset: its `mean` return, the sum of its covariances (`total_covariance`),
        how many `portfolios` hold it, their `share` of all, and its `mean_weight`.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> round(float(jm.analysis.asset_usage(front)["share"].sum()), 6)
        10.0
    """
    market, weights = checked_frontier(front).problem.market, front.weights
    return pd.DataFrame(
        {
            "mean": market.mean,
            "total_covariance": data_of(market).covariance.quadratic.times(np.ones(len(market))),
            "portfolios": (weights > 0).sum(),
            "share": (weights > 0).mean(),
            "mean_weight": weights.mean(),
        }
    )


def bound_counts(front: Frontier) -> pd.DataFrame:
    """How many of each portfolio's holdings lie on a bound.

    Args:
        front: A frontier, as `solve` gives it.

    Returns:
        A row for each portfolio: its `expected_return`, `variance` and `holdings`, and how many of
        those are `at_floor`, `between` their bounds and `at_cap`.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> int(jm.analysis.bound_counts(front)["at_floor"].iloc[-1])
        9
    """
    limits, weights = model_of(checked_frontier(front).problem).table, front.weights.to_numpy()
    at_cap = (weights > 0) & (weights >= limits.cap / limits.budget - SINGLE)
    at_floor = (weights > 0) & (weights <= limits.floor / limits.budget + SINGLE) & ~at_cap
    table = pd.concat([front.expected_return, front.variance, front.holdings], axis=1)
    between = front.holdings - (at_floor | at_cap).sum(1)
    return table.assign(at_floor=at_floor.sum(1), between=between, at_cap=at_cap.sum(1))


def grade_counts(front: Frontier, grades: int = 5) -> pd.DataFrame:
    """How many of each portfolio's holdings are in each grade of assets, by their mean returns.

    Args:
        front: A frontier, as `solve` gives it.
        grades: Into how many equal parts the assets are sorted. Grade 1 has the highest means.

    Returns:
        A row for each portfolio, and a column for each grade.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> jm.analysis.grade_counts(front, 3).iloc[-1].tolist()
        [10, 0, 0]
    """
    mean = checked_frontier(front).problem.market.mean.to_numpy()
    grades = whole_number("grades", grades, 1, len(mean))
    grade = np.argsort(np.argsort(-mean, kind="stable")) // -(-len(mean) // grades)
    member = grade[:, None] == np.arange(grades)
    counts = (front.weights.to_numpy() > 0).astype(int) @ member
    return pd.DataFrame(counts, columns=pd.RangeIndex(1, grades + 1, name="grade"))


def checked_frontier(front: Frontier) -> Frontier:
    if not isinstance(front, Frontier):
        raise InputError(f"This needs a Frontier, as solve gives, not a {type(front).__name__}.")
    return front
