"""Each measure against pymoo, a hand calculation or its definition in a loop."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxmoea as jm
from jaxmoea import analysis
from jaxmoea.portfolio.audit import measure
from jaxmoea.portfolio.holdings import Holdings
from tests.support.cases import COVARIANCE, MEAN
from tests.support.oracle import Case

# Most of these tests give plain rows, as a program for 0.2.0 does. test_readings.py has the notice.
pytestmark = pytest.mark.filterwarnings("ignore:Plain rows are read")
REFERENCE = [[1, 1], [2, 3], [5, 5]]  # variance and return; both range over 4


def random_front(random, size):
    return np.sort(random.uniform(0.1, 1, (size, 2)), axis=0) * [0.01, 0.1]


@given(st.integers(0, 2**32))
def test_distances_agree_with_pymoo_and_their_definitions(seed):
    from pymoo.indicators.gd import GD
    from pymoo.indicators.igd import IGD
    from pymoo.indicators.igd_plus import IGDPlus

    random = np.random.default_rng(seed)
    front, reference = random_front(random, 7), random_front(random, 12)
    span = np.ptp(reference, axis=0) * [1, -1]
    ours, theirs = front / span, reference / span
    for found, peer in (analysis.gd, GD), (analysis.igd, IGD), (analysis.igd_plus, IGDPlus):
        assert found(random.permutation(front), reference) == pytest.approx(peer(theirs)(ours))
    gaps = np.linalg.norm(front[:, None] - reference, axis=2)
    for found, nearest in (analysis.gd, gaps.min(1)), (analysis.igd, gaps.min(0)):
        root = np.sqrt((nearest**2).sum()) / len(nearest)
        assert found(front, reference, form="root", normalize=False) == pytest.approx(root)
    shortfalls = [min(max(x - y) for x in ours) for y in theirs]
    assert analysis.epsilon(front, reference) == pytest.approx(max(shortfalls))
    own = [min(max(x - y) for y in theirs) for x in ours]
    for over, gaps in (("reference", np.maximum(shortfalls, 0)), ("front", np.maximum(own, 0))):
        assert analysis.dist(front, reference, over)[:2] == pytest.approx((gaps.mean(), gaps.max()))


def test_areas():
    assert analysis.hypervolume(REFERENCE, (6, 0)) == 1 + 9 + 5
    assert analysis.delta_area([[2, 2]], REFERENCE) == pytest.approx(100 * (1 - 6 / 10))
    assert analysis.delta_area(REFERENCE, REFERENCE) == 0


def test_spread():
    line = [[0, 0], [4, 4]]
    assert analysis.spread([[0, 0], [2, 2], [4, 4]], line) == pytest.approx(0)
    assert analysis.spread([[0, 0], [1, 1], [4, 4]], line) == pytest.approx(0.5)
    assert analysis.spread([[1, 1], [2, 2], [3, 3]], line) == pytest.approx(0.5)


def test_dist3_and_c():
    assert analysis.dist([[2, 3]], REFERENCE, "reference") == pytest.approx((0.25, 0.5, 2))
    other = [[1.5, 2], [3, 3], [4, 5]]
    assert analysis.contribution(REFERENCE, other) == 0.5
    assert analysis.contribution([[1, 9]], other) == 1


def test_percentage_losses():
    reference = [[1, 1], [9, 3]]  # the deviation equals the return
    assert analysis.percentage_error([[4, 1.8]], reference) == pytest.approx(10)
    front = [[1, 1], [4, 1.8], [9, 3]]
    assert analysis.percentage_error(front, reference) == pytest.approx(10 / 3)
    assert analysis.percentage_error(front, reference, weights=2) == 0
    loss = analysis.average_percentage_loss([[1.5, 1], [6, 2.5]], reference, targets=3)
    assert loss == pytest.approx((50 + 20) / 2)


def test_the_scalarizing_comparison():
    assert analysis.scalarizing_gap(REFERENCE, [[2, 3]], weights=3) == pytest.approx(-2 + 0 - 1)
    assert analysis.effectiveness_index(50, 162) == 25


@pytest.mark.parametrize(
    "front", [[], [1, 2], [[1, np.nan]], "front", [[1, 2, 3]], pd.DataFrame({"risk": [1]})]
)
def test_a_bad_front_is_named(front):
    with pytest.raises(jm.InputError, match="front must be a frontier, a table"):
        analysis.igd(front, REFERENCE)


def runs(shifts, seeds=12):
    noise = np.random.default_rng(0).normal(size=(len(shifts), seeds))
    rows = [
        (name, seed, shift + noise[row, seed])
        for row, (name, shift) in enumerate(shifts.items())
        for seed in range(seeds)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "seed", "igd"])


def test_describe():
    table = runs({"a": 0, "b": 3})
    row, values = analysis.describe(table, "igd", "algorithm").iloc[1], table["igd"][12:]
    interval = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    expected = [12, values.mean(), np.std(values, ddof=1), min(values), max(values), *interval]
    assert row.tolist() == pytest.approx(["b", *expected])


@pytest.mark.parametrize(
    ("test", "peer"),
    [("t", stats.ttest_ind), ("mann-whitney", stats.mannwhitneyu), ("wilcoxon", stats.wilcoxon)],
)
def test_compare_corrects_by_holm(test, peer):
    table = runs({"a": 0, "b": 3, "c": 0.2})
    shuffled = table.sample(frac=1, random_state=0).sort_values("algorithm")
    found = analysis.compare(shuffled, "igd", test=test)
    a, b, c = table["igd"].to_numpy().reshape(3, -1)
    p = [peer(*pair).pvalue for pair in ((a, b), (a, c), (b, c))]
    assert found["p"].tolist() == pytest.approx(p)
    low, middle, high = sorted(p)
    holm = [3 * low, max(3 * low, 2 * middle), high]
    assert sorted(found["adjusted"]) == pytest.approx(holm)
    assert found["verdict"].tolist() == ["+", "~", "-"]
    assert analysis.compare(table, "igd", test=test, better="higher")["verdict"][0] == "-"


def test_compare_copes_with_equal_runs_and_names_what_is_missing():
    table = runs({"a": 0, "b": 0}).assign(igd=1.0)
    assert analysis.compare(table, "igd", test="t")["verdict"].tolist() == ["~"]
    with pytest.raises(jm.InputError, match="no gd, only algorithm, seed, igd"):
        analysis.compare(table, "gd")
    with pytest.raises(jm.InputError, match="at least two runs"):
        analysis.compare(runs({"a": 0, "b": 1}, seeds=1), "igd")


CASE = Case(MEAN, COVARIANCE, (3, 4), floor=0.1, cap=0.4)


def frontier_of(assets, weights):
    problem = CASE.problem()
    return jm.Frontier(problem, measure(problem, Holdings(np.array(assets).T, np.array(weights).T)))


def test_innovization():
    front = frontier_of([[0, 1, 2, 3], [0, 4, 5, -1]], [[0.1, 0.1, 0.4, 0.4], [0.4, 0.3, 0.3, 0]])
    assert analysis.asset_usage(front)["portfolios"].tolist() == [2, 1, 1, 1, 1, 1, 0, 0]
    counts = analysis.bound_counts(front)[["holdings", "at_floor", "between", "at_cap"]]
    assert counts.to_numpy().tolist() == [[4, 2, 0, 2], [3, 0, 2, 1]]
    upper_half = set(np.argsort(MEAN)[4:])
    in_grade_1 = [len(upper_half & held) for held in ({0, 1, 2, 3}, {0, 4, 5})]
    assert analysis.grade_counts(front, 2)[1].tolist() == in_grade_1


def test_the_baseline_solves_the_relaxation_and_says_what_is_feasible():
    from scipy.optimize import minimize

    figures, weights = analysis.epsilon_constraint(CASE.problem(), np.linspace(0.009, 0.0135, 6))
    for target, variance in zip(np.linspace(0.009, 0.0135, 6), figures["variance"], strict=True):
        limits = [
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w, target=target: 100 * (w @ MEAN - target)},
        ]
        found = minimize(
            lambda w: 1e3 * w @ COVARIANCE @ w,
            np.full(8, 1 / 8),
            bounds=[(0, 0.4)] * 8,
            constraints=limits,
            tol=1e-12,
        )
        assert variance == pytest.approx(found.fun / 1e3, rel=1e-6)
    figures, weights = analysis.epsilon_constraint(CASE.problem())
    held = weights.where(weights > 0)
    expected = held.count(axis=1).between(3, 4) & (held.min(axis=1) >= 0.1)
    assert figures["feasible"].tolist() == expected.tolist()
    assert 0 < expected.sum() < len(expected)


def test_differences_from_the_qp():
    top = np.argsort(MEAN)[::-1]
    front = frontier_of([top[:3], top[[0, 1, 3]]], [[0.4, 0.4, 0.2]] * 2)
    found = analysis.qp_differences(front)
    kinds = ["in_neither", "both_at_cap", "added", "dropped", "otherwise"]
    assert found[kinds].iloc[0].tolist() == [5, 2, 0, 0, 1]
    assert found[kinds].iloc[1].sum() == 8
    assert found["qp_holdings"][1] == 3 - found["added"][1] + found["dropped"][1]
