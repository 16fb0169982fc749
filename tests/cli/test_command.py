"""The command, run as a user runs it."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app

COMMAND = [sys.executable, "-m", "jaxmoea"]
NSGA2 = "frontier --demo --k 5 --algorithm nsga2"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)


def command(words, *more, status=0, **environment):
    done = subprocess.run(
        [*COMMAND, *words.split(), *more],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.quick
@pytest.mark.parametrize("words", ["--help", "frontier --help", "--version"])
def test_help_does_not_import_jax(words):
    done = command(words, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "jaxmoea" in done.stdout
    assert "typer" in imported
    assert not imported & {"jax", "numpy", "pandas"}


def test_the_main_job_on_an_or_library_file(data, tmp_path):
    words = "frontier --k 10 --min-weight 0.01 --algorithm nsga2 --out f.csv --plot f.png"
    # With about one seed in eight, two of the 100 are one portfolio once they are in float64.
    shown = command(f"{words} --seed 1", data / "orlib/port2.txt").stdout
    table = pd.read_csv("f.csv")
    assert table.shape == (100, 4 + 85)
    assert (table["holdings"] == 10).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.csv", "f.png"]
    for phrase in "exactly 10 of 85 assets", "Device: ", "of the limits", "Wrote f.csv, f.png":
        assert phrase in shown


def test_the_main_job_on_a_price_file(data):
    done = command("frontier --k 1..10 --algorithm nsga2 --out f.csv", data / "prices/sp476.csv")
    assert "Notice: The covariance is singular" in done.stderr
    assert "264 simple returns" in done.stdout
    assert pd.read_csv("f.csv")["holdings"].between(1, 10).all()


def test_the_default_solver_with_every_constraint_and_question(tmp_path, monkeypatch):
    # These five searches run long enough to repay the compiler's cheapest optimizations.
    flags = os.environ.get("XLA_FLAGS", "")
    monkeypatch.setenv("XLA_FLAGS", flags.replace("optimization_level=0", "optimization_level=1"))
    names = jm.random_market().names
    groups = pd.Series([f"C{i % 3}" for i in range(len(names))], names)
    groups.to_csv("classes.csv", header=False)
    shown = command(
        "frontier --demo --k 4..6 --min-weight 5% --max-weight 0.4 --hold A01,A02 --lot 1% "
        "--groups classes.csv --group-min 10% --group-max 60% --effort 0.2 --bound --out f.csv "
        "--min-variance --max-sharpe --risk-free 0.2% --at-return 1.2% --at-volatility 6% "
        "--answers a.csv"
    ).stdout
    frontier, answers = pd.read_csv("f.csv"), pd.read_csv("a.csv", index_col=0)
    lots = (100 * pd.concat([frontier, answers])[list(names)]).round(7)
    assert lots.isin([0, *range(5, 41)]).all(axis=None)
    assert (lots[["A01", "A02"]] > 0).all(axis=None)
    assert lots.T.groupby(groups).sum().isin(range(10, 61)).all(axis=None)
    sharpe = [(t["expected_return"] - 0.002) / t["volatility"] for t in (answers, frontier)]
    assert sharpe[0]["Best Sharpe ratio"] >= sharpe[1].max() - 1e-12
    assert answers.loc["Best at return 1.2%", "expected_return"] >= 0.012 - 1e-12
    assert answers.loc["Best at volatility 6%", "volatility"] <= 0.06
    assert "Solver: Memetic" in shown
    assert shown.partition("Least variance:")[2].count("It is proven ") == len(answers)
    assert "not of the best Sharpe ratio" in shown


def test_a_second_process_compiles_nothing_and_gives_the_same_file(tmp_path):
    cache, home = tmp_path / "jaxmoea", {"XDG_CACHE_HOME": str(tmp_path), "JAXMOEA_CACHE": ""}
    command(f"{NSGA2} --out 1.csv", PYTHONHASHSEED="1", **home)
    compiled = sorted(cache.iterdir())
    command(f"{NSGA2} --out 2.csv", PYTHONHASHSEED="2", **home)
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "2.csv").read_bytes()
    assert any("advance" in path.name for path in compiled)
    assert sorted(cache.iterdir()) == compiled
    assert cache.stat().st_mode & 0o777 == 0o700


def test_a_cache_that_others_can_write_to_is_not_used(tmp_path):
    (tmp_path / "jaxmoea").mkdir()
    (tmp_path / "jaxmoea").chmod(0o777)
    done = command(NSGA2, XDG_CACHE_HOME=str(tmp_path), JAXMOEA_CACHE="")
    assert done.stderr.count("Not caching") == 1
    assert not list((tmp_path / "jaxmoea").iterdir())


def test_ctrl_c_ends_a_long_run_cleanly(tmp_path):
    (tmp_path / "f.csv").write_text("old")
    words = f"{NSGA2} --generations 1000000000 --out f.csv".split()
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "generation" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 130
            assert process.stderr.read().strip() == "Interrupted."
        finally:
            process.kill()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_input_exits_with_2_and_a_message():
    done = command("frontier --demo --k 3 --max-weight 30%", status=2)
    assert done.stderr.startswith("Error: With 3 assets, at most 3 × 30% = 90%")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give a file of prices or --demo"),
        ("--demo --min-weight 5", "Did you mean 5%"),
        ("--demo --min-weight five", "such as 0.05 or 5%"),
        ("--demo --k 1-10", "such as 1..10"),
        ("--demo --algorithm simplex", "Choose among memetic, nsga2"),
        ("--demo --algorithm NSGA-II --set flips=1", "not a setting of NSGA-II.* swap-rate"),
        ("--demo --algorithm nsga2 --set swap-rate=2", "swap_rate must be a number from 0 to 1"),
        ("--demo --effort 2 --set effort=3", "effort is given twice"),
        ("--demo --set effort", "a name and a value"),
        ("--demo --population 50", "not a setting of memetic"),
        ("--demo --group-max 0.5", "take --groups FILE"),
        ("--demo --risk-free 1%", "for --max-sharpe"),
        ("--demo --out missing/f.csv", "there is no folder"),
        ("--demo --plot f.bmp", "must end in .png"),
        ("p.csv --out p.csv", "already an input"),
    ],
)
def test_bad_options_are_refused_before_any_work(words, message, compilations):
    with pytest.raises(jm.InputError, match=message):
        CliRunner().invoke(app, ["frontier", *words.split()], catch_exceptions=False)
    assert compilations == []
