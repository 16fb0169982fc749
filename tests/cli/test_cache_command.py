"""`jaxmoea compile` fills the cache for later solves, and `jaxmoea cache` shows and clears it."""

import os
import shlex
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

import jax
import numpy as np
import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from jaxmoea.engine import cache, compiler
from jaxmoea.engine.driver import Evolution
from tests.support.tiny import Ours

pytestmark = pytest.mark.usefixtures("in_scratch")
TINY = "--algorithm nsga2 --population 8"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "kept"))
    monkeypatch.setattr("jax._src.compilation_cache.is_cache_used", lambda _: False)
    as_in_a_new_process(monkeypatch)
    return tmp_path / "kept"


@pytest.fixture
def uncompiled(monkeypatch):
    monkeypatch.setattr(Evolution, "compile", lambda _: None)


def as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(compiler, "_request", lru_cache(compiler.Request))


def said(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def shapes(line):
    return [each.partition(":")[0] for each in said(line).splitlines() if "ready in" in each]


def test_another_market_and_k_then_need_no_tracing(folder, monkeypatch):
    assert f"{folder} holds 3 programs" in said(f"compile --size 20 --k 5 {TINY}")
    as_in_a_new_process(monkeypatch)
    monkeypatch.setattr(compiler.Request, "_traced", pytest.fail)
    problem = jm.Problem(jm.random_market(31, seed=1), k=4, min_weight=0.05, max_weight=0.6)
    assert set(jm.solve(problem, jm.NSGA2(8, 3)).holdings) == {4}
    assert f"Removed 3 programs.\n{folder} holds 0 programs" in said("cache --clear")


@pytest.mark.filterwarnings("ignore:The proof bettered")
def test_so_do_a_quick_bound_and_a_proof(monkeypatch):
    line = f"compile --size 20 --k 5 --prove {TINY}"
    assert shapes(line) == [f"{name} for 20 assets and k 5" for name in ("The proof", "NSGA2")]
    as_in_a_new_process(monkeypatch)
    monkeypatch.setattr(compiler.Request, "_traced", pytest.fail)
    problem = jm.Problem(jm.random_market(31, seed=1), k=4, min_weight=0.05, max_weight=0.6)
    front = jm.solve(problem, jm.NSGA2(8, 3))
    assert (front.lower_bound > 1.001 * front.bound.variance_at(front.expected_return)).any()
    assert jm.prove(front).gap.max() <= 1e-4


@pytest.mark.usefixtures("uncompiled")
def test_every_size_count_and_algorithm_is_compiled():
    assert shapes("compile --size 20:90,64 --size 110 --k 5") == [
        f"Memetic for {size} assets and k 5" for size in (32, 64, 90, 110)
    ]
    assert shapes("compile --demo --k 5,1..9 --algorithm nsga2,spea2") == [
        f"{name} for 60 assets and k {k}" for k in ("5", "1..9") for name in ("NSGA2", "SPEA2")
    ]
    with pytest.warns(jm.Notice, match="With no --k, the program depends on the market's numbers"):
        assert shapes("compile --size 9") == ["Memetic for 9 assets"]


@pytest.mark.usefixtures("uncompiled")
def test_it_takes_the_file_of_a_frontier():
    Path("p.toml").write_text('demo = true\nk = 7\nalgorithm = "paes"\nseed = 3\nout = "f.csv"')
    assert shapes("compile p.toml") == ["PAES for 60 assets and k 7"]
    assert not Path("f.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--k 5", "Give a market's file, or --size"),
        ("--demo --size 9", "and not both"),
        ("--size many", "--size takes a count"),
        ("--size 90:20", "Give 20:90"),
        ("--size 2:99999", "--size"),
        ("--size 9 --k 5,x", "--k takes a count"),
        ("--size 9 --k 5 --shrink", "--shrink is for files. Drop it or --size"),
        ("--size 9 --k 5 --risk cvar", "returns"),
        ("--demo --k 5 --risk cvar --prove", "Only variance and tracking error"),
        ("--size 9 --no-cache", "would keep nothing"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(jm.InputError, match=message):
        said(f"compile {options}")


@pytest.mark.parametrize("line", ["cache", "cache --clear", "compile --size 9 --k 5"])
def test_a_cache_that_cannot_be_used_is_an_error(line, folder, monkeypatch):
    folder.mkdir()
    folder.chmod(0o777)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "theirs")
    for value, cause in (folder, "others can write"), ("off", "turns the cache off"), ("", "JAX's"):
        monkeypatch.setenv(cache.VARIABLE, str(value))
        with pytest.raises(jm.InputError, match=cause):
            said(line)


def test_so_is_a_program_that_cannot_be_kept(monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache, "replace", refuse)
    monkeypatch.setattr(Evolution, "_programs", lambda _: [tiny_program()])
    with pytest.raises(jm.InputError, match=r"Not caching new compiled code in .*No space left"):
        said("compile --size 9 --k 5")


def tiny_program():
    return compiler.program(Ours(), (np.ones(3),), jax.devices()[0])


def test_clearing_spares_other_files_and_imports_no_jax(folder):
    cache.Cache.opened(folder).write("key", b"code")
    (folder / "notes.txt").touch()
    command = [sys.executable, "-X", "importtime", "-m", "jaxmoea", "cache", "--clear"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Removed 1 program." in done.stdout
    assert "jaxlib" not in done.stderr
    assert os.listdir(folder) == ["notes.txt"]
