"""Stores that are extended, refused, damaged, interrupted and shared."""

import json
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of
from tests.support import boxes, risks
from tests.support.cases import moments
from tests.support.sweeps import GRID, LONG, MARKET, PROBLEM, files, stored, sweep

ROOT = Path(__file__).parents[2]
FORMAT_1, FORMAT_2 = (Path(__file__).with_name(f"format{number}") for number in (1, 2))


@pytest.fixture
def folder(tmp_path):
    sweep(store=tmp_path / "runs")
    return tmp_path / "runs"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return sweep(store=folder, **LONG).table, stored(folder)


def writer(folder, **options):
    command = [sys.executable, "-m", "tests.support.sweeps", folder]
    return subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, **options)


def assert_completes(folder, uninterrupted):
    """Only what is missing is run: every file stays, and no run is there twice."""
    before = files(folder)
    assert sweep(store=folder, **LONG).table.equals(uninterrupted[0])
    assert stored(folder) == uninterrupted[1]
    assert before.items() <= files(folder).items()
    assert not list(folder.rglob("*.part"))


def test_pandas_reads_a_store_without_jaxmoea(folder):
    run = pd.read_parquet(folder / "chunks").query("k_min == 1 and min_weight == 0.01").iloc[0]
    market = pd.read_parquet(folder / "markets")
    covariance = np.stack(market["covariance"])
    for assets, weights, variance in zip(
        run["assets"], run["weights"], run["variance"], strict=True
    ):
        assert weights.min() > 0
        assert weights @ covariance[np.ix_(assets, assets)] @ weights == pytest.approx(variance)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["format"] == 1
    assert manifest["versions"][0]["jaxmoea"] == jm.__version__


def test_the_same_call_does_nothing_more(folder):
    before = files(folder)
    assert sweep(store=folder).table.equals(jm.load_runs(folder).table)
    assert files(folder) == before


def test_more_seeds_and_values_extend_a_store(folder, tmp_path):
    before, wider = files(folder), {"min_weight": [0.4, 0.2, 0.01], "k": [4, *GRID["k"]]}
    extended = sweep(jm.Problem(MARKET, 2), grid=wider, seeds=5, store=folder)
    fresh = sweep(grid=dict(reversed(wider.items())), seeds=5, store=tmp_path / "fresh")
    assert extended.table.equals(fresh.table)
    assert stored(folder) == stored(tmp_path / "fresh")
    assert before.items() <= files(folder).items()
    assert (len(sweep(store=folder)), len(jm.load_runs(folder))) == (18, 60)


def test_a_study_of_several_markets_takes_another(tmp_path):
    first = sweep({"a": PROBLEM}, store=tmp_path)
    both = sweep({"a": PROBLEM, "b": jm.Problem(jm.Market(*moments(1)), 3)}, store=tmp_path)
    assert both.table[:18].equals(first.table)
    front = jm.load_runs(tmp_path).front(market="b", k=2, min_weight=0.01, seed=0)
    np.testing.assert_array_equal(front.problem.market.mean, moments(1)[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithm": jm.NSGA2(20, 31)}, "generations was 30 and is now 31"),
        ({"algorithm": jm.Memetic()}, "algorithm was 'NSGA2' and is now 'Memetic'"),
        ({"problem": jm.Problem(MARKET, 3, hold=["1"])}, r"hold was \[\] and is now \['1'\]"),
        ({"problem": jm.Problem(jm.Market(*moments(1)), 3)}, "the market has other"),
        ({"grid": {"k": [2]}}, "it varies k, min_weight, and this sweep varies k"),
        ({"history": True}, "history was 0 and is now 10"),
        ({"reference": (1, 0)}, "reference was"),
    ],
)
def test_another_study_is_refused_by_name(folder, change, message):
    before = files(folder)
    with pytest.raises(jm.InputError, match=message):
        sweep(store=folder, **change)
    assert files(folder) == before


def test_a_market_that_differs_by_rounding_is_the_same(folder):
    before, (mean, covariance) = files(folder), moments()
    assert (
        len(sweep(jm.Problem(jm.Market(mean, np.nextafter(covariance, 1)), 3), store=folder)) == 18
    )
    assert files(folder) == before


@pytest.mark.parametrize("damage", ["a flipped bit", "cut short", "emptied"])
def test_a_damaged_chunk_is_noticed_and_run_again(folder, damage):
    whole, chunk = stored(folder), max(folder.glob("chunks/*"), key=lambda p: p.stat().st_size)
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content[: {"a flipped bit": None, "cut short": 999, "emptied": 0}[damage]])
    with pytest.warns(jm.Notice, match="damaged.* Run the sweep again"):
        assert len(jm.load_runs(folder)) == 3
    with pytest.warns(jm.Notice, match="damaged.* are run again"):
        sweep(store=folder)
    assert stored(folder) == whole


def test_a_damaged_market_is_written_again(folder):
    next(folder.glob("markets/*")).write_bytes(b"x")
    with pytest.raises(jm.InputError, match=r"market .* is damaged"):
        jm.load_runs(folder).front(k=2, min_weight=0.01, seed=0)
    with pytest.warns(jm.Notice, match="is damaged. It is written again"):
        sweep(store=folder)
    assert len(jm.load_runs(folder).front(k=2, min_weight=0.01, seed=0)) > 1


@pytest.mark.parametrize(
    ("manifest", "message"), [("{", "cannot be read"), ('{"format": 99}', "newer jaxmoea")]
)
def test_an_unreadable_manifest_is_left_alone(folder, manifest, message):
    (folder / "manifest.json").write_text(manifest)
    for use in jm.load_runs, lambda store: sweep(store=store):
        with pytest.raises(jm.InputError, match=message):
            use(folder)
    assert (folder / "manifest.json").read_text() == manifest


def test_a_folder_of_other_files_is_not_made_a_store(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(jm.InputError, match="holds notes"):
        sweep(store=tmp_path)
    with pytest.raises(jm.InputError, match="not a store"):
        jm.load_runs(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.optimized
@pytest.mark.parametrize("kill", [signal.SIGKILL, signal.SIGINT], ids=lambda kill: kill.name)
def test_a_killed_sweep_is_completed_exactly(tmp_path, uninterrupted, kill):
    with writer(tmp_path) as process:
        while len(list(tmp_path.glob("chunks/*.parquet"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(kill)
        process.communicate(timeout=60)
    assert 150 < len(jm.load_runs(tmp_path)) < len(uninterrupted[0])
    assert_completes(tmp_path, uninterrupted)


@pytest.mark.optimized
def test_a_sweep_that_ran_out_of_space_is_completed_exactly(tmp_path, uninterrupted):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(jm.InputError, match="Free some space"):
            sweep(store=tmp_path, **LONG)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 0 < len(jm.load_runs(tmp_path)) < len(uninterrupted[0])
    assert_completes(tmp_path, uninterrupted)


@pytest.mark.optimized
def test_two_writers_take_turns(tmp_path, uninterrupted):
    with writer(tmp_path) as process:
        while not (tmp_path / "manifest.json").exists() and process.poll() is None:
            time.sleep(0.005)
        with pytest.warns(jm.Notice, match="Another sweep is writing"):
            assert_completes(tmp_path, uninterrupted)
        assert process.wait(timeout=60) == 0


@pytest.mark.quick
@pytest.mark.filterwarnings("ignore:.* has runs by other versions")
def test_a_store_of_format_1_opens_whole_and_extends(tmp_path):
    runs = jm.load_runs(FORMAT_1)
    assert runs.table["status"].tolist() == ["ok"] * 2 + ["infeasible"] * 2 + ["ok"] * 4
    front = runs.front(k=(1, 4), min_weight=0.05, seed=1)
    weights, market = front.weights, front.problem.market
    assert (front.problem.hold, front.problem.groups[0].max_weight) == (("A1",), 0.7)
    np.testing.assert_allclose(weights @ market.mean, front.expected_return)
    np.testing.assert_allclose((weights @ market.covariance * weights).sum(axis=1), front.variance)
    assert runs.history(seed=1)["evaluations"].tolist() == [40, 80] * 3

    copy = shutil.copytree(FORMAT_1, tmp_path / "runs")
    grid = {"k": [3, (1, 4)], "min_weight": [0.05, 0.4]}
    longer = jm.sweep(front.problem, jm.NSGA2(8, 10), grid, seeds=3, store=copy, history=5)
    assert longer.table.query("seed < 2").reset_index(drop=True).equals(runs.table)


@pytest.mark.quick
def test_stores_of_format_2_open_whole():
    box = jm.load_runs(FORMAT_2 / "box")
    boxes.check(box.front())
    assert box.table["igd"][0] == pytest.approx(jm.analysis.igd(box.front(), boxes.LINE))

    front = jm.load_runs(FORMAT_2 / "cvar").front()
    outcomes = risks.returns() @ front.weights.to_numpy().T
    np.testing.assert_allclose(front.risk, risks.cvar(outcomes))
    np.testing.assert_array_equal(data_of(front.problem.market).sample, risks.returns())
