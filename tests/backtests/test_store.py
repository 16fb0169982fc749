"""A backtest's store and executors: going on, extending, damage, and the work of others."""

import json
import multiprocessing
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.backtests import walking
from jaxmoea.sweeps.manifest import sealed
from tests.support.backtests import prices, problem, replay, run, shrunk, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
ROOT = Path(__file__).parents[2]
GRID = {"k": [2, (1, 3)], "max_turnover": [None, 1.0]}


def tested(**more):
    table = with_gaps(prices())
    return run(problem(table, {"gaps": "keep"}, cost=0.001), **{"grid": GRID, "effort": 0.1} | more)


tested.__test__ = False


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.summary(), other.summary(), check_exact=True)
    where = {"k": 2, "max_turnover": 1.0}
    pd.testing.assert_frame_equal(one.weights(**where), other.weights(**where), check_freq=False)
    assert one.notes == other.notes


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return tested(store=folder), folder


@pytest.fixture
def copy(whole, tmp_path):
    return Path(shutil.copytree(whole[1], tmp_path / "copy"))


@pytest.fixture
def decided(monkeypatch):
    """The walks and rows that workers in this process decide."""
    calls, decide = [], walking.decide

    def counting(walk, history, window, *rest):
        calls.append((walk.key, window.row))
        return decide(walk, history, window, *rest)

    monkeypatch.setattr(walking, "decide", counting)
    return calls


def test_the_same_call_repeats_nothing_and_the_store_opens_alone(whole, copy, decided):
    assert_same(tested(store=copy), whole[0])
    assert_same(jm.load_backtest(copy), whole[0])
    assert not decided
    assert len(pd.read_parquet(copy / "chunks")) == (4 + 2 + 1) * 4


def test_more_values_extend_a_store_in_any_order_of_axes(whole, copy, decided):
    more = tested(store=copy, grid={"max_turnover": [None], "k": [3, 2]})
    assert (len(more), len(decided), len(jm.load_backtest(copy))) == (2, 4, 5)
    assert jm.load_backtest(copy).returns(k=3).equals(more.returns(k=3))


def test_the_convex_baseline_can_be_left_out_and_added_later(whole, tmp_path, decided):
    assert "convex optimum" not in tested(store=tmp_path, convex=False).summary()["strategy"].values
    assert len(jm.load_backtest(tmp_path).summary()) == 5
    decided.clear()
    assert_same(tested(store=tmp_path), whole[0])
    assert len(decided) == 2 * 4


def test_chunks_of_one_rebalance_on_any_threads_give_the_same(whole, decided, monkeypatch):
    monkeypatch.setattr(walking, "CHUNK_SECONDS", 0)
    with ThreadPoolExecutor(3) as executor:
        assert_same(tested(executor=executor), whole[0])
    assert len(decided) == len(set(decided)) == 28


KILLED = """
import os, signal, sys
from jaxmoea.backtests import store, walking
from tests.backtests.test_store import tested

add, added, walking.CHUNK_SECONDS = store.BacktestStore.add, [], 0

def add_then_die(*given):
    added.append(add(*given))
    if len(added) == 7:
        os.kill(os.getpid(), signal.SIGKILL)

store.BacktestStore.add = add_then_die
tested(store=sys.argv[1])
"""


def test_a_backtest_that_is_killed_goes_on(whole, tmp_path, decided):
    ended = subprocess.run([sys.executable, "-c", KILLED, tmp_path], cwd=ROOT, timeout=300)
    assert ended.returncode == -signal.SIGKILL
    with pytest.raises(jm.InputError, match="no finished cell yet"):
        jm.load_backtest(tmp_path)
    assert_same(tested(store=tmp_path), whole[0])
    assert len(decided) == 28 - 7


def test_each_damaged_or_lost_file_is_made_again(whole, copy):
    chunks = sorted((copy / "chunks").iterdir())
    for path in copy / "history.parquet", copy / "backtest.json", *chunks[::3]:
        path.write_bytes(path.read_bytes().replace(b"1", b"2", 9))
        with (
            pytest.warns(jm.Notice)
            if path in chunks
            else pytest.raises(jm.InputError, match="is damaged")
        ):
            opened_or_not(copy, path in chunks)
        assert_same(tested(store=copy), whole[0])
        assert_same(jm.load_backtest(copy), whole[0])


def opened_or_not(folder, may_be_empty):
    try:
        assert len(jm.load_backtest(folder)) < 4
    except jm.InputError as error:
        if not (may_be_empty and "no finished cell" in str(error)):
            raise


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"every": 5}, "every was 10 and is now 5"),
        ({"choose": "max_sharpe"}, "choose was 'min_variance'"),
        ({"grid": {"k": [2]}}, "it varies k, max_turnover, and this one varies k"),
        ({"estimator": shrunk}, "estimator was None"),
    ],
)
def test_another_backtest_is_refused_and_changes_nothing(copy, change, words):
    before = {path: path.read_bytes() for path in copy.rglob("*") if path.is_file()}
    with pytest.raises(jm.InputError, match=f"holds another backtest: {words}"):
        tested(store=copy, **change)
    assert before == {path: path.read_bytes() for path in copy.rglob("*") if path.is_file()}


def test_a_call_that_fails_at_once_leaves_the_store_free(tmp_path):
    undated = problem(prices().reset_index(drop=True))
    with pytest.raises(jm.InputError, match="--horizon"):
        run(undated, "at_return:0", grid={"cost": [0.001]}, store=tmp_path)
    assert len(run(undated, store=tmp_path).weights()) == 4


def test_other_data_a_sweep_and_a_newer_format_are_refused(copy, tmp_path):
    with pytest.raises(jm.InputError, match="the market has other assets"):
        run(problem(cost=0.001), grid=GRID, store=copy)
    with pytest.raises(jm.InputError, match=r"holds backtest\.json"):
        jm.sweep(problem(), store=copy)
    with pytest.raises(jm.InputError, match=r"has no backtest\.json"):
        jm.load_backtest(tmp_path)
    fields = json.loads((copy / "backtest.json").read_text())
    del fields["checksum"]
    (copy / "backtest.json").write_bytes(sealed(fields | {"format": 2}))
    for open_it in jm.load_backtest, lambda store: tested(store=store):
        with pytest.raises(jm.InputError, match="from a newer jaxmoea"):
            open_it(copy)


def test_a_store_knows_an_estimator_by_what_it_gives_for_every_window(tmp_path, decided):
    def changed_at_last(window):
        return jm.Market.from_returns(window, shrink=window.index[-1] < pd.Timestamp("2021-02"))

    first = run(problem(), estimator=shrunk, store=tmp_path)
    decided.clear()
    again = run(problem(), estimator=lambda window: shrunk(window), store=tmp_path)
    assert again.weights().equals(first.weights())
    assert not decided
    with pytest.raises(jm.InputError, match="gave other estimates for 2021-03-05"):
        run(problem(), estimator=changed_at_last, store=tmp_path)


@pytest.mark.parametrize("labels", ["zoned", "numbers", "words"])
def test_a_stored_history_keeps_its_names_and_labels(tmp_path, labels):
    table = prices().set_axis(["period", "=1+1", "0", "é", *"abcd"], axis=1)
    table.index = {
        "zoned": table.index.tz_localize("America/New_York"),
        "numbers": pd.RangeIndex(71),
        "words": [f"row {n}" for n in range(71)],
    }[labels]
    weights = run(problem(table), store=tmp_path).weights()
    pd.testing.assert_frame_equal(jm.load_backtest(tmp_path).weights(), weights, check_freq=False)


def test_a_store_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(ROOT / "tests/released/0.3.0/backtest", tmp_path / "old")
    test = jm.load_backtest(folder)
    assert (len(test), len(test.summary())) == (4, 8)
    weights = test.weights(k=2, max_turnover=1.0)
    assert (weights > 0).sum(axis=1).tolist() == [2] * 4
    expected, _ = replay(with_gaps(prices()), weights, 0.001)
    np.testing.assert_allclose(test.returns(k=2, max_turnover=1.0), expected, atol=1e-12)


@pytest.mark.slow
def test_processes_give_the_same_and_see_an_estimator_change(whole):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(tested(executor=executor), whole[0])
        for estimator in shrunk, jm.Market.from_returns:
            there = run(problem(), estimator=estimator, executor=executor)
            assert there.weights().equals(run(problem(), estimator=estimator).weights())
        with pytest.raises(jm.InputError, match="cannot be sent your code"):
            run(problem(), estimator=lambda window: None, executor=executor)


@pytest.mark.slow
def test_dask_gives_the_same(whole, tmp_path):
    from distributed import Client, LocalCluster

    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **private) as cluster,
        Client(cluster) as client,
    ):
        assert_same(tested(executor=client, store=tmp_path / "store"), whole[0])
        there = run(problem(), estimator=lambda window: shrunk(window), executor=client)
    assert there.weights().equals(run(problem(), estimator=shrunk).weights())
