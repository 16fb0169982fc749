"""A sweep's batches stay within `memory=`, by the compiler's own plan."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.kinds.solving import prepare
from jaxmoea.sweeps import schedule, worker
from jaxmoea.sweeps.widths import batch_width, narrowed
from jaxmoea_kernels.variation import tabu
from tests.support.sweeps import NSGA2, PROBLEM

pytestmark = pytest.mark.filterwarnings("ignore:The covariance is")

JOB = Job(*prepare(PROBLEM, NSGA2)[:2], 0)


def test_the_width_leaves_room_for_the_tabu_tables():
    ready = prepare(jm.Problem(jm.random_market(31), 10), jm.Memetic())
    tables = len(ready.algorithm.targets) * tabu.SIZE * 4
    assert 2e8 < batch_width(ready, "gpu", 1e9) * tables < 5e8


def test_the_width_leaves_room_for_the_market():
    ready = prepare(jm.Problem(jm.random_market(1000, covariance_spread=5e-4), 3), NSGA2)
    assert batch_width(ready, "gpu", 4e6) == 1
    assert batch_width(ready, "gpu", 8e6) > 10
    assert narrowed(ready, 100, 14_000_000, 9e6) in range(40, 50)


@pytest.mark.slow
def test_a_worker_narrows_a_batch_until_the_plan_fits(monkeypatch):
    plans = []

    class Watched(Evolution):
        def results(self):
            plans.append((len(self.evaluations), self.planned_bytes()))
            return super().results()

    monkeypatch.setattr(worker, "Evolution", Watched)
    monkeypatch.setattr(schedule, "batch_width", lambda *_: 400)
    with jm.strategies(batching=400):
        runs = jm.sweep(PROBLEM, jm.NSGA2(20, 2), seeds=400, memory=1e6)
    assert sorted(runs.table["seed"]) == list(range(400))
    assert all(1 < width < 400 and 5e5 < planned <= 1e6 for width, planned in plans)
    assert plans


@pytest.mark.slow
def test_one_run_that_does_not_fit_is_made_with_a_notice():
    problem = jm.Problem(jm.random_market(1000, covariance_spread=5e-4), 3)
    with pytest.warns(jm.Notice, match=r"One run needs 4\.\d MB .* memory=1e\+06") as notices:
        runs = jm.sweep(problem, NSGA2, seeds=2, memory=1e6)
    assert len(notices) == 1
    assert list(runs.table["status"]) == ["ok"] * 2


def test_a_segment_writes_over_its_state_and_over_nothing_that_a_caller_has():
    first, second = Evolution(JOB), Evolution(JOB)
    list(first.segments(5))
    on_device, seen = first._states[0], first.state
    kept = jax.tree.map(np.copy, seen)
    second.resume(seen, 5, 100)
    ends = [each.complete().state for each in (first, second)]
    assert all(leaf.is_deleted() for leaf in jax.tree.leaves(on_device))
    jax.tree.map(np.testing.assert_array_equal, seen, kept)
    jax.tree.map(np.testing.assert_array_equal, *ends)
