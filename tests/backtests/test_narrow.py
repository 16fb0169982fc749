"""The narrow search for one target: right on hard markets, and brief on easy ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxmoea as jm
from jaxmoea.portfolio.memetic.settings import PATIENCE
from jaxmoea.solving import questions
from jaxmoea.solving.choices import Choice
from tests.support.backtests import least_variance, problem


@pytest.fixture
def generations(monkeypatch):
    done, completed = [], questions.completed

    def counting(*given):
        done.append((evolution := completed(*given)).done)
        return evolution

    monkeypatch.setattr(questions, "completed", counting)
    return done


@pytest.mark.parametrize("seed", range(3))
def test_assets_that_hedge_each_other_get_all_the_patience(seed, generations):
    loadings = np.random.default_rng(seed).normal(0, 0.03, (14, 5))
    covariance = loadings @ loadings.T + 1e-5 * np.eye(14)
    market = jm.Market(np.linspace(0, 0.01, 14), covariance)
    found = Choice("min_variance").portfolio(jm.Problem(market, (1, 3)))
    assert_allclose(found.weights, least_variance(covariance), atol=1e-6)
    assert generations[0] > 6 * PATIENCE


def test_an_easy_market_gets_little_and_more_with_more_effort(generations):
    for effort in 1, 2:
        Choice("min_variance").portfolio(problem(k=(1, 6)), effort=effort)
    assert PATIENCE / 2 < generations[0] < PATIENCE < generations[1]
