"""Any form of a front as rows to be minimized: for portfolios, risk and negated return."""

from itertools import count, takewhile
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.box.front import BoxFront
from jaxmoea.common.checks import one_of
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.exact.convex import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier, best_rows

Front: TypeAlias = Frontier | ConvexFrontier | BoxFront | pd.DataFrame | ArrayLike
Reading = Literal["risk-return", "minimized"]  # of plain rows
CURVE_POINTS = 2000  # as many as each of OR-Library's unconstrained frontiers has
ROUNDING = 1e-14
FOR_OBJECTIVES = 'For objectives that are all minimized, give rows="minimized".'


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
        rows = np.c_[front.risk, front.expected_return][best_rows(front)]
    elif isinstance(front, pd.DataFrame):
        missing = np.full(len(front), np.nan)
        rows = np.c_[getattr(front, risk, missing), getattr(front, "expected_return", missing)]
    points = _numbers(rows)
    if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(
            f"{name} must be a frontier, a table with the columns {risk} and expected_return, "
            f"or rows of those two numbers, all finite. {FOR_OBJECTIVES}"
        )
    if risk == "variance" and (points[:, 0] < 0).any():
        raise InputError(
            f"{name} has a negative variance. Give variance first, then return. {FOR_OBJECTIVES}"
        )
    return points[np.lexsort(points.T)] * [1, -1]


def portfolio_pair(
    front: Front, other: Front, rows: Reading | None, name: str = "reference"
) -> tuple[np.ndarray, np.ndarray]:
    """A table or plain rows beside a frontier are read by that frontier's risk."""
    if _reading(rows) == "minimized":
        raise InputError('This measure is for portfolios, and takes no rows="minimized". Try igd.')
    risk = risk_name(front, other)
    pair = points_of(front, "front", risk), points_of(other, name, risk)
    if rows is None and not any(map(_names_a_return, (front, other))):
        notify(
            "Plain rows are read as variance and return, and more return is better. Give "
            f'rows="risk-return" to confirm that. {FOR_OBJECTIVES}'
        )
    return pair


def pair_of(
    front: Front, other: Front, rows: Reading | None, name: str = "reference"
) -> tuple[np.ndarray, np.ndarray]:
    """Both as points."""
    if not are_minimized(rows, front, other):
        return portfolio_pair(front, other, rows, name)
    ours, theirs = _objectives(front, "front"), _objectives(other, name)
    if ours.shape[1] != theirs.shape[1]:
        raise InputError(
            f"front has {ours.shape[1]} objectives and {name} has {theirs.shape[1]}. "
            "Give two of one problem."
        )
    return ours, theirs


def are_minimized(rows: Reading | None, *fronts: Front) -> bool:
    """Whether plain rows are objectives to be minimized, as they are beside a `BoxFront`."""
    reading, boxed = _reading(rows), any(isinstance(front, BoxFront) for front in fronts)
    if reading == "risk-return" and boxed:
        raise InputError('A BoxFront has no risk and return. Leave out rows="risk-return".')
    if reading == "minimized" and any(map(_names_a_return, fronts)):
        raise InputError('The return of portfolios is not minimized. Leave out rows="minimized".')
    return boxed or reading == "minimized"


def _reading(rows: Reading | None) -> str | None:
    return one_of("rows", rows, ("risk-return", "minimized"))


def _names_a_return(front: Front) -> bool:
    return hasattr(front, "expected_return")


def _objectives(front: Front, name: str) -> np.ndarray:
    if isinstance(front, pd.DataFrame) and "f1" in front:  # as BoxFront.to_frame() has them
        front = front[list(takewhile(front.__contains__, (f"f{n}" for n in count(1))))]
    points = front.objectives if isinstance(front, BoxFront) else _numbers(front)
    if points.ndim != 2 or points.shape[1] < 2 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name} must be a BoxFront, or rows of objectives, all finite.")
    return points[np.lexsort(points.T)]


def _numbers(rows: object) -> np.ndarray:
    try:
        return np.array(rows, float)
    except (TypeError, ValueError):
        return np.zeros(0)


def ranges(points: np.ndarray) -> np.ndarray:
    """In each objective; 0 where the points differ by rounding alone."""
    span = np.ptp(points, axis=0)
    return np.where(span > ROUNDING * abs(points).max(0), span, 0)


def scaled(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both in units of the second's range, in each objective in which it has one."""
    unit = np.where((span := ranges(theirs)) > 0, span, 1)
    return ours / unit, theirs / unit
