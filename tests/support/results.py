"""Frontiers and sweeps of random portfolios, which take no solver and so no compilation."""

import itertools

import numpy as np

import jaxmoea as jm
from jaxmoea.kinds.portfolio.reference import reference_point
from jaxmoea.portfolio.audit import Audited
from jaxmoea.storage import specs
from jaxmoea.sweeps import records
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Study
from tests.support.cases import moments

# A formula, markup for a page, a chart, a sheet and a plot, a template, and a number.
HOSTILE = [
    "=1+1",
    "</script><img src=x onerror=alert(1)>",
    '<a href="other.html">A&amp;B</a>',
    "<r>x</r>",
    "$x^$",
    "_%{x}{{ 7*7 }}",
    "0700",
    "日本",
]
GROUPS = ["@SUM(A1)", "<b>Tech</b>"]


def hostile_problem():
    groups = [jm.Group(GROUPS[0], HOSTILE[:3], 0, 0.99), jm.Group(GROUPS[1], HOSTILE[3:6])]
    market = jm.Market(*moments(), HOSTILE)
    return jm.Problem(market, 3, max_weight={HOSTILE[1]: 0.98}, groups=groups)


def random_portfolios(market, holdings, seed=0, tries=400):
    """The efficient ones among random portfolios."""
    random = np.random.default_rng(seed)
    assets = np.sort(random.random((len(market), tries)).argsort(0)[:holdings], 0)
    weights = 0.01 + (1 - 0.01 * holdings) * random.dirichlet(np.ones(holdings), tries).T
    return efficient_among(market, assets, weights)


def efficient_among(market, assets, weights):
    """Of some columns of slots, by rising return."""
    covariance = market.covariance.to_numpy()[assets[:, None], assets]
    variance = np.einsum("ip,ijp,jp->p", weights, covariance, weights)
    returns = (market.mean.to_numpy()[assets] * weights).sum(0)
    order = np.lexsort((-returns, variance))
    best_before = np.r_[-np.inf, np.maximum.accumulate(returns[order])[:-1]]
    return Audited(assets, weights, returns, variance).select(order[returns[order] > best_before])


def random_frontier(problem, seed=0, tries=400):
    """Of a problem with an exact count, whose other constraints are loose."""
    return jm.Frontier(problem, random_portfolios(problem.market, problem.k, seed, tries))


def made_up_runs(folder, grid, seeds=3, history=True, market=None):
    """A store with a chunk for each cell. A run's history is at 10, 20 + its seed, and 40.

    The grid may vary anything. Cells whose floors exceed the budget are infeasible.
    """
    market = market or jm.Market(*moments())
    problem, algorithm = specs.problem_spec(jm.Problem(market, 3)), {"algorithm": "NSGA2"}
    problems = dict.fromkeys(grid.get("market", [ONLY]), problem)
    algorithms = dict.fromkeys(grid.get("algorithm", [ONLY]), algorithm)
    study = Study.of(list(grid), problems, algorithms, reference_point([market]), 10 * history)
    store = Store(folder)
    store.save(study, {problem["market"]: market})
    for number, cell in enumerate(itertools.product(*grid.values())):
        runs = [_record(study, market, cell, number, seed) for seed in range(seeds)]
        if runs:
            store.add(records.encode(study, runs))
    return jm.load_runs(folder)


def _record(study, market, cell, number, seed):
    values = study.values(cell)
    holdings = int(np.max(values.get("k") or 3))
    if holdings * (values.get("min_weight") or 0) > 1:
        return records.Record(cell, seed, reason="The floors exceed the budget.")
    front = random_portfolios(market, holdings, [number, seed], 100)
    volume = records.hypervolume(study, cell, front)
    steps = [(10, volume / 4), (20 + seed % 10, volume / 2), (40, volume)]
    record = records.Record(cell, seed, front, evaluations=40, history=steps)
    return records.measured(study, record, None)
