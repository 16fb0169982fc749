"""The choice of assets that the constraints allow: by going through them, or by SciPy's HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.portfolio.exact.amounts import best_amounts
from jaxmoea.portfolio.exact.enumeration import every_set
from jaxmoea.portfolio.rules.table import RuleTable

# HiGHS's tolerances are absolute, about 1e-6, so a larger budget makes them finer.
BUDGET = 1e4
SECONDS = 120
OPTIMAL, TIMED_OUT, INFEASIBLE = range(3)


class Undecided(InputError):
    """Neither a feasible portfolio nor a proof that there is none."""


class AssetChoice(NamedTuple):
    assets: np.ndarray
    is_best: bool  # and not only the best that the time allowed


def best_assets(limits: RuleTable, gain: np.ndarray | None = None) -> AssetChoice | None:
    """The assets of a feasible portfolio with the greatest `gain @ amounts`, or None if none is."""
    gain = np.zeros_like(limits.floor) if gain is None else gain
    assets = _candidates(limits, gain)
    if (by_count := every_set(limits, assets)) is None:
        return _by_milp(limits, assets, gain)
    best, choice = -np.inf, None
    for sets in by_count:
        gains = (gain[sets] * best_amounts(limits, sets, gain[sets])).sum(0)
        if gains.max() > best:
            best, choice = gains.max(), AssetChoice(np.sort(sets[:, gains.argmax()]), True)
    return choice


def _by_milp(limits: RuleTable, assets: np.ndarray, gain: np.ndarray) -> AssetChoice | None:
    """Amounts need not be integers here even with lots.

    The limits are nested sums with whole bounds, so every vertex of a set's polytope is whole.
    """
    from scipy import sparse  # slow to import, and most problems never get here
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, scale = len(assets), BUDGET / limits.budget
    floor, cap = scale * limits.floor[assets], scale * limits.cap[assets]
    ones, identity = sparse.csr_array(np.ones((1, size))), sparse.eye_array(size)
    member = limits.group_of[assets] == np.arange(len(limits.group_floor))[:, None]

    def rows(on_amounts: object, on_choices: object, low: object, high: object) -> LinearConstraint:
        return LinearConstraint(sparse.hstack([on_amounts, on_choices]), low, high)

    groups = sparse.csr_array(member.astype(float))
    constraints = [
        rows(ones, 0 * ones, BUDGET, BUDGET),
        rows(0 * ones, ones, limits.fewest, limits.most),
        rows(identity, sparse.diags_array(-floor), 0, np.inf),
        rows(identity, sparse.diags_array(-cap), -np.inf, 0),
        rows(groups, 0 * groups, scale * limits.group_floor, scale * limits.group_cap),
    ]
    loss = (gain[assets].max() - gain[assets]) / (np.ptp(gain[assets]) or 1)
    must = np.isin(assets, limits.held)

    def solve(presolve: bool, seconds: float) -> Any:
        return milp(
            np.r_[loss, np.zeros(size)],
            constraints=constraints,
            integrality=np.repeat([0, 1], size),
            bounds=Bounds(np.r_[np.zeros(size), must], np.r_[cap, np.ones(size)]),
            options={"mip_rel_gap": 0, "time_limit": seconds, "presolve": presolve},
        )

    for _ in range(200):
        result = solve(True, SECONDS)
        if result.status not in (OPTIMAL, TIMED_OUT):
            # Where floors equal caps, the presolver can fail, or refuse a feasible problem.
            again = solve(False, SECONDS / 10 if result.status == INFEASIBLE else SECONDS)
            result = again if again.x is not None or again.status == INFEASIBLE else result
        if result.status == INFEASIBLE:
            return None
        if result.x is None:
            break
        chosen = result.x[size:] > 0.5
        if limits.admits(assets[chosen, None])[0]:
            return AssetChoice(assets[chosen], result.status == OPTIMAL)
        # It fits only within the solver's tolerance: rule this set out and ask again.
        sign = sparse.csr_array(np.where(chosen, 1.0, -1.0)[None])
        constraints.append(rows(0 * ones, sign, -np.inf, chosen.sum() - 1))
    raise Undecided(
        "The floors and caps fit the budget so narrowly, if at all, that a mixed-integer solver "
        "could not decide it. Leave a little more room between min_weight and max_weight."
    )


def _candidates(limits: RuleTable, gain: np.ndarray) -> np.ndarray:
    """The eligible assets, less those that enough others with the same limits beat."""
    assets = limits.eligible
    assets = assets[np.argsort(-gain[assets], kind="stable")]
    terms = np.c_[limits.group_of, limits.floor, limits.cap][assets]
    kind = np.unique(terms, axis=0, return_inverse=True)[1].ravel()
    by_kind = np.argsort(kind, kind="stable")
    place = np.arange(len(assets)) - np.searchsorted(kind[by_kind], kind[by_kind])
    return np.union1d(assets[by_kind[place < limits.count_range[1]]], limits.held)
