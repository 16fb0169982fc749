"""What every algorithm promises. Each compiles for plain problems, and for groups with lots."""

import re
import warnings
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.engine import driver
from jaxmoea.engine.pytrees import pytree
from jaxmoea.portfolio.audit import audit
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.preparing import prepare
from jaxmoea_kernels.arrays import random
from tests.support.cases import AWKWARD_MARKETS, COVARIANCE, MEAN, feasible_case, moments
from tests.support.oracle import Case
from tests.support.programs import traced_run

pytestmark = pytest.mark.slow

SMALL = {
    "Memetic": jm.Memetic(20, effort=0.3),
    "NSGA2": jm.NSGA2(100, 150),
    "NSGA": jm.NSGA(100, 30, mutation_rate=1, sharing_radius=0.1),
    "PAES": jm.PAES(100, 30, mutation_step=0.2),
    "SPEA2": jm.SPEA2(60, 50, archive=80, genome="selection"),
    "PESA2": jm.PESA2(60, 50, archive=80),
    "MOSSwA": jm.MOSSwA(30, 20, archive=80, reference=10),
    "HybridNSGA2": jm.HybridNSGA2(40, 50, points=40, search_population=4, search_generations=8),
    "KnapsackGA": jm.KnapsackGA(60, 50, archive=80),
    "WeightedSumGA": jm.WeightedSumGA(12, 110, weights=11),
}
EVOLUTIONARY = [name for name in SMALL if name != "Memetic"]
PLAIN = Case(MEAN, COVARIANCE, (5, 6))
QUICK = {name: [pytest.mark.quick] for name in ("Memetic", "NSGA2")}


@pytest.fixture(params=[pytest.param(name, marks=QUICK.get(name, [])) for name in ALGORITHMS])
def algorithm(request):
    return SMALL[request.param]


def job(case, algorithm, seed=0):
    return driver.Job(*prepare(case.problem(), algorithm)[:2], seed)


def check_in_single_precision(case, assets, amounts):
    """Columns of slots against the case's own numbers, by arithmetic that is not the product's."""
    assert (amounts[assets < 0] == 0).all()
    if case.lots:
        np.testing.assert_allclose(amounts, amounts.round(), atol=1e-5)
    for own, weights in zip(assets.T, amounts.T / (case.lots or 1), strict=True):
        held, weights = own[own >= 0], weights[own >= 0]
        assert case.k[0] <= len(set(held)) == len(held) <= case.k[1]
        assert set(case.hold) <= set(held)
        assert weights.sum() == pytest.approx(1, abs=1e-5)
        assert ((case.floor[held] - 1e-5 <= weights) & (weights <= case.cap[held] + 1e-5)).all()
        for members, floor, cap in case.groups:
            assert floor - 1e-5 <= weights[np.isin(held, members)].sum() <= cap + 1e-5


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("tight", [False, True], ids=["plain", "groups and lots"])
def test_all_that_a_run_offers_is_feasible_before_the_audit(name, tight):
    for seed in range(12):
        case = feasible_case(seed, groups=tight, lots=tight)
        problem, found = case.problem(), driver.run(*job(case, SMALL[name], seed))
        check_in_single_precision(case, found.assets, np.float64(found.amounts))
        if name in EVOLUTIONARY:
            case.check(jm.Frontier(problem, audit(problem, found)))


@pytest.mark.parametrize("name", EVOLUTIONARY)
def test_awkward_markets_and_counts(name):
    cases = [Case(*market, (1, 5)) for market in AWKWARD_MARKETS.values()]
    cases += [Case(MEAN, COVARIANCE, (1, 1)), Case(MEAN, COVARIANCE, (2, 2), hold=[0, 5])]
    cases += [Case(MEAN, COVARIANCE, (6, 6), floor=1 / 6), Case(MEAN, COVARIANCE, (1, 6), floor=0)]
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        for case in cases:
            assert np.isfinite(driver.run(*job(case, SMALL[name])).amounts).all()
            case.check(jm.solve(case.problem(), SMALL[name]))


def test_the_same_seed_gives_the_same_frontier(algorithm):
    first, again = (jm.solve(PLAIN.problem(), algorithm, 2**63 + 5) for _ in range(2))
    assert first.to_frame().equals(again.to_frame())


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize(
    "compiled", ["plainly", pytest.param("optimized", marks=pytest.mark.optimized)]
)
def test_a_batch_gives_what_each_run_gives_alone(name, compiled):
    other = Case(MEAN, COVARIANCE, (2, 4), floor=0.1, hold=[3])
    bolder = replace(SMALL[name], **{"effort" if name == "Memetic" else "mutation_rate": 0.7})
    jobs = job(PLAIN, SMALL[name], 1), job(other, bolder, 2), job(PLAIN, SMALL[name], 3)
    together = driver.Evolution(*jobs).complete().results()
    for one, found in zip(jobs, together, strict=True):
        jax.tree.map(np.testing.assert_array_equal, found, driver.run(*one))
    assert (together[0].amounts != together[1 if name == "Memetic" else 2].amounts).any()


def test_new_limits_and_equal_settings_compile_nothing(algorithm, compilations):
    def case(k, floor, lots, group_cap, hold):
        groups = [([0, 1], 0, group_cap), ([2], 0, 1), ([3], 0, 1)]
        return Case(*moments(k), (k, k), floor, 0.9 - floor, hold, groups, lots)

    jm.solve(case(5, 0.01, 20, 0.5, []).problem(), algorithm)
    compilations.clear()
    changes = {"effort": 0.2, "generations": 7, "mutation_rate": 0.3, "swaps": 2, "moves": 1}
    changes |= {"coding": "real", "mask": False, "lamarckian": False, "fill": "return"}
    own = {name: value for name, value in changes.items() if vars(algorithm).get(name)}
    jm.solve(case(6, 0.05, 50, 0.3, [1]).problem(), replace(algorithm, **own), seed=1)
    assert compilations == []
    jax.jit(lambda x: x + 1)(0)
    assert compilations != []


def test_it_lowers_for_cuda_with_no_callback_and_full_precision(x64, algorithm):
    search, space, _ = job(feasible_case(0, groups=True, lots=True), algorithm)
    text = traced_run(search, space).lower(lowering_platforms=("cuda",)).as_text()
    calls = set(re.findall(r"custom_call @([\w.]+)", text))
    assert "stablehlo.while" in text
    assert not [call for call in calls if "callback" in call or "lapack" in call]
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products or not isinstance(algorithm, jm.Memetic | jm.MOSSwA)
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


@jax.jit
def random_search(space, key):
    return space.repair(key, space.sample(key, 16_000))


def test_it_beats_random_search_at_the_same_budget(algorithm):
    """On the weighted sums, which need no more points than the smallest answer has."""
    problem, key = PLAIN.problem(), jax.random.key(0, impl=random.GENERATOR)
    blind = jax.device_get(random_search(PortfolioSpace.of(problem), key))
    gaps = []
    for seed in range(5):
        evolution = driver.Evolution(job(PLAIN, algorithm, seed)).complete()
        budget = evolution.evaluations[0]
        assert budget <= 16_000 or isinstance(algorithm, jm.Memetic)
        tried = Holdings(*(np.roll(part, 3000 * seed, 1)[:, :budget] for part in blind))
        fronts = (jm.Frontier(problem, audit(problem, x)) for x in (*evolution.results(), tried))
        gaps.append(jm.analysis.scalarizing_gap(*fronts))
    assert np.median(gaps) < 0


CALLS = []


@pytree
@dataclass(frozen=True)
class Counted:
    """Schaffer's two parabolas, which report each evaluation."""

    twins = False

    def sample(self, key, size):
        return random.uniform(key, (1, size))

    def mutate(self, key, genomes, rates):
        return genomes + random.uniform(key, genomes.shape) - 0.5

    def vary(self, key, mothers, fathers, rates):
        return self.mutate(key, mothers, rates)

    def combine(self, key, parents, rates):
        return self.mutate(key, parents[0], rates)

    def repair(self, key, genomes):
        return genomes

    def variables(self, genomes):
        return genomes

    def violation(self, genomes):
        return None

    def evaluate(self, genomes):
        jax.debug.callback(lambda x: CALLS.append(x.shape[1]), genomes)
        return jnp.concatenate([genomes**2, (genomes - 2) ** 2])


@pytest.mark.parametrize("name", EVOLUTIONARY)
def test_it_counts_its_evaluations_truly(name):
    CALLS.clear()
    evolution = driver.Evolution(driver.Job(replace(SMALL[name], generations=2), Counted(), 0))
    reported = evolution.complete().evaluations[0]
    jax.effects_barrier()
    assert reported == sum(CALLS) > 0
