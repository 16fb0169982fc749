import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import checkpoints
from jaxmoea.engine import driver
from tests.support.cases import moments
from tests.support.sweeps import MARKET, PROBLEM

ROOT = Path(__file__).parents[2]
CONTINUE = """
import sys, jaxmoea as jm
from tests.support.sweeps import PROBLEM
jm.solve(PROBLEM, jm.NSGA2(20, int(sys.argv[1])), seed=3, checkpoint=sys.argv[2])
"""


def test_four_and_two_and_two_generations_in_new_processes_are_eight(tmp_path, monkeypatch):
    whole, path = jm.solve(PROBLEM, jm.NSGA2(20, 8), seed=3), tmp_path / "run.npz"
    for generations in "4", "6", "8":
        subprocess.run([sys.executable, "-c", CONTINUE, generations, path], cwd=ROOT, check=True)
    monkeypatch.delitem(driver._PROGRAMS, (driver.advance, False))  # nothing is left to do
    continued = jm.solve(PROBLEM, jm.NSGA2(20, 8), seed=3, checkpoint=path)
    assert continued.to_frame().equals(whole.to_frame())


@pytest.mark.parametrize("algorithm", [jm.NSGA2(20, 30), jm.Memetic(20, effort=0.3)], ids=type)
def test_an_interrupted_run_goes_on_from_its_last_save(algorithm, tmp_path, monkeypatch):
    whole, path, seen = jm.solve(PROBLEM, algorithm), tmp_path / "run.npz", []
    save = checkpoints.Checkpoint.save_if_due

    def interrupt_once(self, evolution):
        self._due = 0
        save(self, evolution)
        seen.append(evolution.done)
        if len(seen) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(driver, "SEGMENT_SECONDS", 0)
    monkeypatch.setattr(checkpoints.Checkpoint, "save_if_due", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        jm.solve(PROBLEM, algorithm, checkpoint=path)
    assert jm.solve(PROBLEM, algorithm, checkpoint=path).to_frame().equals(whole.to_frame())
    assert seen[:8] == list(range(1, 9))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithm": jm.NSGA2(20, 8, swap_rate=0.1)}, "swap_rate was 0.5 and is now 0.1"),
        ({"algorithm": jm.NSGA2(20, 7)}, "generations was 8 and is now 7"),
        ({"problem": jm.Problem(MARKET, 4)}, "k was 3 and is now 4"),
        ({"problem": jm.Problem(jm.Market(*moments(1)), 3)}, "the market has other"),
        ({"seed": 1}, "seed was 0 and is now 1"),
    ],
)
def test_other_settings_are_refused_by_name(tmp_path, change, message):
    call = {"problem": PROBLEM, "algorithm": jm.NSGA2(20, 8), "checkpoint": tmp_path / "run.npz"}
    jm.solve(**call)
    saved = call["checkpoint"].read_bytes()
    with pytest.raises(jm.InputError, match=message):
        jm.solve(**call | change)
    assert call["checkpoint"].read_bytes() == saved


@pytest.mark.parametrize("content", [b"", b"date,A\n", b"PK\x03\x04 cut short"])
def test_a_file_that_is_no_checkpoint_is_left_alone(tmp_path, content):
    (tmp_path / "run.npz").write_bytes(content)
    with pytest.raises(jm.InputError, match="not a checkpoint"):
        jm.solve(PROBLEM, jm.NSGA2(20, 8), checkpoint=tmp_path / "run.npz")
    assert (tmp_path / "run.npz").read_bytes() == content


@pytest.mark.quick
@pytest.mark.parametrize("algorithm", [jm.NSGA2(20, 30), jm.Memetic(20, effort=0.3)], ids=type)
def test_checkpoints_of_format_1_are_continued(algorithm, tmp_path):
    saved = Path(__file__).with_name(f"{type(algorithm).__name__}-format1.npz").read_bytes()
    (tmp_path / "run.npz").write_bytes(saved)
    market = jm.Market([0.01, 0.02, 0.04, 0.03] * 2, np.diag([1, 2, 4, 3, 2, 3, 5, 4]) / 64)
    front = jm.solve(jm.Problem(market, 3), algorithm, checkpoint=tmp_path / "run.npz")
    assert front.variance[0] == pytest.approx(1 / 128, rel=0.2)
    assert (tmp_path / "run.npz").read_bytes() != saved
