"""`jm.bench` and `jaxmoea bench`, at the smallest sizes."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from jaxmoea.measuring import checking, compiled, plan, programs, study, targets
from jaxmoea.measuring.programs import Program
from jaxmoea_kernels.pareto.ranking import RANKING
from tests.support.bench import COMPILED

SMALL = {"population": 8, "k": 3, "assets": 12}
TYPED = "--population 8 --k 3 --assets 12"
# A repair that is sound on a CPU, and on a GPU always gives the same portfolio.
TWO_FACED = """
import jax.numpy as jnp
from jaxmoea_kernels.arrays.strategy import by_device

def two_faced(key, x):
    return by_device(x, cpu=jnp.abs, gpu=lambda x: jnp.zeros_like(x).at[:3].set(1))
"""


@pytest.fixture(autouse=True)
def brief(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    effort = plan.Effort(generations=20, seconds=0, passes=2)
    monkeypatch.setattr(plan, "FULL", plan.FULL._replace(effort=effort))


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(programs.Programs, "of", lambda *_: pytest.fail("The work began"))


def command(line):
    return CliRunner().invoke(app, ["bench", *shlex.split(line)], catch_exceptions=False)


@pytest.mark.slow
def test_every_other_kind_of_operator_of_a_users_is_timed_and_checked():
    own = {
        "selection": lambda key, all_: jax.random.randint(key, (), 0, len(all_.rank)),
        "crossover": lambda key, mother, father: (mother + father) / 2,
        "mutation": lambda key, x: jnp.sqrt(x),
        "survival": lambda key, one, _: one.rank + one.objectives[0],
    }
    named = {role: {"mine": function} for role, function in own.items()}
    result = jm.bench(operators=[], batches=4, **SMALL, **named)
    assert result.agrees
    assert result.finished
    table = result.tables["own"]
    assert set(table.index) == {(role, name) for role in own for name in ("built-in", "mine")}
    assert list(table) == ["alone", "4 runs"]
    assert (table > 0).all(axis=None)
    checked = result.checks.groupby(["operator", "strategy"])["as on a GPU"].agg(sorted)
    assert checked.tolist() == [[False, True]] * 8  # in a batch, and as on a GPU


def test_code_that_is_wrong_only_on_a_gpu_fails_the_command():
    Path("mine.py").write_text(TWO_FACED)
    line = f"{TYPED} --batches 4 --operators generation --repair mine.py:two_faced --out made"
    with pytest.warns(jm.Notice, match="found a disagreement"):
        result = command(line)
    assert result.exit_code == 1
    assert "says nothing of a GPU's arithmetic" in result.stdout
    assert "its batches" in result.stdout
    assert "other strategies" not in result.stdout  # a repair has none
    checks = pd.read_csv("made/checks.csv")
    failed = checks.loc[~checks["agrees"], ["strategy", "as on a GPU", "subject"]]
    assert failed.to_numpy().tolist() == [
        ["two_faced", True, "results"],
        ["repair: two_faced", True, "hypervolume"],
    ]
    assert set(checks["subject"]) == {"results", "feasibility", "objectives", "hypervolume"}
    assert pd.read_csv("made/own.csv").notna().all(axis=None)
    assert "Answers disagree" in Path("made/bench.html").read_text("utf-8")


def test_a_strategy_that_gives_one_wrong_rank_is_named(monkeypatch):
    right = RANKING.strategies["matrix"]
    monkeypatch.setitem(RANKING.strategies, "matrix", lambda *x, **y: right(*x, **y).at[5].add(1))
    with pytest.warns(jm.Notice, match=r"ranking, 3 objectives \(matrix\) at population 8"):
        result = jm.bench(operators="ranking3", batches=1, **SMALL)
    assert not result.agrees
    assert set(result.checks.query("not agrees")["strategy"]) == {"matrix"}


def test_ctrl_c_keeps_what_was_measured(monkeypatch):
    timed, usual = Program.seconds, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(Program, "seconds", lambda *x: signal.raise_signal(2) or timed(*x))
    with pytest.warns(jm.Notice, match="stopped early"):
        result = command(f"{TYPED} --operators evaluation --out made --report page.html")
    assert result.exit_code == 130
    assert pd.read_csv("made/timings.csv")["strategy"].tolist() == ["gathered"]
    assert "stopped early" in Path("page.html").read_text("utf-8")
    assert signal.getsignal(signal.SIGINT) == usual


def test_a_batch_that_would_not_fit_is_left_out_and_said_to_be(monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda name: 2000)  # a machine of 4 MB
    with pytest.warns(jm.Notice, match="want of memory: random numbers .* 1,000 runs by v?map"):
        result = jm.bench(operators="random", batches=1000, **SMALL)
    assert result.timings["batching"].tolist() == ["loop", "loop"]


@pytest.mark.slow
def test_another_device_is_checked_against_the_cpu():
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=2"
    line = f"-m jaxmoea bench {TYPED} --operators evaluation --batches 1 --device cpu:1 --out ."
    environment = os.environ | {"XLA_FLAGS": flags}
    printed = subprocess.check_output([sys.executable, *line.split()], env=environment, text=True)
    assert "The answers of cpu:1" in printed
    checks = pd.read_csv("checks.csv")
    assert checks.loc[~checks["as on a GPU"], "strategy"].tolist() == ["gathered", "dense"]


@pytest.mark.slow
def test_the_default_solver_agrees_with_itself_as_on_a_gpu():
    (cpu, *_), trial = jax.devices("cpu"), plan.Trial(checking.MEMETIC, as_on_gpu=True)
    verdicts = {subject: found.agrees for subject, found in checking.memetic(trial, cpu, cpu)}
    assert verdicts == {"feasibility": True, "hypervolume": True}


@pytest.mark.usefixtures("no_work")
def test_the_compilers_figures_reach_the_terminal_the_page_and_a_file(monkeypatch):
    rows = [compiled.Findings(*row, 1, [], [], []) for row in COMPILED.itertuples(index=False)]
    monkeypatch.setattr(study, "check_compiler", lambda: None)
    monkeypatch.setattr(compiled, "chosen", lambda *_: rows)
    monkeypatch.setattr(compiled, "findings", lambda _, cases, __: (case for case in cases))
    monkeypatch.setattr(jax, "local_devices", lambda **_: pytest.fail("JAX was started"))
    result = command("--compile-for A100 --out made")
    assert result.exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("made/compiled.csv"), COMPILED)
    for text in result.stdout, Path("made/bench.html").read_text("utf-8"):
        assert all(part in text for part in ("NVIDIA A100", "12,345", "123,456,789"))


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--compile-for a100", "pip install"),
        ("--compile-for z80", "must be one of 'a100'"),
        ("--device abacus", "There is no device 'abacus'"),
        ("--operators rankings", "no operator 'rankings'. Choose among random, sampling"),
        ("--operators ,", "is empty"),
        ("--assets 8", "8 assets cannot have 10 holdings"),
        ("--k 10,300", "225 assets cannot have 300 holdings"),
        ("--population 1", "from 2 to"),
        ("--batches many", "takes a count"),
        ("--batches ,", "is empty"),
        ("--quick --report nowhere/page.html", "no folder"),
        ("--quick --report page.pdf", "must end in .html"),
        ("--quick --out page.html", "give --report"),
        ("--quick --out mine.py/tables", "Cannot make the folder"),
        ("--mutation mine.py", "names no function"),
        ("--mutation mine.py:shortn", "Did you mean 'shorten'"),
        ("--mutation absent.py:f", "not a file"),
        ("--mutation mine:shorten", "not installed. For a file, write mine.py:shorten"),
        ("--mutation math:tau", "math has no function 'tau'"),
        ("--mutation mine.py:shorten", r"The mutation \(shorten\) gave the shape \(224,\)"),
        ("--crossover math:sqrt", r"The crossover \(sqrt\) failed with TypeError"),
    ],
)
def test_bad_input_is_refused_before_any_work_or_file(line, message, monkeypatch):
    monkeypatch.setattr(targets, "_version", lambda _: None)
    Path("mine.py").write_text("def shorten(key, x):\n    return x[1:]\n")
    with pytest.raises(jm.InputError, match=message):
        command(line)
    assert os.listdir() == ["mine.py"]


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"crossover": "blend"}, r"must be a function of \(key, mother, father\)"),
        ({"operators": [min]}, "Give a function by its role"),
        ({"quick": "no"}, "True or False"),
        ({"k": 2.5}, "whole number"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(jm.InputError, match=message):
        jm.bench(**arguments)
