"""The bench's plans, and its tables of whatever part of a plan was carried out."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.measuring import compiled, plan
from jaxmoea.measuring.plan import EVERYTHING, FULL, QUICK
from tests.support.bench import COMPILED, made_up, plan_with


def test_each_size_varies_alone_from_the_first():
    sizes = plan.sized(FULL, [50, 500, 50], None, (30, 20)).sizes
    assert sizes == [(50, 10, 30), (500, 10, 30), (50, 10, 20)]
    assert plan.sized(FULL, None, None, None) == FULL


def test_a_quick_study_batches_what_is_named_and_the_users_own_beside_ours():
    own = plan.own_operators(mutation=[lambda key, x: x, lambda key, x: -x])
    chosen = plan.chosen(QUICK, "Ranking3", [1, 8], own)
    trials = {(t.operator, t.strategy) for t in chosen.trials(QUICK.base, "gpu") if t.batch == 8}
    rankings = {("ranking, 3 objectives", how) for how in ("sort", "blocks", "matrix")}
    assert trials == rankings | {("mutation", name) for name in ("", "<lambda>", "<lambda> (2)")}


def test_a_quick_study_compiles_every_algorithm_once():
    assert [case.algorithm for case in compiled.chosen(None, QUICK.cases)] == list(ALGORITHMS)


def test_only_a_cpu_runs_a_gpus_code_in_its_place():
    assert any(trial.as_on_gpu for trial in QUICK.trials(QUICK.base, "cpu"))
    assert not any(trial.as_on_gpu for trial in QUICK.trials(QUICK.base, "gpu"))


@settings(max_examples=20)
@given(
    st.none() | st.lists(st.sampled_from(EVERYTHING), max_size=4),
    st.none() | st.integers(0, 60) | st.integers(0, 400),
    st.sampled_from(["sort", "built-in", "gathered"]),
)
def test_any_part_of_any_study_has_tables_and_a_page(tmp_path_factory, operators, steps, name):
    found, folder = made_up(plan_with(name, operators), steps), tmp_path_factory.mktemp("bench")
    result = jm.BenchResult(found)
    result.save(folder)
    result.report(folder / "page.html")
    assert len(pd.read_csv(folder / "timings.csv")) == len(found.timings)
    assert {path.stem for path in folder.glob("*.csv")} == {"timings", "checks", *result.tables}
    assert ("stopped early" in (folder / "page.html").read_text("utf-8")) == (steps is not None)


def test_a_users_operator_stands_beside_ours_and_in_no_table_of_strategies():
    result = jm.BenchResult(made_up(plan_with("sort"), hypervolumes={"crossover: sort": [0.5, 1]}))
    base = result.timings.query("population == 100 and K == 10 and N == 225")
    time = base.set_index(["operator", "strategy", "batching", "batch"])["µs"].to_dict()
    ours, theirs = (result.tables["own"].loc["crossover", name] for name in ("built-in", "sort"))
    assert ours["alone"] == time["crossover", "", "loop", 1]
    assert theirs["256 runs"] == time["crossover", "sort", "vmap", 256]
    assert theirs["generation, 32 runs"] == time["whole generation", "crossover: sort", "vmap", 32]
    assert (ours["hypervolume, %"], theirs["hypervolume, %"]) == (100, 75)
    whole = time["whole generation", "", "loop", 1]
    assert result.tables["batching"].loc[1, "vmap"] == whole
    share = result.tables["split"].loc[(100, 10, 225), "crossover"]
    assert share == pytest.approx(100 * ours["alone"] / whole)


def test_a_name_is_no_formula_and_a_table_of_another_study_is_pointed_out(tmp_path):
    jm.BenchResult(made_up(plan_with("=1+1"), target="A100", compiled=COMPILED)).save(tmp_path)
    assert "'=1+1" in pd.read_csv(tmp_path / "own.csv")["function"].tolist()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "compiled.csv"), COMPILED)
    with pytest.warns(jm.Notice, match="also has own.csv, compiled.csv"):
        jm.BenchResult(made_up(FULL)).save(tmp_path)
