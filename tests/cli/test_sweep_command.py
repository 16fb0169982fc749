import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.app import app
from tests.support.sweeps import files


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(words):
    return CliRunner().invoke(app, ["sweep", *words.split()], catch_exceptions=False).stdout


def test_the_command_and_python_share_a_store(tmp_path):
    words = (
        "sweep --demo --vary k=2:4 --vary min-weight=0.01,30% --seeds 3 --algorithm nsga2 "
        "--population 20 --generations 30 --store runs --out runs.csv --plot runs.png"
    )
    shown = subprocess.check_output([sys.executable, "-m", "jaxmoea", *words.split()], text=True)
    for phrase in "Hypervolume", "1 of 6 cells are infeasible", "Wrote runs, runs.csv, runs.png":
        assert phrase in shown
    before, grid = files(tmp_path), {"k": range(2, 5), "min_weight": [0.01, 0.3]}
    runs = jm.sweep(jm.Problem(jm.random_market(), 2), jm.NSGA2(20, 30), grid, 3, "runs")
    assert files(tmp_path) == before
    written = pd.read_csv("runs.csv", dtype=str)["hypervolume"].astype(object).map(float)
    assert written.equals(runs.table["hypervolume"])


def test_separate_files_are_markets_whose_names_stay_text(tmp_path):
    for name in "=1+1", "[red]":
        (tmp_path / f"{name}.txt").write_text("2\n.01 .2\n.02 .3\n1 2 .5\n")
    shown = invoke("=1+1.txt [red].txt --separate --vary k=3 --no-cache --out runs.csv")
    assert "[red]  " in shown
    assert pd.read_csv("runs.csv")["market"].tolist() == ["'=1+1", "[red]"]


@pytest.mark.parametrize(
    ("text", "axis", "expected"),
    [
        ("k=2:5", "k", [2, 3, 4, 5]),
        ("k=5:20:5,1..3", "k", [5, 10, 15, 20, (1, 3)]),
        ("genome=gray,binary", "genome", ["gray", "binary"]),
        ("elitism=true,False", "elitism", [True, False]),
        ("lot=none,1%", "lot", [None, 0.01]),
        ("group-max:Real-estate=10%:30%:10%", "group_max:Real-estate", [0.1, 0.2, 0.1 + 0.2]),
    ],
)
def test_the_forms_of_vary(text, axis, expected):
    assert values.grid([text]) == {axis: expected}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary k", "a name and values"),
        ("--vary k=5:2", "not a series"),
        ("--vary min-weight=0.01:0.05", "not a series"),
        ("--vary k=2.5", "whole number"),
        ("--vary kk=2", "Did you mean 'k'"),
        ("--vary k=2 --k 3", "both given and varied"),
        ("--vary effort=1,2 --set effort=3", "both given and varied"),
        ("--vary min-weight=five", "must be a number"),
        ("--vary group-max=0.5", "take --groups FILE"),
        ("--seeds many", "--seeds takes a count"),
        ("--hold A100", "Did you mean"),
    ],
)
def test_bad_options_are_refused(words, message):
    with pytest.raises(jm.InputError, match=message):
        invoke(f"--demo --no-cache {words}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("swap-rate=30%", ("swap_rate", 0.3)),
        ("genome = gray", ("genome", "gray")),
        ("archive=none", ("archive", None)),
        ("elitism=false", ("elitism", False)),
        ("targets=1%,-0.02", ("targets", [0.01, -0.02])),
    ],
)
def test_the_forms_of_set(text, expected):
    assert values.setting(text) == expected


def test_a_study_file_names_devices_varies_strategies_and_asks_for_seconds(tmp_path):
    (tmp_path / "study.toml").write_text(
        'demo = true\nk = 3\nalgorithm = "nsga2"\npopulation = 20\ngenerations = 30\n'
        'device = ["cpu", "cpu:0"]\ntimed = true\n[vary]\nbatching = ["loop", 1]\n'
    )
    shown = invoke("study.toml --vary evaluation=gathered --out runs.csv")
    assert all(words in shown for words in ("Devices: cpu:0 (", "Seconds"))
    table = pd.read_csv("runs.csv")
    assert table[["batching", "evaluation"]].to_numpy().tolist() == [
        ["loop", "gathered"],
        ["1", "gathered"],
    ]
    assert (table["seconds"] > 0).all()


@pytest.mark.parametrize("command", ["frontier", "sweep", "backtest", "compile"])
@pytest.mark.parametrize("device", ["gpu:99", "cpu,gpu:99", ","])
def test_every_command_refuses_a_device_that_is_not_there(command, device, monkeypatch):
    monkeypatch.setattr("jaxmoea.cli.cache.the_cache", lambda: None)
    with pytest.raises(jm.InputError, match=r"JAX finds cpu:0|One run takes one device"):
        CliRunner().invoke(app, [command, "--demo", "--device", device], catch_exceptions=False)
