"""Every place that chunks can run gives what this process's threads give."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jaxmoea as jm
from jaxmoea.errors import notify, withheld_notices
from jaxmoea.sweeps import pools, schedule, worker
from tests.support import sweeps
from tests.support.sweeps import LONG, NSGA2, PROBLEM, stored, sweep

pytestmark = [pytest.mark.optimized, pytest.mark.slow]

ROOT = Path(__file__).parents[2]

ON_THREE_DEVICES = """
import sys
from jaxmoea.sweeps import worker
from tests.support.sweeps import LONG, sweep

class Watched(worker.Evolution):
    def results(self):
        print(*self._states[0].objectives.devices())
        return super().results()

worker.Evolution = Watched
sweep(store=sys.argv[1], **LONG)
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    sweep(store=folder, **LONG)
    return stored(folder)


def test_every_local_device_gets_chunks(tmp_path, local):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    command = [sys.executable, "-c", ON_THREE_DEVICES, tmp_path]
    printed = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    assert all(f":{number}" in printed or f"_{number}" in printed for number in range(3))
    assert stored(tmp_path) == local


def test_a_process_pool_gets_the_market_once(tmp_path, local):
    sent = []

    class Watched(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            sent.append(any(isinstance(argument, jm.Market) for argument in arguments))
            return super().submit(function, *arguments)

    with Watched(1, multiprocessing.get_context("spawn")) as pool:
        sweep(store=tmp_path, executor=pool, **LONG)
    assert stored(tmp_path) == local
    assert sum(sent) == 1
    assert len(sent) > 5


def test_a_worker_that_lacks_the_market_gets_its_chunk_again(tmp_path, local):
    class Forgetful(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            return super().submit(lambda: pools._kept.clear() or function(*arguments))

    with Forgetful(1) as pool:
        sweep(store=tmp_path, executor=pool, **LONG)
    assert stored(tmp_path) == local


@pytest.mark.filterwarnings("ignore:os.fork")
def test_a_pool_forked_after_jax_started_is_refused_and_does_not_hang():
    jm.solve(PROBLEM, NSGA2)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with pool, pytest.raises(jm.InputError, match="spawn"):
        sweep(executor=pool)


def script(tmp_path, text):
    """Its output. One that hangs is ended with its workers, and fails."""
    (tmp_path / "script.py").write_text(IMPORTS + text)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "start_new_session": True}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, text=True, **options) as run:
        try:
            return run.communicate(timeout=240)[0]
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            raise


IMPORTS = """
import jax, jaxmoea as jm
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
problem, short = jm.Problem(jm.random_market(8), 3), jm.NSGA2(20, 2)
"""


@pytest.mark.quick
@pytest.mark.parametrize("start", ["problem = jm.benchmark('zdt1')", "jax.devices()"])
def test_whatever_started_jax_a_forked_pool_is_refused(tmp_path, start):
    use = "jm.sweep(problem, short, executor=ProcessPoolExecutor(1, get_context('fork')))"
    last = script(tmp_path, f"{start}\n{use}").splitlines()[-1]
    assert "InputError: This process was forked after JAX had started" in last


def test_so_is_a_users_own_work_in_a_fork(tmp_path):
    use = "ProcessPoolExecutor(1, get_context('fork')).submit(make).result()"
    make = "def make():\n    return jm.BoxProblem(abs, [0, 0], 1).objectives"
    last = script(tmp_path, f"jax.devices()\n{make}\n{use}").splitlines()[-1]
    assert "InputError: This process was forked after JAX had started" in last


def test_a_pool_forked_before_jax_started_works(tmp_path):
    use = "print(jm.sweep(problem, short, executor=ProcessPoolExecutor(1, get_context('fork'))))"
    assert "Runs(1 runs" in script(tmp_path, use)


@pytest.mark.parametrize(
    ("method", "store"), [("spawn", "runs"), ("spawn", None), ("forkserver", "runs")]
)
def test_a_script_with_no_main_guard_is_told_so(tmp_path, method, store):
    pool = f"ProcessPoolExecutor(1, get_context({method!r}))"
    printed = script(tmp_path, f"jm.sweep(problem, short, store={store!r}, executor={pool})")
    last = [line for line in printed.splitlines() if "Error: " in line][-1]
    assert "InputError: The executor's workers ended" in last
    assert '__name__ == "__main__"' in last


def test_a_killed_process_is_told_of_and_loses_nothing(tmp_path, local):
    class Doomed(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            if len(list(tmp_path.glob("chunks/*.parquet"))) > 1:
                function, arguments = os._exit, [1]
            return super().submit(function, *arguments)

    with Doomed(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(jm.InputError, match=r"ended abruptly.* A store keeps"):
            sweep(store=tmp_path, executor=pool, **LONG)
        with pytest.raises(jm.InputError, match="ended abruptly"):
            sweep(executor=pool)
    assert len(jm.load_runs(tmp_path)) > 150
    sweep(store=tmp_path, **LONG)
    assert stored(tmp_path) == local


def test_an_executor_that_has_shut_down_is_refused():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(jm.InputError, match=r"takes no work .*after shutdown.* Make a new one"):
        sweep(executor=pool)


def test_an_executor_that_shuts_down_does_not_hang(monkeypatch):
    class Closing(Executor):
        """It cancels chunks as the standard ones do, which tells no one that waits."""

        def submit(self, function, *arguments):
            future = Future()
            future.cancel() if arguments else future.set_result(function())
            return future

    monkeypatch.setattr(schedule, "POLL_SECONDS", 0.01)
    with pytest.raises(jm.InputError, match="shut down during the sweep"):
        sweep(executor=Closing())


@pytest.mark.parametrize("threads", [None, 3])
def test_each_notice_of_a_thread_is_given_once_at_the_callers_line(monkeypatch, threads):
    monkeypatch.setattr(worker, "finish_each", sweeps.noisy)
    with pytest.warns(jm.Notice) as notices:
        jm.sweep(PROBLEM, NSGA2, sweeps.GRID, 70, executor=threads and ThreadPoolExecutor(threads))
    assert sorted(str(notice.message) for notice in notices) == sweeps.NOISE
    assert {notice.filename for notice in notices} == {__file__}


def test_a_notice_of_both_the_caller_and_a_worker_is_given_once(monkeypatch):
    prepare = schedule.prepare
    monkeypatch.setattr(schedule, "prepare", lambda *given: notify("Holding 2.") or prepare(*given))
    monkeypatch.setattr(worker, "finish_each", sweeps.noisy)
    with pytest.warns(jm.Notice) as notices:
        sweep()
    assert sorted(str(notice.message) for notice in notices) == sweeps.NOISE


def test_a_notice_comes_before_the_error_of_its_chunk(monkeypatch):
    monkeypatch.setattr(worker, "finish_each", lambda *_: notify("About to fail.") or 1 / 0)
    with pytest.warns(jm.Notice, match="About to fail"), pytest.raises(ZeroDivisionError):
        sweep()


def test_a_notice_that_is_made_an_error_loses_no_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "finish_each", sweeps.noisy)
    with warnings.catch_warnings(action="error", category=jm.Notice), pytest.raises(jm.Notice):
        sweep(store=tmp_path)
    assert "ok" in set(jm.load_runs(tmp_path).table["status"])


def test_a_thread_withholds_its_own_notices_alone():
    other = threading.Thread(target=notify, args=["Theirs."])
    with pytest.warns(jm.Notice, match="Theirs"), withheld_notices() as withheld:  # noqa: PT031
        notify("Ours.")
        other.start()
        other.join()
    assert withheld == ["Ours."]


def test_the_notices_and_versions_of_a_process_reach_the_caller():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), sweeps.make_worker_odd)
    with pool, pytest.warns(jm.Notice) as notices:
        assert len(sweep(executor=pool)) == 18
    sweeps.assert_told_of_an_odd_worker(notices)


def test_a_worker_of_0_2_0_that_joins_later_is_told_of(monkeypatch):
    run_chunk = pools.run_chunk
    monkeypatch.setattr(pools, "run_chunk", lambda *given: worker.Done(*run_chunk(*given)[:2]))
    monkeypatch.setattr("jaxmoea.storage.versions.__version__", "7.0")
    with pytest.warns(jm.Notice, match=r"A worker has jaxmoea 0\.2\.0 \(here 7\.0\)"):
        sweep()


def test_a_dask_cluster_loses_nothing_when_a_worker_is_killed(tmp_path, local):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # the scheduler's own status pages
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=None,
        local_directory=str(tmp_path / "dask"),
    )
    folder = tmp_path / "runs"
    with cluster, Client(cluster) as client, ThreadPoolExecutor(1) as background:
        processes = client.run(os.getpid)
        running = background.submit(sweep, store=folder, executor=client, **LONG)
        busy = []
        while not (busy and len(list(folder.glob("chunks/*.parquet"))) > 1) and not running.done():
            time.sleep(0.005)
            busy = [address for address, tasks in client.processing().items() if tasks]
        assert not running.done()
        os.kill(processes[busy[0]], signal.SIGKILL)
        running.result(timeout=180)
        assert stored(folder) == local

        prices = 1 + np.random.default_rng(0).random((20, len(PROBLEM.market)))
        pd.DataFrame(prices, pd.date_range("2024", periods=20)).to_csv(tmp_path / "p.csv")
        words = "sweep p.csv --k 3 --algorithm nsga2 --population 20 --no-cache --scheduler"
        command = [sys.executable, "-m", "jaxmoea", *words.split(), cluster.scheduler_address]
        assert "Runs: 1, after" in subprocess.check_output(command, cwd=tmp_path, text=True)
        plugins = client.run_on_scheduler(
            lambda dask_scheduler: list(dask_scheduler.worker_plugins)
        )
        assert not [name for name in plugins if "jaxmoea" in name]
