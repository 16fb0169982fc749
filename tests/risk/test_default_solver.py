"""`Memetic` and the questions under other risks, against brute force and SciPy's solvers."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from experiments import risk_quality
from jaxmoea.market.market import data_of
from jaxmoea.solving import questions
from tests.support.risks import CONSTRAINED, RiskCase, deviation

SMALL = jm.Memetic(30, effort=0.2)


@pytest.fixture(autouse=True)
def one_shape(monkeypatch):
    monkeypatch.setattr(questions, "TARGETS", 32)


def test_the_frontier_has_the_least_risk_that_the_constraints_allow():
    case = RiskCase(0, deviation, CONSTRAINED)
    front = jm.solve(case.problem(), SMALL)
    case.check(front)
    assert front.expected_return.iloc[-1] == pytest.approx(case.case.highest_return())
    assert front.risk[0] == pytest.approx(case.least(-1), rel=2e-3)
    middle = front.portfolio(len(front) // 2)
    assert middle.risk == pytest.approx(case.least(middle.expected_return), rel=2e-3)


def test_questions_are_about_the_risk_of_the_problem():
    case = RiskCase(0, deviation, CONSTRAINED)
    problem, safest = case.problem(), jm.min_risk(case.problem(), effort=0.1)
    assert safest.risk == pytest.approx(case.least(-1), rel=2e-3)
    target = (safest.expected_return + case.case.highest_return()) / 2
    found, least = jm.at_return(problem, target, effort=0.1), case.least(target)
    assert found.expected_return >= target - 1e-10
    assert found.risk == pytest.approx(least, rel=2e-3)
    best = jm.at_risk(problem, 1.002 * least, effort=0.1)
    assert best.risk <= 1.002 * least * (1 + 1e-11)
    assert best.expected_return >= target - 1e-10
    assert case.case.allows(np.array([each.weights for each in (safest, found, best)])).all()
    with pytest.raises(jm.InfeasibleError, match=r"a risk of .* the least is"):
        jm.at_risk(problem, 0.9 * safest.risk, effort=0.1)


def test_a_question_that_names_the_variance_is_about_that(monkeypatch):
    case, asked = RiskCase(0, "cvar", CONSTRAINED), []
    weights = pd.Series([0.5, 0.5, *[0] * 6], case.problem().market.names)

    def min_risk(problem, **_):
        asked.append(problem.risk)
        return jm.Portfolio(weights, 0.01, 0.04, 0.2, 2)

    monkeypatch.setattr(questions, "min_risk", min_risk)
    assert jm.min_variance(case.problem()).risk == pytest.approx(case.of(weights.to_numpy()))
    assert asked == ["variance"]


def test_one_run_shows_what_each_further_asset_is_worth():
    case = RiskCase(1, "semivariance", replace(CONSTRAINED, k=(1, 4), lots=10))
    front = jm.solve(case.problem(minimize_holdings=True), SMALL)
    case.check(front)
    for target in None, front.expected_return.median():
        table = front.by_holdings(target)
        least = pd.Series({most: case.least(target or -1, most) for most in range(1, 5)})
        least = least[np.isfinite(least)].drop_duplicates()
        assert table["holdings"].tolist() == least.index.tolist()
        np.testing.assert_allclose(table["semivariance"], least)
        np.testing.assert_allclose(table["saving"], -least.pct_change())
        np.testing.assert_array_equal(front.risk[table["row"]], table["semivariance"])
    few = front.at_most(3)
    assert few.problem.k == (1, 3)
    case.check(few)
    for portfolio in map(few.portfolio, range(len(few))):
        assert portfolio.risk == pytest.approx(case.least(portfolio.expected_return, 3))


def test_a_function_without_a_gradient_is_sent_to_an_algorithm_that_needs_none():
    def halved(weights):
        return jax.lax.while_loop(lambda x: x > 0.1, lambda x: x / 2, jnp.max(weights))

    problem = RiskCase(0, halved, CONSTRAINED).problem()
    for algorithm in jm.Memetic(), jm.HybridNSGA2(local_search="gradient"):
        with pytest.raises(jm.InputError, match=r"\(halved\) has no gradient.*NSGA2"):
            jm.solve(problem, algorithm)


def test_least_cvar_on_real_returns_is_within_half_a_percent_of_the_milp(data):
    case = risk_quality.CASES["B3 stocks, daily"]._replace(assets=20, periods=100, most=4)
    problem = risk_quality.problem_of(case)
    exact = risk_quality.exact_frontier(data_of(problem.market).sample, case.most, case.level, 6)
    targets, least, bound = exact.T
    np.testing.assert_allclose(least, bound, rtol=1e-5)
    excess = risk_quality.excess(jm.solve(problem, jm.Memetic(targets=targets)), targets, least)
    assert excess.min() > -1e-3
    assert excess.mean() < 0.5
