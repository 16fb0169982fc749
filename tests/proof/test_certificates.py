"""The two things that a bound rests on: the dual function, and a Q that is convex."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea_kernels.bounds.dual import certify, rounding
from tests.support.mixes import MARKETS, market_of
from tests.support.oracle import Case

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::jaxmoea.Notice")]
SEEDS = st.integers(0, 2**32)


def is_convex_on_the_budget(covariance, own):
    """By elimination in exact fractions."""
    q = np.array([[Fraction(x) for x in row] for row in covariance])
    q[np.diag_indices_from(q)] -= [Fraction(x) for x in own]
    left = q[1:, 1:] - q[0, 1:] - q[1:, :1] + q[0, 0]
    while len(left):
        pivot, row, left = left[0, 0], left[0, 1:], left[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        left = left - np.outer(row, row) / (pivot or 1)
    return True


def splitter_of(mean, covariance):
    return Splitter(model_of(jm.Problem(jm.Market(mean, covariance), 3)))


@given(SEEDS, st.sampled_from(MARKETS), st.booleans())
def test_every_split_is_convex_in_exact_arithmetic_but_for_what_the_bounds_allow(
    seed, kind, is_rounded
):
    random = np.random.default_rng(seed)
    mean, covariance = market_of(random, kind, 8)
    if is_rounded:  # as a file may have it, which leaves a singular one a little indefinite
        covariance = covariance.astype(np.float32).astype(float)
    splitter = splitter_of(mean, covariance)
    is_alive = np.pad(random.random(8) < 0.8, (0, 24))
    is_alive[0] = True
    for split in splitter.plain, splitter.parted(is_alive, random.random(32) ** 4).split:
        alive = np.flatnonzero(split.is_alive)
        own = split.own - rounding(32) * split.size.max() ** 2
        assert is_convex_on_the_budget(splitter.quadratic.block(alive), own[alive])


def test_a_split_takes_nearly_all_that_it_can():
    mean, covariance = market_of(np.random.default_rng(0), "regular", 8)
    split = splitter_of(mean, covariance).parted(np.arange(32) < 8, np.ones(32)).split
    assert not is_convex_on_the_budget(covariance, 1.3 * split.own[:8])
    assert split.own.sum() > 8 * np.linalg.eigvalsh(covariance)[0]


def test_copies_of_one_asset_leave_the_others_their_own_variance():
    mean, covariance = market_of(np.random.default_rng(0), "regular", 8)
    twice = np.r_[0, np.arange(8)]
    splitter = splitter_of(mean[twice], covariance[np.ix_(twice, twice)])
    own = splitter.parted(np.arange(32) < 9, np.ones(32)).split.own
    assert own[2:9].sum() > 0.5 * covariance.diagonal()[1:].sum()
    assert abs(own[:2]).max() < 1e-6 * covariance[0, 0]


@given(SEEDS, st.sampled_from(MARKETS), st.sampled_from([0, 1e-3, 1, 1e6, np.inf, np.nan]))
def test_any_dual_point_bounds_every_portfolio_by_its_regrets(seed, kind, wildness):
    random = np.random.default_rng(seed)
    case = Case(*market_of(random, kind, 6), (2, 3), 0.1, 0.7, [], [([0, 1], 0.1, 0.6)], 10)
    model, weights = model_of(case.problem()), case.every_portfolio_in_lots()
    splitter = Splitter(model)
    choices = Choices(model, model.table, splitter.quadratic)
    split = splitter.parted(choices.is_open[1], random.random(32)).split
    x = np.pad(weights[random.integers(len(weights), size=5)].T, ((0, 26), (0, 0)))
    with np.errstate(invalid="ignore"):
        x = x + wildness * random.normal(size=x.shape)
        y = (0.3 + wildness) * random.normal(size=(len(choices.program.lower), 5))
    y *= case.variance(weights).min()
    region = choices.region(np.repeat(choices.is_open[..., None], 5, -1))
    found = certify(choices.program, splitter.quadratic.times, split, region, x, y)
    regrets = found.regret[(weights > 0).astype(int), np.arange(6)].sum(1)
    bounds = found.at(choices.limits(weights @ case.mean)[:, None]) + regrets
    assert np.isfinite(bounds).all()
    assert (bounds <= case.variance(weights)[:, None]).all()


def test_a_split_claims_nothing_of_a_node_with_an_asset_that_it_left_out():
    model = model_of(jm.Problem(jm.random_market(8), 3))
    splitter = Splitter(model)
    choices = Choices(model, model.table, splitter.quadratic)
    split = splitter.parted(np.arange(32) < 7, np.ones(32)).split
    region, point = (
        choices.region(choices.is_open[..., None]),
        (np.zeros((32, 1)), np.zeros((4, 1))),
    )
    assert certify(choices.program, splitter.quadratic.times, split, region, *point).base == -np.inf
