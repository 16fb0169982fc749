"""A quadratic risk with a linear term, defined here alone, beside brute force."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.pytrees import pytree
from jaxmoea.portfolio.exact import enumeration
from jaxmoea.portfolio.risks.variance import QuadraticRisk
from tests.support.cases import ASSETS, COVARIANCE, MEAN
from tests.support.oracle import Case, solve_qp

INDEX = np.arange(1, ASSETS + 1) / (ASSETS * (ASSETS + 1) / 2)
CASE = Case(MEAN, COVARIANCE, (2, 3), floor=0.05, cap=0.7)


@pytree
@dataclass(frozen=True)
class Tracking(QuadraticRisk):
    name = noun = spec = title = "tracking"

    def quadratic(self, covariance):
        exposure = covariance.times(INDEX.astype(covariance.matrix.dtype))
        return replace(
            covariance, linear=-exposure, constant=INDEX.astype(exposure.dtype) @ exposure
        )


def tracking(weights):
    return CASE.variance(np.asarray(weights) - INDEX)


def least_tracking(target):
    """The active weights of all the assets are the variables, so there is no linear term."""
    found = []
    for assets in CASE.sets():
        held = np.isin(np.arange(ASSETS), assets)
        lower = np.r_[CASE.floor * held - INDEX, 0, 100 * (target - MEAN @ INDEX)]
        upper = np.r_[CASE.cap * held - INDEX, 0, np.inf]
        active = solve_qp(COVARIANCE, np.array([np.ones(ASSETS), 100 * MEAN]), lower, upper)
        found.append(np.inf if active is None else CASE.variance(active))
    return min(found)


def solved(case, algorithm):
    front = jm.solve(replace(case.problem(), risk=Tracking()), algorithm)
    assert case.allows(front.weights.to_numpy()).all()
    np.testing.assert_allclose(front.risk, tracking(front.weights), rtol=1e-10)
    return front


@pytest.mark.slow
def test_the_default_solver_minimizes_it():
    front = solved(CASE, jm.Memetic(4, effort=0.2))
    least = [least_tracking(target - 1e-11) for target in front.expected_return]
    np.testing.assert_allclose(front.risk, least, rtol=1e-6)
    assert front.risk[0] == pytest.approx(least_tracking(-1), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [0, enumeration.MAX_NODES], ids=["search", "enumeration"])
def test_it_is_minimized_in_lots(nodes, monkeypatch):
    monkeypatch.setattr(enumeration, "MAX_NODES", nodes)
    case = replace(CASE, lots=20)
    front = solved(case, jm.Memetic(4, effort=0.01 if nodes else 0.5))
    every = case.every_portfolio_in_lots()
    least = [tracking(every[every @ MEAN >= each - 1e-12]).min() for each in front.expected_return]
    np.testing.assert_allclose(front.risk, least, rtol=1e-9)


def test_evolution_minimizes_it():
    assert solved(CASE, jm.NSGA2(20, 150)).risk[0] < 1.2 * least_tracking(-1)
