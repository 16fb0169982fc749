"""The default solver: its targets, its stopping, and the questions that it answers."""

import numpy as np
import pytest
from scipy.optimize import minimize

import jaxmoea as jm
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.portfolio.memetic.settings import search_for
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from tests.support.cases import feasible_case, moments
from tests.support.oracle import Case

pytestmark = pytest.mark.optimized

CASE = Case(*moments(3), (2, 3), floor=0.05, cap=0.8)


def test_the_default_spreads_a_hundred_portfolios_from_end_to_end():
    frontier = jm.solve(CASE.problem())
    CASE.check(frontier)
    assert len(frontier) == 100
    assert frontier.variance[0] == pytest.approx(CASE.least_variance(-1), rel=1e-7)
    assert frontier.expected_return[99] == pytest.approx(CASE.highest_return(), rel=1e-10)
    for row in range(0, 100, 9):
        assets = np.flatnonzero(frontier.weights.iloc[row]).tolist()
        own = CASE.least_variance_of(assets, frontier.expected_return[row] - 1e-13)
        assert frontier.variance[row] == pytest.approx(own, rel=1e-7)


@pytest.mark.parametrize("points", [2, 7, 32])
def test_points_is_how_many_portfolios(points):
    assert len(jm.solve(CASE.problem(), jm.Memetic(points))) == points


def test_targets_may_come_in_any_order_and_repeat():
    targets = np.quantile(CASE.mean, [0.8, 0.5, 0.7, 0.8, 0])
    frontier = jm.solve(CASE.problem(), jm.Memetic(targets=targets))
    for target in targets:
        best = frontier.variance[frontier.expected_return >= target - 1e-12].min()
        assert best == pytest.approx(CASE.least_variance(target), rel=1e-7)


def test_a_target_out_of_reach_is_reported_with_the_highest_return():
    highest = f"{CASE.highest_return():.8g}"
    with pytest.warns(jm.Notice, match=f"return of 0.5: .* {highest}") as notices:
        assert len(jm.solve(CASE.problem(), jm.Memetic(targets=[0.01, 0.5]))) == 1
    assert notices[0].filename == __file__
    with pytest.raises(jm.InfeasibleError, match=f"return of 0.5: .* {highest}"):
        jm.at_return(CASE.problem(), 0.5)


def test_it_stops_when_stalled_and_effort_says_how_soon():
    space = SubsetSpace.of(CASE.problem())
    searches = [search_for(jm.Memetic(20, effort=effort), space, "") for effort in (0.2, 1, 3)]
    lengths = [Evolution(Job(search, space, seed=0)).complete().done for search in searches]
    for search, length in zip(searches, lengths, strict=True):
        assert search.patience < length < search.patience + 100
    assert lengths == sorted(set(lengths))


def test_more_groups_than_slots():
    groups = [([asset], 0.1 * (asset == 2), 0.3 + asset / 20) for asset in range(7)]
    case = Case(*moments(), (2, 4), groups=groups)
    frontier = jm.solve(case.problem(), jm.Memetic(5))
    case.check(frontier)
    least = [case.least_variance(target - 1e-13) for target in frontier.expected_return]
    np.testing.assert_allclose(frontier.variance, least, rtol=1e-6)


@pytest.mark.parametrize(
    "settings", [{"points": 1}, {"targets": []}, {"targets": [np.nan]}, {"effort": 0}], ids=str
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(jm.InputError, match=next(iter(settings))[:-1]):
        jm.Memetic(**settings)


def best_by_slsqp(case, score, room=lambda _: 1.0):
    """The best score over every set, among weights that leave `room` at least 0."""
    best = -np.inf
    for assets in case.sets():
        expand = np.eye(len(case.mean))[assets]
        if case.floor[assets].sum() <= 1 <= case.cap[assets].sum():
            found = minimize(
                lambda x, expand=expand: -score(x @ expand),
                np.full(len(assets), 1 / len(assets)),
                bounds=np.c_[case.floor, case.cap][assets],
                constraints=[
                    {"type": "eq", "fun": lambda x: x.sum() - 1},
                    {"type": "ineq", "fun": lambda x, expand=expand: room(x @ expand)},
                ],
                tol=1e-13,
            )
            if abs(found.x.sum() - 1) < 1e-9 and room(found.x @ expand) > -1e-9:
                best = max(best, -found.fun)
    return best


@pytest.mark.parametrize("seed", range(4))
def test_questions_are_optimized(seed):
    case = Case(*moments(seed), (2, 3), floor=0.05, cap=0.8)
    problem, target = case.problem(), np.quantile(case.mean, 0.7)
    safest, at_target = jm.min_variance(problem), jm.at_return(problem, target)
    assert safest.variance == pytest.approx(case.least_variance(-1), rel=1e-7)
    assert at_target.variance == pytest.approx(case.least_variance(target), rel=1e-7)

    def sharpe(weights):
        return (weights @ case.mean - 0.004) / case.variance(weights) ** 0.5

    tangent = jm.max_sharpe(problem, 0.004)
    assert sharpe(tangent.weights.to_numpy()) == pytest.approx(
        best_by_slsqp(case, sharpe), rel=1e-8
    )

    limit = 1.2 * safest.volatility
    bold = jm.at_volatility(problem, limit)
    highest = best_by_slsqp(
        case, lambda w: 100 * w @ case.mean, lambda w: 1 - case.variance(w) / limit**2
    )
    assert bold.volatility <= limit * (1 + 1e-12)
    assert 100 * bold.expected_return == pytest.approx(highest, rel=1e-7)
    assert case.allows(np.array([p.weights for p in (safest, at_target, tangent, bold)])).all()


@pytest.mark.parametrize("seed", range(5))
def test_questions_with_lots_and_groups_match_enumeration(seed):
    case = feasible_case(seed, groups=True, lots=True)
    weights = case.every_portfolio_in_lots()
    returns, volatility = weights @ case.mean, case.variance(weights) ** 0.5
    tangent = jm.max_sharpe(case.problem(), effort=0.2)
    assert tangent.expected_return / tangent.volatility == pytest.approx(max(returns / volatility))
    limit = np.quantile(volatility, 0.3) * (1 + 1e-9)
    bold = jm.at_volatility(case.problem(), limit, effort=0.2)
    assert bold.expected_return == pytest.approx(returns[volatility <= limit].max())


def test_questions_with_no_answer_say_what_can_be_had():
    with pytest.raises(
        jm.InfeasibleError, match=f"least is {CASE.least_variance(-1) ** 0.5:.4f}"[:-1]
    ):
        jm.at_volatility(CASE.problem(), 1e-4)
    with pytest.raises(jm.InfeasibleError, match="per period too"):
        jm.max_sharpe(CASE.problem(), risk_free=0.5)
