"""Runs on different markets in one batch."""

import jax
import numpy as np

import jaxmoea as jm
from jaxmoea.engine import driver
from jaxmoea.engine.pytrees import stack
from jaxmoea.portfolio.preparing import prepare
from tests.support.cases import moments


def job(market_seed):
    solver, space, _ = prepare(jm.Problem(jm.Market(*moments(market_seed)), 3), jm.NSGA2(20, 30))
    return driver.Job(solver, space, 0)


def test_each_run_gets_its_own_market():
    jobs = job(0), job(1)
    together = driver.Evolution(*jobs).complete().results()
    for one, found in zip(jobs, together, strict=True):
        jax.tree.map(np.testing.assert_array_equal, found, driver.run(*one))
    assert (together[0].assets != together[1].assets).any()


def test_equal_markets_are_held_once():
    assert stack([job(0).space, job(0).space]).market.mean.ndim == 1
    assert stack([job(0).space, job(1).space]).market.mean.ndim == 2
