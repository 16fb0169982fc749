"""One mandate with nearly every rule, and frontiers of given weights, which need no solver."""

import itertools

import numpy as np

import jaxmoea as jm
from jaxmoea.kinds.portfolio.reference import reference_point
from jaxmoea.portfolio.audit import measured, meets_rules, sifted
from jaxmoea.portfolio.uses import in_slots
from jaxmoea.storage import specs
from jaxmoea.sweeps import records
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Study
from tests.support.cases import moments
from tests.support.results import GROUPS, HOSTILE

MEAN, COVARIANCE = moments()
MARKET = jm.Market(MEAN, COVARIANCE, HOSTILE)
BENCHMARK, BETA = np.array([1, 2, 3, 4, 5, 6, 7, 22]) / 50, np.linspace(0.6, 1.3, 8)
CURRENT = np.array([0.55, 0.2, 0.1, 0, 0.12, 0, 0, 0])  # above its cap, and with 3% in cash
COST, HORIZON, CASH_RETURN = 0.004, 4, 0.002
WEIGHTS = np.array(
    [
        [0.3, 0.2, 0, 0.25, 0.3, -0.1, 0, 0],
        [0.4, -0.05, 0.1, 0.4, 0.12, -0.15, 0.18, 0],
        [0.2, 0.2, 0.1, 0, 0.12, 0, 0, 0.3],
    ]
)


def mandate(**changes):
    groups = [
        jm.Group(GROUPS[0], HOSTILE[:3], None, 0.5),
        jm.Group(GROUPS[1], HOSTILE[3:6], 0.1, None),
        jm.Group("the Americas", HOSTILE[::2], None, None, min_count=2),
    ]
    given = {
        "max_weight": 0.4,
        "groups": groups,
        "exposures": [jm.Exposure(HOSTILE[1], BETA, 0.5, 1.2)],
        "concentration": (0.25, 0.8),
        "cash": (0, 0.1),
        "cash_return": CASH_RETURN,
        "short": jm.Short(0.15, 0.2),
        "benchmark": BENCHMARK,
        "risk": "tracking",
        "current": CURRENT,
        "max_turnover": 1.5,
        "max_trades": 6,
        "cost": COST,
        "horizon": HORIZON,
    }
    return jm.Problem(MARKET, (1, 7), **given | changes)


def net_return(weights):
    paid = COST * abs(weights - CURRENT).sum(-1) / HORIZON
    return weights @ MEAN + CASH_RETURN * (1 - weights.sum(-1)) - paid


def variance(weights):
    return ((weights @ COVARIANCE) * weights).sum(-1)


def frontier_of(problem, weights=WEIGHTS):
    """By rising return, whether or not they are efficient."""
    found = measured(problem, *in_slots(weights))
    return jm.Frontier(problem, found.select(np.argsort(found.expected_return)))


def swept(folder, problem, grid, weights):
    """A reopened store, in which each cell has the efficient ones of the weights that it allows."""
    spec, reference = specs.problem_spec(problem), reference_point([MARKET])
    study = Study.of(list(grid), {ONLY: spec}, {ONLY: {"algorithm": "NSGA2"}}, reference, 0)
    store = Store(folder)
    store.save(study, {spec["market"]: MARKET})
    for cell in itertools.product(*grid.values()):
        own = study.problem(cell, MARKET)
        slots = in_slots(weights[meets_rules(own, *in_slots(weights))])
        order = np.argsort(slots[0], axis=0)
        found = measured(own, *(np.take_along_axis(part, order, 0) for part in slots))
        record = records.Record(cell, 0, sifted(own, found), evaluations=1)
        store.add(records.encode(study, [records.measured(study, record, None)]))
    return jm.load_runs(folder)
