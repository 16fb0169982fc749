"""What plain rows mean, and indicators of many objectives with unlike scales."""

from itertools import combinations

import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import analysis
from tests.support.cases import moments
from tests.support.results import random_frontier

pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")

ROWS, OTHER = [[1, 1], [2.5, 3], [5, 4.5]], [[1, 1], [2, 3], [5, 5]]
GENERAL = ["delta_area", "gd", "igd", "igd_plus", "epsilon", "spread", "dist", "contribution"]
OF_PORTFOLIOS = ["percentage_error", "average_percentage_loss", "scalarizing_gap"]


def table(rows):
    return pd.DataFrame(rows, columns=["variance", "expected_return"])


def test_plain_rows_stay_variance_and_return_unless_they_are_said_to_be_minimized():
    rows, point = [[0, 1], [0.25, 0.5], [1, 0]], [1.1, 1.1]
    with pytest.warns(jm.Notice) as caught:
        assert analysis.hypervolume(rows, point) == 0
    assert 'rows="minimized"' in str(caught[0].message)
    assert caught[0].filename == __file__
    assert analysis.hypervolume(rows, point, rows="minimized") == pytest.approx(0.585)
    assert analysis.hypervolume(rows, [1.1, 0], rows="risk-return") == pytest.approx(1.1)


@pytest.mark.parametrize("name", GENERAL + OF_PORTFOLIOS)
def test_every_measure_says_once_how_it_read_plain_rows(name):
    measure = getattr(analysis, name)
    with pytest.warns(jm.Notice, match="read as variance and return") as caught:
        guessed = measure(ROWS, OTHER)
    assert len(caught) == 1
    assert guessed == measure(ROWS, OTHER, rows="risk-return") == measure(table(ROWS), OTHER)
    with pytest.raises(jm.InputError, match="rows must be one of"):
        measure(ROWS, OTHER, rows="least")
    with pytest.raises(jm.InputError, match='rows="minimized"'):
        measure(table(ROWS), OTHER, rows="minimized")


@pytest.mark.parametrize("name", GENERAL)
def test_minimized_rows_are_read_as_a_box_front_is(name):
    measure = getattr(analysis, name)
    ours, theirs = (jm.BoxFront(np.multiply(x, [1, -1]), [[7], [8], [9]]) for x in (ROWS, OTHER))
    expected = measure(ours, theirs.objectives)
    assert measure(ours.objectives, theirs.objectives, rows="minimized") == expected
    assert measure(ours.to_frame(), theirs.to_frame(), rows="minimized") == expected
    with pytest.raises(jm.InputError, match="A BoxFront has no risk and return"):
        measure(ours, theirs, rows="risk-return")


def test_frontiers_give_no_notice():
    front = random_frontier(jm.Problem(jm.Market(*moments()), 3))
    for name in GENERAL + OF_PORTFOLIOS:
        assert np.isfinite(getattr(analysis, name)(front, front.bound)).all()
    assert len(analysis.qp_differences(front)) == len(front)


def by_inclusion_and_exclusion(points, corner):
    subsets = (some for size in range(len(points)) for some in combinations(points, size + 1))
    return sum(-((-1) ** len(some)) * np.prod(corner - np.max(some, 0)) for some in subsets)


def on_a_sphere(random, size, objectives):
    points = abs(random.normal(size=(size, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@given(st.integers(0, 2**32), st.integers(2, 30), st.integers(1, 6))
def test_the_volume_of_a_few_points_is_exact_at_any_scale(seed, objectives, size):
    random = np.random.default_rng(seed)
    scale, shift = 10 ** random.uniform(-6, 6, objectives), random.normal(0, 100, objectives)
    points, corner = (on_a_sphere(random, size, objectives) + shift) * scale, (1.1 + shift) * scale
    expected = by_inclusion_and_exclusion(points, corner)
    assert analysis.hypervolume(jm.BoxFront(points), corner) == pytest.approx(expected, 1e-9, 0)


@pytest.mark.parametrize(
    ("objectives", "size", "error"), [(7, 60, 0.005), (10, 25, 0.005), (20, 13, 0.02)]
)
def test_an_estimated_volume_does_not_depend_on_the_scales(objectives, size, error):
    points = on_a_sphere(np.random.default_rng(objectives), size, objectives)
    exact, scale = moocore.hypervolume(points, ref=1.1), np.geomspace(1e-3, 1e6, objectives)
    outside = np.r_[2, np.full(objectives - 1, -1000)]  # which must not stretch the box
    with pytest.warns(jm.Notice, match=f"leaves out 1 of the front's {size + 1} points"):
        found = analysis.hypervolume(jm.BoxFront(np.r_[points, [outside]] * scale), 1.1 * scale)
    assert found == pytest.approx(exact * scale.prod(), error)
    half = moocore.hypervolume(points[::2], ref=1.1)
    lacking = analysis.delta_area(
        points[::2] * 1e40, points * 1e40, [1.1e40] * objectives, rows="minimized"
    )
    assert lacking == pytest.approx(100 * (1 - half / exact), abs=100 * error)


@given(st.integers(0, 2**32), st.integers(2, 30))
def test_distances_are_their_definitions_at_any_scale(seed, objectives):
    random = np.random.default_rng(seed)
    ours, theirs = 1.2 * on_a_sphere(random, 5, objectives), on_a_sphere(random, 9, objectives)
    scale, shift = 10 ** random.uniform(-9, 9, objectives), random.normal(0, 100, objectives)
    pair = [jm.BoxFront((points + shift) * scale) for points in (ours, theirs)]
    worse = (ours[:, None] - theirs) / np.ptp(theirs, axis=0)
    both = np.r_[ours, theirs]
    kept = [not ((both <= x).all(1) & (both < x).any(1)).any() for x in both]
    for found, expected in [
        (analysis.gd(*pair), np.linalg.norm(worse, axis=2).min(1).mean()),
        (analysis.igd(*pair), np.linalg.norm(worse, axis=2).min(0).mean()),
        (analysis.igd_plus(*pair), np.linalg.norm(worse.clip(0), axis=2).min(0).mean()),
        (analysis.epsilon(*pair), worse.max(2).min(0).max()),
        (analysis.dist(*pair).dist1, worse.max(2).min(1).clip(0).mean()),
        (analysis.contribution(*pair), sum(kept[:5]) / sum(kept)),
    ]:
        assert found == pytest.approx(expected)


def test_a_reference_with_no_range_is_named_and_rounding_is_no_range():
    reference = jm.BoxFront([[0, 1, 0.3], [1, 0, 0.1 + 0.2]])
    assert analysis.igd(reference, reference) == 0
    with pytest.warns(jm.Notice, match="no range in objective 3"):
        assert analysis.igd([[0, 1, 0.8], [1, 0, 0.8]], reference) == pytest.approx(0.5)


@pytest.mark.parametrize("measure", [analysis.percentage_error, analysis.average_percentage_loss])
def test_a_loss_ignores_what_its_reference_dominates(measure):
    assert measure(table(ROWS), [*OTHER, [9, 2.9], [6, 4]]) == measure(table(ROWS), OTHER)


def test_cash_that_earns_nothing_has_no_error():
    assert analysis.percentage_error(table([[0, 0], [4, 2]]), [[0, 0], [4, 2]]) == 0


def test_a_loss_over_a_small_part_of_the_reference_says_so():
    with pytest.warns(jm.Notice, match="reaches only 1 of 100 returns"):
        assert analysis.average_percentage_loss(table(OTHER[:1]), OTHER) == 0
