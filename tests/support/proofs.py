"""Proofs that start from nothing, and the programs that they compile."""

from unittest import mock

import numpy as np

import jaxmoea as jm
from jaxmoea.engine import compiler
from jaxmoea.portfolio.audit import top_portfolio
from jaxmoea.portfolio.proof.proving import proven
from jaxmoea.portfolio.proof.terms import Terms


def from_scratch(problem, targets, **terms):
    """With no search's help, so that a bound that is too high has no good portfolio to hide it."""
    given = top_portfolio(problem).select([0] * len(targets))  # it meets every target
    return proven(problem, given, Terms(**{"seconds": None} | terms), target=np.asarray(targets))


def bounds_at(problem, targets, **terms):
    return from_scratch(problem, targets, improve=False, **terms).proof.lower_bound


def programs():
    """The function and the arguments of each kind: plain, with pieces and lots, and of factors."""
    market = jm.random_market(40)
    loadings = np.random.default_rng(0).normal(0.03, 0.03, (700, 3))
    factors = jm.Market.from_factors(loadings[:, 0], loadings, np.eye(3), np.full(700, 0.01))
    problems = {
        "plain": jm.Problem(market, 5),
        "pieces": jm.Problem(market, 5, short=jm.Short(0.1, 0.2), lot=0.01),
        "factors": jm.Problem(factors, 5),
    }
    for name, problem in problems.items():
        with mock.patch.object(compiler, "program", side_effect=KeyboardInterrupt) as asked:
            from_scratch(problem, [0.0])
        yield name, *asked.call_args.args[:2]
