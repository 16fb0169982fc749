"""A rule that this file alone defines, and that every part of the product then honours."""

from dataclasses import replace

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.audit import measure
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import Row
from tests.support.cases import COVARIANCE, MEAN
from tests.support.rows import RowCase

SCORES = np.array([20.0, 90, 35, 80, 10, 65, 50, 30])


class LeastScore(Rule):
    key, remedy = "least_score", "lowering least_score"

    def lower(self, table):
        return table.with_rows(Row("the score", table.assets, self.value, on_weights=SCORES))

    def violation(self, assets, weights):
        return (self.value - (SCORES[assets] * weights).sum(0)) / SCORES.max()

    @classmethod
    def words(cls, spec):
        return f"a score of at least {spec:g}"


CASE = RowCase(MEAN, COVARIANCE, (2, 4), rows=[(SCORES, 0 * SCORES, 72, np.inf)])
PROBLEM = jm.Problem(jm.Market(MEAN, COVARIANCE), (2, 4), rules={"least_score": 72})
MEMETIC = jm.Memetic(5, effort=0.2)


@pytest.fixture(scope="module")
def front():
    return jm.solve(PROBLEM, MEMETIC)


def test_the_default_solver_finds_what_brute_force_does(front):
    CASE.check(front)
    assert (front.weights @ SCORES).min() == pytest.approx(72)
    assert front.expected_return.iloc[-1] == pytest.approx(CASE.highest_return())
    least = [CASE.least_variance(target - 1e-11) for target in front.expected_return[::2]]
    np.testing.assert_allclose(front.variance[::2], least, rtol=1e-6)


def test_evolution_ranks_what_meets_it_first(front):
    CASE.check(evolved := jm.solve(PROBLEM, jm.NSGA2(20, 150)))
    assert len(evolved) > 5
    assert evolved.variance[0] < 1.1 * front.variance[0]


def test_the_convex_bound_has_it(front):
    assert (front.bound.weights @ SCORES).min() == pytest.approx(72)
    assert (front.variance >= front.bound.variance_at(front.expected_return) * (1 - 1e-9)).all()


def test_the_proof_has_it(front):
    least = [CASE.least_variance(target - 1e-11) for target in front.expected_return[::2]]
    np.testing.assert_allclose(jm.prove(front).lower_bound[::2], least, rtol=1e-4)


@pytest.mark.infeasible
def test_the_audit_drops_what_breaks_it():
    offered = Holdings(np.array([[0, 1], [2, 3]]), np.full((2, 2), 0.5))
    with pytest.warns(jm.Notice, match="dropped 1 of the search's 2"):
        assert measure(PROBLEM, offered).assets.tolist() == [[1], [3]]
    with pytest.warns(jm.Notice, match="none of the search's portfolios"):
        found = measure(PROBLEM, Holdings(*(part[:, :1] for part in offered)))
    CASE.check(jm.Frontier(PROBLEM, found))


def test_a_clash_names_it():
    with pytest.raises(jm.InfeasibleError, match=r"100% and the score\. .*lowering least_score"):
        replace(PROBLEM, max_weight=0.3, rules={"least_score": 80})


def test_a_sweep_keeps_it_and_varies_it(tmp_path, front):
    fixed = jm.sweep(PROBLEM, MEMETIC, store=tmp_path / "fixed")
    assert jm.load_runs(tmp_path / "fixed").front().to_frame().equals(front.to_frame())
    fixed.report(tmp_path / "sweep.html")
    assert "a score of at least 72" in (tmp_path / "sweep.html").read_text("utf-8")
    with pytest.raises(jm.InputError, match="least_score was 72 and is now 60"):
        jm.sweep(replace(PROBLEM, rules={"least_score": 60}), MEMETIC, store=tmp_path / "fixed")

    runs = jm.sweep(PROBLEM, MEMETIC, {"least_score": [75, 85, 95]})
    assert runs.table["status"].tolist() == ["ok", "ok", "infeasible"]
    for least in 75, 85:
        assert (runs.front(least_score=least).weights @ SCORES).min() == pytest.approx(least)


def test_a_report_tells_it(tmp_path, front):
    front.report(tmp_path / "front.html")
    page = (tmp_path / "front.html").read_text("utf-8")
    assert "cap 100%, a score of at least 72" in page
    assert "Least score" in page


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"least_scor": 1}, "no rule 'least_scor'.* Did you mean 'least_score'"),
        ({"k": 3}, "k has an argument of its own"),
        ([72], "must be a dict"),
    ],
)
def test_a_wrong_key_is_refused(rules, message):
    with pytest.raises(jm.InputError, match=message):
        replace(PROBLEM, rules=rules)
