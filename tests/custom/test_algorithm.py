"""The manual's operators and algorithm, as they are printed there, and faults in such code."""

import dataclasses
import re
from pathlib import Path

import jax.numpy as jnp
import pytest

import jaxmoea as jm
from tests.support.boxes import BOWLS, LINE, check, excess
from tests.support.cases import feasible_case

PAGE = (Path(__file__).parents[2] / "docs/operators.md").read_text("utf-8")


def example(heading):
    return re.search(rf"^## {heading}\n.*?```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE)[1]


def defined(heading):
    """The example's names. Its last line solves ZDT1, which the manual's own tests run."""
    names = {"jm": jm, "__name__": __name__}
    exec(example(heading).rpartition("front = ")[0], names)
    return names


MOEAD = defined("An algorithm")["MOEAD"]


def test_the_operators_take_20_lines_and_a_store_knows_them(tmp_path):
    def sweep(mutation):
        algorithm = jm.NSGA2(20, 60, crossover=names["blend"], mutation=mutation)
        return jm.sweep(BOWLS, algorithm, store=tmp_path)

    assert len(example("An operator").splitlines()) <= 20
    names = defined("An operator")
    check(front := sweep(names["creep"]).front())
    assert excess(front) < 0.15
    assert jm.analysis.igd(front, LINE) < 0.08
    assert len(sweep(defined("An operator")["creep"])) == 1
    with pytest.raises(jm.InputError, match="the mutation computes something else"):
        sweep(lambda key, x: names["creep"](key, x) / 2)


def test_the_algorithm_takes_60_lines_and_is_swept_by_its_own_setting(tmp_path):
    assert len(example("An algorithm").splitlines()) <= 60
    runs = jm.sweep(BOWLS, MOEAD(20, 60, reach=2), {"local": [0.1, 0.9]}, store=tmp_path)
    for front in runs.fronts():
        check(front)
        assert excess(front) < 0.15
    assert runs.table.igd.nunique() == 2
    assert (runs.table.igd < 0.1).all()
    assert (runs.table.evaluations == 1200).all()

    class Greedy(MOEAD):
        def near(self, offsets):
            return super().near(2 * offsets)

    Greedy.__name__ = "MOEAD"
    with pytest.raises(jm.InputError, match="the algorithm computes something else"):
        jm.sweep(BOWLS, Greedy(20, 60, reach=2), {"local": [0.5]}, store=tmp_path)


def test_the_algorithm_finds_portfolios_under_their_constraints():
    case = feasible_case(1)
    case.check(front := jm.solve(case.problem(), MOEAD(20, 60, reach=2)))
    assert front.variance.min() == pytest.approx(case.least_variance(-1), rel=0.05)
    assert front.expected_return.max() == pytest.approx(case.highest_return(), rel=0.05)


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        ("init", lambda self, key, space: {"key": key}, r"state\['key'\] .* needs no key"),
        ("ask", lambda self, key, state, space: state.variables, "must return a pair"),
        ("ask", lambda self, key, state, _: (state.variables.T, state), r"shape \(4, 100\)"),
        ("tell", lambda self, key, state, x, f: (x, f), "Keep init's"),
        ("tell", lambda self, _, s, x, f: s._replace(objectives=f[1:]), r"state\.objectives"),
        ("tell", lambda self, key, state: state, r"TypeError.* tell\(key, state, variables"),
        ("result", lambda self, state: (state.variables, jnp.ones(100)), r"shape \(100, 2\)"),
    ],
)
def test_an_error_names_the_method(method, code, message):
    faulty = dataclasses.dataclass(type("Faulty", (MOEAD,), {method: code}), frozen=True)
    with pytest.raises(jm.InputError, match=f"^Faulty.{method}.*{message}"):
        jm.solve(BOWLS, faulty())
