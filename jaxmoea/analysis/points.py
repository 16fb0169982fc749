"""Any form of a front as rows to be minimized: for portfolios, risk and negated return."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.box.front import BoxFront
from jaxmoea.errors import InputError, listing
from jaxmoea.portfolio.convex import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier

Front: TypeAlias = Frontier | ConvexFrontier | BoxFront | pd.DataFrame | ArrayLike
CURVE_POINTS = 2000  # as many as each of OR-Library's unconstrained frontiers has


def risk_name(*fronts: Front) -> str:
    """The risk that the frontiers among these minimize, which names its column in a table."""
    names = {front.risk.name for front in fronts if isinstance(front, Frontier)}
    names |= {"variance" for front in fronts if isinstance(front, ConvexFrontier)}
    if len(names) > 1:
        raise InputError(
            f"These frontiers have different risks: {listing(sorted(map(str, names)))}. Compare "
            "those of one risk, or give their to_frame() tables to compare by variance."
        )
    return str(names.pop()) if names else "variance"


def points_of(front: Front, name: str = "front", risk: str | None = None) -> np.ndarray:
    """By rising return. A convex frontier is a curve, and is taken at evenly spaced returns.

    Where the holdings are an objective too, these are the best portfolios with any number.
    """
    risk = risk or risk_name(front)
    if isinstance(front, BoxFront):
        raise InputError(f"This measure is for portfolios, and {name} is a BoxFront. Try igd.")
    rows: object = front
    if isinstance(front, ConvexFrontier):
        lowest, highest = front.expected_return.iloc[[0, -1]]
        returns = np.unique(np.linspace(lowest, highest, CURVE_POINTS))
        rows = np.c_[front.variance_at(returns), returns]
    elif isinstance(front, Frontier):
        rows = np.c_[front.risk, front.expected_return][front._best_rows]
    elif isinstance(front, pd.DataFrame):
        missing = np.full(len(front), np.nan)
        rows = np.c_[getattr(front, risk, missing), getattr(front, "expected_return", missing)]
    points = _numbers(rows)
    if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(
            f"{name} must be a frontier, a table with the columns {risk} and expected_return, "
            "or rows of those two numbers, all finite."
        )
    if risk == "variance" and (points[:, 0] < 0).any():
        raise InputError(f"{name} has a negative variance. Give variance first, then return.")
    return points[np.lexsort(points.T)] * [1, -1]


def portfolio_pair(
    front: Front, other: Front, name: str = "reference"
) -> tuple[np.ndarray, np.ndarray]:
    """A table beside a frontier is read by that frontier's risk."""
    risk = risk_name(front, other)
    return points_of(front, "front", risk), points_of(other, name, risk)


def pair_of(front: Front, other: Front, name: str = "reference") -> tuple[np.ndarray, np.ndarray]:
    """Both as points. Beside a `BoxFront`, plain rows are objectives to be minimized too."""
    if not (isinstance(front, BoxFront) or isinstance(other, BoxFront)):
        return portfolio_pair(front, other, name)
    ours, theirs = _objectives(front, "front"), _objectives(other, name)
    if ours.shape[1] != theirs.shape[1]:
        raise InputError(
            f"front has {ours.shape[1]} objectives and {name} has {theirs.shape[1]}. "
            "Give two of one problem."
        )
    return ours, theirs


def _objectives(front: Front, name: str) -> np.ndarray:
    points = front.objectives if isinstance(front, BoxFront) else _numbers(front)
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name} must be a BoxFront, or rows of objectives, all finite.")
    return points[np.lexsort(points.T)]


def _numbers(rows: object) -> np.ndarray:
    try:
        return np.array(rows, float)
    except (TypeError, ValueError):
        return np.zeros(0)


def scaled(front: Front, reference: Front, normalize: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Both as points; with `normalize`, in units of the reference's range in each objective."""
    ours, theirs = pair_of(front, reference)
    span = np.ptp(theirs, axis=0)
    unit = np.where(span > 0, span, 1) if normalize else 1
    return ours / unit, theirs / unit
