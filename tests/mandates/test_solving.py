"""Frontiers, questions and sweeps under a mandate."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.support import risks
from tests.support.accounts import CASE, MARKET, MEMETIC, PROBLEM
from tests.support.mandates import Mandate

pytestmark = pytest.mark.filterwarnings("ignore:The search has not settled|The orders leave")


@pytest.fixture(scope="module")
def front():
    return jm.solve(PROBLEM, MEMETIC)


def test_the_default_solver_finds_what_scip_does_under_every_rule_at_once(front):
    CASE.check(front)
    assert front.expected_return.iloc[-1] == pytest.approx(CASE.returns(CASE.boldest()[0]))
    least = [
        CASE.risk(CASE.safest(target - 1e-9, gap=1e-6)[0]) for target in front.expected_return[::2]
    ]
    np.testing.assert_allclose(front.risk[::2], least, rtol=1e-4)
    assert (front.weights < 0).any(axis=None)
    assert (front.excess_variance > 0).any()
    assert (front.risk >= front.bound.variance_at(front.expected_return) * (1 - 1e-9)).all()


def test_the_figures_are_those_of_plain_arithmetic(front):
    weights = front.weights.to_numpy()
    traded, active = abs(weights - CASE.now), CASE.returns(weights) - CASE.mean.mean()
    figures = {
        "variance": ((weights @ CASE.covariance) * weights).sum(1),
        "holdings": (weights != 0).sum(1),
        "cash": 1 - weights.sum(1),
        "turnover": traded.sum(1),
        "active_return": active,
        "tracking_error": CASE.risk(weights) ** 0.5,
        "information_ratio": active / CASE.risk(weights) ** 0.5,
    }
    for name, expected in figures.items():
        np.testing.assert_allclose(getattr(front, name), expected)
        assert getattr(front.portfolio(3), name) == pytest.approx(expected[3])
    for name, expected in (figures | {"trades": (traded > 1e-9).sum(1)}).items():
        np.testing.assert_allclose(front.to_frame()[name], expected)
    np.testing.assert_allclose(front.to_frame()["cost"], 0.004 * traded.sum(1))


def test_a_figure_against_a_benchmark_needs_one():
    with pytest.raises(jm.InputError, match="the problem has none"):
        _ = jm.Portfolio(pd.Series([1.0]), 0.01, 0.04, 0.2, 1).tracking_error


def test_a_sweep_varies_turnover_and_cost_and_its_store_gives_orders(tmp_path, front):
    grid = {"max_turnover": [0.05, 0.5, 0.8], "cost": [0.004, 0.02]}
    with jm.strategies(batching="loop"):
        jm.sweep(PROBLEM, MEMETIC, grid, store=tmp_path)
    runs = jm.load_runs(tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text())["format"] == 3
    assert runs.table["status"].tolist() == ["infeasible"] * 2 + ["ok"] * 4
    assert "need a turnover of at least" in runs.table["reason"][0]
    replace(CASE, max_turnover=0.5, cost=0.02).check(runs.front(max_turnover=0.5, cost=0.02))
    stored = runs.front(max_turnover=0.8, cost=0.004)
    assert stored.to_frame().equals(front.to_frame())
    assert stored.portfolio(2).orders().equals(front.portfolio(2).orders())
    with pytest.raises(jm.InputError, match="max_trades was 4 and is now 5"):
        jm.sweep(replace(PROBLEM, max_trades=5), MEMETIC, grid, store=tmp_path)


@pytest.mark.filterwarnings("ignore:The grid's cash")
def test_every_other_limit_is_an_axis(tmp_path):
    grid = {
        "max_trades": [3],
        "min_trade": [0.02],
        "horizon": [3],
        "cash": [0.05],
        "cash_return": [0.002],
        "max_concentration": [0.75],
        "short_max_weight": [0.08],
        "short_max_total": [0.1],
        "exposure_max:E0": [1.05],
        "group_max_count:G0": [3],
    }
    case = replace(CASE, max_trades=3, min_trade=0.02, horizon=3, cash=(0.05, 0.05))
    case = replace(case, cash_return=0.002, concentration=(0.25, 0.75), short=(0.08, 0.1))
    case.exposures = [(CASE.exposures[0][0], 0.9, 1.05)]
    case.groups = [(*CASE.groups[0][:4], 3), CASE.groups[1]]
    with jm.strategies(batching="loop"):
        jm.sweep(PROBLEM, MEMETIC, grid, store=tmp_path)
    alone = jm.solve(case.problem(MARKET), MEMETIC)
    assert jm.load_runs(tmp_path).front().to_frame().equals(alone.to_frame())
    jm.load_runs(tmp_path).report(tmp_path / "sweep.html")


def test_a_checkpoint_gives_the_same_frontier(tmp_path, front):
    for _ in range(2):
        again = jm.solve(PROBLEM, MEMETIC, checkpoint=tmp_path / "run.npz")
        assert again.to_frame().equals(front.to_frame())


def test_nsga2_comes_near_from_a_feasible_start(front):
    CASE.check(jm.solve(PROBLEM, jm.NSGA2(20, 1)))
    CASE.check(evolved := jm.solve(PROBLEM, jm.NSGA2(20, 300)))
    assert evolved.risk[0] < 1.25 * front.risk[0]
    assert len(evolved) > 10


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["cvar:0.9", "semivariance:0", "own"])
def test_every_risk_is_minimized_under_it(front, risk):
    sample = risks.returns()
    measure = {
        "cvar:0.9": lambda w: -np.sort(sample @ w)[: len(sample) // 10].mean(),
        "semivariance:0": lambda w: (np.minimum(sample @ w, 0) ** 2).mean(),
        "own": lambda w: abs(sample @ w).mean(),
    }[risk]
    given = (lambda weights, returns: jnp.abs(returns @ weights).mean()) if risk == "own" else risk
    found = jm.solve(replace(PROBLEM, risk=given), jm.Memetic(8, effort=0.3))
    weights = found.weights.to_numpy()
    assert CASE.broken(weights) == []
    np.testing.assert_allclose(found.risk, list(map(measure, weights)), rtol=1e-5)
    np.testing.assert_allclose(found.expected_return, CASE.returns(weights))
    others = front.weights.to_numpy(), replace(CASE, benchmark=None).safest()[0][None]
    assert found.risk[0] < min(map(measure, np.concatenate(others)))


@pytest.mark.slow
def test_the_questions(front):
    by_variance = replace(CASE, benchmark=None)
    safest, sharpest = jm.min_variance(PROBLEM, effort=0.2), jm.max_sharpe(PROBLEM, effort=0.1)
    assert safest.variance == pytest.approx(by_variance.risk(by_variance.safest()[0]), rel=1e-4)
    assert safest.risk == pytest.approx(CASE.risk(safest.weights.to_numpy()))
    assert sharpest.expected_return / sharpest.volatility >= max(
        front.expected_return / front.volatility
    )
    assert CASE.broken([safest.weights, sharpest.weights]) == []
    assert safest.orders()["trade"].any()


@pytest.mark.slow
def test_the_number_of_holdings_as_an_objective_does_not_count_cash():
    case = Mandate(CASE.mean, CASE.covariance, (1, 3), 0.05, cash=(0.05, 0.3))
    found = jm.solve(case.problem(minimize_holdings=True), jm.Memetic(4, effort=0.2))
    case.check(found)
    least = [case.risk(replace(case, k=(1, most)).safest()[0]) for most in (1, 2, 3)]
    np.testing.assert_allclose(found.by_holdings()["variance"], least, rtol=1e-4)
