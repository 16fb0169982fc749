"""The portfolio literature's own measures of what a front loses. Less is better."""

import numpy as np

from jaxmoea.analysis.points import Front, portfolio_pair, risk_name
from jaxmoea.errors import InputError, real_number, whole_number

MAX_STEPS = 100_000


def percentage_error(front: Front, reference: Front, *, weights: int | None = None) -> float:
    """Chang, Meade, Beasley and Sharaiha's mean percentage error.

    A portfolio's is the smaller of its relative distances from the interpolated reference, in
    standard deviation and in return. With `weights`, the mean is over the best portfolio for each
    of so many λ; their tables use 50.
    """
    ours, theirs = portfolio_pair(front, reference)
    shown = np.sqrt if risk_name(front, reference).endswith("variance") else np.asarray
    if weights is not None:
        ours = ours[_weighted_sums(ours, weights).argmin(1)]
    (deviation, gain), (their_deviation, their_gain) = (
        (shown(points[:, 0]), -points[:, 1]) for points in (ours, theirs)
    )
    best_deviation = np.interp(gain, their_gain, their_deviation)
    best_gain = np.interp(deviation, their_deviation, their_gain)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.fmin(abs(deviation / best_deviation - 1), abs(gain / best_gain - 1))
    return 100 * float(errors.mean())


def average_percentage_loss(front: Front, reference: Front, *, targets: int = 100) -> float:
    """The mean percentage of extra risk, at evenly spaced returns of the reference.

    Returns above the front's highest are left out, so compare fronts that reach equally far.
    """
    ours, theirs = portfolio_pair(front, reference)
    lowest, highest = -theirs[[0, -1], 1]
    returns = np.linspace(lowest, highest, whole_number("targets", targets, 2, MAX_STEPS))
    rounding = 1e-9 * abs(returns).max()
    first = np.searchsorted(-ours[:, 1], returns - rounding)
    if not (reached := first < len(ours)).any():
        raise InputError("The front reaches no return of the reference. Are both of one market?")
    least = np.minimum.accumulate(ours[::-1, 0])[::-1][first[reached]]
    bound = np.interp(returns[reached], -theirs[:, 1], theirs[:, 0])
    return 100 * float(np.mean((least - bound)[bound != 0] / abs(bound[bound != 0])))


def scalarizing_gap(front: Front, other: Front, *, weights: int = 81) -> float:
    """Jaszkiewicz's comparison: the front is no worse than the other if this is at most 0.

    It is the sum, over evenly spaced λ, of the difference in the least λ variance − (1 − λ) return.
    """
    ours, theirs = (
        _weighted_sums(points, weights).min(1) for points in portfolio_pair(front, other, "other")
    )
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
