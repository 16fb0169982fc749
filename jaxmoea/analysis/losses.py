"""The portfolio literature's own measures of what a front loses. Less is better."""

import moocore
import numpy as np

from jaxmoea.analysis.points import Front, Reading, portfolio_pair, risk_name
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.errors import InputError, notify

MAX_STEPS = 100_000


def percentage_error(
    front: Front, reference: Front, *, weights: int | None = None, rows: Reading | None = None
) -> float:
    """Chang, Meade, Beasley and Sharaiha's mean percentage error.

    A portfolio's is the smaller of its relative distances from the interpolated reference, in
    standard deviation and in return.

    Args:
        front, reference: Each a frontier, a table, or plain rows of variance and return.
        weights: Take the mean over the best portfolio for each of so many λ. Their tables use 50.
        rows: "risk-return" confirms what plain rows are, which otherwise give a `Notice`.

    Example:
        percentage_error(front, front.bound, weights=50)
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
    """Without the dominated points, through which no interpolation may pass."""
    return points[moocore.is_nondominated(points)]


def average_percentage_loss(
    front: Front, reference: Front, *, targets: int = 100, rows: Reading | None = None
) -> float:
    """The mean percentage of extra risk, at evenly spaced returns of the reference.

    Returns above the front's highest are left out, so compare fronts that reach equally far. If
    those are most of them, there is a `Notice`.

    Args:
        front, reference, rows: As for `percentage_error`.
        targets: How many returns.

    Example:
        average_percentage_loss(front, front.bound)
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
    return 100 * float(np.mean((least - bound)[bound != 0] / abs(bound[bound != 0])))


def scalarizing_gap(
    front: Front, other: Front, *, weights: int = 81, rows: Reading | None = None
) -> float:
    """Jaszkiewicz's comparison: the front is no worse than the other if this is at most 0.

    It is the sum, over evenly spaced λ, of the difference in the least λ variance − (1 − λ) return.

    Args:
        front, other, rows: As for `percentage_error`.
        weights: How many λ.

    Example:
        scalarizing_gap(front, front.bound)
    """
    pair = portfolio_pair(front, other, rows, "other")
    ours, theirs = (_weighted_sums(points, weights).min(1) for points in pair)
    return float((ours - theirs).sum())


def effectiveness_index(seconds: float, weighted_seconds: float, *, weights: int = 81) -> float:
    """How many single weighted sums could be solved in the time of one multi-objective run.

    Args:
        seconds: That run's time.
        weighted_seconds: The time for all the weighted sums.
    """
    each = real_number("weighted_seconds", weighted_seconds, 1e-300) / _count(weights)
    return real_number("seconds", seconds, 0) / each


def _weighted_sums(points: np.ndarray, weights: int) -> np.ndarray:
    weight = np.linspace(0, 1, _count(weights))
    return np.c_[weight, 1 - weight] @ points.T


def _count(weights: int) -> int:
    return whole_number("weights", weights, 2, MAX_STEPS)
