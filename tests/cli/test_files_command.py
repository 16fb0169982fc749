"""Files in and out of the command, and TOML files. All share one small search."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
SEARCH = "--algorithm nsga2 --population 20 --generations 30 --no-cache"
NAMES = list(jm.random_market().names)
STUDY = """
files = "../pri*.csv"
start = 2015-01-01
Log_Returns = true
k = [3, 5]
min-weight = "2%"
max-weight = 0.6
hold = ["A01"]
groups = "../classes.csv"
group-max = 0.9
algorithm = "nsga2"
population = 20
seed = 4
cache = false

[set]
swap-rate = 0.25

[group.Even]
min = "10%"

[group.Own]
members = ["A59", "A60"]
max = 0.2

[asset.A02]
max = 0.1
"""


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moves = np.random.default_rng(0).normal(0.01, 0.04, (90, 60))
    dates = pd.date_range("2014-01-31", periods=90, freq="ME")
    table = pd.DataFrame(50 * np.exp(moves.cumsum(0)), dates, NAMES)
    table.iloc[0, 6] = np.nan
    table.to_csv("prices.csv", sep=";", decimal=",")
    pd.Series(["Even", "Odd"] * 29, NAMES[:58]).to_csv("classes.csv", header=False)
    Path("study").mkdir()
    return table


def invoke(words):
    result = CliRunner().invoke(app, words.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_an_annual_frontier_with_its_report(prices):
    Path("bounds.csv").write_text("asset,max\nA01,30%\nA02,0\n")
    shown = invoke(
        f"frontier prices.csv --k 4 --annualize --bounds bounds.csv --hold A01 {SEARCH} "
        "--out f.xlsx --report f.html --no-bound"
    )
    for phrase in "60 assets", "prices, a column", "88 simple returns", "monthly", "per year":
        assert phrase in shown
    table = pd.read_excel("f.xlsx", engine="openpyxl")
    yearly = 12 * (prices / prices.shift() - 1).dropna().mean()
    np.testing.assert_allclose(table["expected_return"], table[NAMES] @ yearly)
    assert table["A01"].between(0.01 - 1e-9, 0.3 + 1e-9).all()
    assert not table["A02"].any()
    assert "Missing returns: A07" in Path("f.html").read_text("utf-8")


def test_a_sweep_from_a_toml_file():
    Path("study/s.toml").write_text(
        'files = ["../prices.csv"]\nseeds = [3, 5]\nout = "runs.json"\nreport = "runs.html"\n'
        '[vary]\nk = "2:9"\nmin-weight = [0.01, "2%"]\n'
    )
    invoke(f"sweep study/s.toml --vary k=4 {SEARCH}")
    runs = json.loads(Path("study/runs.json").read_text())["runs"]
    found = {(run["k"], run["min_weight"], run["seed"]) for run in runs}
    assert found == {(4, floor, seed) for floor in (0.01, 0.02) for seed in (3, 5)}
    assert "Missing returns: A07" in Path("study/runs.html").read_text("utf-8")


@pytest.mark.parametrize(
    "content",
    [STUDY.encode(), STUDY.encode("utf-8-sig"), STUDY.replace("\n", "\r\n").encode("utf-16")],
    ids=["plain", "bom", "utf-16"],
)
def test_a_toml_file_gives_a_whole_problem_and_flags_overrule_it(content, prices, monkeypatch):
    class Solving(Exception):
        pass

    def solve(*arguments, **_):
        raise Solving(*arguments)

    monkeypatch.setattr(jm, "solve", solve, raising=False)
    Path("study/p.toml").write_bytes(content)
    with pytest.raises(Solving) as stopped:
        invoke("frontier study/p.toml --seed 0 --max-weight 50%")
    problem, algorithm, seed = stopped.value.args
    assert (algorithm, seed) == (jm.NSGA2(population=20, swap_rate=0.25), 0)
    assert (problem.k, problem.min_weight, problem.hold) == ((3, 5), 0.02, ("A01",))
    assert problem.max_weight == dict.fromkeys(NAMES, 0.5) | {"A02": 0.1}
    assert problem.groups == (
        jm.Group("Even", NAMES[:58:2], 0.1, 0.9),
        jm.Group("Odd", NAMES[1:58:2], 0, 0.9),
        jm.Group("Own", NAMES[58:], 0, 0.2),
    )
    np.testing.assert_allclose(problem.market.mean, np.log(prices["2015":]).diff().mean())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min-weight", "min-wieght", "unknown key 'min-wieght'. Did you mean 'min-weight'"),
        ("swap-rate", "flips", "flips is not a setting"),
        ("members", "member", "member of Own.* unknown key"),
        ("group.Even", "group.Evn", "no members.* Did you mean 'Even'"),
        ("asset.A02", "asset.A002", "Did you mean 'A02'"),
        ("seed = 4", "seeds = 4", "for `jaxmoea sweep`"),
        ("seed = 4", "seed = 4.5", "whole number"),
        ("seed = 4", "min_weight = 0.1", "twice"),
        ("seed = 4", 'out = "p.toml"', "must end in .csv"),
        ("cache = false", 'cache = "no"', "true or false"),
        ("max = 0.1", "max = 10", "Did you mean 10%"),
        ('"2%"', "2%", "not valid TOML.* line 6"),
    ],
)
def test_a_bad_toml_file_is_refused(old, new, message, compilations):
    Path("study/p.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(jm.InputError, match=message):
        invoke("frontier study/p.toml")
    assert compilations == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("frontier prices.csv --out f.txt", "must end in .csv or .json"),
        ("frontier prices.csv --max-sharpe --answers a.xls", "must end in .csv"),
        ("sweep prices.csv --report r.pdf", "must end in .html"),
        ("frontier prices.csv --bounds classes.csv --out classes.csv", "already an input"),
        ("frontier prices.csv --groups classes.csv", "take --groups FILE with"),
        ("frontier prices.csv --exclude A01,A02 --hold A02", "left out on reading"),
        ("frontier prices.csv --gaps fill", "must be one of 'drop-periods'"),
        ("frontier prices.csv --table 0", "table must be a whole number"),
        ("frontier --demo --shrink", "is for files"),
    ],
)
def test_bad_options_about_files_are_refused(words, message, compilations):
    with pytest.raises(jm.InputError, match=message):
        invoke(words)
    assert compilations == []
