"""No array that goes into a result, or comes out of one, can change it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.report.accounts import frontier_of, mandate
from tests.support.cases import moments
from tests.support.results import made_up_runs, random_frontier, random_portfolios

PROBLEM = jm.Problem(jm.Market(*moments()), 3)


def spoil(value):
    """In place, as users do."""
    if isinstance(value, pd.DataFrame):
        value.loc[0, value.select_dtypes("number").columns] = 7
        value.columns = value.columns[::-1]
    else:
        value *= 100


def assert_cannot_be_spoilt(result, *methods):
    """Through any public attribute that is an array or a table, or what the methods give."""
    names = [name for name in dir(result) if name[0] != "_" and hasattr(result, name)]
    arrays = [
        n for n in names if isinstance(getattr(result, n), np.ndarray | pd.Series | pd.DataFrame)
    ]
    assert arrays

    def read():
        return [getattr(result, n) for n in arrays] + [getattr(result, n)() for n in methods]

    before = [pd.DataFrame(value, copy=True) for value in read()]
    for value in read():
        spoil(value)
    for was, now in zip(before, read(), strict=True):
        pd.testing.assert_frame_equal(was, pd.DataFrame(now))


def test_scaling_the_weights_does_not_change_what_a_frontier_saves(tmp_path):
    front = random_frontier(PROBLEM)
    front.save(tmp_path / "before.csv")
    w = front.weights
    w *= 100
    np.testing.assert_allclose(w.sum(axis=1), 100)
    with pytest.warns(jm.Notice, match="cannot be changed"):
        front.weights *= 100
    front.save(tmp_path / "after.csv")
    assert (tmp_path / "after.csv").read_bytes() == (tmp_path / "before.csv").read_bytes()
    for row in 0, 1, -1:
        assert front.portfolio(row).weights.equals(front.weights.iloc[row])


def test_nothing_that_comes_out_is_shared(tmp_path):
    front, box = random_frontier(PROBLEM), jm.BoxFront([[0, 1], [1, 0]], [[2], [3]])
    assert_cannot_be_spoilt(front, "to_frame", "by_holdings")
    assert_cannot_be_spoilt(frontier_of(mandate()), "to_frame")  # which has every figure
    assert_cannot_be_spoilt(front.bound)
    for result in front.portfolio(0), box:
        assert_cannot_be_spoilt(result)
        assert_cannot_be_spoilt(pickle.loads(pickle.dumps(result)))
    assert_cannot_be_spoilt(
        made_up_runs(tmp_path, {"k": [2, 3]}), "summary", "history", "attainment"
    )


def test_nothing_that_goes_in_is_shared():
    portfolios, corners = random_portfolios(PROBLEM.market, 3), np.eye(8)[:1]
    weights, rows = pd.Series([0.5, 0.5]), np.eye(2)
    front, bound = jm.Frontier(PROBLEM, portfolios), jm.ConvexFrontier(PROBLEM.market, corners)
    portfolio, box = jm.Portfolio(weights, 0.01, 0.04, 0.2, 2), jm.BoxFront(rows, rows)
    before = front.to_frame()
    for array in *portfolios[1:4], corners, weights, rows:
        spoil(array)
    assert front.to_frame().equals(before)
    assert bound.weights.sum(axis=1).item() == portfolio.weights.sum() == 1
    assert box.objectives.max() == box.variables.max() == 1
    assert replace(portfolio, holdings=3).weights.equals(portfolio.weights)
    assert replace(box, variables=None).objectives.max() == 1
