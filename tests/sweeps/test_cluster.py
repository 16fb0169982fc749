"""Dask clusters that lose their scheduler, their caller or their workers."""

import json
import signal
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

import jaxmoea as jm
from jaxmoea.sweeps import cluster, store
from tests.support import sweeps
from tests.support.sweeps import LONG, sweep

pytestmark = [pytest.mark.optimized, pytest.mark.slow]

ROOT = Path(__file__).parents[2]
PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


@pytest.fixture
def dask(tmp_path):
    """A scheduler in a process of its own, with no worker yet."""
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", *words]
            process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def add_worker():
            own = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "dask"]
            start("dask", "worker", address, *own, *PRIVATE)
            client.wait_for_workers(1, 120)

        file = tmp_path / "scheduler.json"
        scheduler = start("dask", "scheduler", "--port", "0", "--scheduler-file", file, *PRIVATE)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
        yield SimpleNamespace(
            client=client, scheduler=scheduler, address=address, start=start, add_worker=add_worker
        )


def leftovers(client):
    """What the scheduler and the workers hold of ours."""
    names = client.run_on_scheduler(
        lambda dask_scheduler: [*dask_scheduler.worker_plugins, *dask_scheduler.plugins]
    )
    for own in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
        names += own
    return [name for name in names if "jaxmoea" in name]


@pytest.mark.parametrize("end", ["kill", "terminate", "close"])
def test_a_lost_scheduler_is_told_of_and_the_store_goes_on(dask, tmp_path, monkeypatch, end):
    add, added, folder = store.Store.add, [], tmp_path / "runs"

    def add_then_lose(self, content):
        added.append(add(self, content))
        if len(added) == 2:
            getattr(dask.client if end == "close" else dask.scheduler, end)()
        return added[-1]

    dask.add_worker()
    monkeypatch.setattr(store.Store, "add", add_then_lose)
    with pytest.raises(jm.InputError, match=r"scheduler was lost.* A store keeps"):
        sweep(store=folder, executor=dask.client, **LONG)
    with pytest.raises(jm.InputError, match="scheduler was lost"):
        sweep(executor=dask.client)
    assert 150 < len(jm.load_runs(folder)) < 900
    assert sweep(store=folder, **LONG).table.equals(sweep(**LONG).table)


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL], ids=lambda end: end.name)
def test_a_command_that_is_ended_leaves_no_market_behind(dask, end):
    words = "sweep --demo --k 3 --algorithm nsga2 --no-cache --scheduler"
    command = dask.start("jaxmoea", *words.split(), dask.address)
    until(lambda: len(leftovers(dask.client)) == 2)
    command.send_signal(end)
    command.wait(60)
    until(lambda: not leftovers(dask.client))


def test_an_interruption_as_the_market_is_sent_leaves_none_behind(dask, monkeypatch):
    register = dask.client.register_plugin

    def interrupted(plugin, name):
        register(plugin, name)
        if isinstance(plugin, cluster.PayloadPlugin):
            raise KeyboardInterrupt

    monkeypatch.setattr(dask.client, "register_plugin", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(executor=dask.client)
    assert not leftovers(dask.client)


def test_a_cluster_with_no_workers_says_why_it_waits(dask, monkeypatch):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.01)
    with (
        warnings.catch_warnings(action="error", category=jm.Notice),
        pytest.raises(jm.Notice, match="has no workers"),
    ):
        sweep(executor=dask.client)


def test_the_notices_and_versions_of_a_worker_reach_the_caller(dask):
    dask.add_worker()
    dask.client.run(sweeps.make_worker_odd)
    with pytest.warns(jm.Notice) as notices:
        assert len(sweep(executor=dask.client)) == 18
    sweeps.assert_told_of_an_odd_worker(notices)
    assert not leftovers(dask.client)


def test_a_worker_that_cannot_load_the_problem_is_an_error_with_the_remedy(dask):
    dask.add_worker()
    dask.client.run(exec, "from jaxmoea.sweeps import cluster; del cluster.PayloadPlugin", {})
    with pytest.raises(jm.InputError, match=r"cannot load the problem.* Install this version"):
        sweep(executor=dask.client)
    kept = dask.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
    assert not [name for name in kept if name.startswith("jaxmoea")]
