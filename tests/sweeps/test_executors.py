"""Every place that chunks can run gives what this process's threads give."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jaxmoea as jm
from jaxmoea.sweeps import pools
from tests.support.sweeps import LONG, NSGA2, PROBLEM, stored, sweep

pytestmark = pytest.mark.optimized

ROOT = Path(__file__).parents[2]

ON_THREE_DEVICES = """
import sys
from jaxmoea.sweeps import worker
from tests.support.sweeps import LONG, sweep

class Watched(worker.Evolution):
    def results(self):
        print(*self.state.objectives.devices())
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
            busy = [worker for worker, tasks in client.processing().items() if tasks]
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
