"""Attainment against its definition: count the runs that reach each point."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.analysis.attainment import attainment_curves
from jaxmoea.portfolio.audit import Audited
from jaxmoea.sweeps.runs import stored_runs
from tests.support.cases import moments
from tests.support.results import made_up_runs

pytestmark = pytest.mark.quick
PROBLEM = jm.Problem(jm.Market(*moments()), 3)


def efficient(points):
    """Of pairs of variance and return."""
    return sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)
    )


def by_counting(runs, percentile):
    needed = max(1, Fraction(str(percentile)) * len(runs) / 100)
    variances, returns = map(set, zip(*(point for run in runs for point in run), strict=True))
    reached = [
        (variance, level)
        for variance in variances
        for level in returns
        if sum(any(v <= variance and r >= level for v, r in run) for run in runs) >= needed
    ]
    return efficient(reached)


def corners(curves, percentile):
    own = curves[curves["percentile"] == percentile]
    return list(zip(own["variance"], own["expected_return"], strict=True))


def frontier_of(points):
    variance, returns = np.array(points, float).T
    return jm.Frontier(PROBLEM, Audited(None, None, returns, variance))


# A coarse lattice, so that runs often tie in either objective.
run = st.sets(st.tuples(st.integers(0, 6), st.integers(-3, 3)), min_size=1, max_size=6)


@given(st.lists(run.map(efficient), min_size=1, max_size=12), st.sets(st.integers(0, 100)))
def test_the_curves_are_what_enough_runs_reach(runs, percentiles):
    percentiles = [100, *percentiles, 33.3, 50, 0]
    curves = attainment_curves(map(frontier_of, runs), percentiles)
    assert curves["percentile"].is_monotonic_increasing
    for percentile in percentiles:
        assert corners(curves, percentile) == by_counting(runs, percentile)


@pytest.mark.parametrize("count", [25, 50, 100])
def test_rounding_never_asks_for_one_run_too_many(count):
    """In floats, 0.07 × 100 is above 7."""
    curves = attainment_curves([frontier_of([(n + 1, 0)]) for n in range(count)], range(1, 101))
    assert curves["variance"].tolist() == [-(-level * count // 100) for level in range(1, 101)]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return made_up_runs(tmp_path_factory.mktemp("runs"), {"k": [2, 3], "min_weight": [0.01, 0.4]})


def test_a_sweep_has_curves_for_each_feasible_cell(runs, tmp_path):
    stored = pd.read_parquet(stored_runs(runs).store.folder / "chunks").query("status == 'ok'")
    curves = runs.attainment(iter([0, 50, 100]))
    assert list(curves) == ["k", "min_weight", "percentile", "variance", "expected_return"]
    assert len(cells := curves.groupby(["k", "min_weight"])) == 3
    for cell, own in stored.groupby(["k", "min_weight"]):
        points = [list(zip(r.variance, r.expected_return, strict=True)) for r in own.itertuples()]
        for percentile in 0, 50, 100:
            assert corners(cells.get_group(cell), percentile) == by_counting(points, percentile)
    alone = made_up_runs(tmp_path, {}, seeds=1)
    np.testing.assert_array_equal(alone.attainment(50)["variance"], alone.front().variance)


def test_fronts_come_in_the_order_of_the_table(runs):
    feasible = runs.table.query("status == 'ok'")
    assert [front.variance[0] for front in runs.fronts()] == feasible["least_variance"].tolist()
    for front, k in zip(runs.fronts(min_weight=0.01, seed=1), [2, 3], strict=True):
        assert front.problem.k == k
        assert front.weights.equals(runs.front(k=k, min_weight=0.01, seed=1).weights)
    assert runs.fronts(k=3, min_weight=0.4) == []


def test_bad_requests_are_refused(runs):
    with pytest.raises(jm.InfeasibleError, match="floors exceed"):
        runs.attainment(k=3, min_weight=0.4)
    for percentiles, message in ([101], "from 0 to 100"), ([], "is empty"), ("50", "a number"):
        with pytest.raises(jm.InputError, match=message):
            runs.attainment(percentiles)
    with pytest.raises(jm.InputError, match="a list of frontiers"):
        attainment_curves(runs.front(k=2, min_weight=0.01, seed=0))
