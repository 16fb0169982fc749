"""What constraints cost in risk, over returns that all the frontiers compared reach.

A mean over a frontier's own portfolios would flatter a tight constraint, whose frontier is short.
"""

from collections.abc import Callable, Sequence

import numpy as np

from jaxmoea.analysis.innovization import bound_counts
from jaxmoea.portfolio.bound import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier, best_rows

RETURNS = 200
CLOSE = 0.02  # of a frontier's ranges of return and risk
GAP = 3  # times its median step in return
FINE_LOT = 0.02


def common_returns(fronts: Sequence[Frontier]) -> np.ndarray:
    """At equal steps. A frontier reaches any return up to its highest, so there always are some."""
    lowest, highest = np.min([front.expected_return.iloc[[0, -1]] for front in fronts], axis=0)
    return np.linspace(lowest, highest, RETURNS)


def mean_excess(
    fronts: Sequence[Frontier], returns: np.ndarray, bound: ConvexFrontier | None
) -> np.ndarray:
    """Each one's risk over the bound's, or without one over the least of them all, as a share."""
    if bound is None:
        risks = np.array([_risk_at(front, returns, np.zeros_like) for front in fronts])
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = (risks - risks.min(0)) / abs(risks.min(0))
    else:
        risks = np.array([_risk_at(front, returns, bound.variance_at) for front in fronts])
        excess = bound.excess(returns, risks)
    measurable = np.isfinite(excess).all(0)  # nothing is a share of no risk
    return excess[:, measurable].mean(1) if measurable.any() else np.full(len(fronts), np.nan)


def _risk_at(
    front: Frontier, returns: np.ndarray, curve: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The least with at least each return.

    Between joined portfolios it runs parallel to the curve, so that how densely a frontier was
    sampled costs nothing. In a gap it is that of the portfolio above.
    """
    gain, risk = (each.to_numpy()[best_rows(front)] for each in (front.expected_return, front.risk))
    if len(gain) == 1:
        return np.full(len(returns), risk[0])
    above = np.minimum(np.searchsorted(gain, returns), len(gain) - 1)
    between = curve(returns) + np.interp(returns, gain, risk - curve(gain))
    joined = np.r_[False, _are_joined(front, np.diff([gain, risk]))][above]
    return np.where(joined, np.clip(between, risk[above - 1], risk[above]), risk[above])


def _are_joined(front: Frontier, steps: np.ndarray) -> np.ndarray:
    """Neighbours that are close, or at a usual distance with weights that are free to move."""
    free = bound_counts(front)["between"].to_numpy()[best_rows(front)] > 1
    free &= (front.problem.lot or 0) <= FINE_LOT
    close = (steps <= CLOSE * steps.sum(1, keepdims=True)).all(0)
    usual = steps[0] <= GAP * np.median(steps[0])
    return close | (usual & (free[1:] | free[:-1]))
