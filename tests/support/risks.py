"""Other risks in plain NumPy, and their least values by brute force and SciPy."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

import jaxmoea as jm
from tests.support.cases import ASSETS, COVARIANCE, MEAN
from tests.support.oracle import Case

PERIODS = 50  # so the worst 5% are two and a half
GROUPS = [([1, 2, 3], 0.2, 0.5), ([4, 5], 0, 0.3)]
CONSTRAINED = Case(MEAN, COVARIANCE, (2, 3), 0.1, 0.7, [0], GROUPS)


def returns(seed=0):
    """Heavy-tailed and skewed, so that no two risks agree on the best portfolio."""
    random = np.random.default_rng(seed)
    shocks = random.standard_t(3, (PERIODS, ASSETS)) + random.normal(size=(PERIODS, 1)) / 2
    shocks += random.exponential(size=shocks.shape) * random.normal(size=ASSETS)
    shocks = (shocks - shocks.mean(0)) * random.uniform(0.01, 0.04, ASSETS)
    return shocks + random.normal(0.01, 0.005, ASSETS)


def market_of(sample):
    return jm.Market.from_returns(pd.DataFrame(sample, columns=map(str, range(1, ASSETS + 1))))


def deviation(weights, returns):
    """A user's risk: the mean absolute deviation."""
    outcomes = returns @ weights
    return jnp.abs(outcomes - outcomes.mean()).mean()


def cvar(outcomes, level=0.95):
    """Rockafellar and Uryasev's minimum over the value at risk, which is one of the losses."""
    beyond = np.maximum(outcomes[:, None] - outcomes[None], 0).mean(1)
    return (beyond / (1 - level) - outcomes).min(0)


# From a column of outcomes for each portfolio.
PLAIN = {
    "variance": lambda outcomes: outcomes.var(0, ddof=1),
    "semivariance": lambda outcomes: (np.minimum(outcomes - outcomes.mean(0), 0) ** 2).mean(0),
    "semivariance:1%": lambda outcomes: (np.minimum(outcomes - 0.01, 0) ** 2).mean(0),
    "cvar": cvar,
    "cvar:80%": lambda outcomes: cvar(outcomes, 0.8),
    deviation: lambda outcomes: abs(outcomes - outcomes.mean(0)).mean(0),
}


class RiskCase:
    """A case's constraints, on a market of `returns`."""

    def __init__(self, seed, risk, case):
        self.sample, self.risk = returns(seed), risk
        moments = {"mean": self.sample.mean(0), "covariance": np.cov(self.sample.T)}
        self.case = replace(case, **moments)

    def problem(self, **more):
        return replace(self.case.problem(), market=market_of(self.sample), risk=self.risk, **more)

    def of(self, weights):
        return PLAIN[self.risk](self.sample @ weights.T)

    def check(self, frontier):
        weights = frontier.weights.to_numpy()
        assert self.case.allows(weights).all()
        np.testing.assert_allclose(frontier.risk, self.of(weights), rtol=1e-12)
        np.testing.assert_allclose(frontier.variance, self.case.variance(weights), rtol=1e-12)
        np.testing.assert_allclose(frontier.expected_return, weights @ self.case.mean, atol=1e-15)
        columns = [frontier.risk, -frontier.expected_return]
        points = np.c_[*columns, frontier.holdings * frontier.problem.minimize_holdings]
        assert (points[:, None] <= points[None]).all(2).sum() == len(points)
        assert (np.diff(frontier.expected_return) >= 0).all()

    def least(self, target, most=ASSETS):
        """With at least that return; infinite if there is none."""
        if self.case.lots:
            weights = self.case.every_portfolio_in_lots()
            allowed = (weights @ self.case.mean >= target - 1e-12) & ((weights > 0).sum(1) <= most)
            return self.of(weights)[allowed].min(initial=np.inf)
        return min(self.least_of(s, target) for s in self.case.sets() if len(s) <= most)

    def least_of(self, assets, target):
        rows, lower, upper = self.case.limits_of(assets)
        size, own = len(assets), self.sample[:, assets]
        rows = np.r_[rows, [100 * own.mean(0)]]
        low, high = np.r_[lower[size:], 100 * target - 1e-9], np.r_[upper[size:], 1e3]
        bounds = np.c_[lower[:size], upper[:size]]
        if lower[:size].sum() > 1 + 1e-9 or upper[:size].sum() < 1 - 1e-9:
            return np.inf

        # Both linear risks are a threshold's cost and the mean loss beyond that threshold.
        is_cvar = self.risk in ("cvar", "cvar:80%")
        tail = {"cvar": 0.05, "cvar:80%": 0.2}.get(self.risk, 0.5)
        losses = -own if is_cvar else own.mean(0) - own
        padded = np.c_[rows, np.zeros((len(rows), 1 + PERIODS))]
        found = linprog(
            np.r_[np.zeros(size), 1, np.full(PERIODS, 1 / (tail * PERIODS))],
            np.r_[padded, -padded, np.c_[losses, -np.ones(PERIODS), -np.eye(PERIODS)]],
            np.r_[high, -low, np.zeros(PERIODS)],
            bounds=[*bounds, (None, None) if is_cvar else (0, 0), *[(0, None)] * PERIODS],
        )
        if not found.success or is_cvar or self.risk is deviation:
            return found.fun if found.success else np.inf

        def smooth(weights):
            return 1e3 * PLAIN[self.risk](own @ weights)

        limits = [LinearConstraint(*each) for each in zip(rows, low, high, strict=True)]
        settings = {"method": "SLSQP", "bounds": Bounds(*bounds.T), "tol": 1e-12}
        return minimize(smooth, found.x[:size], constraints=limits, **settings).fun / 1e3
