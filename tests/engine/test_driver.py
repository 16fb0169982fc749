"""The loop, and its progress."""

import jax
import pytest

import jaxmoea as jm
from jaxmoea.common import progress
from jaxmoea.engine import driver
from tests.support.cases import moments
from tests.support.oracle import Case

PROBLEM = Case(*moments(), (2, 4)).problem()
NSGA2 = jm.NSGA2(20, 300)


def test_progress_and_the_length_of_segments_leave_the_result_alone(monkeypatch, capsys):
    quiet = jm.solve(PROBLEM, NSGA2)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(driver, "SEGMENT_SECONDS", 0)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    assert jm.solve(PROBLEM, NSGA2, progress=True).to_frame().equals(quiet.to_frame())
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "generation 299 of 300" in printed.err


def test_the_callers_settings_neither_change_nor_matter():
    before = dict(jax.config.values)
    plain = jm.solve(PROBLEM, NSGA2)
    assert jax.config.values == before
    with jax.enable_x64(True), jax.default_prng_impl("rbg"):
        assert jm.solve(PROBLEM, NSGA2).to_frame().equals(plain.to_frame())


@pytest.mark.parametrize("seed", [-1, 1.5, 2**64, "0", None])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(jm.InputError, match="seed must be a whole number"):
        jm.solve(PROBLEM, NSGA2, seed)


def test_solve_names_what_it_takes():
    with pytest.raises(jm.InputError, match=r"Problem\(market"):
        jm.solve(PROBLEM.market)
    with pytest.raises(jm.InputError, match=r"NSGA2\(\)"):
        jm.solve(PROBLEM, "nsga2")
