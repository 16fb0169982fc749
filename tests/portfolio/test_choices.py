"""Whether any assets fit the limits, and which gain most: by enumeration and by HiGHS."""

import numpy as np
import pytest
import scipy.optimize

import jaxmoea as jm
from jaxmoea.portfolio.exact import enumeration
from jaxmoea.portfolio.exact.extremes import highest_return
from jaxmoea.portfolio.problem import model_of
from tests.support.cases import COVARIANCE, MEAN, moments
from tests.support.enumeration import frontier_of
from tests.support.mixes import random_mix
from tests.support.oracle import Case

pytestmark = pytest.mark.filterwarnings("ignore:The covariance is")


@pytest.fixture
def by_highs(monkeypatch):
    monkeypatch.setattr(enumeration, "MAX_SETS", -1)


@pytest.fixture(params=["enumeration", "HiGHS"])
def either_way(request):
    if request.param == "HiGHS":
        request.getfixturevalue("by_highs")


def assert_highest(case):
    targets, _ = frontier_of(case, 2)
    if not len(targets):
        with pytest.raises(jm.InfeasibleError):
            case.problem()
        return
    problem = case.problem()
    (assets, amounts), is_best = highest_return(
        model_of(problem).table, case.mean, model_of(problem).anchor
    )
    assert is_best
    found = case.mean[assets] @ amounts / (case.lots or 1)
    assert found == pytest.approx(targets[-1], abs=1e-6 * np.ptp(case.mean))


@pytest.mark.quick
def test_fixed_weights_that_defeat_the_presolver(either_way):
    weights = [0.23, 0.17, 0.23, 0.17, 0.14, 0.17, 0.14, 0.14, 0.14, 0.18, 0.14, 0.14]
    for seed in range(5):
        assert_highest(Case(*moments(seed, 12), (6, 6), weights, weights))


def test_narrow_mixes(either_way):
    mixes = (random_mix(seed) for seed in range(600, 700))
    for name, case in mixes:
        if any(bounds in name for bounds in ("equal", "narrow", "two sizes")):
            assert_highest(case)


@pytest.fixture(params=[True, False], ids=["with an answer", "with none"])
def out_of_time(request, by_highs, monkeypatch):
    """HiGHS stops early, as it does on a hard problem."""
    milp = scipy.optimize.milp

    def stopped(loss, **given):
        result = milp(-loss, **given)
        result.update(status=1, x=result.x if request.param else None)
        return result

    monkeypatch.setattr(scipy.optimize, "milp", stopped)


def test_a_return_that_was_not_proven_is_not_called_the_highest(out_of_time):
    problem = Case(MEAN, COVARIANCE, (2, 4), 0.05, np.linspace(0.5, 0.8, 8)).problem()
    for question in jm.at_return, jm.max_sharpe:
        with pytest.raises(jm.InfeasibleError, match=r"was found .* could not rule out more"):
            question(problem, 0.5)
    with pytest.warns(jm.Notice, match="may end too soon"):
        jm.solve(problem, jm.Memetic(20, effort=0.1))
