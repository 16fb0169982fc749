"""The risks themselves: their values, their gradients and their kernels, and what is refused."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea.portfolio.problem import model_of
from jaxmoea_kernels.solvers.projection import Polytope, project
from jaxmoea_kernels.solvers.tails import tail_weights
from jaxmoea_kernels.variation.sets import EMPTY
from tests.support.oracle import solve_qp
from tests.support.risks import PLAIN, deviation, market_of, returns

SAMPLE = returns()
MARKET = market_of(SAMPLE)
MOMENTS = jm.Market(MARKET.mean, MARKET.covariance)
ASSETS = np.array([[0, 7], [3, EMPTY], [5, 2]], np.int32)
WEIGHTS = np.array([[0.2, 0.65], [0.5, 0], [0.3, 0.35]])
DENSE = np.array([[0.2, 0, 0, 0.5, 0, 0.3, 0, 0], [0, 0, 0.35, 0, 0, 0, 0, 0.65]]).T


@pytest.mark.parametrize("name", PLAIN, ids=lambda name: getattr(name, "__name__", name))
def test_values_and_gradients_agree_with_plain_numpy(name):
    problem = jm.Problem(MARKET, 3, risk=name)
    risk, plain = model_of(problem).risk.sharpened(), PLAIN[name](SAMPLE @ DENSE)
    np.testing.assert_allclose(risk.measure(MARKET, ASSETS, WEIGHTS), plain, rtol=1e-12)

    @jax.jit
    def on_device(space, weights):
        own = risk.on(space.market, jnp.asarray(ASSETS))
        return own.value(weights), own.gradient(weights)[0]

    value, slope = on_device(PortfolioSpace.of(problem), WEIGHTS.astype(np.float32))
    np.testing.assert_allclose(value, plain, rtol=1e-5)
    move = np.zeros(DENSE.shape)  # from the last slot to the first, which keeps the sum
    move[ASSETS[0], [0, 1]], move[ASSETS[2], [0, 1]] = 1e-7, -1e-7
    change = (PLAIN[name](SAMPLE @ (DENSE + move)) - plain) / 1e-7
    np.testing.assert_allclose(slope[0] - slope[2], change, rtol=1e-3)


def test_a_year_scales_semivariance_and_its_threshold_but_not_cvar():
    def of(market, risk):
        return model_of(jm.Problem(market, 3, risk=risk)).risk.measure(market, ASSETS, WEIGHTS)

    yearly = MARKET.annualized(12)
    np.testing.assert_allclose(of(yearly, "semivariance:12%"), 12 * of(MARKET, "semivariance:1%"))
    np.testing.assert_allclose(of(yearly, "cvar"), of(MARKET, "cvar"))


@pytest.mark.parametrize("share", [0.001, 0.05, 0.25, 0.5])
def test_a_tail_counts_its_last_value_in_part_even_among_ties(share):
    values = np.c_[SAMPLE, SAMPLE.round(1), np.zeros(len(SAMPLE))].astype(np.float32)
    weights = np.asarray(jax.jit(tail_weights, static_argnums=2)(values, share, 24))
    parts = np.clip(share * len(values) - np.arange(len(values)), 0, 1)
    np.testing.assert_allclose(weights.sum(0), 1, rtol=1e-5)
    wanted = parts @ -np.sort(-values, axis=0) / parts.sum()
    np.testing.assert_allclose((weights * values).sum(0), wanted, atol=1e-6)


def test_projection_finds_the_nearest_point():
    random, size = np.random.default_rng(0), 12
    rows = np.stack([np.ones((5, size)), random.uniform(-1, 1, (5, size))])
    lower = np.r_[np.full((5, size), 0.05), np.ones((1, size)), rows[1].mean(0)[None]]
    upper = np.r_[np.full((5, size), 0.4), np.ones((1, size)), np.full((1, size), np.inf)]
    points = 0.2 + 0.1 * random.normal(size=(5, size))
    polytope = Polytope(*(jnp.asarray(part, jnp.float32) for part in (rows, lower, upper)))
    found, _ = jax.jit(project, static_argnums=3)(polytope, points, jnp.zeros((2, size)), 20)
    for n, point in enumerate(points.T):
        offset = np.r_[point, rows[..., n] @ point]
        move = solve_qp(np.eye(5), rows[..., n], lower[:, n] - offset, upper[:, n] - offset)
        np.testing.assert_allclose(found[:, n], point + move, atol=1e-4)


def branching(weights):
    return weights[0] if weights[0] > 0 else weights[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"risk": "sharpe"}, "must be variance, semivariance, cvar"),
        ({"risk": None}, "must be variance, semivariance, cvar"),
        ({"risk": "variance:1"}, "must be variance"),
        ({"risk": "cvar:5%"}, "Did you mean cvar:95%"),
        ({"risk": "cvar:99"}, "Did you mean cvar:99%"),
        ({"risk": "cvar:1"}, "below 100%"),
        ({"risk": branching}, r"risk function \(branching\) failed with Tracer"),
        ({"risk": lambda weights: weights}, r"gave the shape \(8,\)"),
        ({"risk": jnp.argmax}, "gave the dtype int"),
        ({"minimize_holdings": "yes"}, "True or False"),
        *(
            (
                {"risk": risk, "market": MOMENTS},
                "needs the returns",
            )
            for risk in ("cvar", "semivariance", deviation)
        ),
    ],
)
def test_bad_objectives_are_refused_with_the_remedy(changes, message):
    with pytest.raises(jm.InputError, match=message):
        replace(jm.Problem(MARKET, 3), **changes)
