"""Windows and steps, as counts and as calendar terms, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.backtests.history import History
from jaxmoea.backtests.schedule import Schedule, checked_first, checked_span
from tests.support.backtests import TRAIN, prices, problem, run

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")


def scheduled(table, train, every, window="rolling", first=None, are_prices=True):
    history = History(table, are_prices, False, None, 1)
    spans = checked_span("train", train), checked_span("every", every)
    found = Schedule(*spans, window, checked_first(first, history)).windows(history)
    return history.periods, found


@given(st.integers(2, 69), st.integers(1, 80), st.sampled_from(["rolling", "growing"]))
def test_counts_tile_the_history_after_the_first_window(train, every, window):
    _, found = scheduled(prices(), train, every, window)
    assert [row for each in found for row in range(each.row, each.end)] == [*range(train, 70)]
    assert {each.end - each.row for each in found[:-1]} <= {every}
    assert all(each.start == (each.row - train if window == "rolling" else 0) for each in found)


@pytest.mark.parametrize("are_prices", [True, False])
@pytest.mark.parametrize(
    ("freq", "train", "rows"),
    [
        ("W-FRI", "1y", 52),
        ("W-MON", "26 weeks", 26),
        ("ME", "6M", 6),
        ("BME", "2 years", 24),
        ("MS", "1q", 3),
        ("D", "30d", 30),
    ],
)
def test_a_calendar_window_is_the_count_that_people_mean(freq, train, rows, are_prices):
    table = prices(periods=150, freq=freq)
    assert (
        scheduled(table, train, 1, are_prices=are_prices)[1]
        == scheduled(table, rows, 1, are_prices=are_prices)[1]
    )


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("every", "period"), [("monthly", "M"), ("3 months", "Q"), ("YE", "Y"), ("w", "W")]
)
def test_a_calendar_step_holds_from_the_first_period_of_each_term(every, period, zone):
    table = prices(periods=700, freq="B")
    dates, found = scheduled(table.tz_localize(zone), "6 months", every)
    dates = dates.tz_localize(None)
    firsts = dates[~dates.to_period(period).duplicated()]
    assert [dates[each.row] for each in found] == [*firsts[firsts > "2020-07-03"]]
    for each in found:
        since = dates[each.row - 1] - pd.DateOffset(months=6)
        assert table.index[each.start] <= since < dates[each.start]


def test_a_step_that_the_calendar_lacks_counts_from_the_first_rebalance():
    dates, found = scheduled(prices(periods=60, freq="ME"), 7, "5 months")
    assert [each.row for each in found] == [*range(7, 60, 5)]
    dates, found = scheduled(prices(periods=60, freq="B"), 7, "2 weeks")
    assert {*np.diff(dates[[each.row for each in found]])} == {np.timedelta64(14, "D")}


def test_first_begins_cells_together_and_without_it_the_summary_covers_what_they_share():
    apart = run(problem(), grid={"train": [20, TRAIN]})
    assert [len(apart.returns(train=train)) for train in (20, TRAIN)] == [50, 40]
    assert any("summary covers the periods from 2020-08-07" in note for note in apart.notes)
    shared = apart.returns(train=20)["2020-08-07":]
    assert apart.summary().loc[0, "volatility"] == pytest.approx(shared.std() * 52**0.5)
    together = run(problem(), grid={"train": [20, TRAIN]}, first="2020-08-05")
    assert together.weights(train=20).index.equals(together.weights(train=TRAIN).index)
    assert not together.notes


def test_returns_in_any_order_and_with_any_labels_are_walked_oldest_first():
    returns = prices().pct_change().iloc[1:]

    def tested(table, **more):
        return run(jm.Problem(jm.Market.from_returns(table), (1, 3)), **more)

    expected = tested(returns).returns()
    assert tested(returns[::-1]).returns().equals(expected)
    labelled = tested(returns.set_axis([f"week {n}" for n in range(70)]), first="week 40")
    assert labelled.weights().index.tolist() == ["week 40", "week 50", "week 60"]
    assert labelled.summary().attrs["per"] == "per period"
    with pytest.raises(jm.InputError, match=r"one row for each date\. Correct those of 2020-01-10"):
        tested(pd.concat([returns, returns[:1]]))
    with pytest.raises(jm.InputError, match="every is a calendar term, and the history has no"):
        tested(returns.reset_index(drop=True), every="monthly")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"train": 70}, "has 70 periods, and train=70 leaves none"),
        ({"train": "5y"}, "train='5 years' leaves none"),
        ({"train": 1}, "train must be a whole number from 2"),
        ({"train": "3 days"}, "has under 2 periods"),
        ({"train": 30.5}, "train must be a whole number"),
        ({"every": "fortnightly"}, "every must be a count of periods, or a calendar term"),
        ({"every": True}, "every must be a count"),
        ({"every": 0}, "every must be a whole number from 1"),
        ({"train": 60, "every": "yearly"}, "no rebalance falls after the first window"),
        ({"window": "sliding"}, "window must be one of 'rolling', 'growing'"),
        ({"first": "2020-02-01"}, "first period that can be held is 2020-08-07"),
        ({"first": "2030"}, "the history ends on"),
        ({"first": 40}, "first must be a date"),
        ({"first": "soon"}, "first must be a date"),
        ({"choose": "best"}, "choose must be min_variance"),
        ({"choose": "min_variance:3"}, "choose must be"),
        ({"choose": lambda each: None}, "choose must be"),
        ({"choose": "at_return"}, "at_return needs a number"),
        ({"choose": "at_volatility:low"}, "The number of at_volatility must be a number"),
        ({"choose": "at_return:nan"}, "The number of at_return must be a number"),
        ({"grid": [5]}, "grid must be a dict"),
        ({"grid": {"trian": [5]}}, "cannot vary 'trian'.*Did you mean 'train'"),
        ({"grid": {"k": []}}, "must have 1 to"),
        ({"grid": {"k": range(1, 1000), "every": range(1, 1000)}}, "998,001 cells"),
        ({"estimator": "shrink"}, "estimator must be a function"),
        ({"estimator": lambda window: window.cov()}, "must give a Market.*gave a DataFrame"),
        ({"estimator": lambda w: jm.Market.from_returns(w.iloc[:, 1:])}, "differ in S0"),
        ({"estimator": lambda w: jm.Market.from_returns(w).annualized()}, "is annualized"),
        ({"seed": -1}, "seed must be"),
        ({"effort": 0}, "effort must be"),
        ({"store": 3}, "store must be the path"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, words):
    with pytest.raises(jm.InputError, match=words):
        run(problem(), **arguments)


def test_a_market_that_cannot_be_estimated_anew_is_refused():
    with pytest.raises(jm.InputError, match="only a mean and a covariance"):
        jm.backtest(jm.Problem(jm.random_market(8), 3))
    market = problem().market
    with pytest.raises(jm.InputError, match="a mean or a covariance of your own"):
        run(jm.Problem(market.with_estimates(market.mean * 2), 3))
    with pytest.raises(jm.InputError, match="Expected a Problem"):
        run(market)


def test_an_estimators_own_error_names_the_date():
    with pytest.raises(ZeroDivisionError, match="in the window before 2020-"):
        run(problem(), estimator=lambda window: 1 / 0)


def test_what_a_backtest_cannot_use_is_told():
    account = jm.Account({"S0": 10, "S1": 30}, {"S0": 3.0, "S1": 1.0}, cash=40.0)
    with pytest.warns(jm.Notice, match="starts from the account's weights"):
        test = jm.backtest(problem(current=account), train=60)
    before = np.r_[0.3, 0.3, np.zeros(6)]
    assert test.rebalances()["turnover"].iloc[0] == pytest.approx(
        abs(test.weights() - before).sum(axis=None)
    )
    with pytest.warns(jm.Notice, match="minimize_holdings has no effect"):
        jm.backtest(problem(minimize_holdings=True), train=60)
    with pytest.warns(jm.Notice, match="takes the place of the market's shrink"):
        jm.backtest(problem(reading={"shrink": True}), train=60, estimator=jm.Market.from_returns)
