"""`prove`, and the cheap bound, as users meet them."""

import gc
import itertools
import threading
import weakref
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.common import progress
from jaxmoea.portfolio import bound
from jaxmoea.portfolio.audit import top_portfolio
from jaxmoea.portfolio.frontier import audited
from jaxmoea.portfolio.proof import budget, proving
from jaxmoea.portfolio.proof.explorer import Explorer
from jaxmoea.portfolio.proof.terms import Terms
from tests.support.mixes import market_of
from tests.support.oracle import Case
from tests.support.proofs import from_scratch

CASE = Case(*market_of(np.random.default_rng(3), "regular", 10), (1, 3), 0.05)
PROBLEM = CASE.problem()
WIDE = jm.Problem(jm.random_market(), k=10)


def least_at(target, case=CASE):
    return min(case.least_variance_of(assets, target) for assets in case.sets())


def optimal(problem, points=12):
    mean = problem.market.mean
    targets = np.linspace(mean.min(), top_portfolio(problem).expected_return[0], points)
    return jm.Frontier(problem, from_scratch(problem, targets, gap=1e-5).portfolios)


@pytest.fixture(scope="module")
def evolved():
    return jm.solve(PROBLEM, jm.NSGA2(16, 4))


@pytest.fixture(scope="module")
def wide():
    return optimal(WIDE)


def test_a_poor_front_is_bettered_at_each_of_its_returns(evolved):
    before = evolved.to_frame()
    with pytest.warns(jm.Notice, match=r"bettered \d+ of \d+ portfolios"):
        proven = jm.prove(evolved)
    assert CASE.allows(proven.weights.to_numpy()).all()
    assert proven.gap.max() <= 1e-4
    np.testing.assert_allclose(proven.gap, proven.risk / proven.lower_bound - 1, atol=1e-12)
    for target in evolved.expected_return:
        reached = proven.risk[proven.expected_return >= target - 1e-13].min()
        assert reached == pytest.approx(least_at(target), rel=1e-4)
    assert list(proven.to_frame())[4:6] == ["lower_bound", "gap"]
    pd.testing.assert_frame_equal(evolved.to_frame(), before)


def test_grading_keeps_the_portfolios_and_shows_what_the_search_missed(evolved):
    graded = jm.prove(evolved, improve=False)
    pd.testing.assert_frame_equal(graded.weights, evolved.weights)
    least = np.array([least_at(target) for target in evolved.expected_return])
    np.testing.assert_allclose(graded.lower_bound, least, rtol=1e-4)
    assert graded.gap.max() > 0.01
    assert graded.portfolio(-2).gap == graded.gap.iloc[-2]


def test_an_optimal_front_comes_back_as_it_was_and_without_a_word(wide, recwarn):
    proven = jm.prove(wide)
    pd.testing.assert_frame_equal(proven.weights, wide.weights)
    pd.testing.assert_series_equal(proven.excess_variance, wide.excess_variance)
    assert proven.gap.max() <= 1e-4 < proven.excess_variance.max()
    assert not recwarn.list
    assert not jax.config.jax_enable_x64


def test_the_cheap_bound_is_never_weaker_than_the_convex_one_and_often_stronger(wide):
    convex = wide.bound.variance_at(wide.expected_return)
    assert (wide.lower_bound >= convex * (1 - 1e-8)).all()
    assert (wide.lower_bound <= wide.risk).all()
    assert wide.gap.sum() < wide.excess_variance.sum() / 2
    assert "gap" not in wide.to_frame()
    assert wide.portfolio(0).gap < wide.excess_variance[0] / 2


@pytest.mark.parametrize("k", [10, 20])
def test_the_top_of_a_frontier_closes_though_the_floors_leave_it_no_room(k):
    problem = jm.Problem(jm.random_market(), k=k)
    targets = top_portfolio(problem).expected_return - np.array([3e-4, 1e-4, 1e-5, 0])
    assert from_scratch(problem, targets, nodes=20_000).stop is None
    assert jm.Frontier(problem, top_portfolio(problem)).gap[0] <= 1e-4


def test_the_least_variance_is_proven_among_all_returns():
    """A safer portfolio with a lower return would beat it, though at its own return none does."""
    top = jm.Frontier(PROBLEM, top_portfolio(PROBLEM)).portfolio(0)
    assert jm.prove(top).variance == top.variance
    asked = jm.min_variance(PROBLEM)
    with pytest.warns(jm.Notice, match="bettered"):
        proven = jm.prove(replace(top, _target=asked._target))
    assert proven.variance == pytest.approx(least_at(-1), rel=1e-4)
    assert jm.prove(asked).lower_bound == pytest.approx(least_at(-1), rel=1e-4)


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_each_count_is_proven_among_those_with_no_more_holdings():
    front = jm.solve(replace(PROBLEM, minimize_holdings=True), jm.NSGA2(16, 4))
    proven = jm.prove(front)
    assert proven.holdings.nunique() > 1
    assert proven.gap.max() <= 1e-4
    for _, row in proven.to_frame().iterrows():
        least = least_at(row["expected_return"] - 1e-12, replace(CASE, k=(1, int(row["holdings"]))))
        assert least / (1 + 1e-4) <= row["lower_bound"] <= least * (1 + 1e-7)


@pytest.mark.parametrize(
    ("limit", "cause"), [({"seconds": 0}, "time ran out"), ({"nodes": 1}, "nodes ran out")]
)
def test_a_limit_leaves_an_honest_gap_and_says_so(wide, limit, cause):
    with pytest.warns(jm.Notice, match=f"Gaps above 0.01% are left open .* {cause}") as caught:
        stopped = jm.prove(wide, **limit)
    assert "hrinkage" not in str(caught[0].message)
    assert 1e-4 < stopped.gap.max() <= wide.excess_variance.max() + 1e-8


def test_time_runs_out_in_the_middle_of_a_tree(wide, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(budget.time, "monotonic", lambda: float(next(ticks)))
    whole = proving.proven(WIDE, audited(wide), Terms(seconds=None))
    stopped = proving.proven(WIDE, audited(wide), Terms(seconds=next(ticks) / 2))
    assert stopped.stop == "seconds"
    assert 0 < stopped.nodes < whole.nodes


def test_what_was_proven_before_is_kept(wide):
    proven = jm.prove(wide)
    pd.testing.assert_series_equal(jm.prove(proven, seconds=0).lower_bound, proven.lower_bound)
    assert jm.prove(proven.portfolio(0), seconds=0).gap <= 1e-4


@pytest.mark.parametrize(
    ("error", "cause"), [(KeyboardInterrupt, "interrupted"), (MemoryError, "memory ran out")]
)
@pytest.mark.parametrize("calls", [0, 2, 5])
def test_ctrl_c_or_a_lack_of_memory_ends_it_with_valid_bounds(
    evolved, monkeypatch, error, cause, calls
):
    counter, segments = itertools.count(), Explorer.segments

    def failing(self, generations):
        for found in segments(self, generations):
            if next(counter) == calls:
                raise error
            yield found

    monkeypatch.setattr(Explorer, "segments", failing)
    with pytest.warns(jm.Notice, match=cause):
        stopped = jm.prove(evolved, improve=False)
    least = np.array([least_at(target) for target in evolved.expected_return])
    assert (stopped.lower_bound <= least * (1 + 1e-7)).all()
    assert (stopped.lower_bound > 0).all()


def test_a_problems_convex_frontier_is_traced_once_and_goes_with_it(evolved, monkeypatch):
    traced, trace = [], bound.efficient_corners
    monkeypatch.setattr(bound, "efficient_corners", lambda *each: traced.append(1) or trace(*each))
    front = jm.Frontier(replace(PROBLEM), audited(evolved))
    assert (front.gap >= jm.prove(front, improve=False).gap).all()
    assert front.portfolio(0).lower_bound > 0
    kept = weakref.ref(front.bound)
    assert len(traced) == 1
    del front
    gc.collect()
    assert kept() is None


def test_memory_that_cannot_hold_a_tree_is_not_exceeded(monkeypatch):
    problem = jm.Problem(jm.random_market(140), k=10, min_weight=0.05)
    mean = problem.market.mean
    monkeypatch.setattr(Explorer, "begin", lambda *_: pytest.fail("It made a stack."))
    found = from_scratch(problem, np.array([mean.min()]), improve=False, memory=1e5)
    assert found.stop == "memory"
    least = jm.convex_frontier(problem).variance[0]
    np.testing.assert_allclose(found.proof.lower_bound, least, 1e-6)


def test_an_event_is_ctrl_c_for_another_thread(wide):
    (pressed := threading.Event()).set()
    assert proving.proven(WIDE, audited(wide), Terms(), interrupt=pressed).stop == "interrupt"


def test_with_a_budget_of_nodes_the_clock_has_no_say(wide, monkeypatch):
    first = proving.proven(WIDE, audited(wide), Terms(seconds=None, nodes=150))
    monkeypatch.setattr(budget, "SPELL", 1e-9)
    second = proving.proven(WIDE, audited(wide), Terms(seconds=None, nodes=150))
    np.testing.assert_array_equal(first.proof, second.proof)
    assert 150 <= first.nodes == second.nodes < 150 + 64


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_a_singular_covariance_gets_advice_that_works():
    returns = np.random.default_rng(0).normal(0.01, 0.05, (15, 30))
    plain, shrunk = (
        jm.Problem(jm.Market.from_returns(returns, shrink=shrink), 4) for shrink in (False, True)
    )
    with pytest.warns(jm.Notice, match="singular.*Shrinkage makes a proof easier"):
        jm.prove(optimal(plain, 2), nodes=1)
    assert from_scratch(shrunk, [0.0]).nodes < from_scratch(plain, [0.0]).nodes


def test_a_full_covariance_that_is_too_large_gets_the_convex_bound(wide, monkeypatch):
    monkeypatch.setattr(proving, "LARGEST", 10)
    with pytest.warns(jm.Notice, match="only the convex bound"):
        gaps = jm.prove(wide).gap
    np.testing.assert_allclose(gaps[:-1], wide.excess_variance[:-1], atol=1e-4)


def test_lots_too_fine_to_branch_on_are_relaxed():
    problem = replace(PROBLEM, lot=1e-5)
    found = from_scratch(problem, [0.011])
    assert found.proof.gap.max() <= 1e-4
    assert found.portfolios.variance[0] == pytest.approx(least_at(0.011), rel=2e-4)
    assert replace(CASE, lots=100_000).allows(
        jm.Frontier(problem, found.portfolios).weights.to_numpy()
    )


def test_it_shows_progress(wide, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    jm.prove(wide, progress=True)
    assert f"of {len(wide)} proven; widest gap 8.67%" in capsys.readouterr().err


def test_alike_problems_compile_nothing_anew(wide, compilations):
    jm.prove(wide)
    compilations.clear()
    assert from_scratch(jm.Problem(jm.random_market(25, seed=2), (2, 5)), [0.01]).nodes
    assert compilations == []


@pytest.mark.quick
def test_another_risk_is_refused_by_name():
    market = jm.Market.from_returns(np.random.default_rng(0).normal(0.01, 0.05, (40, 8)))
    problem = jm.Problem(market, 3, risk="cvar")
    front = jm.Frontier(problem, top_portfolio(problem))
    for found in front, front.portfolio(0):
        with pytest.raises(jm.InputError, match=r"Only variance and tracking error .* CVaR"):
            jm.prove(found)
        with pytest.raises(jm.InputError, match="Only variance"):
            _ = found.gap
        assert not hasattr(found, "lower_bound")


@pytest.mark.quick
@pytest.mark.parametrize(
    "wrong",
    [
        {"gap": -1},
        {"gap": "1%"},
        {"seconds": np.nan},
        {"nodes": 0.5},
        {"memory": 2},
        {"improve": 1},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(jm.InputError, match=f"^{next(iter(wrong))} must be"):
        jm.prove(jm.Frontier(PROBLEM, top_portfolio(PROBLEM)), **wrong)


@pytest.mark.quick
def test_a_problem_is_not_a_frontier():
    with pytest.raises(jm.InputError, match="not a Problem"):
        jm.prove(PROBLEM)
