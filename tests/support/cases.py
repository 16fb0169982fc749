"""Small random problems. They all have `ASSETS` assets, so that they share compilations."""

from functools import cache

import numpy as np

from tests.support.oracle import Case

ASSETS = 8


def moments(seed=0, assets=ASSETS, periods=40):
    random = np.random.default_rng(seed)
    returns = random.normal(size=(periods, assets)) + random.normal(size=(periods, 1)) / 2
    returns *= random.uniform(0.02, 0.1, assets)
    return random.normal(0.01, 0.005, assets), np.cov(returns.T)


def factor_model(seed=0, assets=ASSETS, factors=3):
    """The arguments of `Market.from_factors`."""
    random = np.random.default_rng(seed)
    covariance = np.atleast_2d(np.cov(random.normal(0, 0.03, (factors, 60))))
    loadings, specific = random.normal(0.5, 0.5, (assets, factors)), random.uniform(1, 5, assets)
    return random.normal(0.01, 0.005, assets), loadings, covariance, specific / 1000


def random_case(seed, groups=False, lots=False):
    """A mix of constraints, tight enough that about half of them cannot hold."""
    random = np.random.default_rng(seed)
    fewest = int(random.integers(1, 5))
    case = Case(
        *moments(seed),
        k=(fewest, fewest + int(random.choice([0, 0, 1, 2]))),
        floor=random.choice([0.02, 0.05, 0.1, 0.2, 0.25, 0.4], random.choice([1, ASSETS])),
        cap=random.choice([0.25, 0.3, 0.4, 0.5, 0.75, 1, 1], random.choice([1, ASSETS])),
        hold=random.permutation(ASSETS)[: random.choice([0, 0, 1, 2])].tolist(),
        lots=int(random.choice([5, 8, 10, 12])) if lots else None,
    )
    if groups:
        label = random.integers(4, size=ASSETS)  # the fourth stands for no group
        for number in range(3):
            floor, cap = random.choice([0, 0, 0.1, 0.25]), random.choice([0.25, 0.5, 0.7, 1])
            case.groups.append((np.flatnonzero(label == number).tolist(), floor, cap))
    return case


def feasible_case(seed, groups=False, lots=False):
    """The first feasible one from this seed on, as judged by brute force."""
    return random_case(_feasible_seed(seed, groups, lots), groups, lots)


@cache
def _feasible_seed(seed, groups, lots):
    """Tests change their cases, so it is the seed that is kept."""
    seeds = ([seed, attempt] for attempt in range(1000))
    return next(s for s in seeds if random_case(s, groups, lots).highest_return() > -np.inf)


KINDS = {
    "plain": {},
    "groups": {"groups": True},
    "lots": {"lots": True},
    "both": {"groups": True, "lots": True},
}
MEAN, COVARIANCE = moments()


def with_cash():
    covariance = COVARIANCE.copy()
    covariance[0] = covariance[:, 0] = 0
    return np.r_[0.001, MEAN[1:]], covariance


def with_twins():
    order = [0, 0, *range(2, ASSETS)]
    return MEAN[order], COVARIANCE[np.ix_(order, order)]


AWKWARD_MARKETS = {
    "five dates": moments(periods=4),
    "identical columns": with_twins(),
    "cash": with_cash(),
    "no risk at all": (MEAN, 0 * COVARIANCE),
    "a huge mean": (np.r_[216, 0.05, 0.08, MEAN[3:]], COVARIANCE),
    "equal means": (np.full(ASSETS, 0.01), COVARIANCE),
    "zero means": (np.zeros(ASSETS), COVARIANCE),
    "negative means": (MEAN - 0.1, COVARIANCE),
    "tiny units": (MEAN * 1e-6, COVARIANCE * 1e-12),
    "large units": (MEAN * 1e6, COVARIANCE * 1e12),
}
