"""No argument is ignored or bent in silence, and no later edit reaches a market or a problem."""

import copy
import dataclasses
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.problem import model_of
from jaxmoea.report.units import Units
from jaxmoea.storage import specs

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error::jaxmoea.Notice")]
MARKET = jm.random_market(12)
MEAN, COVARIANCE, ABC = [0.1, 0.2, 0.3], np.diag([1.0, 2, 3]), list("ABC")
MONTHS = pd.date_range("2015-01-31", periods=60, freq="ME")
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.04, (60, 3)), MONTHS, ABC)
PRICES = 100 * (1 + RETURNS).cumprod()


def keep(key, x, *others):
    return x


def test_numbers_beside_names_get_a_notice():
    with pytest.warns(jm.Notice, match=r"names in hold .* \(A01: 0.3\).* min_weight"):
        assert jm.Problem(MARKET, hold={"A01": 0.3}).hold == ("A01",)
    with pytest.warns(jm.Notice, match=r"group 'beta' .* \(A01: 1.5\)"):
        assert jm.Group("beta", {"A01": 1.5}) == jm.Group("beta", ["A01"])
    assert jm.Problem(MARKET, hold=dict.fromkeys(["A01"])).hold == ("A01",)


@pytest.mark.parametrize("caps", [pd.Series([0.2, 0.6], ["1", "1"]), {1: 0.2, "1": 0.6}])
def test_a_bound_given_twice_gets_a_notice(caps):
    with pytest.warns(jm.Notice, match="several values for 1. The last"):
        problem = jm.Problem(jm.Market(MEAN, COVARIANCE), max_weight=caps)
    assert model_of(problem).table.cap.tolist() == [0.6, 1, 1]


@pytest.mark.parametrize(
    ("index", "caps"),
    [
        (range(3), [0.4, 0.5, 0.6]),
        (range(1, 4), [0.4, 0.5, 0.6]),
        (range(3, 0, -1), [0.6, 0.5, 0.4]),
    ],
)
def test_a_series_of_bounds_is_aligned_with_numbered_assets(index, caps):
    problem = jm.Problem(jm.Market(MEAN, COVARIANCE), max_weight=pd.Series([0.4, 0.5, 0.6], index))
    assert model_of(problem).table.cap.tolist() == caps


def test_what_has_no_order_or_no_value_is_refused():
    with pytest.raises(jm.InputError, match="max_weight is a set"):
        jm.Problem(jm.Market(MEAN, COVARIANCE), max_weight={0.4, 0.5, 0.6})
    with pytest.raises(jm.InputError, match="names is a set"):
        jm.Market(MEAN, COVARIANCE, set(ABC))
    with pytest.raises(jm.InputError, match="mean is missing or infinite for B"):
        jm.Market(np.ma.masked_equal(MEAN, 0.2), COVARIANCE, ABC)


@pytest.mark.parametrize(
    ("covariance", "names", "notice"),
    [
        (COVARIANCE, "BAD", "A becomes B, B becomes A"),
        (COVARIANCE, "CBA", "order of those, A, B, C"),
        (COVARIANCE, {"A": "X", "B": "Y", "C": "Z"}, "Only the keys"),
    ],
)
def test_names_that_may_not_do_what_was_meant_get_a_notice(covariance, names, notice):
    with pytest.warns(jm.Notice, match=notice):
        assert jm.Market(pd.Series(MEAN, ABC), covariance, names).names == tuple(names)


def test_names_may_rename_or_reorder_labelled_data():
    labelled = pd.Series(MEAN, ABC), pd.DataFrame(COVARIANCE, ABC, ABC)
    assert jm.Market(*labelled, "AYZ").mean.tolist() == MEAN
    assert jm.Market(*labelled, "CBA").mean.tolist() == MEAN[::-1]


@pytest.mark.parametrize("name", ["shrink", "log_returns"])
def test_a_switch_is_on_or_off(name):
    def covariance(value):
        return jm.Market.from_prices(PRICES, **{name: value}).covariance

    assert not covariance(True).equals(covariance(False))
    for value in 1, np.True_, 0, None:
        assert covariance(value).equals(covariance(bool(value)))
    for value in 0.3, "yes", "Ledoit-Wolf", "abc", np.nan, [True]:
        with pytest.warns(jm.Notice, match=re.escape(f"{value!r} is taken as True")):
            assert covariance(value).equals(covariance(True))
    for value in "False", "no":
        with pytest.warns(jm.Notice, match=f"{value!r} is taken as False"):
            assert covariance(value).equals(covariance(False))


@pytest.mark.parametrize("labels", [MONTHS.strftime("%d/%m/%Y"), MONTHS.year * 100 + MONTHS.month])
def test_dates_that_are_not_read_as_dates_get_a_notice(labels):
    with pytest.warns(jm.Notice, match="not read as dates, so the rows are taken as oldest first"):
        jm.Market.from_prices(PRICES.set_axis(labels)[::-1])


def test_a_repeated_date_of_returns_gets_a_notice():
    with pytest.warns(jm.Notice, match="Dates repeat.* 2015-01-31"):
        jm.Market.from_returns(pd.concat([RETURNS, RETURNS[:1]]))


def test_a_generated_market_says_when_it_misses_its_variance():
    with pytest.warns(jm.Notice) as notices:
        market = jm.random_market(2000, covariance_spread=0.03)
    assert "mean variance is about 0.0301" in str(notices[0].message)
    assert np.diag(market.covariance).mean() == pytest.approx(0.0301, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "cause", "setting"),
    [
        (jm.NSGA2, {"crossover": keep}, {"crossover_eta": 5}),
        (jm.SPEA2, {"mutation": keep}, {"mutation_eta": 5}),
        (jm.PESA2, {"mutation": keep}, {"swap_rate": 0.2}),
        (jm.HybridNSGA2, {"mutation": keep}, {"swaps": 3}),
        (jm.WeightedSumGA, {"mutation": keep}, {"mutation_step": 0.2}),
        (jm.NSGA, {"selection": keep}, {"sharing_radius": 0.1}),
        (jm.KnapsackGA, {"selection": keep}, {"tournament": 2}),
        (jm.MOSSwA, {"genome": "real"}, {"crossover_eta": 5}),
        (jm.Memetic, {"targets": [0.01]}, {"points": 5}),
        (jm.KnapsackGA, {"coding": "real"}, {"bits": 12}),
        (jm.HybridNSGA2, {"local_search": "gradient"}, {"patience": 5}),
    ],
)
def test_a_setting_with_no_use_gets_a_notice(kind, cause, setting):
    if kind is not jm.MOSSwA:  # its own genome refuses this setting
        kind(**setting)
    dataclasses.replace(kind(**cause))
    with pytest.warns(jm.Notice, match=f"has no use for {next(iter(setting))}"):
        idle = kind(**cause, **setting)
    assert specs.algorithm_spec(idle).items() >= setting.items()


def test_only_real_genes_mutate_by_a_step():
    jm.KnapsackGA(coding="real", mutation_step=0.2)
    with pytest.warns(jm.Notice, match="coding='gray' has no use for mutation_step"):
        jm.KnapsackGA(mutation_step=0.2)


CASH = {
    "level": np.ones(60),
    "accruing": 100 * 1.002 ** np.arange(60),
    "rounded": (100 * 1.002 ** np.arange(60)).round(2),
}


@given(
    cash=st.lists(st.sampled_from(list(CASH)), min_size=1, unique=True),
    assets=st.integers(1, 80),
    seed=st.integers(0, 2**32),
    shrink=st.booleans(),
    log_returns=st.booleans(),
    resample=st.sampled_from([None, "quarterly"]),
)
def test_cash_stays_riskless_and_changes_no_other_estimate(cash, assets, seed, **method):
    random = np.random.default_rng(seed)
    moves = random.normal(0.01, random.uniform(0.03, 0.1, assets), (60, assets))
    risky = pd.DataFrame(100 * np.exp(moves.cumsum(0)), MONTHS).add_prefix("R")
    prices = risky.assign(**{name: CASH[name] for name in cash})
    prices = prices[random.permutation(list(prices))]
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        found = jm.Market.from_prices(prices, **method).annualized().covariance
        alone = jm.Market.from_prices(risky, **method).annualized().covariance
    np.testing.assert_allclose(found.loc[alone.index, alone.index], alone, rtol=1e-9, atol=1e-15)
    for name in cash:
        assert found.loc[name, name] ** 0.5 < (2e-4 if name == "rounded" else 1e-14)
    assert np.linalg.eigvalsh(found)[0] > -1e-15


@pytest.mark.parametrize("others", [RETURNS, RETURNS[[]]])
def test_a_constant_return_has_no_risk_at_all_after_shrinkage(others):
    with pytest.warns(jm.Notice, match="singular"):
        market = jm.Market.from_returns(others.assign(Cash=0.003, Bill=0.001), shrink=True)
    assert not market.covariance[["Cash", "Bill"]].any(axis=None)
    assert ("not shrunk: Cash, Bill" in str(market.notes)) == bool(len(others.columns))


def test_shrinkage_says_when_it_makes_a_calm_asset_risky():
    returns = np.random.default_rng(0).normal(0, [0.006, *[0.06] * 20], (30, 21))
    with pytest.warns(jm.Notice, match="multiplies the volatility of 1 by") as notices:
        market = jm.Market.from_returns(pd.DataFrame(returns), shrink=True)
    factor = market.covariance.iloc[0, 0] ** 0.5 / returns[:, 0].std()
    assert f"by {factor:.3g}." in str(notices[0].message)


def test_a_market_knows_the_unit_of_its_figures():
    monthly = jm.Market.from_prices(PRICES)
    for market, unit in (MARKET, "period"), (monthly, "month"), (monthly.annualized(), "year"):
        problem = jm.Problem(market)
        assert Units.for_problem(problem).per == f"per {unit}"
        with pytest.raises(jm.InfeasibleError, match=f"per {unit}. Give the rate per {unit} too"):
            jm.max_sharpe(problem, risk_free=5)
        with pytest.raises(jm.InfeasibleError, match=f"return of 5: .* per {unit}"):
            jm.at_return(problem, 5)
        with pytest.raises(jm.InfeasibleError, match=f"return of 5: .* per {unit}"):
            jm.solve(problem, jm.Memetic(targets=[5]))


def test_annualizing_twice_gets_a_notice():
    yearly = jm.Market.from_prices(PRICES).annualized()
    assert yearly.annualized().mean.equals(yearly.mean)
    with pytest.warns(jm.Notice, match="annualized already"):
        assert yearly.annualized(12).mean.equals(12 * yearly.mean)
    with pytest.warns(jm.Notice, match="annualized already"):
        Units.for_problem(jm.Problem(yearly), 12)


@pytest.mark.parametrize(
    "route", [lambda m: m, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_no_edit_of_what_went_in_or_came_out_reaches_a_market(route):
    mean, covariance, returns = np.array(MEAN), COVARIANCE.copy(), RETURNS.to_numpy(copy=True)
    frame = pd.DataFrame(returns, copy=False)
    given = route(jm.Market(mean, covariance))
    estimated = route(jm.Market.from_returns(frame))
    for array in mean, covariance, returns:
        array *= 100
    frame.iloc[0] = 9
    for market in given, estimated:
        for table in market.mean, market.covariance:
            table.iloc[0] = 9
            table *= 12
    assert given.mean.tolist() == MEAN
    np.testing.assert_array_equal(given.covariance, COVARIANCE)
    np.testing.assert_array_equal(data_of(estimated).sample, RETURNS)
    np.testing.assert_allclose(estimated.covariance, RETURNS.cov())


def test_no_edit_of_what_went_in_or_came_out_reaches_a_problem():
    def arguments():
        caps, groups = np.full(12, 0.6), [jm.Group("X", ["A03"])]
        return {"k": [2, 5], "min_weight": {"A01": 0.1}, "max_weight": caps, "groups": groups}

    problem = jm.Problem(MARKET, **(given := arguments()))
    given["k"][1] = problem.k[0] = 3
    given["min_weight"]["A01"] = problem.min_weight["A02"] = given["max_weight"][0] = 0.3
    given["groups"].clear()
    fresh = specs.problem_spec(jm.Problem(MARKET, **arguments()))
    assert specs.problem_spec(problem) == fresh
    assert specs.problem_spec(dataclasses.replace(problem)) == fresh
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.k = 4
