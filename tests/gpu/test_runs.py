"""Whole runs on the GPU's side of every choice, made on the CPU."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.engine.driver import Evolution
from jaxmoea.portfolio.audit import audit
from jaxmoea_kernels.pareto import strength
from tests.algorithms.test_contract import SMALL, job
from tests.algorithms.test_walking import walks, wide_case
from tests.support import accounts
from tests.support.cases import COVARIANCE, MEAN, feasible_case, moments
from tests.support.oracle import Case
from tests.support.risks import RiskCase

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gpu_side")]

TIGHT = feasible_case(3, groups=True, lots=True)
FEW = jm.Memetic(6, effort=0.3)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_batch_of_each_algorithm_comes_near_what_brute_force_finds(name):
    """One walk of PAES often stays among the wrong assets, on any device, so the best counts."""
    batch, ratios = Evolution(*(job(TIGHT, SMALL[name], seed) for seed in range(2))).complete(), []
    for found in batch.results():
        TIGHT.check(front := jm.Frontier(problem := TIGHT.problem(), audit(problem, found)))
        least = [TIGHT.least_variance(each - 1e-12) for each in front.expected_return]
        ratios.append(np.median(front.variance / least))
    assert 1 - 1e-9 < min(ratios) < 1.02


@pytest.mark.parametrize("genome", ["slots", "chang", "feasible", "scatter"])
def test_evolution_keeps_a_mandate(genome):
    accounts.CASE.check(jm.solve(accounts.PROBLEM, jm.NSGA2(20, 20, genome=genome)))


def test_batched_walks_find_the_best_34_of_36():
    case = wide_case(36, (34, 34), hold=[3])
    assert walks(case.problem())
    case.check(front := jm.solve(case.problem(), jm.Memetic(6, effort=0.1)))
    least = min(case.least_variance_of(assets, -1) for assets in case.sets())
    assert front.variance[0] == pytest.approx(least, rel=1e-6)


def test_the_searches_for_each_count_run_side_by_side():
    case = RiskCase(0, "cvar:80%", Case(MEAN, COVARIANCE, (1, 3)))
    case.check(front := jm.solve(case.problem(minimize_holdings=True), FEW))
    for most in 1, 2, 3:
        assert front.at_most(most).risk.min() == pytest.approx(case.least(-1, most), rel=0.01)


def test_a_sweeps_workers_take_the_gpus_side_too(monkeypatch):
    monkeypatch.setattr(strength, "_kth_by_merging", pytest.fail)
    case = Case(*moments(), (3, 3))
    for front in jm.sweep(case.problem(), jm.SPEA2(21, 5), seeds=2).fronts():
        case.check(front)
