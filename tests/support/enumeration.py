"""A case's exact frontier, from every set of assets or every portfolio in lots.

It is `Case.least_variance` made quick enough for thousands of cases, and is tested against it.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from tests.support.oracle import solve_qp

ROUNDING = 1e-11


def frontier_of(case, size):
    """Targets from the lowest mean to the highest return, and the least variance at each."""
    sets = [assets for assets in case.sets() if _may_fit(case, assets)]
    return (_in_lots if case.lots else _continuous)(case, sets, size)


def _may_fit(case, assets):
    return case.floor[assets].sum() <= 1 + ROUNDING and case.cap[assets].sum() >= 1 - ROUNDING


def _targets(case, highest, size):
    return np.linspace(min(case.mean.min(), highest), highest, size if highest > -np.inf else 0)


def _in_lots(case, sets, size):
    floor = np.maximum(np.ceil(case.floor * case.lots - 1e-9), 1).astype(int)
    cap = np.floor(case.cap * case.lots + 1e-9).astype(int)
    returns, variance = [np.zeros(0)], [np.zeros(0)]
    for assets in sets:
        weights = _ways(case.lots, tuple(zip(floor[assets], cap[assets], strict=True))) / case.lots
        for members, least, most in case.groups:
            total = weights @ np.isin(assets, members)
            weights = weights[(least - ROUNDING <= total) & (total <= most + ROUNDING)]
        returns.append(weights @ case.mean[assets])
        variance.append((weights @ case.covariance[np.ix_(assets, assets)] * weights).sum(1))
    returns, variance = np.concatenate(returns), np.concatenate(variance)
    if not len(returns):
        return returns, variance
    targets = _targets(case, returns.max(), size)
    return targets, np.array([variance[returns >= target].min() for target in targets])


@lru_cache(maxsize=2000)
def _ways(lots, ranges):
    """Every way to share out the lots within each asset's range, as rows."""
    (low, high), rest = ranges[0], ranges[1:]
    own = np.arange(low, min(high, lots) + 1)
    if not rest:
        return own[own == lots, None]
    parts = [np.insert(_ways(lots - first, rest), 0, first, axis=1) for first in own]
    return np.concatenate([np.zeros((0, len(ranges)), int), *parts])


def _continuous(case, sets, size):
    reach = np.array([_highest_return(case, assets) for assets in sets])
    if not (reach > -np.inf).any():
        return np.zeros((2, 0))
    targets = _targets(case, reach.max(), size)
    least = np.full(size, np.inf)
    bounds = np.array([_with_shorts(case, assets, targets) for assets in sets])
    bounds[reach[:, None] < targets - ROUNDING * np.ptp(case.mean)] = np.inf
    for number, target in enumerate(targets):
        for at in np.argsort(bounds[:, number], kind="stable"):
            if bounds[at, number] >= least[number]:
                break
            found = _least_variance(case, sets[at], min(target, reach[at]))
            least[number] = min(least[number], found)
            if found < np.inf:  # a higher target leaves a set no less variance
                bounds[at] = np.maximum(bounds[at], found)
    return targets, least


def _highest_return(case, assets):
    """Without groups the best assets fill up in turn."""
    rows, lower, upper = case.limits_of(assets)
    size, mean = len(assets), case.mean[assets]
    weights = lower[:size].copy()
    for asset in np.argsort(-mean):
        weights[asset] += np.clip(1 - weights.sum(), 0, upper[asset] - lower[asset])
    if (
        (lower[size:] - ROUNDING <= rows @ weights) & (rows @ weights <= upper[size:] + ROUNDING)
    ).all():
        return mean @ weights
    if (rows @ upper[:size] < lower[size:] - ROUNDING).any():
        return -np.inf
    found = linprog(
        -mean / abs(mean).max(),
        np.r_[rows, -rows],
        np.r_[upper[size:], -lower[size:]],
        bounds=np.c_[lower[:size], upper[:size]],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return mean @ found.x if found.success else -np.inf


def _with_shorts(case, assets, targets):
    """A lower bound at each target: Markowitz's closed form, with no bounds on the weights."""
    covariance, mean = case.covariance[np.ix_(assets, assets)], case.mean[assets]
    if np.linalg.cond(covariance) > 1e8:
        return np.zeros(len(targets))
    safest = np.linalg.solve(covariance, np.ones(len(assets)))
    excess = mean - mean @ safest / safest.sum()
    ease = excess @ np.linalg.solve(covariance, excess)
    short = np.maximum(targets - mean @ safest / safest.sum() - 1e-7 * abs(mean).max(), 0)
    return (1 / safest.sum() + short**2 / (ease + 1e-300)) * (1 - 1e-6)


def _least_variance(case, assets, target):
    rows, lower, upper = case.limits_of(assets)
    excess = (case.mean[assets] - target) / (np.ptp(case.mean) or 1)
    hessian = case.covariance[np.ix_(assets, assets)]
    limits = np.r_[rows, [excess]], np.r_[lower, 0], np.r_[upper, np.inf]
    x = solve_qp(hessian, *limits)
    if x is not None and 0 < x @ hessian @ x < 1e-4 * hessian.max():
        # Clarabel's tolerance is absolute, so a small variance is solved again on its own scale.
        again = solve_qp(hessian, *limits, scale=max(x @ hessian @ x, 1e-9 * hessian.max()))
        x = x if again is None else again
    return np.inf if x is None else x @ hessian @ x
