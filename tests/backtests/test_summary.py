"""The summary against plain pandas, its intervals against known truths, and picking cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxmoea as jm
from jaxmoea.backtests.bootstrap import resampled_rows
from tests.support.backtests import prices, problem, replay, run, windows

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
INDEX = {"S0": 0.5, "S5": 0.5}


@pytest.fixture(scope="module")
def test():
    return run(problem(benchmark=INDEX), grid={"k": [2, (1, 3)], "cost": [0, 0.01]})


def test_each_figure_is_what_plain_arithmetic_gives(test):
    table, summary = prices(), test.summary(0.02)
    index = replay(
        table, pd.DataFrame(INDEX, test.weights(k=2, cost=0).index, table.columns).fillna(0)
    )[0]
    assert summary["strategy"].tolist() == ["problem"] * 4 + ["convex optimum"] * 2 + [
        "equal weights"
    ] * 2 + ["benchmark"]
    assert summary["k"].tolist() == [2, 2, (1, 3), (1, 3)] + [None] * 5
    assert summary["cost"].tolist() == [0, 0.01] * 4 + [None]
    for _, row in summary.iterrows():
        where = row[["strategy", "k", "cost"]].dropna().to_dict()
        weights, cost = test.weights(**where), row["cost"] or 0
        returns, drifted = replay(table, weights, cost)
        growth, traded = np.r_[1, np.cumprod(1 + returns)], abs(weights - drifted).sum(axis=1)
        known = list(zip(windows(table, weights.index), weights.to_numpy(), strict=True))
        active = test.weights(strategy="benchmark").iloc[0].to_numpy()
        expected = {
            "return": growth[-1] ** (52 / 40) - 1,
            "volatility": returns.std(ddof=1) * 52**0.5,
            "sharpe": (52 * returns.mean() - 0.02) / (returns.std(ddof=1) * 52**0.5),
            "max_drawdown": max(1 - growth[b] / growth[a] for b in range(41) for a in range(b + 1)),
            "tracking_error": (returns - index).std(ddof=1) * 52**0.5,
            "predicted_volatility": (52 * np.mean([(w @ x).var() for w, x in known])) ** 0.5,
            "predicted_tracking_error": (52 * np.mean([(w @ (x - active)).var() for w, x in known]))
            ** 0.5,
            "turnover": traded.iloc[1:].mean(),
            "costs": cost * traded.sum() * 52 / 40,
            "holdings": (weights != 0).sum(axis=1).mean(),
            "rebalances": 4,
            "flagged": 0,
        }
        assert_allclose(row[[*expected]].astype(float), [*expected.values()], atol=1e-8)
    assert summary.attrs["per"] == "per year"


def test_a_grid_says_that_its_best_cell_is_flattered(test, recwarn):
    with pytest.warns(jm.Notice, match="best cell of a grid is flattered by being picked"):
        summary = test.summary()
    assert summary["best_share"].sum() == pytest.approx(1)
    assert summary["best_share"].idxmax() == summary["volatility"][:4].idxmin()
    recwarn.clear()
    assert "best_share" not in run(problem()).summary()
    assert not recwarn


def test_intervals_hold_the_truth_about_as_often_as_they_say():
    held = []
    for seed in range(60):
        returns = pd.DataFrame({"A": np.random.default_rng(seed).normal(0.004, 0.02, 402)})
        market = jm.Market.from_returns(returns, periods_per_year=52)
        test = run(jm.Problem(market), train=2, every=400, grid={"k": [2]})  # only baselines hold
        row = test.summary(level=0.8, resamples=200).iloc[-1]
        truths = {
            "volatility": 0.02 * 52**0.5,
            "sharpe": 0.2 * 52**0.5,
            "return": np.expm1(52 * 0.0038),
        }
        held.append([row[f"{name}_low"] < x < row[f"{name}_high"] for name, x in truths.items()])
    assert (abs(np.mean(held, 0) - 0.8) < 0.15).all()


def test_the_bootstrap_draws_runs_of_its_mean_length_and_every_period_alike():
    rows = resampled_rows(200, 500, 8, 0)
    assert (np.diff(rows) % 200 != 1).mean() == pytest.approx(1 / 8, rel=0.05)
    assert_allclose(np.bincount(rows.ravel()), 500, rtol=0.2)
    assert np.array_equal(resampled_rows(200, 10, 8, 0), rows[:10])


def test_one_period_out_of_sample_has_a_return_and_no_volatility():
    row = run(problem(), train=69).summary().iloc[0]
    assert np.isfinite(row["return"])
    assert row[["volatility", "volatility_low", "sharpe", "turnover"]].isna().all()


def test_a_cell_is_picked_by_its_values_in_any_spelling(test):
    assert test.weights(k=[2, 2], cost=0.1 / 10).equals(run(problem(k=2)).weights())
    assert (test.axes, len(test), repr(test)) == (("k", "cost"), 4, "Backtest(4 cells, 40 periods)")
    for where, words in (
        ({"k": 2}, "2 cells match. Give cost too"),
        ({"k": 5}, r"No cell has k=5. There are 2, \(1, 3\)"),
        ({"train": 30}, "does not vary train. Choose by k, cost, strategy"),
        ({"strategy": "index"}, "strategy must be one of 'problem', 'convex optimum'"),
    ):
        with pytest.raises(jm.InputError, match=words):
            test.returns(**where)
    with pytest.raises(jm.InputError, match="level must be a number from"):
        test.summary(level=95)
