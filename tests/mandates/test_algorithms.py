"""The evolutionary algorithms under a mandate."""

import re
from dataclasses import replace

import jax
import pytest

import jaxmoea as jm
from jaxmoea.kinds.solving import prepare
from tests.support import released
from tests.support.accounts import CASE, PROBLEM
from tests.support.programs import traced_run

pytestmark = pytest.mark.slow


def test_a_batch_equals_a_lone_run():
    runs = jm.sweep(PROBLEM, jm.NSGA2(20, 30), {"cost": [0.004, 0.01]}, seeds=2)
    alone = jm.solve(replace(PROBLEM, cost=0.01), jm.NSGA2(20, 30), seed=1)
    assert runs.front(cost=0.01, seed=1).to_frame().equals(alone.to_frame())


@pytest.mark.parametrize(
    "algorithm",
    [
        *(each for each in released.ALGORITHMS if not isinstance(each, jm.Memetic | jm.NSGA2)),
        *(jm.NSGA2(20, 20, genome=genome) for genome in ("chang", "classes", "selection")),
        jm.HybridNSGA2(20, 4, points=10, local_search="gradient"),
    ],
    ids=lambda each: f"{type(each).__name__}-{each.genome}",
)
def test_every_algorithm_and_genome_keeps_to_it(algorithm):
    CASE.check(jm.solve(PROBLEM, algorithm))


def test_an_operator_of_ones_own_sees_the_assets_alone():
    def mutation(key, weights):
        assert weights.shape == (8,)
        return weights + 0.03 * jax.random.normal(key, weights.shape)

    CASE.check(found := jm.solve(PROBLEM, jm.NSGA2(20, 60, mutation=mutation)))
    assert (found.weights < 0).any(axis=None)


@pytest.mark.parametrize("algorithm", [jm.Memetic(), jm.NSGA2()], ids=["Memetic", "NSGA2"])
def test_it_lowers_for_cuda_with_no_callback_and_full_precision(x64, algorithm):
    search, space, _ = prepare(replace(PROBLEM, lot=0.01), algorithm)
    text = traced_run(search, space).lower(lowering_platforms=("cuda",)).as_text()
    calls = re.findall(r"custom_call @([\w.]+)", text)
    assert not [call for call in calls if "callback" in call or "lapack" in call]
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products or isinstance(algorithm, jm.NSGA2)
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


def test_no_type_is_promoted_in_silence(x64):
    for algorithm in jm.Memetic(), jm.NSGA2():
        with jax.numpy_dtype_promotion("strict"):
            assert traced_run(*prepare(replace(PROBLEM, lot=0.01), algorithm)[:2]).jaxpr.eqns
