"""The one place where a user's arguments are read as points to be minimized.

Measures see nothing but those rows. For portfolios they are the risk and the negated return.
"""

from collections.abc import Iterable, Sequence
from itertools import count, takewhile
from typing import Literal, Protocol, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.common.checks import one_of
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.bound import ConvexFrontier, bounded_by
from jaxmoea.portfolio.frontier import Frontier, best_rows
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.risks.tracking import Tracking


class Front(Protocol):
    """All that indicators and attainment need of a front, of whatever kind its problem is."""

    @property
    def objectives(self) -> np.ndarray:
        """A row for each point, all to be minimized."""


FrontLike: TypeAlias = Front | Frontier | ConvexFrontier | pd.DataFrame | ArrayLike
PlainRows = Literal["risk-return", "minimized"]  # what they are
CURVE_POINTS = 2000  # as many as each of OR-Library's unconstrained frontiers has
ROUNDING = 1e-14
FOR_OBJECTIVES = 'For objectives that are all minimized, give rows="minimized".'


def risk_name(*fronts: FrontLike) -> str:
    """The risk that the frontiers among these minimize, which names its column in a table."""
    names = {front.risk.name for front in fronts if isinstance(front, Frontier)}
    names |= {bounded_by(front).name for front in fronts if isinstance(front, ConvexFrontier)}
    if len(names) > 1:
        raise InputError(
            f"These frontiers have different risks: {listing(sorted(map(str, names)))}. Compare "
            "those of one risk, or give their to_frame() tables to compare by variance."
        )
    risks = {model_of(front.problem).risk for front in fronts if isinstance(front, Frontier)}
    if names == {Tracking.name} and len(risks) > 1:
        raise InputError("These frontiers track different benchmarks. Compare those of one.")
    return str(names.pop()) if names else "variance"


def points_of(front: FrontLike, name: str = "front", risk: str | None = None) -> np.ndarray:
    """The risk and the negated return of portfolios, by rising return.

    A convex frontier is a curve, and is taken at evenly spaced returns. Where the holdings are an
    objective too, these are the best portfolios with any number of them.
    """
    risk = risk or risk_name(front)
    if _is_front(front):
        raise InputError(
            f"This measure is for portfolios, and {name} is a {type(front).__name__}. Try igd."
        )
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
    if risk in ("variance", Tracking.name) and (points[:, 0] < 0).any():
        raise InputError(
            f"{name} has a negative variance. Give variance first, then return. {FOR_OBJECTIVES}"
        )
    return points[np.lexsort(points.T)] * [1, -1]


def portfolio_pair(
    front: FrontLike, other: FrontLike, rows: PlainRows | None, name: str = "reference"
) -> tuple[np.ndarray, np.ndarray]:
    """The points of two sets of portfolios. A table or rows beside a frontier have its risk."""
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
    front: FrontLike, other: FrontLike, rows: PlainRows | None, name: str = "reference"
) -> tuple[np.ndarray, np.ndarray]:
    """The points of two fronts of one problem."""
    if not _are_minimized(rows, front, other):
        return portfolio_pair(front, other, rows, name)
    ours, theirs = _objectives(front, "front"), _objectives(other, name)
    if ours.shape[1] != theirs.shape[1]:
        raise InputError(
            f"front has {ours.shape[1]} objectives and {name} has {theirs.shape[1]}. "
            "Give two of one problem."
        )
    return ours, theirs


def with_corner(
    front: FrontLike, point: Sequence[float], rows: PlainRows | None
) -> tuple[np.ndarray, np.ndarray]:
    """The points of a front, and the corner that its hypervolume is measured from."""
    if isinstance(front, Frontier) and front.problem.minimize_holdings and np.size(point) == 3:
        _are_minimized(rows, front)  # refuses a reading that a frontier cannot have
        figures = np.c_[front.risk, front.expected_return, front.holdings]
        points, (corner,) = pair_of(figures, [point], "minimized", "point")
        return points * [1, -1, 1], corner * [1, -1, 1]
    points, (corner,) = pair_of(front, [point], rows, "point")
    return points, corner


def pair_with_corner(
    front: FrontLike, reference: FrontLike, point: Sequence[float] | None, rows: PlainRows | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of two fronts, and the corner that their hypervolumes are measured from.

    By default that is the reference's worst in each objective, but a return of at most 0.
    """
    ours, theirs = pair_of(front, reference, rows)
    if _are_minimized(rows, front, reference):
        corner = theirs.max(0) if point is None else with_corner(ours, point, "minimized")[1]
    elif point is None:
        corner = np.maximum(theirs.max(0), [-np.inf, 0])
    else:
        (corner,) = points_of([point], "point", risk_name(front, reference))
    return ours, theirs, corner


def named_points(fronts: object) -> tuple[list[np.ndarray], dict[str, int]]:
    """The points of each of several runs, and each objective's name with the sign that it took."""
    runs = list(fronts) if isinstance(fronts, Iterable) else []
    if runs and all(isinstance(run, Frontier) for run in runs):
        points = [np.c_[run.risk, -run.expected_return] for run in runs]
        return points, {risk_name(*runs): 1, "expected_return": -1}
    if runs and all(map(_is_front, runs)):
        points = [pair_of(run, runs[0], None, "the first")[0] for run in runs]
        return points, {f"f{n + 1}": 1 for n in range(points[0].shape[1])}
    raise InputError("Attainment takes a list of frontiers, such as runs.fronts(k=10).")


def _is_front(front: object) -> TypeGuard[Front]:
    return isinstance(getattr(front, "objectives", None), np.ndarray)


def _are_minimized(rows: PlainRows | None, *fronts: FrontLike) -> bool:
    """Whether plain rows are objectives to be minimized, as they are beside a `Front`."""
    reading, has_front = _reading(rows), any(map(_is_front, fronts))
    if reading == "risk-return" and has_front:
        raise InputError('A BoxFront has no risk and return. Leave out rows="risk-return".')
    if reading == "minimized" and any(map(_names_a_return, fronts)):
        raise InputError('The return of portfolios is not minimized. Leave out rows="minimized".')
    return has_front or reading == "minimized"


def _reading(rows: PlainRows | None) -> str | None:
    return one_of("rows", rows, ("risk-return", "minimized"))


def _names_a_return(front: FrontLike) -> bool:
    return hasattr(front, "expected_return")


def _objectives(front: FrontLike, name: str) -> np.ndarray:
    if isinstance(front, pd.DataFrame) and "f1" in front:  # as BoxFront.to_frame() has them
        front = front[list(takewhile(front.__contains__, (f"f{n}" for n in count(1))))]
    points = front.objectives if _is_front(front) else _numbers(front)
    if points.ndim != 2 or points.shape[1] < 2 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name} must be a BoxFront, or rows of objectives, all finite.")
    return points[np.lexsort(points.T)]


def _numbers(rows: object) -> np.ndarray:
    try:
        return np.array(rows, float)
    except (TypeError, ValueError):
        return np.zeros(0)


def ranges(points: np.ndarray) -> np.ndarray:
    """The range of each objective, which is 0 where the points differ by rounding alone."""
    span = np.ptp(points, axis=0)
    return np.where(span > ROUNDING * abs(points).max(0), span, 0)


def scaled(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both sets in units of the second's range, in each objective in which it has one."""
    unit = np.where((span := ranges(theirs)) > 0, span, 1)
    return ours / unit, theirs / unit
