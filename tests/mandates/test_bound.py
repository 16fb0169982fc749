"""The convex frontier under a mandate, beside Clarabel."""

from dataclasses import replace

import numpy as np
import pytest

import jaxmoea as jm
from experiments.mandate_mixes import drawn
from tests.support.cases import AWKWARD_MARKETS
from tests.support.mandates import convex_least_risk, random_mandate

CONVEX = ["groups", "overlap", "exposures", "cash", "short", "benchmark", "max_turnover", "cost"]

pytestmark = pytest.mark.filterwarnings("ignore:A cost of")


def matches_clarabel(case, market=None):
    """False for a mandate that cannot hold."""
    try:
        bound = jm.convex_frontier(case.problem(market))
    except jm.InfeasibleError:
        return False
    corners, returns = bound.weights.to_numpy(), bound.expected_return.to_numpy()
    convex = [(*group[:3], None, None) for group in case.groups]
    loose = {"k": (1, len(case.mean)), "floor": 0, "hold": [], "groups": convex}
    assert replace(case, **loose, max_trades=None, concentration=None).broken(corners) == []
    np.testing.assert_allclose(returns, case.returns(corners), atol=1e-12 * abs(case.mean).max())
    targets = returns[0] + np.ptp(returns) * np.array([-0.2, 0.03, 0.3, 0.7, 0.97])
    least = [convex_least_risk(case, target) for target in targets]
    np.testing.assert_allclose(
        bound.variance_at(targets), least, 1e-5, 1e-8 * case.covariance.max()
    )
    return True


def test_it_keeps_what_is_convex_and_drops_the_rest():
    cases = (replace(drawn(seed), lots=None, min_trade=None) for seed in range(60))
    assert sum(map(matches_clarabel, cases)) > 30


@pytest.mark.parametrize("name", [name for name in AWKWARD_MARKETS if "units" not in name])
def test_an_awkward_market(name):
    cases = (random_mandate(seed, *AWKWARD_MARKETS[name], 5, CONVEX) for seed in range(4))
    assert sum(map(matches_clarabel, cases)) > 0


@pytest.mark.parametrize("rules", [["benchmark"], CONVEX], ids=["cvxcla", "mandate"])
def test_a_factor_model(rules):
    random = np.random.default_rng(0)
    mean, loadings = random.normal(0.01, 0.005, 30), random.normal(0.02, 0.03, (30, 3))
    market = jm.Market.from_factors(mean, loadings, np.eye(3), random.uniform(1e-3, 4e-3, 30))
    cases = (
        random_mandate(seed, mean, market.covariance.to_numpy(), 8, rules) for seed in range(8)
    )
    assert sum(matches_clarabel(case, market) for case in cases) > 1
