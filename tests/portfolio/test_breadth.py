"""The room that the default solver keeps for holdings when the count is free."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.memetic.subsets import SubsetSpace

MARKET = jm.random_market()
GROUPS = [jm.Group(f"C{i}", MARKET.names[i::10], 0.08, 0.12) for i in range(10)]


def slots(problem):
    return len(SubsetSpace.of(problem).top.assets)


@pytest.mark.parametrize(
    "limits", [{}, {"max_weight": 0.04}, {"groups": GROUPS}, {"hold": MARKET.names[:9]}]
)
def test_it_exceeds_what_the_convex_frontier_holds(limits):
    problem = jm.Problem(MARKET, **limits)
    held = jm.convex_frontier(problem).weights > 0.005
    held[list(problem.hold)] = True
    assert held.sum(axis=1).max() < slots(problem) < len(MARKET)


def test_nothing_is_ruled_out_by_a_range_unequal_floors_or_independent_assets():
    assert slots(jm.Problem(MARKET, (1, 60))) >= 60
    assert slots(jm.Problem(MARKET, min_weight={"A01": 0.2})) >= 60
    assert slots(jm.Problem(jm.Market(np.linspace(0, 1, 300), np.eye(300)))) == 100


def test_with_a_tiny_floor_the_frontier_is_the_convex_one(data):
    problem = jm.Problem(jm.read_market(data / "orlib/port1.txt"), min_weight=1e-4)
    assert slots(problem) < 31
    assert jm.solve(problem, jm.Memetic(20)).excess_variance.max() < 1e-6
