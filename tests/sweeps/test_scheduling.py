"""Widths and chunks, on pools that only pretend to run them."""

from collections import Counter
from concurrent.futures import Future

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.engine.devices import Hardware
from jaxmoea.kinds.solving import prepare
from jaxmoea.storage.versions import versions
from jaxmoea.sweeps import pacing, pools, schedule
from jaxmoea.sweeps.planning import packed_problems, plan_of
from jaxmoea.sweeps.worker import Done
from tests.support.sweeps import NSGA2, PROBLEM

CPU, GPU = Hardware("cpu", "Core"), Hardware("gpu", "Card")
WIDEST = {"cpu": 16, "gpu": 4096}
ENDLESS = jm.NSGA2(20, 100_000)


@pytest.fixture(autouse=True, scope="module")
def fixed_widths():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "batch_width", lambda _, platform, __: WIDEST[platform])
        yield


class Pretending:
    """A pool whose batches take `seconds(hardware, width)`. It gives up as a worker does."""

    def __init__(self, workers, seconds, share_made):
        self._workers, self._seconds, self._share_made = workers, seconds, share_made
        self.notices, self.made, self.sent = pools.Notices(), [], []

    def ask(self, question):
        return question()

    def workers(self):
        return self._workers

    def submit(self, chunk, again):
        seconds = self._seconds(chunk.hardware, chunk.width)
        made = int(np.ceil(self._share_made * len(chunk.runs)))
        if chunk.patience and seconds > chunk.patience:
            made = 0
        self.sent.append(chunk)
        self.made += [chunk._replace(runs=chunk.runs[:made])] * (made > 0)
        future, unmade = Future(), len(chunk.runs) - made
        future.set_result(Done(b"x" * made, seconds, (), versions(), chunk.hardware, unmade))
        return future


def scheduled(workers, seeds, algorithm=NSGA2, grid=None, seconds=lambda *_: 1.0, share_made=1):
    plan = plan_of(packed_problems(PROBLEM), algorithm, grid or {}, seeds, 0, None)
    pool, wanted = Pretending(workers, seconds, share_made), dict.fromkeys(plan.cells, plan.seeds)
    list(schedule.run_missing(plan.study, plan.payloads, wanted, pool, 1e9))
    made = Counter(run for chunk in pool.made for run in chunk.runs)
    assert made == Counter((cell, seed) for cell in plan.cells for seed in range(seeds))
    return pool


def sizes(pool):
    return [(len(chunk.runs), chunk.width) for chunk in pool.made]


def test_twenty_runs_on_a_gpu_are_one_narrow_batch():
    assert sizes(scheduled({GPU: 1}, 20)) == [(20, 24)]


def test_four_thousand_seeds_are_shared_among_the_gpus():
    assert sizes(scheduled({GPU: 4}, 4000)) == [(1000, 1024)] * 4
    assert sizes(scheduled({GPU: 8}, 4200)) == [(525, 768)] * 8


def test_several_programs_are_shared_out_before_any_is_split():
    pool = scheduled({GPU: 2}, 500, grid={"population": [20, 40]})
    assert sizes(pool) == [(500, 512)] * 2


@given(st.integers(1, 30_000), st.integers(1, 16))
def test_every_gpu_has_work_and_padding_is_small(seeds, gpus):
    pool = scheduled({GPU: gpus}, seeds)
    (width,) = {chunk.width for chunk in pool.made}
    assert width <= WIDEST["gpu"]
    if seeds >= 16 * gpus:
        assert len(pool.made) >= gpus
        rounds = -(-len(pool.made) // gpus)
        assert rounds * gpus * width <= 1.55 * seeds


def test_all_counts_of_runs_need_few_widths():
    ready = prepare(PROBLEM, ENDLESS)
    widths = {
        platform: {pacing.first_width(ready, platform, widest, n) for n in range(1, 20_000)}
        for platform, widest in WIDEST.items()
    }
    assert widths["cpu"] == {1, 16}
    assert len(widths["gpu"]) == 20
    assert {pacing.first_width(ready, "gpu", 4096, n) for n in range(9216, 10**5, 7)} == {4096}


def test_a_cpu_pads_a_few_short_runs_and_no_long_ones():
    assert sizes(scheduled({CPU: 1}, 3)) == [(3, 16)]
    assert sizes(scheduled({CPU: 2}, 3, ENDLESS)) == [(1, 1)] * 3
    assert sizes(scheduled({CPU: 2}, 30, ENDLESS)) == [(16, 16), (14, 16)]
    assert {width for _, width in sizes(scheduled({CPU: 32}, 64, ENDLESS))} == {1}


def test_a_few_runs_that_prove_slow_are_not_padded_after_all():
    pool = scheduled({CPU: 1}, 3, seconds=lambda _, width: width)
    assert (pool.sent[0].width, sizes(pool)) == (16, [(1, 1)] * 3)


def test_the_batching_asked_for_is_not_turned_into_a_loop():
    with jm.strategies(batching="vmap"):
        assert sizes(scheduled({CPU: 1}, 3, ENDLESS)) == [(3, 4)]
    with jm.strategies(batching=16):
        assert sizes(scheduled({CPU: 4}, 32, ENDLESS, seconds=lambda *_: 999)) == [(16, 16)] * 2


def test_each_kind_in_a_mixed_pool_gets_its_own_widths():
    pool = scheduled({CPU: 8, GPU: 2}, 4000)
    first = pool.made[:6]
    assert [chunk.hardware for chunk in first] == [GPU] * 2 + [CPU] * 4
    assert {(chunk.hardware, chunk.width) for chunk in pool.made} == {(GPU, 2048), (CPU, 16)}


def test_quick_batches_are_gathered_into_chunks_of_about_two_seconds():
    pool = scheduled({CPU: 1}, 2000, seconds=lambda *_: 0.25)
    assert max(sizes(pool)) == (8 * 16, 16)


@pytest.mark.parametrize("hardware", [CPU, GPU], ids=str)
def test_a_batch_of_long_runs_is_narrowed_until_little_can_be_lost(hardware):
    def seconds(_, width):
        return 600 * width / WIDEST[hardware.platform] / (2 if hardware == CPU else 1)

    pool = scheduled({hardware: 2}, 8192, ENDLESS, seconds=seconds)
    assert pool.sent[0].width == WIDEST[hardware.platform]
    assert max(seconds(hardware, chunk.width) for chunk in pool.made) <= pacing.BATCH_SECONDS
    assert len({chunk.width for chunk in pool.sent}) <= 4


def test_a_batch_is_not_narrowed_to_where_the_device_idles():
    pool = scheduled({GPU: 1}, 8192, ENDLESS, seconds=lambda _, width: max(150, 600 * width / 4096))
    assert {chunk.width for chunk in pool.made} == {1024}


@given(
    st.integers(1, 300),
    st.sampled_from([{CPU: 3}, {GPU: 2}, {CPU: 2, GPU: 1}]),
    st.sampled_from([0.1, 0.5, 1]),
    st.lists(st.floats(1e-3, 1e4), min_size=1, max_size=5),
)
def test_whatever_is_handed_back_each_run_is_made_once(seeds, workers, share_made, times):
    calls = iter(range(10**9))

    def seconds(*_):
        return times[next(calls) % len(times)]

    scheduled(workers, seeds, ENDLESS, {"k": [2, 3]}, seconds, share_made)
