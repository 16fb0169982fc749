"""What a problem accepts and refuses, all before anything compiles."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.portfolio.exact.extremes import highest_return
from jaxmoea.portfolio.problem import model_of
from tests.support.cases import KINDS, moments, random_case
from tests.support.oracle import Case

pytestmark = pytest.mark.quick
MARKET = jm.random_market(24)
NAMES = list(MARKET.names)


def groups(number, floor=0.0, cap=1.0):
    return [jm.Group(f"C{i}", NAMES[i::number], floor, cap) for i in range(number)]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"k": 7, "min_weight": 0.15, "max_weight": 0.35}, "7 × 15% = 105%.* allow 3 to 6 assets"),
        ({"k": 3, "max_weight": 0.3}, "at most 3 × 30% = 90% can be invested"),
        ({"min_weight": 0.4, "max_weight": 0.45}, "2 × 45% = 90%.* 3 × 40% = 120%"),
        ({"min_weight": 0.3, "max_weight": 0.2}, "floor is 30% and its cap is 20%"),
        ({"k": 25}, "at least 25 assets, but the market has only 24"),
        ({"k": 2, "hold": NAMES[:3]}, "3 assets must be held, but k allows at most 2"),
        ({"hold": "A01", "max_weight": {"A01": 0}}, "A01 must be held, but"),
        ({"k": 10, "groups": groups(12, 0.05)}, "12 groups need 12 assets.* at most 10"),
        ({"groups": groups(6, 0.17)}, "group floors sum to 6 × 17% = 102%"),
        ({"groups": groups(3, cap=0.3)}, "at most 3 × 30% = 90% can be invested"),
        ({"groups": [jm.Group("X", [], 0.1)]}, "Group 'X' has a floor of 10%, but the 0"),
        ({"groups": [jm.Group("X", NAMES[:2], 0.3, 0.2)]}, "floor of 30%, above its cap of 20%"),
        ({"lot": 0.03}, "does not divide the budget.* 1/34 and 1/33.* 0.025 and 0.03125"),
        ({"k": 11, "lot": 0.1}, r"11 × 10% = 110% of the budget \(in whole lots of 10%\)"),
    ],
)
def test_clashes_are_refused_with_their_arithmetic(constraints, message, compilations):
    with pytest.raises(jm.InfeasibleError, match=message):
        jm.Problem(MARKET, **constraints)
    assert compilations == []


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"k": 6, "min_weight": 0}, "at least 6 assets means nothing without a floor"),
        ({"hold": ["A01"], "min_weight": 0}, "Holding A01 means nothing without a floor"),
        ({"hold": ["a07"]}, "hold names 'a07'.* Did you mean 'A07'"),
        ({"groups": [jm.Group("X", ["A177"])]}, "Group 'X' names 'A177'.* Did you mean 'A17'"),
        ({"max_weight": {"A 21": 0.5}}, "Did you mean 'A21'"),
        ({"groups": [jm.Group("X", ["A01"], 0.5), jm.Group("Y", ["A01"], 0, 0.4)]}, "X .* Y at m"),
        ({"groups": {"X": NAMES}}, "list of Group"),
        ({"min_weight": 5}, "For 5%, write 0.05"),
        ({"min_weight": -0.1}, "no short sales"),
        ({"min_weight": np.nan}, "must be a number"),
        ({"max_weight": [0.5, 0.5]}, "2 values for 24 assets"),
        ({"k": 0}, "k must be a whole number"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": True}, "k must be a count"),
        ({"k": (5, 2)}, "smaller count first"),
        ({"lot": 1e-9}, "below the limit"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(constraints, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(MARKET, **constraints)


@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_sizes_beyond_the_limits_are_refused():
    with pytest.raises(jm.InputError, match="limit is 512"):
        jm.Problem(jm.random_market(600), 550)
    with pytest.raises(jm.InputError, match="limit is 10,000"):
        jm.Market(np.zeros(10_001), [])


def test_a_floor_is_the_same_in_every_form():
    by_name = dict.fromkeys(NAMES[::-1], 0.1)
    forms = [0.1, [0.1] * 24, np.full(24, 0.1), np.full(24, 0.1, "f4"), by_name, pd.Series(by_name)]
    fronts = [jm.solve(jm.Problem(MARKET, 4, min_weight=f), jm.NSGA2(20, 20)) for f in forms]
    assert all(front.to_frame().equals(fronts[0].to_frame()) for front in fronts)
    assert fronts[0].weights[fronts[0].weights > 0].min(axis=None) >= 0.1


@pytest.mark.parametrize(("k", "floor"), [(10, 0.01), (None, 0.01), (100, 0.01), (125, 0.004)])
def test_the_default_floor_is_a_percent_unless_the_count_needs_less(k, floor):
    assert set(model_of(jm.Problem(jm.random_market(130), k)).table.floor) == {floor}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=100)
@given(seed=st.integers(0, 2**32))
def test_a_problem_is_refused_exactly_when_brute_force_finds_nothing(kind, seed):
    case = random_case(seed, **KINDS[kind])
    highest = case.highest_return()
    if highest == -np.inf:
        with pytest.raises(jm.InfeasibleError):
            case.problem()
    else:
        problem = case.problem()
        (assets, amounts), is_best = highest_return(
            model_of(problem).table, case.mean, model_of(problem).anchor
        )
        assert is_best
        assert case.mean[assets] @ amounts / (case.lots or 1) == pytest.approx(highest)


def test_fixed_weights_that_only_a_subset_sum_decides():
    weights = np.array([0.11, 0.17, 0.23, 0.29, 0.31, 0.37, 0.41, 0.43])
    exact = Case(*moments(), (4, 4), floor=weights, cap=weights)
    assert weights[model_of(exact.problem()).anchor].sum() == pytest.approx(1)
    with pytest.raises(jm.InfeasibleError, match=r"no choice of 3 assets.* Try widening k"):
        Case(*moments(), (3, 3), floor=weights, cap=weights).problem()


@pytest.mark.parametrize("k", [3, 7, 9, 11, 24])
def test_bounds_that_meet_the_budget_only_up_to_rounding_are_feasible(k):
    assert len(model_of(jm.Problem(MARKET, k, min_weight=1 / k, max_weight=1 / k)).anchor) == k
