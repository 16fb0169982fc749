"""A user's own estimates beside a history, and the last prices that a market keeps."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of
from tests.support import risks
from tests.support.cases import factor_model, moments

NAMES = ["AAPL", "MSFT", "XOM"]
MEAN, COVARIANCE = moments(assets=3)
MOVES = np.random.default_rng(0).normal(0, 0.01, (60, 3))
PRICES = pd.DataFrame(
    100 * np.exp(MOVES.cumsum(0)), pd.bdate_range("2024-01-01", periods=60), NAMES
)
MARKET = jm.Market.from_prices(PRICES)
TABLE = pd.DataFrame(COVARIANCE, NAMES, NAMES)
pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")


@pytest.mark.parametrize(
    ("mean", "covariance"),
    [
        (MEAN, COVARIANCE),
        (MEAN.tolist(), pd.DataFrame(COVARIANCE)),
        (pd.Series(MEAN, NAMES)[::-1], TABLE.iloc[[2, 0, 1], [1, 2, 0]]),
        (pd.Series(MEAN, NAMES)[::-1].to_dict(), TABLE.iloc[::-1].to_dict()),
        (pd.Series(MEAN), TABLE.iloc[::-1, ::-1].reset_index(drop=True)),
    ],
)
def test_estimates_are_aligned_by_name_or_taken_in_order(mean, covariance):
    market = MARKET.with_estimates(mean, covariance)
    assert market.names == MARKET.names
    np.testing.assert_array_equal(market.mean, MEAN)
    np.testing.assert_array_equal(market.covariance, COVARIANCE)


def test_all_else_is_kept_and_the_first_market_is_unchanged():
    yearly = MARKET.annualized()
    mean, notes = yearly.mean, yearly.notes
    market = yearly.with_estimates(own := MEAN.copy())
    own[:] = 9
    np.testing.assert_array_equal(market.mean, MEAN)
    assert market.covariance.equals(yearly.covariance)
    assert yearly.with_estimates(covariance=COVARIANCE).mean.equals(mean)
    assert data_of(market).history.equals(data_of(MARKET).history)
    assert (market.periods_per_year, data_of(market).annualized_by) == (1, 252)
    assert market.notes == (*notes, "Replaced by your own estimates, per year: the mean")
    assert yearly.mean.equals(mean)
    assert yearly.notes == notes == yearly.with_estimates().notes
    assert data_of(market).fingerprint() != data_of(yearly).fingerprint()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mean": {"AAPL": 0, "MSFT": 0}}, "mean lacks XOM"),
        ({"mean": {}}, "mean lacks AAPL, MSFT, XOM"),
        ({"mean": {"APPL": 0, "MSFT": 0, "XOM": 0}}, "names 'APPL'.* Did you mean 'AAPL'"),
        ({"mean": pd.Series(0, [*NAMES, "XOM"])}, "XOM more than once"),
        ({"mean": MEAN[:2]}, "each of the 3 assets"),
        ({"mean": 0.01}, "each of the 3 assets"),
        ({"mean": ["high", "low", "low"]}, "array of numbers"),
        ({"mean": {"AAPL": None, "MSFT": 0, "XOM": 0}}, "missing or infinite for AAPL"),
        ({"mean": [0, 1e20, 0]}, "Returns are above"),
        ({"covariance": TABLE.iloc[:2, :2]}, "covariance lacks XOM"),
        ({"covariance": TABLE.rename(columns={"XOM": "XON"})}, "Did you mean 'XOM'"),
        ({"covariance": np.eye(2)}, "must be 3 × 3"),
        ({"covariance": np.triu(COVARIANCE)}, "not symmetric"),
        ({"covariance": -COVARIANCE}, "variance is negative"),
        ({"covariance": np.nan * COVARIANCE}, "missing or infinite"),
        ({"covariance": 2 - np.eye(3)}, "negative eigenvalue"),
    ],
)
def test_bad_estimates_are_refused_with_their_cause(given, message):
    with pytest.raises(jm.InputError, match=message):
        MARKET.with_estimates(**given)


def test_the_notice_of_a_singular_covariance_follows_the_covariance():
    with pytest.warns(jm.Notice, match="singular"):
        singular = MARKET.with_estimates(covariance=np.ones((3, 3)))
    assert "singular" in singular.with_estimates(MEAN).notes[-1]
    assert "singular" not in str(singular.with_estimates(covariance=COVARIANCE).notes)


def test_a_factor_model_gives_way_to_a_whole_covariance():
    market = jm.Market.from_factors(*factor_model(assets=3)).with_estimates(MEAN, COVARIANCE)
    assert data_of(market).fingerprint() == data_of(jm.Market(MEAN, COVARIANCE)).fingerprint()


def test_cvar_measures_the_history_while_returns_are_the_users():
    sample = risks.returns()
    mean = -sample.mean(0) + 0.02
    market = risks.market_of(sample).with_estimates(mean)
    tail = len(sample) // 10
    front = jm.solve(jm.Problem(market, 3, risk=f"cvar:{1 - tail / len(sample)}"), jm.NSGA2(20, 30))
    weights = front.weights.to_numpy()
    np.testing.assert_allclose(front.expected_return, weights @ mean)
    np.testing.assert_allclose(front.risk, -np.sort(weights @ sample.T)[:, :tail].mean(1))


@pytest.mark.parametrize(
    "options", [{}, {"resample": "weekly"}, {"log_returns": True}, {"gaps": "drop-assets"}]
)
def test_the_last_known_prices_outlast_every_change(options):
    prices = PRICES.copy()
    prices.iloc[-8:, 0] = np.nan
    with pytest.warns(jm.Notice):
        market = jm.Market.from_prices(prices[::-1], **options).annualized()
    data = data_of(market.with_estimates(np.zeros(len(market))))
    rows = {name: -9 if name == "AAPL" else -1 for name in market.names}
    assert data.last_prices.to_dict() == {name: PRICES[name].iloc[at] for name, at in rows.items()}
    assert data.last_price_dates.to_dict() == {name: PRICES.index[at] for name, at in rows.items()}


def test_only_prices_give_last_prices_and_they_are_no_part_of_the_fingerprint():
    undated = data_of(jm.Market.from_prices(PRICES.to_numpy()))
    assert undated.last_prices.to_dict() == dict(zip("123", PRICES.iloc[-1], strict=True))
    assert undated.last_price_dates.isna().all()
    assert data_of(jm.Market.from_returns(MOVES)).last_prices is None
    assert data_of(jm.Market(MEAN, COVARIANCE)).last_price_dates is None
    doubled = data_of(jm.Market.from_prices(2 * PRICES))
    assert doubled.fingerprint(True) == data_of(MARKET).fingerprint(True)
