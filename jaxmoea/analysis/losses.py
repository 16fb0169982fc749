"""The portfolio literature's own measures of what a front loses. Less is better."""

import moocore
import numpy as np

from jaxmoea.analysis.points import FrontLike, PlainRows, portfolio_pair, risk_name
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.errors import InputError, notify

MAX_STEPS = 100_000
NO_RISK = 1e-12  # of the reference's greatest: what rounding leaves of 0


def percentage_error(
    front: FrontLike,
    reference: FrontLike,
    *,
    weights: int | None = None,
    rows: PlainRows | None = None,
) -> float:
    """Measure Chang, Meade, Beasley and Sharaiha's mean percentage error. Less is better.

    A portfolio's error is 100 × the smaller of |s / s* − 1| and |r / r* − 1|, where s and r are
    its standard deviation and its return, s* is the reference's deviation at the return r, and r*
    the reference's return at the deviation s. The reference is interpolated.

    Args:
        front: A `Frontier`, a table such as `to_frame()` gives, or rows of variance and return.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        weights: If given, the mean is over the best portfolio for each of so many evenly spaced λ
            in λ variance − (1 − λ) return. The paper's tables use 50.
        rows: "risk-return" confirms what plain rows are. If both are plain, they otherwise give a
            `Notice`.

    Examples:
        >>> front, best = [[0.0121, 0.01], [0.0484, 0.02]], [[0.01, 0.01], [0.04, 0.02]]
        >>> round(jm.analysis.percentage_error(front, best, rows="risk-return"), 1)
        4.5
    """
    ours, theirs = portfolio_pair(front, reference, rows)
    shown = np.sqrt if risk_name(front, reference).endswith("variance") else np.asarray
    if weights is not None:
        ours = ours[_weighted_sums(ours, weights).argmin(1)]
    (deviation, gain), (their_deviation, their_gain) = (
        (shown(points[:, 0]), -points[:, 1]) for points in (ours, _rising(theirs))
    )
    best_deviation = np.interp(gain, their_gain, their_deviation)
    best_gain = np.interp(deviation, their_deviation, their_gain)
    errors = np.minimum(_relative(deviation, best_deviation), _relative(gain, best_gain))
    return 100 * float(errors.mean())


def _relative(found: np.ndarray, best: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(found == best, 0, abs(found / best - 1))


def _rising(points: np.ndarray) -> np.ndarray:
    """The points without those that are dominated, through which no interpolation may pass."""
    return points[moocore.is_nondominated(points)]


def average_percentage_loss(
    front: FrontLike, reference: FrontLike, *, targets: int = 100, rows: PlainRows | None = None
) -> float:
    """Measure the mean percentage of extra risk that a front has. Less is better.

    It is the mean of 100 × (risk − the reference's risk) / the reference's risk, over evenly
    spaced returns of the reference. Returns above the front's highest are left out, so compare
    fronts that reach equally far. If those are most of them, there is a `Notice`. A return at which
    the reference has no risk, as one that matches its benchmark, is left out with a `Notice`.

    Args:
        front: A `Frontier`, a table such as `to_frame()` gives, or rows of variance and return.
        reference: The front to measure against, in any of those forms, or a `ConvexFrontier`.
        targets: How many returns to take.
        rows: "risk-return" confirms what plain rows are. If both are plain, they otherwise give a
            `Notice`.

    Examples:
        >>> front, best = [[0.0121, 0.01], [0.0484, 0.02]], [[0.01, 0.01], [0.04, 0.02]]
        >>> loss = jm.analysis.average_percentage_loss(front, best, targets=2, rows="risk-return")
        >>> round(loss, 1)
        21.0
    """
    ours, theirs = portfolio_pair(front, reference, rows)
    theirs = _rising(theirs)
    lowest, highest = -theirs[[0, -1], 1]
    returns = np.linspace(lowest, highest, whole_number("targets", targets, 2, MAX_STEPS))
    rounding = 1e-9 * abs(returns).max()
    first = np.searchsorted(-ours[:, 1], returns - rounding)
    if not (reached := first < len(ours)).any():
        raise InputError("The front reaches no return of the reference. Are both of one market?")
    if reached.mean() < 0.5:
        notify(
            f"The front reaches only {reached.sum():,} of {len(returns):,} returns of the "
            "reference, and its loss is over those alone. igd_plus also counts what it lacks."
        )
    least = np.minimum.accumulate(ours[::-1, 0])[::-1][first[reached]]
    bound = np.interp(returns[reached], -theirs[:, 1], theirs[:, 0])
    if not (risky := abs(bound) > NO_RISK * abs(theirs[:, 0]).max()).any():
        raise InputError("The reference has no risk at the returns reached. Try igd_plus.")
    if not risky.all():
        notify(
            f"The reference has no risk at {(~risky).sum():,} of the returns, which are left out. "
            "Near those, any risk is a vast percentage of its own, so igd_plus tells more."
        )
    return 100 * float(np.mean((least - bound)[risky] / abs(bound[risky])))


def scalarizing_gap(
    front: FrontLike, other: FrontLike, *, weights: int = 81, rows: PlainRows | None = None
) -> float:
    """Make Jaszkiewicz's comparison: the front is no worse than the other if this is at most 0.

    It is the sum, over evenly spaced λ, of the front's least λ variance − (1 − λ) return, less the
    other's.

    Args:
        front: A `Frontier`, a table such as `to_frame()` gives, or rows of variance and return.
        other: The front to compare with, in any of those forms, or a `ConvexFrontier`.
        weights: How many λ to take, from 0 to 1.
        rows: "risk-return" confirms what plain rows are. If both are plain, they otherwise give a
            `Notice`.

    Examples:
        >>> front, best = [[0.0121, 0.01], [0.0484, 0.02]], [[0.01, 0.01], [0.04, 0.02]]
        >>> jm.analysis.scalarizing_gap(front, best, rows="risk-return") > 0
        True
    """
    pair = portfolio_pair(front, other, rows, "other")
    ours, theirs = (_weighted_sums(points, weights).min(1) for points in pair)
    return float((ours - theirs).sum())


def effectiveness_index(seconds: float, weighted_seconds: float, *, weights: int = 81) -> float:
    """Count the single weighted sums that could be solved in the time of one multi-objective run.

    index = seconds / (weighted_seconds / weights). Less is better.

    Args:
        seconds: The time of the multi-objective run.
        weighted_seconds: The time of all the weighted sums together.
        weights: How many weighted sums were solved in that time.

    Examples:
        >>> jm.analysis.effectiveness_index(3, 40.5, weights=81)
        6.0
    """
    each = real_number("weighted_seconds", weighted_seconds, 1e-300) / _count(weights)
    return real_number("seconds", seconds, 0) / each


def _weighted_sums(points: np.ndarray, weights: int) -> np.ndarray:
    weight = np.linspace(0, 1, _count(weights))
    return np.c_[weight, 1 - weight] @ points.T


def _count(weights: int) -> int:
    return whole_number("weights", weights, 2, MAX_STEPS)
