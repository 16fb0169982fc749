"""Other objectives in the hybrid's local search, checkpoints, sweeps and measures."""

import json
from dataclasses import replace

import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import amended, data_of
from tests.support.cases import COVARIANCE, MEAN
from tests.support.oracle import Case
from tests.support.risks import CONSTRAINED, RiskCase, deviation, market_of

NSGA2 = jm.NSGA2(20, 30)
PLAIN = Case(MEAN, COVARIANCE, (1, 4))
CVAR = RiskCase(0, "cvar", PLAIN)


@pytest.mark.parametrize("lots", [None, 20])
def test_the_hybrids_gradient_search_gives_each_point_the_best_weights_for_its_assets(lots):
    case = RiskCase(1, "semivariance:1%", replace(CONSTRAINED, k=(4, 4), lots=lots))
    front = jm.solve(case.problem(), jm.HybridNSGA2(20, 2, points=5, local_search="gradient"))
    case.check(front)
    everyone = case.case.every_portfolio_in_lots() if lots else None
    for portfolio in map(front.portfolio, range(len(front))):
        held, target = portfolio.weights.to_numpy() > 0, portfolio.expected_return
        if lots:
            rivals = ((everyone > 0) == held).all(1) & (everyone @ case.case.mean >= target - 1e-12)
            assert portfolio.risk == pytest.approx(case.of(everyone[rivals]).min())
        else:
            least = case.least_of(list(np.flatnonzero(held)), target)
            assert portfolio.risk == pytest.approx(least, rel=1e-4)


def test_a_checkpoint_continues_its_own_objectives_and_refuses_others(tmp_path):
    path, problem = tmp_path / "run.npz", CVAR.problem()
    jm.solve(problem, jm.NSGA2(20, 10), checkpoint=path)
    front = jm.solve(problem, NSGA2, checkpoint=path)
    CVAR.check(front)
    pd.testing.assert_frame_equal(front.to_frame(), jm.solve(problem, NSGA2).to_frame())
    mirrored = market_of(2 * CVAR.sample.mean(0) - CVAR.sample)
    mean, covariance = data_of(problem.market).mean, data_of(problem.market).covariance
    mirrored = amended(mirrored, mean=mean, covariance=covariance)
    for changes, message in [
        ({"risk": "cvar:90%"}, "run: risk was 'cvar:0.95' and is now 'cvar:0.9'"),
        ({"risk": "variance"}, "run: risk was 'cvar:0.95' and is now 'variance'"),
        ({"risk": deviation}, "is now a function"),
        ({"minimize_holdings": True}, "minimize_holdings was False and is now True"),
        ({"market": mirrored}, "or returns"),
    ]:
        with pytest.raises(jm.InputError, match=message):
            jm.solve(replace(problem, **changes), NSGA2, checkpoint=path)


def test_measures_compare_frontiers_by_their_risk():
    short, long = (jm.solve(CVAR.problem(), jm.NSGA2(20, length)) for length in (2, 30))
    ours, theirs = (np.c_[each.risk, -each.expected_return] for each in (short, long))
    for reference in long, long.to_frame():
        found = jm.analysis.igd(short, reference, normalize=False)
        assert found == pytest.approx(moocore.igd(ours, ref=theirs))
    assert jm.analysis.hypervolume(long, (1, 0)) == pytest.approx(
        moocore.hypervolume(theirs, ref=[1, 0])
    )
    with pytest.raises(jm.InputError, match="different risks: cvar_95, variance"):
        jm.analysis.igd(long, long.bound)


def test_a_sweep_of_cvar_opens_again_with_its_returns(tmp_path):
    problem = replace(CVAR.problem(), min_weight=0.3)
    arguments = {"algorithm": NSGA2, "grid": {"k": [2, 3, 4]}, "seeds": 2, "store": tmp_path}
    jm.sweep(problem, **arguments)
    runs = jm.load_runs(tmp_path)
    assert runs.table["status"].tolist() == ["ok"] * 4 + ["infeasible"] * 2
    assert json.loads((tmp_path / "manifest.json").read_text())["format"] == 2
    front, row = runs.front(k=3, seed=1), runs.table.iloc[3]
    CVAR.check(front)
    pd.testing.assert_frame_equal(front.to_frame(), jm.solve(front.problem, NSGA2, 1).to_frame())
    assert runs.reference[0] == pytest.approx(1.01 * CVAR.of(np.eye(8)).max())
    assert row["hypervolume"] == pytest.approx(jm.analysis.hypervolume(front, runs.reference))
    assert (row["least_risk"], row["least_variance"]) == (front.risk[0], front.variance.min())
    assert runs.attainment([0], k=3)["cvar_95"].min() == runs.table["least_risk"][2:4].min()
    frontiers, cost = runs.plot().axes
    assert frontiers.get_xlabel() == "CVaR 95% per period"
    assert "CVaR 95% over the least" in cost.get_ylabel()
    with pytest.raises(jm.InputError, match="it minimizes CVaR 95%, and this sweep variance"):
        jm.sweep(replace(problem, risk="variance"), **arguments)
    with pytest.raises(jm.InputError, match="a sweep for each"):
        jm.sweep({"a": problem, "b": replace(problem, risk="semivariance")})


def test_a_sweep_knows_a_function_by_what_it_computes_and_opens_without_it(tmp_path):
    exposure = np.linspace(-1, 1, 8)

    def tilt(weights):
        return jnp.where(weights[0] > 0, jnp.nan, weights @ exposure + weights @ weights)

    problem = jm.Problem(jm.Market(MEAN, COVARIANCE), (1, 4), risk=tilt, minimize_holdings=True)
    jm.sweep(problem, NSGA2, store=tmp_path)
    runs = jm.sweep(problem, NSGA2, seeds=2, store=tmp_path)
    front = jm.load_runs(tmp_path).front(seed=1)
    weights = front.weights.to_numpy()
    np.testing.assert_allclose(front.risk, weights @ exposure + (weights**2).sum(1), atol=1e-14)
    assert front.risk.min() < 0
    assert not weights[:, 0].any()
    assert front.holdings.nunique() > 2
    assert runs.reference[2] == 9
    points = np.c_[front.risk, -front.expected_return, front.holdings]
    volume = moocore.hypervolume(points, ref=np.multiply(runs.reference, [1, -1, 1]))
    assert runs.table["hypervolume"][1] == pytest.approx(volume)
    assert jm.analysis.hypervolume(front, runs.reference) == pytest.approx(volume)

    assert front.plot().axes[-1].get_xlabel() == "Holdings at most"
    front.report(tmp_path / ".front.html")
    assert "What each further asset is worth" in (tmp_path / ".front.html").read_text("utf-8")
    with pytest.raises(jm.InputError, match="does not keep a risk function"):
        jm.solve(front.problem, NSGA2)
    exposure[1] = 5
    with pytest.raises(jm.InputError, match="risk function computes something else"):
        jm.sweep(problem, NSGA2, seeds=3, store=tmp_path)
