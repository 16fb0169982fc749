"""The default solver where a step at a time leads nowhere. Most are checked by enumeration."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from experiments.memetic_mixes import TOLERANCE, verdict
from jaxmoea.portfolio.exact import enumeration
from jaxmoea.portfolio.memetic import settings
from tests.support.cases import KINDS, feasible_case
from tests.support.enumeration import frontier_of
from tests.support.mixes import Mix, market_of, mix
from tests.support.oracle import Case

pytestmark = [
    pytest.mark.optimized,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:The covariance is"),
]


def assert_exact(case, seed=0):
    exact = Mix("", case, *frontier_of(case, 16))
    frontier = jm.solve(case.problem(), jm.Memetic(targets=exact.targets), seed)
    case.check(frontier)
    assert exact.excess(frontier).max() <= TOLERANCE


def assert_exact_with_any_seed(exact, effort):
    solver = jm.Memetic(targets=exact.targets, effort=effort)
    for seed in range(15):
        assert exact.excess(jm.solve(exact.case.problem(), solver, seed)).max() <= TOLERANCE


@pytest.mark.parametrize("kind", KINDS)
def test_the_quick_oracle_is_the_plain_one(kind):
    for seed in range(5):
        case = feasible_case(seed, **KINDS[kind])
        targets, least = frontier_of(case, 4)
        assert targets[-1] == pytest.approx(case.highest_return(), rel=1e-9)
        np.testing.assert_allclose(least, [case.least_variance(t - 1e-13) for t in targets], 1e-6)


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_random_mixes(first):
    assert [found for seed in range(first, first + 20) if (found := verdict(seed)).fault] == []


@pytest.mark.parametrize("held", ["A01", "A04"])
def test_a_held_asset_among_assets_with_no_floor(held):
    market = jm.random_market()
    floors = dict.fromkeys(market.names, 0) | {held: 0.05}
    frontier = jm.solve(jm.Problem(market, (1, 10), hold=[held], min_weight=floors))
    highest = 0.05 * market.mean[held] + 0.95 * market.mean.max()
    assert len(frontier) == 100
    assert frontier.expected_return.max() == pytest.approx(highest)
    assert (frontier.weights[held] >= 0.05).all()


def test_a_held_asset_beside_copies():
    for seed in range(5):
        assert_exact(
            Case(*market_of(np.random.default_rng(seed), "duplicate", 12), (3, 5), hold=[0])
        )


@pytest.mark.parametrize("assets", [12, 60])
def test_a_wider_range_of_counts_is_never_worse(assets):
    market, big = jm.random_market(assets), {"A07": 0.5, "A11": 0.5}
    floors, caps = (dict.fromkeys(market.names, bound) | big for bound in (0.2, 0.22))
    problems = [jm.Problem(market, k, min_weight=floors, max_weight=caps) for k in (2, 5, (2, 5))]
    targets = np.linspace(market.mean.min(), market.mean.max(), 16)
    with pytest.warns(jm.Notice, match="No portfolio reaches"):
        *narrow, wide = (jm.solve(each, jm.Memetic(targets=targets)) for each in problems)
    for frontier in narrow:
        for target in targets[targets <= frontier.expected_return.max()]:
            ours, theirs = (
                f.variance[f.expected_return >= target - 1e-12] for f in (wide, frontier)
            )
            assert ours.min() <= theirs.min() * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_assets_whose_noise_cancels_only_when_all_are_held(seed):
    random, market = np.random.default_rng(seed), jm.random_market(60, seed=seed)
    mean, covariance = market.mean.to_numpy().copy(), market.covariance.to_numpy().copy()
    legs = random.permutation(60)[:8]
    covariance[legs] = covariance[:, legs] = 0
    covariance[np.ix_(legs, legs)] = 0.2 * (np.eye(8) - 1 / 8) + 1e-5 * np.eye(8)
    frontier = jm.solve(jm.Problem(jm.Market(mean, covariance), (1, 8)), seed=seed)
    assert frontier.variance.min() == pytest.approx(1e-5 / 8)
    assert len(frontier) == 100


def test_a_target_that_few_sets_reach_by_the_search_alone(monkeypatch):
    """Of 658 sets 14 reach it, so that nearly every move and every new start is infeasible."""
    monkeypatch.setattr(settings, "LONGEST_TOUR", 0)
    assert_exact_with_any_seed(mix(102_632), effort=1)


def test_a_few_scattered_sets_are_all_tried():
    """Of 2,509 sets 120 fit, and the best at one target is no neighbour of any that is good."""
    assert_exact_with_any_seed(mix(100_879), effort=0.04)


def hedged_in_lots(seed):
    return Case(*market_of(np.random.default_rng(seed), "hedged", 12), (1, 4), 0, 0.6, lots=25)


def test_lots_on_hedged_markets_by_the_search_alone(monkeypatch):
    monkeypatch.setattr(enumeration, "MAX_NODES", 0)
    for seed in range(12):
        assert_exact(hedged_in_lots(seed), seed)


@pytest.mark.parametrize("by_count", [False, True])
def test_enumeration_makes_up_for_a_search_that_is_cut_short(by_count, monkeypatch):
    case = hedged_in_lots(1)
    problem = replace(case.problem(), minimize_holdings=by_count)
    mixes = [Mix("", own, *frontier_of(own, 16)) for own in (case, replace(case, k=(1, 3)))]

    def excess():
        for own in mixes[: 1 + by_count]:
            frontier = jm.solve(problem, jm.Memetic(targets=own.targets, effort=0.01))
            yield own.excess(frontier.at_most(own.case.k[1]) if by_count else frontier).max()

    assert max(excess()) <= TOLERANCE
    monkeypatch.setattr(enumeration, "MAX_NODES", 0)
    assert max(excess()) > TOLERANCE


def test_it_says_when_a_free_count_uses_all_the_room_that_it_kept(monkeypatch):
    monkeypatch.setattr("jaxmoea.portfolio.memetic.subsets.useful_holdings", lambda *_: 6)
    problem = jm.Problem(jm.Market(np.linspace(0, 0.01, 12), np.eye(12)))
    with pytest.warns(jm.Notice, match=r"room for 6 holdings.* k=\(1, 12\)"):
        jm.solve(problem, jm.Memetic(16))


def test_it_says_when_an_infinite_risk_ends_the_frontier_early():
    market = jm.random_market(12)
    best = int(market.mean.to_numpy().argmax())
    problem = jm.Problem(market, (1, 3), risk=lambda w: jnp.where(w[best] > 0, jnp.inf, w @ w))
    with pytest.warns(jm.Notice, match="The frontier ends at a return of"):
        frontier = jm.solve(problem, jm.Memetic(16))
    assert (frontier.weights.iloc[:, best] == 0).all()
    assert frontier.risk.min() == pytest.approx(1 / 3, rel=1e-3)
