"""What a frontier's portfolios have in common, after Deb, Steuer, Tewari and Tewari, "On the
Effectiveness of a NSGA-II Local Search Approach Customized for Portfolio Optimization".
"""

import numpy as np
import pandas as pd

from jaxmoea.common.checks import whole_number
from jaxmoea.errors import InputError
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.rules.rows import rounded_inward
from jaxmoea.portfolio.tolerances import SINGLE
from jaxmoea.portfolio.uses import asset_bounds


def asset_usage(front: Frontier) -> pd.DataFrame:
    """How a frontier's portfolios use each asset.

    Args:
        front: A frontier, as `solve` gives it.

    Returns:
        A row for each asset: its `mean` return, the sum of its covariances (`total_covariance`),
        how many `portfolios` hold it, their `share` of all, and its `mean_weight`. Where short
        positions are allowed, those count as held, and `short` has how many they are.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> round(float(jm.analysis.asset_usage(front)["share"].sum()), 6)
        10.0
    """
    market, weights = checked_frontier(front).problem.market, front.weights
    usage = pd.DataFrame(
        {
            "mean": market.mean,
            "total_covariance": data_of(market).covariance.quadratic.times(np.ones(len(market))),
            "portfolios": (weights != 0).sum(),
            "share": (weights != 0).mean(),
            "mean_weight": weights.mean(),
        }
    )
    return usage.assign(short=(weights < 0).sum()) if front.problem.short else usage


def bound_counts(front: Frontier) -> pd.DataFrame:
    """How many of each portfolio's holdings lie on a bound.

    The bounds are each asset's floor and cap, in whole lots if there are any. A short position is
    measured by its size, against the floor and the cap of `Short`. Cash is not a holding.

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
    at_floor, at_cap = _on_bounds(checked_frontier(front).problem, front.weights.to_numpy())
    table = pd.concat([front.expected_return, front.variance, front.holdings], axis=1)
    between = front.holdings - (at_floor | at_cap).sum(1)
    return table.assign(at_floor=at_floor.sum(1), between=between, at_cap=at_cap.sum(1))


def grade_counts(front: Frontier, grades: int = 5) -> pd.DataFrame:
    """How many of each portfolio's holdings are in each grade of assets, by their mean returns.

    Long and short positions count alike.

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
    counts = (front.weights.to_numpy() != 0).astype(int) @ member
    return pd.DataFrame(counts, columns=pd.RangeIndex(1, grades + 1, name="grade"))


def _on_bounds(problem: Problem, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which weights are holdings at their floor, and which at their cap. One at both is at cap."""
    floor, long_cap, short_cap = asset_bounds(problem)
    cap, size = np.where(weights < 0, short_cap, long_cap), abs(weights)
    if problem.lot:
        lots = round(1 / problem.lot)
        floor, cap = rounded_inward(floor * lots, cap * lots, lots)
        floor, cap = np.maximum(floor, 1) / lots, cap / lots
    at_cap = (size > 0) & (size >= cap - SINGLE)
    return (size > 0) & (size <= floor + SINGLE) & ~at_cap, at_cap


def checked_frontier(front: Frontier) -> Frontier:
    if not isinstance(front, Frontier):
        raise InputError(f"This needs a Frontier, as solve gives, not a {type(front).__name__}.")
    return front
