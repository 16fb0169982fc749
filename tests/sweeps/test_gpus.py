"""Workers and their caller on a machine with two GPUs that are made up."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import pytest

import jaxmoea as jm
from jaxmoea.sweeps import seats
from tests.support import gpus
from tests.support.sweeps import sweep

HEAD = """
import json, os, pathlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from tests.support import gpus
gpus.pretend_with_the_plugin()
import jax, jax.numpy as jnp, jaxmoea as jm
from jaxmoea.sweeps import seats, worker
from tests.support.sweeps import NSGA2, PROBLEM

def distances(x):
    return jnp.sum(x**2), jnp.sum((x - 1) ** 2)

def tilt(weights):
    return jnp.sum(weights**2)

def creep(key, x):
    return x + 0.01 * jax.random.normal(key, x.shape, x.dtype)

def seated(seat, meeting):
    seat.device()
    meeting.wait(200)

def seat_all(count):
    context = get_context("spawn")
    with ProcessPoolExecutor(count, context) as pool, context.Manager() as manager:
        list(pool.map(seated, [seats.Seat(None)] * count, [manager.Barrier(count)] * count))

def say(value):
    print(json.dumps([os.getpid(), value]))
"""


def script(folder, main, top="", **environment):
    """What it says, how its workers started their GPUs, and how it did so itself."""
    body = "".join(f"    {line}\n" for line in main.strip().splitlines())
    (folder / "script.py").write_text(f"{HEAD}\n{top}\nif __name__ == '__main__':\n{body}")
    ended = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=gpus.machine(folder) | environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert ended.returncode == 0, ended.stderr
    (pid, said), starts = json.loads(ended.stdout.splitlines()[-1]), gpus.starts(folder)
    own = starts.pop(pid, None)
    return said, sorted(starts.values()), own


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "environment", "count", "expected"),
    [
        ("", {}, 3, [(["GPU-a"], False), (["GPU-a"], False), (["GPU-b"], False)]),
        (
            "",
            {"CUDA_VISIBLE_DEVICES": "5,3", "XLA_PYTHON_CLIENT_MEM_FRACTION": ".4"},
            2,
            [(["3"], True), (["5"], True)],
        ),
        ("jm.BoxProblem(distances, [0, 0], 1)", {}, 2, [(["GPU-a"], False), (["GPU-b"], False)]),
    ],
    ids=["more workers than GPUs", "the user's settings", "a problem made on import"],
)
def test_each_worker_of_a_pool_takes_its_own_gpu(tmp_path, top, environment, count, expected):
    _, workers, own = script(tmp_path, f"seat_all({count})\nsay(0)", top, **environment)
    assert (workers, own) == (expected, None)


@pytest.mark.slow
def test_the_caller_takes_no_gpu_for_a_users_code_and_can_use_one_afterwards(tmp_path):
    main = """
before = dict(jax.config.values), dict(os.environ)
box, own = jm.BoxProblem(distances, [0, 0], 1), jm.Problem(PROBLEM.market, 3, risk=tilt)
with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    for seeds in 1, 2:
        runs = jm.sweep(box, jm.NSGA2(8, 2, mutation=creep), {}, seeds, "box", pool)
    jm.sweep(own, jm.NSGA2(8, 2), executor=pool).front().risk
assert before[0].items() <= jax.config.values.items() and before[1] == dict(os.environ)
assert os.getpid() not in gpus.starts(pathlib.Path())
assert jnp.zeros(1).devices() != {jax.devices("cpu")[0]}
places = set()
def noting(x):
    with jax.ensure_compile_time_eval():
        places.update(jnp.zeros(1).devices())
    return distances(x)
jm.BoxProblem(noting, [0, 0], 1)
say([runs.timed().table["device"].tolist(), places == {jax.devices("cpu")[0]}])
"""
    said, workers, _ = script(tmp_path, main)
    assert said == [["gpu (Mock)"] * 2, True]
    assert workers == [(["GPU-a"], False)]


@pytest.mark.slow
def test_a_dask_cluster_mixes_cpus_and_gpus(tmp_path):
    top = """
class Watched(worker.Evolution):
    def __init__(self, *jobs, device):
        with open("widths", "a") as file:
            print(worker.hardware_of(device).platform, len(jobs), file=file)
        super().__init__(*jobs, device=device)

worker.Evolution = Watched
"""
    main = """
from distributed import Client, LocalCluster
cluster = LocalCluster(
    n_workers=3, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
    scheduler_kwargs={"dashboard": False}, worker_dashboard_address=None,
)
with cluster, Client(cluster) as client:
    client.run(exec, "import os; os.environ['CUDA_VISIBLE_DEVICES'] = '-1'", {},
               workers=list(client.nthreads())[:1])
    try:
        jm.sweep(PROBLEM, NSGA2, executor=client, device="gpu")
    except jm.InputError as error:
        refusal = str(error)
    # With more memory, the GPUs' batches are so wide that the CPU's share rounds to no run.
    runs = jm.sweep(PROBLEM, NSGA2, seeds=400, executor=client, memory=3e7)
say([refusal, runs.timed().table["device"].str[:3].value_counts().to_dict()])
"""
    (refusal, made), workers, own = script(tmp_path, main, top)
    assert "A worker has no device to use" in refusal
    assert (workers, own) == ([(["GPU-a"], False), (["GPU-b"], False)], None)
    assert made["gpu"] > made["cpu"] > 0
    widths = {"cpu": set(), "gpu": set()}
    for platform, width in map(str.split, (tmp_path / "widths").read_text().splitlines()):
        widths[platform].add(int(width))
    assert max(widths["cpu"]) <= 64 < max(widths["gpu"]) <= 256


@pytest.mark.slow
def test_only_the_devices_named_compute(tmp_path):
    main = """
from jaxmoea.engine import driver
used, put = [], driver._on_device
driver._on_device = lambda tree, device: used[-1].add(device.id) or put(tree, device)
for call in (
    lambda: jm.solve(PROBLEM, NSGA2, device=jax.devices("cpu")[1]),
    lambda: jm.sweep(PROBLEM, NSGA2, seeds=200, device=["cpu:1", "cpu:3"]),
):
    used.append(set())
    call()
say([sorted(each) for each in used])
"""
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=4"
    said, *_ = script(tmp_path, main, XLA_FLAGS=flags, JAX_PLATFORMS="cpu")
    assert said == [[1], [1, 3]]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


def test_a_worker_that_ends_leaves_its_gpu_to_the_next(scratch):
    claims = [seats._least_used("abc") for _ in range(4)]
    assert [claim[:2] for claim in claims] == [(0, False), (1, False), (2, False), (0, True)]
    claims[1].lock.release()
    assert seats._least_used("abc")[:2] == (1, False)


def test_workers_that_cannot_lock_say_so(scratch):
    (scratch / f"jaxmoea-devices-{os.getuid()}").touch()
    claim = seats._least_used("ab")
    assert claim.number in (0, 1)
    assert "cannot agree on their devices" in claim.notice


@pytest.mark.parametrize(
    ("text", "names"), [("", []), ("-1", []), ("2, 0", ["2", "0"]), ("1,-1,2", ["1"])]
)
def test_gpus_that_the_user_has_hidden_stay_hidden(monkeypatch, text, names):
    monkeypatch.setenv(seats.VISIBLE, text)
    assert seats._visible_gpus() == names


def test_workers_that_started_jax_early_and_share_a_gpu_are_told_of(scratch, monkeypatch):
    gpus.pretend(monkeypatch.setattr)
    monkeypatch.setattr("jax.local_devices", lambda **_: jax.devices()[:1])
    for name in seats.MEMORY:
        monkeypatch.delenv(name, raising=False)
    seat = seats.Seat(None, caller=("another", 0))
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(seat.device).result()
        with pytest.warns(jm.Notice, match="share a GPU.* XLA_PYTHON_CLIENT_PREALLOCATE=false"):
            second.submit(seat.device).result()


@pytest.mark.parametrize("device", ["gpu:1", ["cpu"], 3])
def test_an_executor_takes_only_a_kind_of_device(device):
    with pytest.raises(jm.InputError, match=r"device of its own.* CUDA_VISIBLE_DEVICES"):
        sweep(executor=ThreadPoolExecutor(1), device=device)
