"""Portfolio arithmetic that shares nothing with jaxmoea: Clarabel, HiGHS and enumeration."""

import itertools
from dataclasses import dataclass, field

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import jaxmoea as jm

TOLERANCE = 1e-9


def solve_qp(hessian, rows, lower, upper, scale=None):
    """The x that minimizes x'Hx with lower <= (x, rows @ x) <= upper, or None."""
    matrix = np.r_[np.eye(len(hessian)), rows]
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(hessian / (scale or abs(hessian).max() or 1))),
        np.zeros(len(hessian)),
        sparse.csc_matrix(np.r_[matrix[equal], -matrix[above], matrix[below]]),
        np.r_[lower[equal], -lower[above], upper[below]],
        [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(above.sum() + below.sum())),
        ],
        settings,
    ).solve()
    x = np.array(solution.x)
    fits = ((lower - 1e-8 <= matrix @ x) & (matrix @ x <= upper + 1e-8)).all()
    return x if fits and "Infeasible" not in str(solution.status) else None


@dataclass
class Case:
    """A problem in plain numbers. A group is its members' positions, its floor and its cap."""

    mean: np.ndarray
    covariance: np.ndarray
    k: tuple
    floor: np.ndarray = 0.01
    cap: np.ndarray = 1.0
    hold: list = field(default_factory=list)
    groups: list = field(default_factory=list)
    lots: int | None = None

    def __post_init__(self):
        self.floor, self.cap = (np.zeros(len(self.mean)) + b for b in (self.floor, self.cap))

    def problem(self):
        return jm.Problem(
            jm.Market(self.mean, self.covariance),
            self.k,
            min_weight=self.floor,
            max_weight=self.cap,
            hold=[asset + 1 for asset in self.hold],
            groups=[
                jm.Group(f"G{number}", [asset + 1 for asset in members], floor, cap)
                for number, (members, floor, cap) in enumerate(self.groups)
            ],
            lot=self.lots and 1 / self.lots,
        )

    def variance(self, weights):
        return ((weights @ self.covariance) * weights).sum(-1)

    def allows(self, weights):
        """For each row of weights, whether it meets every constraint."""
        held = weights != 0
        within = (self.floor - TOLERANCE <= weights) & (weights <= self.cap + TOLERANCE)
        ok = (abs(weights.sum(1) - 1) <= TOLERANCE) & (within | ~held).all(1)
        ok &= (self.k[0] <= held.sum(1)) & (held.sum(1) <= self.k[1]) & held[:, self.hold].all(1)
        for members, floor, cap in self.groups:
            total = weights[:, members].sum(1)
            ok &= (floor - TOLERANCE <= total) & (total <= cap + TOLERANCE)
        if self.lots:
            ok &= (abs(weights - (weights * self.lots).round() / self.lots) <= TOLERANCE).all(1)
        return ok

    def sets(self):
        for count in range(self.k[0], self.k[1] + 1):
            for assets in itertools.combinations(range(len(self.mean)), count):
                assets = list(assets)
                if set(self.hold) <= set(assets) and (self.floor <= self.cap)[assets].all():
                    yield assets

    def limits_of(self, assets):
        """The rows and limits of `solve_qp` for one set, with no target."""
        rows = [np.ones(len(assets)), *(np.isin(assets, group[0]) for group in self.groups)]
        lower = np.r_[self.floor[assets], 1, [group[1] for group in self.groups]]
        upper = np.r_[self.cap[assets], 1, [group[2] for group in self.groups]]
        return np.array(rows, float), lower, upper

    def least_variance_of(self, assets, target):
        rows, lower, upper = self.limits_of(assets)
        excess = (self.mean[assets] - target) / (np.ptp(self.mean) or 1)
        hessian = self.covariance[np.ix_(assets, assets)]
        x = solve_qp(hessian, np.r_[rows, [excess]], np.r_[lower, 0], np.r_[upper, np.inf])
        return np.inf if x is None else x @ hessian @ x

    def every_portfolio_in_lots(self):
        found = [np.zeros((0, len(self.mean)))]
        for assets in self.sets():
            cuts = itertools.combinations(range(1, self.lots), len(assets) - 1)
            lots = np.diff([(0, *cut, self.lots) for cut in cuts]).reshape(-1, len(assets))
            weights = np.zeros((len(lots), len(self.mean)))
            weights[:, assets] = lots / self.lots
            found.append(weights[self.allows(weights)])
        return np.concatenate(found)

    def least_variance(self, target):
        """By brute force; infinite if no portfolio reaches the target."""
        if not self.lots:
            return min((self.least_variance_of(s, target) for s in self.sets()), default=np.inf)
        weights = self.every_portfolio_in_lots()
        return self.variance(weights[weights @ self.mean >= target - 1e-12]).min(initial=np.inf)

    def highest_return(self):
        """By brute force; minus infinity if there is no portfolio."""
        if self.lots:
            return (self.every_portfolio_in_lots() @ self.mean).max(initial=-np.inf)

        def with_floors_alone(assets):
            """The highest return of a set if it had no caps and no groups."""
            floor, mean = self.floor[assets], self.mean[assets]
            return floor @ mean + (1 - floor.sum()) * mean.max()

        best = -np.inf
        for assets in sorted(self.sets(), key=with_floors_alone, reverse=True):
            if with_floors_alone(assets) < best:
                break
            rows, lower, upper = self.limits_of(assets)
            size = len(assets)
            if lower[:size].sum() <= 1 + TOLERANCE and upper[:size].sum() >= 1 - TOLERANCE:
                limits = np.r_[upper[size:], -lower[size:]]
                bounds = np.c_[lower[:size], upper[:size]]
                found = linprog(-self.mean[assets], np.r_[rows, -rows], limits, bounds=bounds)
                best = max(best, -found.fun) if found.success else best
        return best

    def check(self, frontier):
        """All that every frontier promises."""
        weights = frontier.weights.to_numpy()
        returns, variance = frontier.expected_return.to_numpy(), frontier.variance.to_numpy()
        assert len(weights) > 0
        assert weights.dtype == returns.dtype == variance.dtype == np.float64
        assert self.allows(weights).all()
        assert abs(returns - weights @ self.mean).max() <= 1e-14 * abs(self.mean).max()
        assert abs(variance - self.variance(weights)).max() <= 1e-14 * self.covariance.max()
        assert (variance >= 0).all()
        assert (np.diff(returns) > 0).all()
        assert (np.diff(variance) > 0).all()
        assert len(np.unique(weights.round(9), axis=0)) == len(weights)
