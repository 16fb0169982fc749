"""Orders in whole shares, checked by plain arithmetic. SCIP or the convex bound sets the aim."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.audit import measured
from tests.support.cases import COVARIANCE, MEAN, moments
from tests.support.mandates import RULES, random_mandate

MARKET = jm.Market(MEAN, COVARIANCE, "ABCDEFGH")
PRICES = dict(zip(MARKET.names, [10.0, 20, 50, 100, 7, 33, 250, 80], strict=True))


def portfolio_of(problem, weights):
    if isinstance(weights, dict):
        weights = pd.Series(weights).reindex(problem.market.names, fill_value=0.0).to_numpy()
    held = np.flatnonzero(abs(weights) > 1e-8)[:, None]
    return jm.Frontier(problem, measured(problem, held, weights[held])).portfolio(0)


def quietly(portfolio):
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        return portfolio.orders()


def with_account(case, seed, value, lot=1, dearest=400):
    """The case with its current weights in whole lots, its problem, and the prices."""
    size = len(case.mean)
    prices = np.geomspace(5, dearest, size)[np.random.default_rng(seed).permutation(size)].round(2)
    shares = np.trunc(case.now * value / prices / lot) * lot
    names = [str(n + 1) for n in range(size)]
    by_name = (pd.Series(each, names) for each in (shares, prices))
    account = jm.Account(*by_name, cash=value - shares @ prices, lot_size=lot)
    case = replace(case, current=shares * prices / value)
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        return case, case.problem(current=account), prices


def checked(case, problem, prices, aim, lot=1):
    """The weights after the orders, which must keep every limit and pay their own way."""
    orders, account = quietly(portfolio_of(problem, aim)), problem.current
    every = orders.reindex(problem.market.names, fill_value=0)
    assert (every["trade"] % lot == 0).all()
    assert (every["held"] + every["trade"] == every["target"]).all()
    np.testing.assert_allclose(every["held"] * prices / account.value, case.now)
    np.testing.assert_allclose(every["value"], every["trade"] * prices)
    np.testing.assert_allclose(every["cost"], case.cost * abs(every["value"]))
    left = account.cash - orders["value"].sum() - orders["cost"].sum()
    assert left == pytest.approx(orders.attrs["cash"], abs=1e-6)
    assert left >= case.cash[0] * account.value - 1e-9
    weights = (every["target"] * prices / account.value).to_numpy()
    loose = replace(case, cash=(case.cash[0], 1))
    assert loose.broken(weights) == []
    is_over = 1 - weights.sum() > case.cash[1] + 1e-9
    assert is_over == any("above its cap" in note for note in orders.attrs["notes"])
    for asset in np.flatnonzero(weights) if is_over else ():
        more = weights + (np.arange(len(prices)) == asset) * lot * prices / account.value
        paid = (case.cost * abs(more - case.now)).sum()
        assert loose.broken(more) or 1 - more.sum() - paid < case.cash[0]
    return weights


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 70), marks=pytest.mark.slow)])
def test_they_keep_every_limit_of_a_random_mandate(seeds):
    done = 0
    for seed in seeds:
        random = np.random.default_rng(seed)
        rules = [rule for rule in RULES if rule != "lots" and random.random() < 0.35]
        case, lot = random_mandate(seed, *moments(seed), 5, rules), int(random.choice([1, 10]))
        case.exposures = [(v, low, high and high + 0.02) for v, low, high in case.exposures]
        try:
            case, problem, prices = with_account(case, seed, 1e6, lot)
        except jm.InfeasibleError:
            continue
        aim = case.safest(None, 3, 1e-3)[0]
        assert abs(checked(case, problem, prices, aim, lot) - aim).max() < 0.03
        done += 1
    assert done > len(seeds) / 2


@pytest.mark.parametrize("rules", [[], ["max_turnover", "cost", "groups"], ["cost", "benchmark"]])
@pytest.mark.parametrize("seed", range(3))
def test_the_risk_of_200_000_in_20_stocks_is_within_half_a_percent(seed, rules):
    case = random_mandate(seed, *moments(seed, 20, 200), 20, rules)
    case = replace(case, k=(1, 20), floor=0, cap=0.12, cost=0.001 * ("cost" in rules))
    case, problem, prices = with_account(case, seed, 200_000, dearest=900)
    corners = jm.convex_frontier(problem).weights.to_numpy()
    for aim in corners[[len(corners) // 2, -1]]:
        weights = checked(case, problem, prices, aim)
        assert case.risk(weights) == pytest.approx(case.risk(aim), rel=0.005)


@pytest.mark.filterwarnings("ignore:In whole shares")
def test_the_table_and_the_notice_about_cash():
    account = jm.Account({"A": 500, "B": 100, "D": 0}, PRICES, cash=3_000)
    problem = jm.Problem(MARKET, current=account, cost=0.01, horizon=12)
    with pytest.warns(jm.Notice, match=r"above its cap of 0%: 69.\d0 pays the costs, and"):
        orders = portfolio_of(problem, {"A": 0.5, "C": 0.5}).orders()
    assert list(orders.columns) == ["held", "target", "trade", "price", "value", "cost"]
    assert orders["trade"].to_dict() == {"A": orders.loc["A", "trade"], "B": -100, "C": 98}
    assert orders["trade"].dtype.kind == "i"
    assert 0 <= orders.attrs["cash"] < 10.1


def test_an_account_that_is_on_its_aim_trades_nothing():
    account = jm.Account({"A": 333, "G": 7}, PRICES)
    problem = jm.Problem(MARKET, current=account, cost=0.01, horizon=12)
    assert not portfolio_of(problem, account.weights.to_dict()).orders()["trade"].any()


def test_an_odd_lot_stays_unless_its_position_is_closed():
    account = jm.Account({"A": 1_250.5, "B": 430}, PRICES, lot_size={"A": 100, "B": 100})
    orders = quietly(portfolio_of(jm.Problem(MARKET, current=account), {"A": 0.8, "E": 0.2}))
    assert orders["trade"][["A", "B"]].tolist() == [400, -430]


def test_prices_default_to_the_last_of_the_history():
    prices = 50 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.03, (30, 3)), axis=0)
    market = jm.Market.from_prices(pd.DataFrame(prices, columns=list("XYZ")))
    problem = jm.Problem(market, current=jm.Account({"X": 1000}))
    orders = quietly(portfolio_of(problem, {"Y": 0.5, "Z": 0.5}))
    np.testing.assert_array_equal(orders["price"], prices[-1])
    with pytest.warns(jm.Notice, match="no price for X, so the history's last is used"):
        jm.Problem(market, current=jm.Account({"X": 1000}, {"Y": 3.0}))


def test_a_small_account_is_told_how_far_its_risk_is():
    problem = jm.Problem(MARKET, current=jm.Account({}, PRICES, cash=380))
    orders = quietly(portfolio_of(problem, {"G": 0.5, "D": 0.5}))
    assert "In whole shares the variance is" in orders.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"current": {"A": 1}}, "Orders need an account"),
        ({"current": jm.Account({"A": 10}, {"A": 5.0})}, "buys G, for which the account has no"),
        ({"k": 2, "min_weight": 0.5}, "No orders in whole shares .* least trade in G is 24.88%"),
    ],
)
def test_orders_that_cannot_be_made_are_refused(given, message):
    problem = jm.Problem(MARKET, **{"current": jm.Account({}, PRICES, cash=1_005)} | given)
    with pytest.raises(jm.InputError, match=message):
        portfolio_of(problem, {"A": 0.5, "G": 0.5}).orders()
