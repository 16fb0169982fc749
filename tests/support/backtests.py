"""Histories for backtests, and a plain account that replays one in shares and money."""

import itertools
import warnings

import numpy as np
import pandas as pd

import jaxmoea as jm
from tests.support.oracle import solve_qp

TRAIN, EVERY = 30, 10


def prices(seed=0, assets=8, periods=70, freq="W-FRI"):
    """One factor, and risks that differ, so that no two portfolios tie."""
    random = np.random.default_rng(seed)
    factor = random.normal(0.002, 0.02, (periods, 1)) * random.uniform(0.3, 1.5, assets)
    own = random.normal(0.002, random.uniform(0.01, 0.04, assets), (periods, assets))
    values = 100 * np.cumprod(np.r_[np.ones((1, assets)), 1 + factor + own], 0)
    dates = pd.date_range("2020-01-03", periods=periods + 1, freq=freq, name="Date")
    return pd.DataFrame(values, dates, [f"S{n}" for n in range(assets)])


def with_gaps(table):
    """S0 ends before S1 begins, and S2 has no price for a period inside a holding."""
    table = table.copy()
    table.iloc[:, 0] = 100 * 1.001 ** np.arange(len(table)) + np.arange(len(table)) % 2 / 10
    table.iloc[45:, 0] = table.iloc[:18, 1] = table.iloc[34, 2] = np.nan
    return table


def problem(table=None, reading=None, k=(1, 3), **rules):
    with warnings.catch_warnings(action="ignore"):
        market = jm.Market.from_prices(prices() if table is None else table, **reading or {})
        return jm.Problem(market, k=k, **rules)


def run(problem, choose="min_variance", train=TRAIN, every=EVERY, **more):
    """Its notices are in the result's notes."""
    with warnings.catch_warnings(action="ignore"):
        return jm.backtest(problem, choose, train, every, **more)


def replay(table, weights, cost=0.0, interest=0.0, start=None):
    """Each period's return, and the weights before each rebalance."""
    table = table.ffill().fillna(1)
    first = table.index.get_loc(weights.index[0])
    held = np.zeros(table.shape[1]) if start is None else np.asarray(start)
    shares, cash = held / table.iloc[first - 1].to_numpy(), 1 - held.sum()
    returns, drifted = [], []
    for row in range(first, len(table)):
        old, new = table.iloc[row - 1].to_numpy(), table.iloc[row].to_numpy()
        value = shares @ old + cash
        if table.index[row] in weights.index:
            wanted = weights.loc[table.index[row]].to_numpy()
            drifted.append(shares * old / value)
            left = value - (cost * abs(wanted * value - shares * old)).sum()
            shares, cash = wanted * left / old, (1 - wanted.sum()) * left
        cash *= 1 + interest
        returns.append((shares @ new + cash) / value - 1)
    return np.array(returns), np.array(drifted)


def windows(table, dates, train=TRAIN):
    """The returns before each date."""
    returns = (table / table.shift() - 1).iloc[1:]
    return [returns[returns.index < date].iloc[-train:] for date in dates]


def least_variance(covariance, most=3, floor=0.01):
    """The weights of the best of all sets."""
    found = []
    for size in range(1, most + 1):
        for assets in map(list, itertools.combinations(range(len(covariance)), size)):
            own, bounds = covariance[np.ix_(assets, assets)], np.r_[[floor] * size, 1]
            weights = np.zeros(len(covariance))
            weights[assets] = solve_qp(own, np.ones((1, size)), bounds, np.ones(size + 1))
            found.append(weights)
    return min(found, key=lambda weights: weights @ covariance @ weights)


def shrunk(window):
    """An estimator that a process can import."""
    return jm.Market.from_returns(window, shrink=True)
