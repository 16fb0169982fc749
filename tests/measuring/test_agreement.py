"""The bench's comparisons pass rounding, and nothing more."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.measuring import agreement
from jaxmoea.measuring.agreement import ROUNDING, compared
from jaxmoea.measuring.operators import SURVIVAL
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea_kernels.pareto.selection import Survivors


@given(st.integers(0, 2**32), st.integers(-25, 25))
def test_a_few_last_bits_pass_and_the_ten_bits_of_tf32_do_not(seed, exponent):
    generator = np.random.default_rng(seed)
    # A row of large values must not excuse a row of small ones.
    values = np.float32(generator.uniform(1, 2, (2, 50)) * [[10.0**exponent], [1e6]])
    nudged = values + np.spacing(values) * generator.integers(-8, 9, values.shape)
    assert compared(np.float32(nudged), values, ROUNDING).agrees
    assert not compared(np.float32(nudged), values, 0).agrees
    coarse = values.copy()
    coarse.view(np.uint32)[0] &= 0xFFFFE000
    assert not compared(coarse, values, ROUNDING).agrees


@pytest.mark.parametrize(
    ("found", "expected", "differing"),
    [
        ([10**9 + 1, 2], [10**9, 2], 1),
        ([np.inf, 0.0], [np.inf, -0.0], 0),
        ([1e30, 1.0], [np.inf, 1.0], 1),
        ([np.inf, 2.0], [np.inf, 1.0], 1),
        ([np.nan, np.nan], [np.nan, 1.0], 2),
        ([1e-30, 0.0], [0.0, 0.0], 1),
    ],
)
def test_whole_numbers_and_infinities_must_be_equal(found, expected, differing):
    finding = compared(np.array(found), np.array(expected), ROUNDING)
    assert (finding.values, finding.differing, finding.agrees) == (2, differing, not differing)


def test_a_share_may_differ_only_where_that_is_granted():
    places = np.arange(200)
    verdicts = [compared(places < n, places < 0, 0, share=0.01).agrees for n in (2, 3)]
    assert verdicts == [True, False]


def fates(position, rank, distance):
    survivors = Survivors(np.array(position), np.array(rank), np.float32(distance))
    return SURVIVAL.essence({"survivors": survivors, "points": np.zeros((2, 8))})


@pytest.mark.parametrize(
    ("position", "rank", "distance", "agrees"),
    [
        ([3, 2, 1, 0], [1, 1, 1, 0], [0.2, 0.5, np.inf, np.inf], True),  # another order
        ([0, 1, 2, 7], [0, 1, 1, 1], [np.inf, np.inf, 0.5, 0.2000001], True),  # a tie for last
        ([0, 1, 7, 3], [0, 1, 1, 1], [np.inf, np.inf, 0.5, 0.2], False),
        ([7, 1, 2, 3], [0, 1, 1, 1], [np.inf, np.inf, 0.5, 0.2], False),
        ([0, 1, 2, 3], [0, 1, 1, 1], [np.inf, np.inf, 0.5, 0.1], False),
        ([3, 1, 2, 3], [1, 1, 1, 1], [0.2, np.inf, 0.5, 0.2], False),
    ],
)
def test_survivors_may_differ_in_order_and_in_a_tie(position, rank, distance, agrees):
    expected = fates([0, 1, 2, 3], [0, 1, 1, 1], [np.inf, np.inf, 0.5, 0.2])
    assert compared(fates(position, rank, distance), expected, ROUNDING).agrees == agrees


def test_each_kind_of_infeasible_portfolio_is_counted():
    market = jm.random_market(12)
    problem = jm.Problem(market, 2, min_weight=0.1)
    assets = np.array([[0, 1], [0, 1], [0, 1], [3, 3], [0, 12], [0, -1], [0, 1]]).T
    weights = [[0.3, 0.7], [0.3, 0.71], [0.05, 0.95], [0.5, 0.5], [0.5, 0.5], [1, 0], [np.nan, 1]]
    run = Holdings(assets, np.float32(weights).T)
    assert agreement.feasibility(problem, [run])[:2] == (7, 6)
    w, covariance = np.array(weights[0]), market.covariance.to_numpy()[:2, :2]
    expected = w @ covariance @ w, -w @ market.mean.to_numpy()[:2]
    assert agreement.objectives_of(problem, run)[:, 0] == pytest.approx(expected)


def test_worse_runs_are_told_from_other_seeds():
    front = np.array([[0, 0.25, 1], [1, 0.5, 0]])
    shares = agreement.hypervolumes([front, front[:, ::2], front * np.nan], [front])
    assert shares == pytest.approx([1, 0.21 / 0.585, 0])
    expected, others = 1 + 0.01 * np.random.default_rng(0).normal(size=(2, 8))
    assert agreement.quality(others, expected).agrees
    assert not agreement.quality(others - 0.05, expected).agrees
    assert not agreement.quality(others * np.nan, expected).agrees
