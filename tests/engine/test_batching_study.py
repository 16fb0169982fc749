"""`python -m experiments batching`, at its quick size."""

import pandas as pd
import pytest

from experiments.__main__ import main
from jaxmoea.engine.strategies import NAMES
from jaxmoea.measuring import tables
from jaxmoea.measuring.operators import GENERATION, OPERATORS
from jaxmoea.measuring.plan import FULL
from jaxmoea.measuring.study import MEASURES


def test_every_operator_is_timed_under_every_strategy(tmp_path, capsys):
    main(["batching", "--quick", "--out", str(tmp_path)])
    timings = pd.read_csv(tmp_path / "timings.csv", keep_default_na=False)
    wanted = {(each.name, strategy) for each in OPERATORS for strategy in each.strategies}
    assert set(zip(timings.operator, timings.strategy, strict=True)) == wanted | {(GENERATION, "")}
    assert set(timings[timings.batch > 1].batching) == set(NAMES["batching"])
    assert (timings[list(MEASURES)] > 0).all(axis=None)
    # Strategies that were one program under several names would need the same memory.
    assert not timings.duplicated(["operator", "batch", "MB"]).any()
    assert capsys.readouterr().out == (tmp_path / "results.md").read_text("utf-8")
    assert {path.stem for path in tmp_path.glob("*.png")} == {"strategies", "operators", "split"}


def made_up(times, **size):
    base = {"batching": "loop", "batch": 1, "compile, s": 1.0, "MB": 2.0} | FULL.base._asdict()
    rows = [{"operator": name, "strategy": how, "µs": time} for (name, how), time in times.items()]
    return pd.DataFrame([base | size | row for row in rows])


TIMES = {
    **{(name, ""): 1.0 for name in ("repair", "crowding", "selection", "crossover", "mutation")},
    ("evaluation", "gathered"): 2.0,
    ("evaluation", "dense"): 50.0,
    ("ranking", "sort"): 3.0,
    ("ranking", "matrix"): 60.0,
    ("survival", ""): 8.0,
    (GENERATION, ""): 20.0,
}


def test_the_split_counts_the_defaults_and_the_parts_of_survival_once():
    (shares,) = tables.split(made_up(TIMES)).to_dict("records")
    names = "evaluation", "ranking", "truncation", "sum"
    assert [shares[name] for name in names] == pytest.approx([10, 15, 20, 70])


def test_the_fastest_strategy_is_named_for_each_size():
    timings = pd.concat([made_up(TIMES), made_up(TIMES | {("evaluation", "dense"): 1.0}, N=31)])
    table = tables.contests(timings, FULL.base)["evaluation"].times.droplevel(["population", "K"])
    assert table["fastest"].to_dict() == {31: "dense", 225: "gathered"}
