import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error::jaxmoea.Notice")]
MEAN, COVARIANCE = [0.1, 0.2, 0.3], [[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 3]]


def prices(rows=30, columns="ABC"):
    steps = np.random.default_rng(0).normal(0, 0.02, (rows, len(columns)))
    dates = pd.date_range("2024-01-01", periods=rows)
    return pd.DataFrame(100 * np.exp(steps.cumsum(0)), dates, list(columns))


def test_names_default_to_numbers():
    market = jm.Market(MEAN, COVARIANCE)
    assert list(market.names) == list(market.mean.index) == list(market.covariance) == list("123")
    assert market.covariance.loc["2", "3"] == 0.3


def test_labelled_inputs_are_aligned_by_name():
    covariance = pd.DataFrame(COVARIANCE, list("ABC"), list("ABC"))
    market = jm.Market(pd.Series(MEAN, list("ABC")), covariance.loc[list("CAB"), list("BCA")])
    assert market.covariance.equals(covariance)
    with pytest.raises(jm.InputError, match="different assets: C, D"):
        jm.Market(pd.Series(MEAN, list("ABD")), covariance)


def test_later_edits_do_not_reach_a_market():
    mean = np.array(MEAN)
    market = jm.Market(mean, COVARIANCE)
    mean[0] = 9
    assert market.mean.tolist() == MEAN


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        (MEAN, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "negative eigenvalue, -0.8,"),
        ([0.1, np.nan, 0.3], COVARIANCE, "mean is missing or infinite for B"),
        (MEAN, [[1, 0, np.nan], [0, 1, 0], [0, 0, 1]], "covariance is missing .* for A, C"),
        (MEAN, np.triu(COVARIANCE), "not symmetric"),
        (MEAN, -np.eye(3), "variance is negative"),
        (MEAN, np.eye(2), "must be 3 × 3"),
        (["a", "b", "c"], COVARIANCE, "array of numbers"),
        ([], [], "one number for each asset"),
    ],
)
def test_bad_moments_are_refused(mean, covariance, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Market(mean, covariance, names="ABC")


def test_repeated_names_are_refused():
    with pytest.raises(jm.InputError, match="repeat: A"):
        jm.Market(MEAN, COVARIANCE, names="ABA")


@pytest.mark.parametrize("table", [prices(5, "ABCDEFGHIJ"), prices().assign(D=prices()["A"])])
def test_a_singular_covariance_gets_a_notice(table):
    with pytest.warns(jm.Notice) as notices:
        market = jm.Market.from_prices(table)
    assert "singular" in str(notices[0].message)
    assert ("--shrink" in str(market.notes)) == (len(table) < len(market))


def test_prices_give_the_sample_moments_of_simple_returns_in_date_order():
    returns = prices().pct_change().dropna()
    for market in jm.Market.from_prices(prices()[::-1]), jm.Market.from_returns(returns):
        np.testing.assert_allclose(market.mean, returns.mean())
        np.testing.assert_allclose(market.covariance, returns.cov())


def test_a_gap_invents_no_returns():
    table = pd.DataFrame({"A": [80, 88, 100, None, None, 110, 121]})
    with pytest.warns(jm.Notice, match=r"3 of 6 periods.* A \(3\)"):
        market = jm.Market.from_prices(table)
    assert market.mean["A"] == pytest.approx(np.mean([0.1, 12 / 88, 0.1]))
    with pytest.raises(jm.InputError, match="there are 0"):
        jm.Market.from_prices(pd.DataFrame({"A": [100, None, None, 110]}))


def test_returns_are_never_read_as_prices():
    with pytest.raises(jm.InputError, match="from_returns"):
        jm.Market.from_prices(pd.DataFrame({"A": [-0.015, 0.010, 0]}))


def test_a_column_of_dates_is_refused_by_name():
    with pytest.raises(jm.InputError, match=r"are not: index. Make the dates the index"):
        jm.Market.from_prices(prices().reset_index())


def test_a_generated_market_has_the_moments_asked_for():
    market = jm.random_market(400, mean_covariance=0.003, covariance_spread=0.0003)
    covariance = market.covariance.to_numpy()
    pairs = covariance[np.triu_indices(400, 1)]
    found = covariance.diagonal().mean(), pairs.mean(), pairs.std(), market.mean.mean()
    assert found == pytest.approx((0.01, 0.003, 0.0003, 0.01), rel=0.06)
    assert jm.random_market(seed=1).mean.equals(jm.random_market(seed=1).mean)
    assert not jm.random_market(seed=1).mean.equals(jm.random_market(seed=2).mean)


def test_shrinkage_follows_ledoit_and_wolfs_lemmas():
    returns = np.random.default_rng(1).normal(0, np.linspace(0.01, 0.04, 12), (9, 12))
    x = returns - returns.mean(0)
    sample = sum(np.outer(row, row) for row in x) / 9
    target = np.trace(sample) / 12 * np.eye(12)
    d2 = np.linalg.norm(sample - target) ** 2
    b2 = min(d2, sum(np.linalg.norm(np.outer(row, row) - sample) ** 2 for row in x) / 81)
    assert 0 < b2 < d2
    market = jm.Market.from_returns(pd.DataFrame(returns), shrink=True)
    np.testing.assert_allclose(market.covariance, b2 / d2 * target + (1 - b2 / d2) * sample)
    assert f"shrunk by {b2 / d2:.1%}" in market.notes[-1]


def test_log_returns_and_annual_figures():
    table = prices().set_axis(pd.date_range("2020-01-03", periods=30, freq="7D"))
    logs = np.log(table).diff().dropna()
    market = jm.Market.from_prices(table, log_returns=True)
    np.testing.assert_allclose(data_of(market).history, logs)
    np.testing.assert_allclose(market.mean, logs.mean())
    np.testing.assert_allclose(market.annualized().mean, 52 * logs.mean())
    np.testing.assert_allclose(market.annualized(50).covariance, 50 * logs.cov())
    with pytest.raises(jm.InputError, match="--periods-per-year"):
        jm.Market(MEAN, COVARIANCE).annualized()


@pytest.mark.parametrize(
    ("step", "per_year"), [("B", 252), ("D", 365), ("BME", 12), ("QE", 4), ("YS", 1), ("h", None)]
)
def test_the_dates_give_the_periods_in_a_year(step, per_year):
    table = prices().set_axis(pd.date_range("1990-01-01", periods=30, freq=step))
    assert jm.Market.from_prices(table).periods_per_year == per_year


def test_resampled_prices_and_returns_agree_with_month_ends():
    table = prices(183).set_axis(pd.date_range("2023-12-31", periods=183))
    expected = table[table.index.is_month_end].pct_change().dropna()
    for market in (
        jm.Market.from_prices(table, resample="monthly"),
        jm.Market.from_returns(table.pct_change().dropna(), resample="monthly"),
    ):
        np.testing.assert_allclose(data_of(market).history, expected)
        assert market.periods_per_year == 12
    with pytest.warns(jm.Notice, match="to 2024-06-05 is incomplete"):
        jm.Market.from_prices(table[:"2024-06-05"], resample="monthly")
    with pytest.raises(jm.InputError, match="cannot be made weekly"):
        jm.Market.from_returns(expected, resample="weekly")


def test_assets_with_gaps_can_be_dropped_instead_of_periods():
    table = prices()
    table.iloc[:10, 1] = np.nan
    with pytest.warns(jm.Notice, match=r"19 of 29 .* B \(10\).* keep 2 assets and 29 periods"):
        jm.Market.from_prices(table)
    with pytest.warns(jm.Notice, match=r"Dropped 1 of 3 assets.* B \(10\)"):
        market = jm.Market.from_prices(table, gaps="drop-assets")
    np.testing.assert_allclose(market.mean, table[["A", "C"]].pct_change().mean())


def test_jumps_and_holes_are_named_with_their_dates():
    table = prices(60)
    table.loc["2024-01-20":, "B"] /= 2
    with pytest.warns(jm.Notice, match=r"splits \(1\).* B -\d\d% at 2024-01-20"):
        jm.Market.from_prices(table)
    with pytest.warns(jm.Notice, match="one return spans each of: 2024-01-10 to 2024-02-10"):
        jm.Market.from_prices(prices(60).drop(table.index[10:40]))
