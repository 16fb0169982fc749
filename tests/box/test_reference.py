"""The point that a box sweep's hypervolumes are measured from."""

import shutil
from pathlib import Path

import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.analysis.extent import best_points, dwarfs, just_past
from jaxmoea.sweeps import pilots
from tests.support.boxes import BOWLS, NSGA2, bowls
from tests.support.results import made_up_runs

pytestmark = pytest.mark.filterwarnings(
    "ignore:The first runs of this sweep set", "ignore:.* has runs by other versions"
)

OLD = Path(__file__).parent / "stores/0.2.0"  # seven objectives, whose scales differ by a million
UNKNOWN = jm.BoxProblem(bowls, BOWLS.lower, BOWLS.upper)


def shape(random, objectives, power, size=60):
    """A front from concave to convex, which spans 0 to 1."""
    return np.r_[random.dirichlet(np.ones(objectives), size), np.eye(objectives)] ** power


@given(st.integers(0, 2**32), st.integers(2, 10), st.sampled_from([0.25, 0.5, 1, 1.5, 2]))
def test_no_point_of_a_front_is_a_stray_whatever_the_scales(seed, objectives, power):
    random = np.random.default_rng(seed)
    scale, distortion = 10 ** random.uniform(-6, 6, (2, objectives))
    front = (shape(random, objectives, power) - 5) * scale
    typical = random.random((random.choice([0, 64]), objectives)) * scale * distortion
    found = just_past(best_points(np.r_[front, front + scale], typical))
    np.testing.assert_allclose(found / scale, -3.9)


@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from([1, 10, 300]))
def test_strays_are_left_out_however_many(seed, objectives, count):
    random = np.random.default_rng(seed)
    strays = random.uniform(300, 2000, (count, objectives))
    strays[:, 0] = -1e-7 * strays[:, 1:].sum(1)
    scale = 10 ** random.uniform(-6, 6, objectives)
    points = np.r_[shape(random, objectives, 0.5), strays] * scale
    typical = random.uniform(0, 1000, (64, objectives)) * scale
    np.testing.assert_allclose(just_past(best_points(points, typical)) / scale, 1.1, 1e-3)


def test_one_point_or_a_flat_objective_still_has_a_volume():
    for points in [[1e20, 0, -3]], [[0, 1, 5e-9], [1, 0, 5e-9]]:
        points = np.array(points)
        assert (points < just_past(best_points(points, points))).all()


@pytest.mark.parametrize("objectives", [2, 3, 8])
def test_only_a_distant_corner_dwarfs_a_front(objectives):
    front = shape(np.random.default_rng(0), objectives, 1)
    assert not dwarfs(just_past(front), front)
    assert dwarfs(np.full(objectives, 100), front)


def tnk(x):
    outside = x @ x - 1 >= 0.1 * jnp.cos(16 * jnp.arctan2(x[0], x[1]))
    return jnp.where(outside & (jnp.sum((x - 0.5) ** 2) <= 0.5), x, jnp.inf)


def test_no_point_of_tnk_is_cut_off():
    runs = jm.sweep(jm.BoxProblem(tnk, [0, 0], np.pi), jm.NSGA2(100, 100), seeds=3)
    assert all((front.objectives < runs.reference).all() for front in runs.fronts())
    assert runs.reference == pytest.approx([1.04 + 0.1] * 2, abs=0.02)  # its ends are at 1.04


def dtlz3(x):
    """As it is usually written, with a cosine of π/2 that is negative in float32."""
    offset, (a, b) = x[2:] - 0.5, jnp.pi / 2 * x[:2]
    g = 100 * jnp.sum(1 + offset**2 - jnp.cos(20 * jnp.pi * offset))
    return (1 + g) * jnp.stack([jnp.cos(a) * jnp.cos(b), jnp.cos(a) * jnp.sin(b), jnp.sin(a)])


@pytest.mark.optimized
def test_a_hopeless_front_of_dtlz3_gets_little_volume_and_a_notice():
    problem = jm.BoxProblem(dtlz3, [0] * 12, 1)
    with pytest.warns(jm.Notice, match="Points lie beyond the reference point"):
        runs = jm.sweep(problem, jm.NSGA2(100), {"generations": [5, 500]}, seeds=3)
    hopeless, good = runs.summary()["hypervolume"]
    assert hopeless < 0.1 * good


@pytest.mark.parametrize("history", [0, 20])
def test_the_first_runs_set_the_point_for_all_that_follow(history, tmp_path, monkeypatch):
    def sweep(seeds, problems=("a",)):
        named = dict.fromkeys(problems, UNKNOWN)
        return jm.sweep(named, NSGA2, {"mutation_eta": [5, 20]}, seeds, tmp_path, history=history)

    monkeypatch.setattr(pilots, "PILOT_RUNS", 4)
    with pytest.warns(jm.Notice, match=r"first runs of this sweep set .* of a\. .*same reference="):
        first = sweep(3)
    points = np.concatenate([f.objectives for s in (0, 1) for f in first.fronts(seed=s)])
    best = moocore.filter_dominated(points)
    assert first.reference["a"] == pytest.approx(best.max(0) + 0.1 * np.ptp(best, axis=0))

    runs = sweep(4, "ab")
    assert runs.reference == {"a": first.reference["a"], "b": first.reference["a"]}
    volumes = [moocore.hypervolume(f.objectives, ref=runs.reference["a"]) for f in runs.fronts()]
    assert runs.table["hypervolume"].tolist() == pytest.approx(volumes)
    stored = pd.read_parquet(tmp_path / "chunks")["hypervolume"]
    assert sorted(stored) == pytest.approx(sorted(volumes))
    if history:
        last = runs.history().query("evaluations == 1200")["hypervolume"]
        assert last.tolist() == pytest.approx(volumes)


def test_a_point_that_cuts_fronts_off_is_named_again_on_loading(tmp_path):
    with pytest.warns(jm.Notice, match="Points lie beyond") as caught:
        runs = jm.sweep(UNKNOWN, NSGA2, seeds=2, store=tmp_path, reference=(1.5, 9))
    first = np.concatenate([front.objectives[:, 0] for front in runs.fronts()])
    assert f"{(first > 1.5).sum()} of {len(first)}, in 2 of 2 runs" in str(caught[0].message)
    with pytest.warns(jm.Notice, match=r"beyond the reference point \(1.5, 9\)"):
        jm.load_runs(tmp_path)


def test_a_store_keeps_a_distant_point_and_says_so(tmp_path):
    for more in {"seeds": 1, "reference": (300, 300)}, {"seeds": 2}:
        with pytest.warns(jm.Notice, match="nearly the same hypervolume"):
            assert jm.sweep(UNKNOWN, NSGA2, store=tmp_path, **more).reference == (300, 300)


def test_portfolios_beyond_the_point_are_counted_too(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.support.results.reference_point", lambda _: [1, 0.013])
    with pytest.warns(jm.Notice, match="Points lie beyond") as caught:
        runs = made_up_runs(tmp_path, {"k": [2, 3], "min_weight": [0.01, 0.4]})
    returns = np.concatenate([front.expected_return for front in runs.fronts()])
    assert f": {(returns < 0.013).sum()} of {len(returns)}, in" in str(caught[0].message)


def needle(x):
    return jnp.where(abs(x[0] - 0.5) < 0.01, jnp.stack([x[1], 1 - x[1]]), jnp.inf)


def test_a_summary_says_when_only_some_seeds_failed():
    runs = jm.sweep(jm.BoxProblem(needle, [0, 0], 1), jm.NSGA2(20, 1), seeds=20)
    table = runs.table
    failed = table["seed"][table["status"] != "ok"].tolist()
    assert 0 < len(failed) < 20
    for call in runs.summary, runs.attainment:
        with pytest.warns(jm.Notice, match=f"left out: {len(failed)} of 20 runs"):
            call()
    seeds = [failed[0], table["seed"][table["status"] == "ok"].max()]
    runs = jm.sweep(jm.BoxProblem(needle, [0, 0], 1), jm.NSGA2(20, 1), seeds=seeds)
    with pytest.warns(jm.Notice, match="left out: 1 of 2 runs"):
        assert runs.summary()[["status", "reason"]].to_numpy().tolist() == [["ok", ""]]


def test_a_store_of_0_2_0_opens_with_its_estimates_corrected(tmp_path):
    store = shutil.copytree(OLD, tmp_path / "runs")
    runs = jm.load_runs(store)
    assert runs.reference[0] == 6269.40141954422
    exact = [moocore.hypervolume(front.objectives, ref=runs.reference) for front in runs.fronts()]
    assert runs.table["hypervolume"].tolist() == pytest.approx(exact, 1e-3)
    assert pd.read_parquet(store / "chunks")["hypervolume"].max() < 0.01 * min(exact)
    with pytest.warns(jm.Notice, match="history of 2 runs has an earlier version's estimates"):
        assert len(runs.history()) == 4
