"""The seconds and the device of each run, strategies as axes, and workers that hand runs back."""

import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.engine.strategies import asked
from jaxmoea.sweeps import seats, worker
from jaxmoea.sweeps.planning import packed_problems, plan_of
from tests.support import gpus, released
from tests.support.sweeps import NSGA2, PROBLEM, sweep


@pytest.fixture
def batches(monkeypatch):
    """The strategies and the width of each batch."""
    made = []

    class Watched(worker.Evolution):
        def __init__(self, *jobs, device):
            made.append((asked(), len(jobs)))
            super().__init__(*jobs, device=device)

    monkeypatch.setattr(worker, "Evolution", Watched)
    return made


@pytest.fixture
def clock(monkeypatch):
    """A worker's clock. Compilation takes 1,000 s, and a generation of any batch `each` seconds."""
    clock = SimpleNamespace(now=0.0, each=0.25, perf_counter=lambda: clock.now)

    class Timed(worker.Evolution):
        def wait(self):
            clock.now += 1000

        def segments(self, until=None):
            last = self.done
            for done in super().segments(until):
                clock.now, last = clock.now + (done - last) * clock.each, done
                yield done

    monkeypatch.setattr(worker, "Evolution", Timed)
    monkeypatch.setattr(worker, "time", clock)
    return clock


def one_at_a_time(**more):
    with ThreadPoolExecutor(1) as thread:
        return sweep(executor=thread, **more)


@pytest.mark.parametrize("history", [0, 7])
def test_seconds_are_a_runs_share_of_its_batch_without_compilation(clock, tmp_path, history):
    runs = one_at_a_time(store=tmp_path, history=history)
    timed = jm.load_runs(tmp_path).timed()
    table, ran = timed.table, runs.table["status"] == "ok"
    assert table.drop(columns=["seconds", "device"]).equals(runs.table)
    assert table["seconds"][ran].tolist() == [30 * 0.25 / 15] * 15
    assert table["device"][ran].str.startswith("cpu (").all()
    assert table[~ran][["seconds", "device"]].isna().all(axis=None)
    assert timed.summary()["seconds"].dropna().tolist() == [0.5] * 5
    assert "seconds" not in runs.summary()


def test_a_worker_gives_up_a_batch_that_would_take_long(clock, batches):
    clock.each = 0.001
    expected = one_at_a_time(grid={}, seeds=2).table
    batches.clear()
    clock.each = 3.0
    assert one_at_a_time(grid={}, seeds=2).table.equals(expected)
    first, *later = (width for _, width in batches)
    assert first > 1
    assert later == [1, 1]


def test_a_worker_of_another_kind_makes_its_own_batches_and_hands_back_the_rest(
    clock, batches, monkeypatch, tmp_path
):
    one_at_a_time(grid={}, seeds=150, store=tmp_path / "plain")
    ((_, usual),) = set(batches)
    batches.clear()
    monkeypatch.setattr(seats.Seat, "hardware", lambda _: gpus.GPU)
    runs = one_at_a_time(grid={}, seeds=150, store=tmp_path / "runs")
    assert {width for _, width in batches} == {usual}
    assert len(list(tmp_path.glob("runs/chunks/*"))) == len(batches) > 1
    assert runs.table.equals(jm.load_runs(tmp_path / "plain").table)


def test_a_store_tells_when_another_kind_of_device_goes_on_with_it(tmp_path, monkeypatch):
    with warnings.catch_warnings(action="error"):
        sweep(store=tmp_path, grid={}, seeds=1)
        sweep(store=tmp_path, grid={}, seeds=2)
    gpus.pretend(monkeypatch.setattr)
    with pytest.warns(jm.Notice, match=r"made on cpu \(.*\), and now makes some on gpu \(Mock\)"):
        runs = sweep(store=tmp_path, grid={}, seeds=3)
    assert runs.timed().table["device"].str[:3].tolist() == ["cpu", "cpu", "gpu"]


@pytest.mark.filterwarnings("ignore:.* has runs by other versions")
def test_runs_of_an_older_store_have_neither(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "runs")
    old = jm.load_runs(folder).timed()
    assert old.table[["seconds", "device"]].isna().all(axis=None)
    old.report(tmp_path / "old.html")
    problem = old.front(k=(1, 4), min_weight=0.05, seed=1).problem
    grid = {"k": [3], "min_weight": [0.05]}
    runs = jm.sweep(problem, jm.NSGA2(8, 10), grid, seeds=3, store=folder, history=5).timed()
    assert (runs.table["seconds"] > 0).tolist() == [False, False, True]
    for name in "runs.parquet", "runs.json", "runs.xlsx":
        runs.save(tmp_path / name)
    assert pd.read_parquet(tmp_path / "runs.parquet")["device"].notna().sum() == 1


def test_strategies_are_axes_like_any_other(batches, tmp_path):
    grid = {"batching": [10, "loop", "2", 2], "ranking": ["blocks"]}
    runs = sweep(grid=grid, seeds=2, store=tmp_path / "runs")
    used = {(own.batching, own.ranking, width) for own, width in batches}
    assert used == {(10, "blocks", 2), ("loop", "blocks", 1), (2, "blocks", 2)}
    runs = jm.load_runs(tmp_path / "runs")
    assert runs.summary()["batching"].tolist() == ["loop", "2", "10"]
    alone = jm.solve(PROBLEM, NSGA2, seed=1).to_frame()
    assert runs.front(batching=2, seed=1).to_frame().equals(alone)
    assert runs.front(batching="loop", seed=1).to_frame().equals(alone)
    assert json.loads((tmp_path / "runs/manifest.json").read_text())["format"] == 3
    runs.timed().report(page := tmp_path / "runs.html")
    assert all(
        words in page.read_text() for words in ("Axis batching", "Seconds a run", "Median seconds")
    )


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"ranking": ["quick"]}, "ranking must be .*sort"),
        ({"evaluation": [2]}, "evaluation must be .*dense"),
        ({"batching": [0]}, "whole number from 1"),
        ({"batching": [True]}, "batching must be"),
        ({"batching": [None]}, "cannot be None"),
    ],
)
def test_a_strategy_that_does_not_exist_is_refused(grid, message):
    with pytest.raises(jm.InputError, match=message):
        sweep(grid=grid)


@dataclass(frozen=True)
class Ranked(released.Drift):
    ranking: int = 1
    seconds: int = 1


def test_a_users_setting_keeps_its_name():
    problem, grid = released.calls()["box"][0], {"ranking": [3, 2], "seconds": [5]}
    study = plan_of(packed_problems(problem), Ranked(), grid, 1, 0, None).study
    assert (study.algorithm((3, 5)).ranking, study.strategies((3, 5)).ranking) == (3, "auto")


def test_a_strategy_that_the_default_solver_lacks_is_told_of():
    with pytest.warns(jm.Notice, match="Memetic has no ranking to vary"):
        plan_of(packed_problems(PROBLEM), None, {"ranking": ["sort"]}, 1, 0, None)


def test_a_box_problem_has_no_evaluation_to_vary():
    with pytest.raises(jm.InputError, match=r"cannot vary 'evaluation'"):
        jm.sweep(jm.benchmark("zdt1", 4), grid={"evaluation": ["dense"]})
