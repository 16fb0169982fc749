"""Grids, batching and results."""

import dataclasses
import gc
from unittest.mock import Mock

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.common import progress
from jaxmoea.portfolio.preparing import prepare
from jaxmoea.report.costs import mean_excess
from jaxmoea.sweeps.runs import stored_runs
from jaxmoea.sweeps.widths import batch_width
from jaxmoea_kernels.pareto.ranking import RANKING
from tests.support.cases import moments
from tests.support.sweeps import GRID, MARKET, NSGA2, PROBLEM, sweep


@pytest.fixture(scope="module")
def runs():
    return sweep()


def assert_same(front, other):
    assert front.to_frame().equals(other.to_frame())


def in_both_passes(*marks):
    """`make test` has a pass without the compiler's optimizer, and one with it."""
    plain, optimized = pytest.param("plain", marks=marks), pytest.mark.optimized
    return pytest.mark.parametrize("way", [plain, pytest.param("optimized", marks=optimized)])


@in_both_passes(pytest.mark.quick)
def test_every_run_is_what_solve_gives(runs, way):
    table = runs.table
    assert list(table)[:5] == ["k", "min_weight", "seed", "status", "reason"]
    assert len(table) == len(runs) == 18
    corner = runs.reference[0], -runs.reference[1]
    for run in table[table["status"] == "ok"].itertuples():
        alone = jm.solve(jm.Problem(MARKET, run.k, min_weight=run.min_weight), NSGA2, run.seed)
        assert_same(runs.front(k=run.k, min_weight=run.min_weight, seed=run.seed), alone)
        points = np.c_[alone.variance, -alone.expected_return]
        assert (points < corner).all()
        assert run.hypervolume == moocore.hypervolume(points, ref=corner)
        assert (run.portfolios, run.evaluations) == (len(alone), 20 * 30)
        assert (run.least_variance, run.highest_return) == (points[0, 0], -points[-1, 1])


def test_an_infeasible_cell_has_a_reason_and_sinks_nothing(runs):
    refused = runs.table.query("status == 'infeasible'")
    assert refused[["k", "min_weight"]].to_numpy().tolist() == [[3, 0.4]] * 3
    assert refused["reason"].str.contains("3 × 40% = 120%").all()
    assert refused["hypervolume"].isna().all()
    with pytest.raises(jm.InfeasibleError, match="120%"):
        runs.front(k=3, min_weight=0.4, seed=0)
    assert set(sweep(grid={"k": [9, 10]}).table["status"]) == {"infeasible"}


@in_both_passes()
def test_a_run_does_not_depend_on_its_place_or_the_batchs_width(runs, way):
    grid = {"min_weight": [0.3 + 0.1, 0.2], "k": [(1, 5)]}
    with jm.strategies(batching=44):
        other = sweep(grid=grid, seeds=[2**62, 2], memory=1e6)
    where = {"k": (1, 5), "min_weight": 0.4, "seed": 2}
    assert_same(other.front(**where), runs.front(**where))
    ready = prepare(PROBLEM, NSGA2)
    widths = [batch_width(ready, *limits) for limits in [("cpu", 5e5), ("cpu", 1e9), ("gpu", 1e9)]]
    assert 1 < widths[0] < widths[1] < widths[2]
    assert widths[0] * ready.footprint <= 5e5


def test_the_workers_use_the_strategies_asked_for_and_find_the_same(runs, monkeypatch):
    monkeypatch.setitem(
        RANKING.strategies, "blocks", spy := Mock(wraps=RANKING.strategies["blocks"])
    )
    with jm.strategies(ranking="blocks", batching=2):
        other = sweep()
    assert spy.called
    for ours, theirs in zip(other.fronts(), runs.fronts(), strict=True):
        assert_same(ours, theirs)


@pytest.mark.parametrize(("batching", "width"), [("loop", 1), (3, 3), (200, 200)])
def test_the_batching_asked_for_sets_the_width_within_the_memory(batching, width):
    ready = prepare(PROBLEM, NSGA2)
    with jm.strategies(batching=batching):
        assert batch_width(ready, "cpu", 1e9) == batch_width(ready, "gpu", 1e9) == width
        assert batch_width(ready, "cpu", 2 * ready.footprint) == min(width, 2)


def test_one_compilation_for_each_padded_size(compilations):
    grid = {"k": range(2, 31), "min_weight": [0.005, 0.01, 0.015, 0.02, 0.03]}
    runs = jm.sweep(jm.Problem(jm.random_market(30), 2), jm.NSGA2(4, 2), grid, seeds=3)
    assert (runs.table["status"] == "ok").sum() == 29 * 5 * 3
    assert sum("advance" in name for name in compilations) == 5
    assert (runs.front(k=27, min_weight=0.03, seed=1).holdings == 27).all()


def test_group_limits_lots_caps_and_rates_can_vary():
    def problem(cap, floor_of_a, cap_of_all, lot):
        groups = [jm.Group("A", "1", floor_of_a, cap_of_all), jm.Group("B", "2", 0, cap_of_all)]
        return jm.Problem(MARKET, 3, max_weight=cap, groups=groups, lot=lot)

    axes = {
        "max_weight": [0.5, 0.9],
        "group_min:A": [0, 0.2],
        "group_max": [0.3, 1],
        "lot": [0.1, 0.05, 0.03],
        "swap_rate": [0.1, 0.9],
    }
    runs = sweep(problem(1, 0, 1, None), grid=axes, seeds=1)
    assert (runs.table["status"] == "ok").tolist() == (runs.table["lot"] != 0.03).tolist()
    for cell in runs.table.query("status == 'ok'")[list(axes)].to_dict("records"):
        *limits, rate = cell.values()
        alone = jm.solve(problem(*limits), dataclasses.replace(NSGA2, swap_rate=rate))
        assert_same(runs.front(**cell), alone)


@pytest.mark.parametrize("floor", [0.2, None])
def test_markets_and_algorithms_are_compared_in_one_study(floor):
    markets = {"first": MARKET, "=second": jm.Market(*moments(1))}
    problems = {name: jm.Problem(market, 3, min_weight=floor) for name, market in markets.items()}
    memetic = jm.Memetic(20, effort=0.3)
    runs = jm.sweep(problems, [NSGA2, memetic], {"k": [2, None]}, seeds=[5])
    assert runs.axes == ("market", "algorithm", "k")
    assert runs.table["k"].tolist() == [2, None] * 4
    alone = jm.solve(dataclasses.replace(problems["=second"], k=2), memetic, seed=5)
    assert_same(runs.front(market="=second", algorithm="Memetic", k=2), alone)
    assert runs.reference[0] > max(p.market.covariance.max(axis=None) for p in problems.values())


def test_history_is_what_shorter_runs_give(runs):
    traced = sweep(history=12)
    assert traced.table.equals(runs.table)
    history = traced.history(k=2, min_weight=0.01, seed=1)
    assert history["evaluations"].tolist() == [240, 480, 600]
    shorter = sweep(grid={"k": [2], "generations": [12, 24, 30]}, seeds=[1])
    assert history["hypervolume"].tolist() == shorter.table["hypervolume"].tolist()
    assert len(traced.history()) == 15 * 3
    with pytest.raises(jm.InputError, match="history=True"):
        runs.history()


def test_the_summary_has_a_row_for_each_cell(runs):
    summary = runs.summary()
    assert summary["k"].tolist() == [2, 2, 3, 3, (1, 5), (1, 5)]
    assert summary["runs"].tolist() == [3] * 6
    assert summary["hypervolume"][0] == runs.table["hypervolume"][:3].median()


def test_no_grid_and_no_store():
    runs = jm.sweep(PROBLEM, NSGA2)
    assert_same(runs.front(), jm.solve(PROBLEM, NSGA2))
    folder = stored_runs(runs).store.folder
    del runs
    gc.collect()
    assert not folder.exists()


def test_progress_shows_the_pace_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    sweep(seeds=60, progress=True)
    last = capsys.readouterr().err.splitlines()[-1]
    assert all(part in last for part in ("run 360 of 360", "runs a second", "left"))


def cost_of(front, runs):
    """Its mean excess over the returns that the best run of every cell reaches."""
    solved = runs.table.query("status == 'ok'")
    best = solved.sort_values("hypervolume").drop_duplicates(["k", "min_weight"], keep="last")
    ends = [
        runs.front(k=run.k, min_weight=run.min_weight, seed=run.seed).expected_return.iloc[[0, -1]]
        for run in best.itertuples()
    ]
    returns = np.linspace(*np.min(ends, axis=0), 200)
    bound = jm.convex_frontier(jm.Problem(MARKET, 1))
    return mean_excess([front], returns, bound)[0]


def test_plots(runs, tmp_path):
    overview = runs.plot(tmp_path / "sweep.svg")
    frontiers, cost, heat = overview.axes[:3]
    assert [dots.get_label() for dots in frontiers.collections] == ["k = 2", "k = 3", "k = 1..5"]
    best = runs.table.query("k == 2 and min_weight == 0.01").nlargest(1, "hypervolume")
    front = runs.front(k=2, min_weight=0.01, seed=best["seed"].item())
    assert cost.lines[0].get_ydata()[0] == pytest.approx(cost_of(front, runs))
    expected = runs.summary()["hypervolume"].to_numpy().reshape(3, 2).T
    np.testing.assert_array_equal(heat.images[0].get_array().filled(np.nan), expected)
    assert len(runs.plot_frontiers(by="min_weight", k=2).axes[0].collections) == 2
    assert len(runs.plot_cost(min_weight=0.4).axes[0].lines) == 1
    with pytest.raises(jm.InputError, match="two axes"):
        runs.plot_heat_map(k=2)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"k": 2}, "6 runs match. Give min_weight, seed too"),
        ({"k": 4}, r"No run has k=4. There are 2, 3, \(1, 5\)"),
        ({"lot": 0.1}, "does not vary lot"),
    ],
)
def test_a_front_must_be_named_exactly(runs, where, message):
    with pytest.raises(jm.InputError, match=message):
        runs.front(**where)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"minweight": [0.1]}}, "Did you mean 'min_weight'"),
        ({"grid": {"group_max": [0.5]}}, "cannot vary 'group_max'"),
        ({"grid": {"min_weight": [5]}}, "For 5%, write 0.05"),
        ({"grid": {"swap_rate": [2]}}, "swap_rate must be"),
        ({"grid": {"k": []}}, "1 to 100,000 values"),
        ({"grid": [GRID]}, "must be a dict"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [-1]}, "Each seed must be"),
        ({"seeds": 10**12}, "at most 100,000 cells and 10,000,000 runs"),
        ({"algorithm": [NSGA2, NSGA2]}, "Name algorithms of one kind"),
        ({"executor": 4}, "Executor or a Dask Client"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(arguments, message, tmp_path):
    with pytest.raises(jm.InputError, match=message):
        sweep(store=tmp_path / "runs", **arguments)
    assert not (tmp_path / "runs").exists()
