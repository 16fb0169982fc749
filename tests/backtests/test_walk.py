"""Backtests against brute force, a plain replay and skfolio, and blind to the future."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxmoea as jm
from jaxmoea.backtests import account
from jaxmoea.backtests.history import History
from jaxmoea.backtests.schedule import Window
from tests.support.backtests import (
    EVERY,
    TRAIN,
    least_variance,
    prices,
    problem,
    replay,
    run,
    shrunk,
    windows,
    with_gaps,
)
from tests.support.oracle import solve_qp

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
KEEP = {"gaps": "keep"}
START = {"S0": 0.3, "S1": 0.3, "S2": 0.4}


def noted(test, words):
    return [note for note in test.notes if words in note]


def test_each_rebalance_holds_the_best_set_of_its_window():
    table = prices()
    weights = run(problem(table)).weights()
    assert weights.index.equals(table.index[1 + TRAIN :: EVERY])
    for window, found in zip(windows(table, weights.index), weights.to_numpy(), strict=True):
        assert_allclose(found, least_variance(window.cov().to_numpy()), atol=1e-6)


@pytest.mark.parametrize("strategy", ["problem", "convex optimum", "equal weights"])
def test_returns_are_those_of_a_plain_account_with_costs_by_asset(strategy):
    table, cost = with_gaps(prices()), np.linspace(0, 0.01, 8)
    test = run(problem(table, KEEP, cost=cost))
    weights, returns = test.weights(strategy=strategy), test.returns(strategy=strategy)
    expected, drifted = replay(table, weights, cost)
    assert returns.index.equals(table.index[1 + TRAIN :])
    assert_allclose(returns, expected, atol=1e-12)
    assert_allclose(test.rebalances(strategy=strategy)["cost"], abs(weights - drifted) @ cost)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0, 0.02), st.floats(-0.001, 0.002), st.booleans())
def test_an_account_drifts_as_its_shares_do_with_cash_shorts_and_gaps(
    seed, cost, interest, has_gaps
):
    random, table = np.random.default_rng(seed), prices(seed, 5, 24)
    if has_gaps:
        table = table.mask(np.eye(25, 5, -random.integers(2, 12), bool))
    history, spec = History(table, True, False, 52, 1), {"cost": cost, "cash_return": interest}
    rows = np.unique(np.r_[2, random.integers(2, 24, 4)])
    weights = random.normal(0.15, 0.2, (len(rows), 5)) * history.is_priced[rows - 1]
    holdings, returns = (start := random.dirichlet(np.ones(6))[:5]), []
    for row, end, chosen in zip(rows, [*rows[1:], 24], weights, strict=True):
        step = account.held(spec, history, Window(0, 0, row, end), holdings, chosen)
        holdings, returns = step.drifted, [*returns, *step.returns]
    expected, _ = replay(table, pd.DataFrame(weights, table.index[rows + 1]), cost, interest, start)
    assert_allclose(returns, expected, atol=1e-12)


def test_rules_on_trades_bind_from_the_drifted_holdings():
    table, rules = prices(), {"current": START, "cost": 0.002, "max_turnover": 0.25}
    test = run(problem(table, **rules))
    weights = test.weights()
    expected, drifted = replay(table, weights, 0.002, start=[*START.values(), *[0] * 5])
    assert_allclose(test.returns(), expected, atol=1e-12)
    turnover = abs(weights - drifted).sum(axis=1)
    assert turnover.max() == pytest.approx(0.25, abs=1e-9)
    assert_allclose(test.rebalances()["turnover"], turnover)
    for window, before, after in zip(
        windows(table, weights.index), drifted, weights.values, strict=True
    ):
        alone = jm.Problem(
            jm.Market.from_returns(window), (1, 3), current=before, max_turnover=0.25
        )
        assert after @ window.cov() @ after == pytest.approx(jm.min_variance(alone).variance)


def test_a_first_purchase_from_cash_is_free_of_the_turnover_limit_unless_cash_was_given():
    test = run(problem(), grid={"max_turnover": [0.25]})
    assert_allclose(test.rebalances()["turnover"].iloc[0], 1)
    assert test.rebalances()["turnover"].iloc[1:].max() <= 0.25 + 1e-9
    assert noted(test, "first purchase is from cash")
    stuck = run(problem(current={}), grid={"max_turnover": [0.25]})
    assert stuck.rebalances()["flagged"].all()
    assert stuck.summary().loc[0, "status"] == "infeasible"
    assert np.isnan(stuck.summary().loc[0, "volatility"])


@pytest.mark.parametrize("window", ["rolling", "growing"])
@pytest.mark.parametrize("cut", [41, 51])
def test_later_data_changes_no_earlier_weight(cut, window):
    table = with_gaps(prices())
    other = table.copy()
    other.iloc[cut:] = prices(1).iloc[cut:] * np.linspace(0.2, 3, 8)  # S0 comes back, too
    other.iloc[cut:, 3] = other.iloc[cut + 1 :, 4] = np.nan
    rules = {"current": START, "cost": 0.002, "max_turnover": 1.0, "benchmark": START}
    first, second, short = (
        run(problem(each, KEEP, **rules), window=window, effort=0.1)
        for each in (table, other, table.iloc[: cut + 1])
    )
    date = table.index[cut]  # the first that has changed, and that of a rebalance
    for strategy in "problem", "convex optimum", "equal weights", "benchmark":
        weights, returns = first.weights(strategy=strategy), first.returns(strategy=strategy)
        for each in second, short:
            assert each.weights(strategy=strategy)[:date].equals(weights[:date])
            assert each.returns(strategy=strategy)[:date][:-1].equals(returns[:date][:-1])
    assert date in first.weights().index
    assert not first.weights().iloc[-1].equals(second.weights().iloc[-1])


def test_assets_enter_with_a_whole_window_and_are_sold_at_their_last_price(compilations):
    run(problem())
    compilations.clear()
    test = run(problem(table := with_gaps(prices()), KEEP))
    assert not compilations
    inside = test.weights(strategy="equal weights") > 0
    assert inside["S0"].tolist() == [True, True, False, False]
    assert inside["S1"].tolist() == [False, False, True, True]
    assert inside["S2"].all()
    assert test.rebalances()["universe"].tolist() == [7] * 4
    assert test.weights()["S0"].iloc[1] > 0.9  # so that its end matters
    for window, (_, row) in zip(windows(table, inside.index), inside.iterrows(), strict=True):
        expected = least_variance(window.loc[:, row].dropna().cov().to_numpy())
        assert_allclose(test.weights().loc[row.name, row], expected, atol=1e-6)
    assert noted(test, f"window of history: S1 ({table.index[51]:%F})")
    assert noted(test, f"last price: S0 ({table.index[44]:%F})")
    assert noted(test, "use the 28 of the window's 30 periods")


def test_assets_that_share_no_period_need_their_gaps_kept(tmp_path):
    table = prices()
    table.iloc[35:, 0] = table.iloc[:36, 1] = np.nan
    with pytest.raises(jm.InputError, match="for a backtest give --gaps keep"):
        jm.Market.from_prices(table)
    with pytest.warns(jm.Notice, match="understates its risk: S0 \\(36\\), S1 \\(36\\)"):
        market = jm.Market.from_prices(table, **KEEP)
    assert_allclose(market.mean, (table / table.shift() - 1).mean())
    assert noted(run(jm.Problem(market, (1, 3))), "Never held, for want of a window of history: S1")
    with pytest.warns(jm.Notice, match="left out S0, S1 for their gaps, which takes knowledge"):
        jm.backtest(problem(table, {"gaps": "drop-assets"}), train=TRAIN, store=tmp_path)
    assert noted(jm.load_backtest(tmp_path), "which takes knowledge of the future")


def test_the_default_way_with_gaps_still_gives_a_backtest_the_whole_history():
    table = with_gaps(prices())
    assert run(problem(table)).weights().equals(run(problem(table, KEEP)).weights())


def test_a_holiday_of_most_assets_sells_none_but_one_assets_gap_does():
    table = prices()
    table.iloc[40, 1:] = table.iloc[50, 0] = np.nan
    test = run(problem(table))
    assert test.rebalances()["universe"].tolist() == [8, 8, 7, 8]
    assert noted(test, "gaps keep assets out, and any holding is sold at its last price: S0.")
    assert_allclose(test.returns(), replay(table, test.weights())[0], atol=1e-12)


def test_a_gap_like_an_assets_earlier_ones_is_its_own_holiday():
    table = prices()
    table.iloc[[5, 40], 3] = table.iloc[[5, 39, 40], 4] = np.nan
    inside = run(problem(table)).weights(strategy="equal weights") > 0
    assert inside.iloc[1, 3:5].tolist() == [True, False]


def test_a_cell_that_flags_leave_in_cash_is_not_the_best():
    table = prices()
    table.iloc[:25, 2:] = np.nan
    test = run(problem(table), grid={"k": [2, 3]})
    summary = test.summary()[:2]
    assert summary["flagged"].tolist() == [0, 3]
    assert summary["volatility"].idxmin() == 1
    assert summary["best_share"].dropna().to_dict() == {0: 1}
    assert noted(test, "the time in cash hides risk")


def test_a_date_on_which_the_rules_cannot_hold_keeps_the_holdings():
    table = with_gaps(prices())
    test = run(problem(table, KEEP, hold=["S0"], max_weight=0.5, cost=0.001))
    expected, drifted = replay(table, weights := test.weights(), 0.001)
    assert test.rebalances()["flagged"].tolist() == [False, False, True, True]
    assert "S0" in test.rebalances()["reason"].iloc[2]
    assert_allclose(weights.iloc[2:, 1:], drifted[2:, 1:])
    assert not weights["S0"].iloc[2:].any()
    assert_allclose(test.returns(), expected, atol=1e-12)
    assert_allclose(test.rebalances()["turnover"].iloc[2:], 0)
    assert noted(test, "Nothing could be chosen at 2 of 4 rebalances, so the holdings were kept")
    assert test.summary().loc[0, ["status", "flagged"]].tolist() == ["ok", 2]


def test_an_account_that_loses_everything_ends():
    returns = (prices() / prices().shift() - 1).iloc[1:]
    returns.iloc[43] = -1.0
    test = run(jm.Problem(jm.Market.from_returns(returns), (1, 3)))
    assert test.returns().iloc[13:].tolist() == [-1] + [0] * 26
    assert not test.weights().iloc[2:].any(axis=None)
    assert test.summary().loc[0, ["return", "max_drawdown", "flagged"]].tolist() == [-1, 1, 2]


@pytest.mark.parametrize(
    ("choose", "ask"),
    [
        ("max_sharpe:0.1%", lambda each: jm.max_sharpe(each, 0.001)),
        (("at_volatility", 0.025), lambda each: jm.at_volatility(each, 0.025)),
        ("at-risk:6e-4", lambda each: jm.at_risk(each, 6e-4)),
        ({"at_return": 0.006}, lambda each: jm.at_return(each, 0.006)),
        (jm.min_risk, jm.min_risk),
    ],
)
def test_each_choice_is_its_question_asked_of_the_window(choose, ask):
    """With no count or floor, the search and the convex baseline are two ways to one answer."""
    table = prices(assets=3)
    test = run(problem(table, min_weight=0), choose, every=20)
    weights = test.weights()
    assert not test.rebalances()["flagged"].any()
    for window, found in zip(windows(table, weights.index), weights.to_numpy(), strict=True):
        alone = jm.Problem(jm.Market.from_returns(window), (1, 3), min_weight=0)
        assert_allclose(found, ask(alone).weights, atol=1e-6)
    assert_allclose(test.weights(strategy="convex optimum"), weights, atol=1e-4)


@pytest.mark.parametrize("choose", ["at_return:0.5", "at_volatility:1e-4", "max_sharpe:0.5"])
def test_a_number_out_of_reach_is_flagged(choose):
    test = run(problem(), choose, every=40)
    for strategy in "problem", "convex optimum":
        assert test.rebalances(strategy=strategy)["flagged"].all()
    assert not test.returns().any()


@pytest.mark.parametrize("objective", ["MINIMIZE_RISK", "MAXIMIZE_RATIO"])
def test_weights_agree_with_skfolios_where_no_count_or_floor_binds(objective):
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    table = prices(assets=6)
    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-12)
    model = MeanRisk(ObjectiveFunction[objective], max_weights=0.4, solver_params=tight)
    returns = (table / table.shift() - 1).iloc[1:]
    theirs = cross_val_predict(model, returns, cv=WalkForward(test_size=EVERY, train_size=TRAIN))
    choose = "min_variance" if objective == "MINIMIZE_RISK" else "max_sharpe"
    test = run(problem(table, k=(1, 6), min_weight=0, max_weight=0.4), choose)
    assert test.weights().index.tolist() == [each.observations[0] for each in theirs]
    for strategy in "problem", "convex optimum":
        assert_allclose(
            test.weights(strategy=strategy), [each.weights for each in theirs], atol=2e-4
        )


@pytest.mark.parametrize("reading", [{"shrink": True}, {"log_returns": True}])
def test_windows_are_estimated_as_the_market_was(reading):
    table = prices()
    test = run(problem(table, reading))
    for window, (date, found) in zip(
        windows(table, test.weights().index), test.weights().iterrows(), strict=True
    ):
        covariance = jm.Market.from_returns(window, **reading).covariance.to_numpy()
        assert_allclose(found, least_variance(covariance), atol=1e-6)
        predicted = test.rebalances().loc[date, "predicted_volatility"]
        assert predicted == pytest.approx((52 * found @ covariance @ found) ** 0.5)
    assert_allclose(test.returns(), replay(table, test.weights())[0], atol=1e-12)


def test_an_annualized_market_takes_its_numbers_per_year():
    market, rules = problem().market, {"k": (1, 3), "cash": (0.1, 0.1)}
    weekly = run(jm.Problem(market, cash_return=0.001, **rules), "at_return:0.004")
    yearly = run(jm.Problem(market.annualized(), cash_return=0.052, **rules), "at_return:0.208")
    assert_allclose(yearly.weights(), weekly.weights(), atol=1e-8)
    assert_allclose(yearly.returns(), replay(prices(), yearly.weights(), 0, 0.001)[0], atol=1e-12)
    assert_allclose(
        yearly.summary()["predicted_volatility"], weekly.summary()["predicted_volatility"]
    )


def test_a_resampled_market_is_walked_in_its_own_periods():
    daily = prices(periods=350, freq="B")
    weekly = daily.resample("W-FRI").last().set_axis(daily.index[::5])
    resampled = run(problem(daily, {"resample": "weekly"}))
    assert_allclose(resampled.returns(), run(problem(weekly)).returns())


def test_an_estimator_sees_just_its_window_and_may_give_any_form():
    table, seen = with_gaps(prices()), {}

    def diagonal(window):
        seen[window.index[-1]] = window
        return window.mean(), np.diag(window.var())

    def factors(window):
        return jm.Market.from_factors(window.mean()[::-1], 0 * window.mean(), 1, window.var())

    named = {"plain": None, "pair": diagonal, "factors": factors, "shrunk": shrunk}
    test = run(problem(table, KEEP), estimator=named)
    weights = test.weights(estimator="pair")
    for window, (_, found) in zip(windows(table, weights.index), weights.iterrows(), strict=True):
        own = seen[window.index[-1]]
        pd.testing.assert_frame_equal(
            own, window[own.columns].dropna(), check_freq=False, check_column_type=False
        )
        inverse = (1 / own.var()).nlargest(3)
        assert_allclose(found[inverse.index], inverse / inverse.sum(), atol=0.01)
    assert_allclose(test.weights(estimator="factors"), weights, atol=1e-8)
    assert test.weights(estimator="plain").equals(run(problem(table, KEEP)).weights())
    by_option = run(problem(table, KEEP), grid={"shrink": [True]})
    assert_allclose(test.weights(estimator="shrunk"), by_option.weights(), atol=1e-8)


def test_tracking_follows_the_part_of_the_benchmark_that_is_there():
    table = with_gaps(prices())
    test = run(problem(table, KEEP, benchmark=START, risk="tracking"), "min_risk")
    expected = np.array([[3, 0, 4], [3, 0, 4], [0, 3, 4], [0, 3, 4]]) / 7
    for strategy in "benchmark", "problem", "convex optimum":
        assert_allclose(test.weights(strategy=strategy).iloc[:, :3], expected, atol=1e-6)
    assert test.summary().loc[0, "tracking_error"] < 1e-6
    assert noted(test, "Part of the benchmark is outside the universe")
    with pytest.warns(jm.Notice, match="min_variance goes by the variance, and not by the problem"):
        plain = jm.backtest(problem(benchmark=START, risk="tracking"), train=TRAIN, every=EVERY)
    assert plain.weights().equals(run(problem()).weights())


def test_a_benchmark_column_and_an_excluded_asset_are_never_bought():
    table = prices()
    best = run(problem(table)).weights().sum().nlargest(2).index
    test = run(problem(table, benchmark=best[0], max_weight={best[1]: 0}))
    for strategy in "problem", "convex optimum", "equal weights":
        assert not test.weights(strategy=strategy)[best].any(axis=None)
    assert_allclose(test.returns(strategy="benchmark"), table[best[0]].pct_change()[TRAIN + 1 :])


def worst_loss(weights, returns):
    return -jnp.min(returns @ weights)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "name"), [("cvar:90%", "cvar_90"), (worst_loss, "risk")])
def test_another_risk_is_predicted_from_the_window(risk, name):
    table = with_gaps(prices(assets=6))
    test = run(problem(table, KEEP, risk=risk), "min_risk", every=25, effort=0.05)
    weights, worst = test.weights(), 3 if name == "cvar_90" else 1
    predicted = test.rebalances()[f"predicted_{name}"]
    first = np.sort(windows(table, weights.index)[0].fillna(0) @ weights.iloc[0])
    assert predicted.iloc[0] == pytest.approx(-first[:worst].mean(), rel=1e-5)
    assert (predicted <= test.rebalances(strategy="equal weights")[f"predicted_{name}"]).all()
    if name == "cvar_90":
        assert test.summary().loc[0, name] == pytest.approx(-np.sort(test.returns())[:4].mean())


def test_the_convex_optimum_keeps_the_convex_rules_and_drops_the_others():
    group = jm.Group("First", ["S0", "S1", "S2", "S3"], max_weight=0.3, max_count=1)
    rules = {"max_weight": 0.4, "min_weight": 0.2, "hold": ["S7"], "lot": 0.1}
    test = run(problem(table := prices(), groups=[group], **rules), grid={"k": [1]})  # infeasible
    weights = test.weights(strategy="convex optimum")
    for window, found in zip(windows(table, weights.index), weights.to_numpy(), strict=True):
        rows, upper = np.array([[1] * 8, [1] * 4 + [0] * 4]), np.r_[[0.4] * 8, 1, 0.3]
        expected = solve_qp(window.cov().to_numpy(), rows, np.r_[[0] * 8, 1, 0], upper)
        assert_allclose(found, expected, atol=1e-6)
