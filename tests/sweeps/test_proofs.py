"""A sweep proves its runs, and its store keeps their gaps."""

import json
import multiprocessing
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jaxmoea as jm
from jaxmoea.portfolio.frontier import audited, proof_of
from jaxmoea.sweeps import prover as worker_side
from jaxmoea.sweeps import worker
from tests.support import released
from tests.support.cases import feasible_case
from tests.support.sweeps import MARKET, NSGA2, files, sweep

GAPS = ["median_gap", "worst_gap", "optimal_share"]
FEW_NODES = {"seconds": None, "nodes": 50}
FEASIBLE = 15  # of the 18 runs of `sweep`

pytestmark = pytest.mark.filterwarnings("ignore:Gaps above")


@pytest.fixture
def no_runs(monkeypatch):
    """Call it, and no algorithm may run any more."""
    return lambda: monkeypatch.setattr(worker, "Evolution", lambda *_, **__: pytest.fail("It ran."))


def notices_of(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = work()
    return result, [str(each.message) for each in caught if each.category is jm.Notice]


def test_each_stored_bound_is_valid_and_the_portfolios_are_the_runs_own(tmp_path):
    case = feasible_case(0)
    plain = jm.sweep(case.problem(), NSGA2, seeds=2)
    runs = jm.sweep(case.problem(), NSGA2, seeds=2, store=tmp_path, prove=FEW_NODES)
    assert runs.table.drop(columns=GAPS).equals(plain.table)
    assert jm.load_runs(tmp_path).table.equals(runs.table)
    for seed, run in runs.table.iterrows():
        front = jm.load_runs(tmp_path).front(seed=seed)
        frame = front.to_frame()
        assert frame.drop(columns=["lower_bound", "gap"]).equals(plain.front(seed=seed).to_frame())
        gap = frame["gap"]
        np.testing.assert_allclose(gap, front.variance / front.lower_bound - 1, atol=1e-7)
        assert list(run[GAPS]) == [gap.median(), gap.max(), (gap <= 1e-4).mean()]
        for row in 0, len(front) // 2:
            least = case.least_variance(front.expected_return[row])
            assert 0 < front.lower_bound[row] <= least * (1 + 1e-7)


def test_tracking_error_is_proven_in_its_own_risk():
    problem = jm.Problem(MARKET, 3, benchmark=dict.fromkeys(MARKET.names, 1 / 8), risk="tracking")
    front = jm.sweep(problem, NSGA2, prove=FEW_NODES).front()
    bound, gap = proof_of(front)
    assert (bound > 0).any()
    np.testing.assert_allclose((bound * (1 + gap))[bound > 0], front.risk[bound > 0], rtol=1e-7)


def test_each_run_gets_the_proof_of_its_own_front_on_the_workers_device(fake_prover):
    runs = sweep(prove={"gap": 0.001, "nodes": 4})
    assert runs.table[GAPS].notna().all(axis=1).equals(runs.table["status"] == "ok")
    for front in runs.fronts():
        np.testing.assert_allclose(front.lower_bound, front.variance / (1 + front.gap), rtol=1e-9)
    assert {(call.terms.gap, call.terms.nodes) for call in fake_prover.calls} == {(0.001, 4)}
    assert not any(call.terms.improve for call in fake_prover.calls)
    assert {call.device for call in fake_prover.calls} <= set(jax.devices())
    assert threading.main_thread() not in {call.thread for call in fake_prover.calls}


def test_the_summary_has_the_median_the_worst_and_the_mean(fake_prover):
    given = iter([[0, 0, 0.1], [0, 0.2, np.inf], [0.5, 0.6, 0.7]])
    fake_prover.gaps = lambda count: np.r_[next(given), np.zeros(count - 3)]
    runs = sweep(grid={"k": [3]}, prove=True)
    assert runs.table["portfolios"].tolist() == [20] * 3
    assert runs.summary()[GAPS].to_numpy().tolist() == [[0, np.inf, pytest.approx(54 / 60)]]


def test_no_proof_begins_until_every_run_is_stored(tmp_path, fake_prover):
    seen = []
    fake_prover.before = lambda: seen.append(len(pd.read_parquet(tmp_path / "chunks")))
    sweep(store=tmp_path, prove=True)
    assert set(seen) == {18}


def test_stored_runs_are_proven_and_no_chunk_changes(tmp_path, fake_prover, no_runs):
    before, kept = sweep(store=tmp_path).timed().table, files(tmp_path)
    manifests = [json.loads(kept.pop(tmp_path / f"manifest{x}.json")) for x in ("", ".spare")]
    no_runs()
    table = sweep(store=tmp_path, prove=True).timed().table
    assert table.drop(columns=GAPS).equals(before)
    assert table["worst_gap"].count() == FEASIBLE
    assert kept.items() <= files(tmp_path).items()
    now = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifests[0]["format"], now["format"], now["study"]) == (1, 3, manifests[0]["study"])


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_a_store_of_0_2_0_is_proven(tmp_path, fake_prover, no_runs):
    folder = shutil.copytree(released.FILES / "lots", tmp_path / "runs")
    before = jm.load_runs(folder)
    no_runs()
    jm.sweep(*released.calls()["lots"], seeds=2, store=folder, history=2, prove=True)
    after = jm.load_runs(folder)
    assert after.table.drop(columns=GAPS).equals(before.table)
    assert after.history().equals(before.history())
    assert all(map(proof_of, after.fronts()))


@pytest.mark.parametrize(
    ("terms", "is_again"),
    [
        ({}, False),
        ({"seconds": 1, "nodes": 2, "memory": 1e6, "gap": 0.002}, False),
        ({"seconds": 11}, True),
        ({"seconds": None}, True),
        ({"nodes": 5}, True),
        ({"nodes": None}, True),
        ({"memory": 1e9}, True),
        ({"gap": 0.0005}, True),
        ({"gap": 0.5, "nodes": 100}, False),  # the stored gaps are 25%
    ],
)
def test_only_harder_terms_prove_again(tmp_path, fake_prover, no_runs, terms, is_again):
    first = {"gap": 0.001, "seconds": 10, "nodes": 4}
    sweep(grid={}, seeds=1, store=tmp_path, prove=first)
    no_runs()
    for _ in range(2):
        sweep(grid={}, seeds=1, store=tmp_path, prove=first | terms)
    assert len(fake_prover.calls) == 1 + is_again


@pytest.mark.parametrize(("stop", "told"), [(None, 0), ("rounding", 1)])
def test_a_proof_that_ran_out_of_nothing_is_not_made_again(tmp_path, fake_prover, stop, told):
    fake_prover.stop = stop
    for seconds in 1, 2:
        _, notices = notices_of(lambda s=seconds: sweep(store=tmp_path, prove={"seconds": s}))
        assert (len(fake_prover.calls), len(notices)) == (FEASIBLE, told)
        assert "ran out" not in "".join(notices)


def test_each_portfolio_keeps_its_best_bound(tmp_path, fake_prover):
    for seconds, gaps in enumerate([[0.1, 0.4], [0.3, 0.2], [0.5, 0.5]]):
        fake_prover.gaps = lambda count, gaps=gaps: np.resize(gaps, count)
        sweep(grid={}, seeds=1, store=tmp_path, prove={"seconds": seconds})
    runs = jm.load_runs(tmp_path)
    front = runs.front()
    assert (front.gap[:2].tolist(), runs.table["worst_gap"][0]) == ([0.1, 0.2], 0.2)
    np.testing.assert_allclose(front.lower_bound[:2], front.variance[:2] / [1.1, 1.2])
    assert sorted(pd.read_parquet(tmp_path / "proofs")["attempt"]) == [1, 2, 3]


def test_going_on_without_proofs_keeps_the_gaps_and_counts_the_runs_that_lack_them(
    tmp_path, fake_prover
):
    before = sweep(store=tmp_path, prove=True).table
    for going_on in lambda: sweep(store=tmp_path, seeds=4), lambda: jm.load_runs(tmp_path):
        runs, (notice,) = notices_of(going_on)
        assert "no proof for 5 of 20 feasible runs" in notice
        assert "prove=True" in notice
        assert runs.table.query("seed < 3").reset_index(drop=True).equals(before)
        assert runs.table.query("seed == 3")[GAPS].isna().all(axis=None)
        assert not any(map(proof_of, runs.fronts(seed=3)))
    assert json.loads((tmp_path / "manifest.json").read_text())["format"] == 3
    sweep(store=tmp_path, seeds=4, prove=True)
    assert len(fake_prover.calls) == 20


def test_open_gaps_get_one_notice(fake_prover):
    _, (notice,) = notices_of(lambda: sweep(prove=True))
    assert "Gaps above 0.01% are left open in 15 of 15 feasible runs" in notice
    assert "ran out of seconds" in notice
    assert notices_of(lambda: sweep(prove={"gap": 0.3}))[1] == []


def test_runs_with_one_front_share_a_proof_even_with_later_ones(tmp_path, fake_prover):
    twins = {"a": NSGA2, "b": NSGA2}
    sweep(algorithm=twins, grid={}, seeds=2, store=tmp_path, prove=True)
    runs = sweep(algorithm=twins | {"c": NSGA2}, grid={}, seeds=2, store=tmp_path, prove=True)
    assert (len(fake_prover.calls), runs.table["worst_gap"].count()) == (2, 6)


def test_one_front_of_two_problems_is_proven_for_each(fake_prover):
    runs = sweep(grid={"max_weight": [1 - 1e-13, 1]}, seeds=1, prove=True)
    np.testing.assert_array_equal(*(front.variance for front in runs.fronts()))
    assert len(fake_prover.calls) == 2


def test_fronts_that_differ_by_rounding_share_a_proof_that_holds_for_each(fake_prover, monkeypatch):
    def nudged(*given, finish_each=worker.finish_each):
        return [
            each._replace(
                expected_return=np.nextafter(each.expected_return, side := next(sides)),
                variance=np.nextafter(each.variance, side),
            )
            for each in finish_each(*given)
        ]

    sides = iter([-1, 1])
    monkeypatch.setattr(worker, "finish_each", nudged)
    runs = sweep(algorithm={"a": NSGA2, "b": NSGA2}, grid={}, seeds=1, prove=True)
    (call,) = fake_prover.calls
    assert len({front.variance.to_numpy().tobytes() for front in runs.fronts()}) > 1
    for front in map(audited, runs.fronts()):
        assert (call.portfolios.expected_return <= front.expected_return).all()
        assert (call.portfolios.risk >= front.risk).all()
        np.testing.assert_allclose(call.portfolios[2:4], front[2:4], rtol=1e-10)


def test_an_interrupted_proof_stops_the_sweep_and_is_not_stored(tmp_path, fake_prover, monkeypatch):
    def before():
        fake_prover.stop = "interrupt" if len(fake_prover.calls) > 4 else "seconds"

    monkeypatch.setattr(worker_side, "CHUNK_SECONDS", 1e-9)  # each proof is then sent back alone
    fake_prover.before = before
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        sweep(store=tmp_path, executor=pool, prove=True)
    with pytest.warns(jm.Notice, match="no proof for 11 of 15"):
        assert len(jm.load_runs(tmp_path)) == 18
    fake_prover.before, fake_prover.stop, fake_prover.calls = lambda: None, "seconds", []
    assert sweep(store=tmp_path, prove=True).table["worst_gap"].count() == FEASIBLE
    assert len(fake_prover.calls) == 11


KILLED = """
import os, signal, sys
from jaxmoea.sweeps import prover, store
from tests.support.sweeps import sweep

add = store.Store.add_proofs
prover.CHUNK_SECONDS = 1e-9
store.Store.add_proofs = lambda *given: (add(*given), os.kill(os.getpid(), signal.SIGKILL))
sweep(store=sys.argv[1], prove={"seconds": 0})
"""


def test_a_sweep_that_is_killed_among_its_proofs_goes_on(tmp_path, fake_prover, no_runs):
    sweep(store=tmp_path)
    command = [sys.executable, "-c", KILLED, tmp_path]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], check=False, timeout=120)
    assert ended.returncode == -signal.SIGKILL
    with pytest.warns(jm.Notice, match="no proof for 14 of 15"):
        kept = jm.load_runs(tmp_path).table["worst_gap"].dropna()
    no_runs()
    gaps = sweep(store=tmp_path, prove={"seconds": 0}).table["worst_gap"]
    assert (gaps.count(), len(fake_prover.calls)) == (FEASIBLE, FEASIBLE - 1)
    assert gaps[kept.index].equals(kept)


def test_ctrl_c_ends_the_proof_in_a_thread_too(tmp_path, fake_prover):
    ended = threading.Event()

    def endless():
        time.sleep(0.1)  # a signal just before the caller's wait is heard only after it
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if fake_prover.interrupt.wait(60):
            ended.set()
            fake_prover.stop = "interrupt"

    fake_prover.before = endless
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep(grid={}, seeds=1, store=tmp_path, prove=True)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert ended.wait(90)
    assert list(jm.load_runs(tmp_path).table)[-1] == "evaluations"


def test_a_front_that_cannot_be_proven_costs_no_run(fake_prover):
    def before():
        if len(fake_prover.calls) == 1:
            raise jm.InputError("It is too hard.")

    fake_prover.before = before
    with ThreadPoolExecutor(1) as pool:
        runs, notices = notices_of(lambda: sweep(prove={"gap": 0.3}, executor=pool))
    assert notices[0] == "Some runs cannot be proven. It is too hard."
    assert "no proof for 1 of 15" in notices[1]
    assert runs.table["worst_gap"].count() == FEASIBLE - 1


def test_damaged_proofs_are_left_out_and_made_again(tmp_path, fake_prover, no_runs):
    whole = sweep(store=tmp_path, prove=True)
    path = min(tmp_path.glob("proofs/*"))
    lost = len(pd.read_parquet(path))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(jm.InputError, match=r"Proofs in .* are damaged.*prove=True"):
        whole.fronts()
    runs, notices = notices_of(lambda: jm.load_runs(tmp_path))
    assert f"are damaged: {path.name}" in notices[0]
    assert runs.table["worst_gap"].count() == FEASIBLE - lost
    no_runs()
    with pytest.warns(jm.Notice, match="They are made again"):
        assert sweep(store=tmp_path, prove=True).table.equals(whole.table)
    assert len(fake_prover.calls) == FEASIBLE + lost


def test_a_run_that_is_made_again_does_not_take_the_old_ones_proof(tmp_path, fake_prover):
    sweep(grid={}, seeds=[0], store=tmp_path, prove=True)
    shutil.rmtree(tmp_path / "chunks")
    with pytest.warns(jm.Notice, match="no proof for 1 of 1"):
        assert proof_of(sweep(grid={}, seeds=[1], store=tmp_path).front()) is None


def test_a_chunk_among_the_proofs_is_refused(tmp_path):
    sweep(store=tmp_path)
    shutil.copytree(tmp_path / "chunks", tmp_path / "proofs")
    with pytest.raises(jm.InputError, match="holds no proofs"):
        jm.load_runs(tmp_path)


def test_a_sweep_with_nothing_feasible_has_the_columns():
    runs = sweep(grid={"min_weight": [0.4]}, prove=True)
    assert runs.summary()[GAPS].isna().all(axis=None)


@pytest.mark.parametrize(
    ("prove", "message"),
    [
        (60, "prove must be True, False or a dict"),
        ("no", "prove must be True, False or a dict"),
        ({"second": 1}, "prove has no 'second'. Choose from gap, seconds, nodes, memory"),
        ({"improve": True}, r"takes no improve.*jm\.prove"),
        ({"memory": 1}, "In prove, memory must be"),
    ],
)
def test_bad_terms_are_refused_before_anything_is_stored(tmp_path, prove, message):
    with pytest.raises(jm.InputError, match=message):
        sweep(store=tmp_path / "runs", prove=prove)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("name", "message"), [("box", "Only portfolios can be"), ("cvar", "Only variance and tracking")]
)
def test_so_is_what_cannot_be_proven(tmp_path, name, message):
    with pytest.raises(jm.InputError, match=message):
        jm.sweep(*released.calls()[name], store=tmp_path / "runs", prove=True)
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
@pytest.mark.optimized
def test_processes_and_dask_prove_as_threads_do(tmp_path):
    wanted = sweep(prove=FEW_NODES).table
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert sweep(executor=pool, prove=FEW_NODES).table.equals(wanted)
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=None,
        local_directory=str(tmp_path),
    )
    with cluster, Client(cluster) as client:
        assert sweep(executor=client, prove=FEW_NODES).table.equals(wanted)
