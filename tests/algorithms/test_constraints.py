"""The two general-purpose solvers against brute force, on random constraints and awkward ones."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from tests.support.cases import (
    ASSETS,
    AWKWARD_MARKETS,
    COVARIANCE,
    KINDS,
    MEAN,
    feasible_case,
)
from tests.support.oracle import Case

pytestmark = [pytest.mark.optimized, pytest.mark.slow]

ALGORITHMS = {"Memetic": jm.Memetic(20, effort=0.3), "NSGA2": jm.NSGA2(100, 150)}


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return ALGORITHMS[request.param]


def solved(case, algorithm, seed=0):
    frontier = jm.solve(case.problem(), algorithm, seed)
    case.check(frontier)
    return frontier


@pytest.mark.parametrize("kind", [pytest.param("both", marks=pytest.mark.quick), *list(KINDS)[:3]])
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_random_constraints_hold_and_the_frontier_is_that_of_brute_force(algorithm, kind, seed):
    case = feasible_case(seed, **KINDS[kind])
    frontier = solved(case, algorithm, seed)
    rows = np.unique(np.linspace(0, len(frontier) - 1, 4).astype(int))
    least = [case.least_variance(target - 1e-13) for target in frontier.expected_return[rows]]
    excess = frontier.variance[rows].to_numpy() / least - 1
    if isinstance(algorithm, jm.Memetic):
        assert abs(excess).max() < 1e-6
        assert frontier.variance[0] == pytest.approx(case.least_variance(-1), rel=1e-6)
        assert frontier.expected_return.max() == pytest.approx(case.highest_return(), rel=1e-9)
    else:
        assert excess.min() > -1e-6
        assert np.median(excess) < 0.03


def test_a_useless_asset_gets_exactly_nothing(algorithm):
    mean, covariance = MEAN.copy(), COVARIANCE.copy()
    mean[0], covariance[0, 0] = -0.5, 50
    frontier = solved(Case(mean, covariance, (1, 6), floor=0.05), algorithm)
    assert (frontier.weights["1"] == 0).all()


def test_floors_that_only_three_assets_fit(algorithm):
    case = Case(MEAN, COVARIANCE, (3, 3), floor=[0.5, 0.4, 0.3, 0.3, 0.9, 0.9, 0.9, 0.9])
    weights = solved(case, algorithm).weights.to_numpy()
    np.testing.assert_allclose(weights, [[0, 0.4, 0.3, 0.3, 0, 0, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("lots", [None, 20])
def test_a_floor_on_the_worst_group_is_honoured(algorithm, lots):
    mean = np.r_[-0.1, -0.2, MEAN[2:]]
    groups = [([0, 1], 0.3, 1), ([2], 0, 1), ([3], 0, 1)]
    weights = solved(Case(mean, COVARIANCE, (1, 4), groups=groups, lots=lots), algorithm).weights
    assert weights[["1", "2"]].sum(axis=1).iloc[-1] == pytest.approx(0.3, abs=1e-6)


def test_a_lot_of_a_tenth_makes_ten_lots(algorithm):
    weights = solved(Case(MEAN, COVARIANCE, (1, 3), lots=10), algorithm).weights
    assert weights.iloc[-1].max() == 1
    assert (weights == 0.1).any(axis=None)


def test_few_portfolios_exist_and_none_repeats(algorithm):
    case = Case(MEAN, COVARIANCE, (2, 2), floor=0.5, cap=[0.5] * 4 + [0] * 4)
    assert 1 <= len(solved(case, algorithm)) <= 6


def test_one_asset(algorithm):
    frontier = solved(Case(MEAN, COVARIANCE, (1, 1)), algorithm)
    variance = COVARIANCE.diagonal()
    efficient = [i for i in np.argsort(MEAN) if (variance[MEAN[i] < MEAN] > variance[i]).all()]
    assert frontier.weights.to_numpy().argmax(1).tolist() == efficient


def test_every_asset(algorithm):
    case = Case(MEAN, COVARIANCE, (ASSETS, ASSETS))
    assert len(solved(case, algorithm)) >= 20
    only = solved(Case(MEAN, COVARIANCE, case.k, floor=1 / ASSETS), algorithm)
    assert only.weights.to_numpy().tolist() == [[1 / ASSETS] * ASSETS]


def test_no_floor(algorithm):
    assert len(solved(Case(MEAN, COVARIANCE, (1, 6), floor=0), algorithm)) >= 20


@pytest.mark.parametrize("market", AWKWARD_MARKETS)
def test_awkward_markets(algorithm, market):
    case = Case(*AWKWARD_MARKETS[market], (1, 5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jm.Notice)
        frontier = solved(case, algorithm)
    spread = case.covariance.max()
    slack = 1e-9 if isinstance(algorithm, jm.Memetic) else 1e-3
    assert frontier.variance[0] <= case.least_variance(case.mean.min()) + slack * spread
    assert frontier.expected_return.max() == pytest.approx(case.mean.max())


def test_six_sixths_survive_a_csv(algorithm, tmp_path):
    frontier = solved(Case(MEAN, COVARIANCE, (6, 6), floor=1 / 6, cap=1 / 6), algorithm)
    frontier.to_csv(tmp_path / "f.csv")
    table = np.loadtxt(tmp_path / "f.csv", delimiter=",", skiprows=1, ndmin=2)
    np.testing.assert_array_equal(table, frontier.to_frame())
    assert abs(table[:, 4:].sum(1) - 1).max() < 1e-12
