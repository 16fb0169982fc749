"""The convex frontier beside OR-Library's and beside Clarabel."""

import dataclasses

import numpy as np
import pytest

import jaxmoea as jm
from tests.support.cases import ASSETS, feasible_case, moments
from tests.support.oracle import Case

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")


@pytest.mark.parametrize("number", range(1, 6))
def test_it_is_or_librarys_unconstrained_frontier(data, number):
    returns, variance = np.loadtxt(data / f"orlib/portef{number}.txt").T
    problem = jm.Problem(jm.read_market(data / f"orlib/port{number}.txt"), 10, lot=0.02)
    np.testing.assert_allclose(jm.convex_frontier(problem).variance_at(returns), variance, 1e-5)


def assert_matches_clarabel(case):
    bound = jm.convex_frontier(case.problem())
    everyone = list(range(len(case.mean)))
    relaxed = dataclasses.replace(case, k=(len(everyone),) * 2, floor=0, lots=None)
    highest = relaxed.highest_return()
    assert bound.expected_return.max() == pytest.approx(highest)
    targets = np.linspace(case.mean.min(), highest, 9) - 1e-13
    expected = [relaxed.least_variance_of(everyone, target) for target in targets]
    noise = 1e-9 * case.covariance.max()
    np.testing.assert_allclose(bound.variance_at(targets), expected, rtol=1e-6, atol=noise)
    np.testing.assert_allclose(case.variance(bound.weights.to_numpy()), bound.variance, atol=noise)
    assert bound.variance_at(highest + 1e-4) == np.inf


@pytest.mark.parametrize("market", ["regular", "singular", "tied means", "twins", "cash"])
@pytest.mark.parametrize("groups", [False, True])
def test_random_limits_on_awkward_markets(market, groups):
    for seed in range(25):
        case = feasible_case(seed, groups)
        if market == "singular":
            case.mean, case.covariance = moments(seed, periods=4)
        elif market == "tied means":
            case.mean = case.mean.round(2)
        elif market == "twins":
            order = [0, 0, 2, 2, *range(4, ASSETS)]
            case.mean, case.covariance = case.mean[order], case.covariance[np.ix_(order, order)]
        elif market == "cash":
            case.covariance[:2] = case.covariance[:, :2] = 0
        assert_matches_clarabel(case)


@pytest.mark.quick
def test_many_more_assets_than_periods():
    assert_matches_clarabel(Case(*moments(assets=120, periods=20), (1, 10), cap=0.2))


def test_groups_that_are_fixed_and_cover_the_market():
    groups = [([0, 1, 2], 0.4, 0.4), ([3, 4, 5, 6, 7], 0.6, 0.6)]
    assert_matches_clarabel(Case(*moments(), (1, 4), groups=groups))


def test_a_frontier_computes_its_bound_only_when_asked():
    case = Case(*moments(), (2, 2))
    frontier = jm.solve(case.problem(), jm.NSGA2(20, 50))
    repr(frontier), frontier.to_frame(), frontier.plot(bound=False)
    assert "bound" not in vars(frontier)
    assert "_cheap_proof" not in vars(frontier)  # which traces it too
    relaxed = dataclasses.replace(case, floor=0)
    least = [relaxed.least_variance_of(list(range(ASSETS)), r) for r in frontier.expected_return]
    np.testing.assert_allclose(frontier.excess_variance, frontier.variance / least - 1, atol=1e-6)
    assert frontier.excess_variance.max() > 0.01


def test_an_asset_that_is_not_held_has_exactly_no_weight():
    problem = jm.Problem(jm.random_market(200), None, min_weight=0.005, max_weight=0.04)
    weights = jm.convex_frontier(problem).weights.to_numpy()
    assert weights[weights != 0].min() > 1e-10
