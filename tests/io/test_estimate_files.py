"""Files of a user's own estimates and of factor models, and the last prices in files."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.io.markets.estimates import read_estimates
from jaxmoea.io.markets.factors import read_factor_market
from jaxmoea.market.market import data_of

NAMES = ["AAPL", "MSFT", "XOM"]
MOVES = np.random.default_rng(0).normal(0, 0.05, (24, 3))
DATES = pd.date_range("2023-01-31", periods=24, freq="ME", name="Date")
PRICES = pd.DataFrame(100 * np.exp(MOVES.cumsum(0)), DATES, NAMES).round(2)
MARKET = jm.Market.from_prices(PRICES)
MEAN = [0.01, 0.008, -0.002]
COVARIANCE = np.array([[0.0025, 0.001, 0], [0.001, 0.0016, 0], [0, 0, 0.0036]])
MEANS = "asset,mean\nXOM,-0.002\nAAPL,0.01\nMSFT,0.008\n"
MATRIX = ",XOM,AAPL,MSFT\nXOM,0.0036,0,0\nAAPL,0,0.0025,0.001\nMSFT,0,0.001,0.0016\n"
BOTH = "asset,mean,vol,AAPL,MSFT,XOM\nAAPL,1%,5%,1\nMSFT,0.8%,4%,0.5,1\nXOM,-0.2%,6%,0,0,1\n"
pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")


@pytest.mark.parametrize(
    "text",
    [
        MEANS,
        BOTH,
        "XOM,-0.2%\nAAPL,1%\nMSFT,0.8%\n",
        "Views\n\nTicker;Name;Expected return (%)\nAAPL;Apple;1\nMSFT;Micro;0,8\nXOM;Exxon;-0,2\n",
        "MSFT,AAPL,XOM\n0.008,0.01,-0.002\n",
    ],
)
def test_means_are_read_by_name(saved, text):
    market = read_estimates(MARKET, saved(text))
    np.testing.assert_allclose(market.mean, MEAN)
    assert market.covariance.equals(MARKET.covariance)
    assert market.notes[-2].startswith("Read market.csv: mean")


def test_a_covariance_is_read_alone_or_with_the_means(saved):
    means, matrix, both = saved(MEANS, "m.csv"), saved(MATRIX, "c.csv"), saved(BOTH, "b.csv")
    for mean, covariance in (None, matrix), (means, matrix), (both, both):
        market = read_estimates(MARKET, mean, covariance)
        np.testing.assert_allclose(market.mean, MEAN if mean else MARKET.mean)
        np.testing.assert_allclose(market.covariance, COVARIANCE)
    with pytest.warns(jm.Notice, match=r"mean in b\.csv was not used"):
        read_estimates(MARKET, covariance=both)


def test_assets_that_were_left_out_are_passed_over(saved):
    market = jm.read_market(saved(PRICES.to_csv()), exclude=["XOM"])
    own = read_estimates(market, saved(MEANS, "m.csv"), saved(MATRIX, "c.csv"))
    np.testing.assert_allclose(own.covariance, COVARIANCE[:2, :2])
    assert data_of(own).left_out == {"XOM"}
    with pytest.raises(jm.InputError, match="left out on reading"):
        market.with_estimates(dict.fromkeys(NAMES, 0))


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("mean", "asset,mean\nAAPL,12\nMSFT,9\nXOM,7\n", "Check their period and their unit"),
        ("mean", "0.01\n0.008\n-0.002\n", "taken in the market's order"),
        ("covariance", MATRIX.replace("0.00", "0.0"), "times the market's"),
        ("covariance", "0.0025,0.001,0\n0.001,0.0016,0\n0,0,0.0036\n", "in the market's order"),
    ],
)
def test_a_doubt_about_estimates_is_told_and_kept(saved, role, text, message):
    with pytest.warns(jm.Notice, match=message):
        market = read_estimates(MARKET, **{role: saved(text)})
    assert message in market.notes[-1]


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("mean", MEANS.replace("AAPL", "APPL"), "market.csv names 'APPL'.* mean 'AAPL'"),
        ("mean", MEANS.replace("AAPL,0.01\n", ""), "market.csv lacks AAPL"),
        ("mean", MEANS + "XOM,0.1\n", "XOM more than once"),
        ("mean", MEANS.replace("0.008", ""), "missing or infinite for MSFT"),
        ("mean", "asset,a,b\nAAPL,0.1,0.2\nMSFT,0.1,0.2\nXOM,0.1,0.2\n", "which column"),
        ("mean", MATRIX, "has no means"),
        ("covariance", MEANS, "holds no covariance"),
        ("covariance", MATRIX.replace("XOM", "XON"), "Did you mean 'XOM'"),
        ("covariance", MATRIX.replace("\nXOM", "\nXON"), "'XON' only as a row"),
        ("covariance", "0.1,0.01\n0.01,0.1\n", "2 rows with no names"),
        ("covariance", ",AAPL,MSFT,XOM\nAAPL,1\nMSFT,0.5,1\nXOM,0,0,1\n", "holds correlations"),
    ],
)
def test_a_bad_file_of_estimates_is_refused(saved, role, text, message):
    with pytest.raises(jm.InputError, match=message):
        read_estimates(MARKET, **{role: saved(text)})


FACTORS = "factor,Index,Value\nIndex,0.002,0.0001\nValue,0.0001,0.0005\n"
LOADINGS = (
    "asset,mean,specific variance,Value,Index\n"
    "AAPL,0.01,0.0016,-0.5,1.2\nMSFT,0.008,0.0009,0,1\nXOM,-0.002,0.0025,1,0.8\n"
)
B, F = np.array([[1.2, -0.5], [1, 0], [0.8, 1]]), np.array([[0.002, 0.0001], [0.0001, 0.0005]])
SPECIFIC = np.diag([0.0016, 0.0009, 0.0025])


@pytest.mark.parametrize(
    "text",
    [
        LOADINGS,
        "Model\n\nINDEX;VALUE;Ticker;SpecificRisk (%);Expected return\n"
        "1,2;-0,5;AAPL;4;1%\n1;0;MSFT;3;0,8%\n0,8;1;XOM;5;-0,2%\n",
    ],
)
def test_a_factor_model_is_read_by_its_headings(saved, text):
    market = read_factor_market(saved(text), saved(FACTORS, "f.csv"), periods_per_year=12)
    assert (market.names, market.periods_per_year) == (tuple(NAMES), 12)
    np.testing.assert_allclose(market.mean, MEAN)
    np.testing.assert_allclose(market.covariance, B @ F @ B.T + SPECIFIC)


def test_a_row_of_totals_is_no_asset_but_a_company_of_that_name_is(saved):
    factors = saved(FACTORS, "f.csv")
    with pytest.warns(jm.Notice, match="sums the others"):
        assert len(read_factor_market(saved(LOADINGS + "Total,0.016,0.005,0.5,3\n"), factors)) == 3
    assert len(read_factor_market(saved(LOADINGS + "Total,0.007,0.002,1,0.9\n"), factors)) == 4


def test_a_column_that_is_no_factor_is_named(saved):
    with pytest.warns(jm.Notice, match="left out: Value"):
        market = read_factor_market(saved(LOADINGS), saved(",Index\nIndex,0.002\n", "f.csv"))
    np.testing.assert_allclose(market.covariance, 0.002 * np.outer(B[:, 0], B[:, 0]) + SPECIFIC)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Value", "Valeu", "no column for the factor 'Value'. Did you mean 'Valeu'"),
        ("mean", "view", "one column headed mean"),
        ("specific variance", "specific", "specific variance or specific volatility"),
        ("variance", "variance (%)", "plain fractions"),
        ("0.0009,0,", "0.0009,,", "loading is missing or infinite for MSFT"),
        ("MSFT", "", "line 3 names no asset"),
        ("MSFT", "XOM", "these repeat: XOM"),
        ("0.0025", "-0.0025", "negative for XOM"),
    ],
)
def test_a_bad_table_of_loadings_is_refused(saved, old, new, message):
    with pytest.raises(jm.InputError, match=message):
        read_factor_market(saved(LOADINGS.replace(old, new)), saved(FACTORS, "f.csv"))


def last_prices(source, **options):
    return data_of(jm.read_market(source, **options)).last_prices.to_dict()


def test_the_last_prices_are_those_of_the_window(saved):
    path = saved(PRICES.to_csv())
    assert last_prices(path, end="2023", resample="quarterly", assets=["XOM"]) == {
        "XOM": PRICES["XOM"]["2023-12-31"]
    }
    assert data_of(jm.read_market(saved(PRICES.pct_change()[1:].to_csv()))).last_prices is None


def test_each_file_gives_its_own_last_price(saved):
    paths = [saved(PRICES[[n]][: 24 - at].to_csv(), f"{n}.csv") for at, n in enumerate(NAMES)]
    with pytest.warns(jm.Notice, match="dates that all files have"):
        data = data_of(jm.read_market(paths))
    assert data.last_prices.tolist() == [PRICES.iloc[23 - at, at] for at in range(3)]
    assert data.last_price_dates.tolist() == DATES[:-4:-1].tolist()
    years = [saved(PRICES.loc[year].to_csv(), f"{year}.csv") for year in ("2024", "2023")]
    assert last_prices(years) == PRICES.iloc[-1].to_dict()


def test_the_last_price_is_the_close_where_returns_are_of_the_adjusted_close(saved):
    quotes = pd.concat({"Adj Close": PRICES / 2, "Close": PRICES}, axis=1)
    long = quotes.stack(future_stack=True).rename_axis(["Date", "Ticker"])
    each = [saved(long.xs(name, level=1).to_csv(), f"{name}.csv") for name in NAMES]
    for source in saved(quotes.to_csv(), "wide.csv"), saved(long.to_csv(), "long.csv"), each:
        assert last_prices(source) == PRICES.iloc[-1].to_dict()
    spoilt = long.astype(object)
    spoilt.iloc[0, 1] = "suspended"
    market = jm.read_market(saved(spoilt.to_csv()))
    assert data_of(market).last_prices.to_dict() == (PRICES.iloc[-1] / 2).to_dict()
    assert "Last prices are adjusted" in str(market.notes)
