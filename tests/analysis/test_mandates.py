"""The analysis of frontiers with short positions, cash, costs and a benchmark."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import analysis
from tests.report.accounts import (
    BENCHMARK,
    MARKET,
    MEAN,
    frontier_of,
    mandate,
    net_return,
    variance,
)


@pytest.fixture(scope="module")
def front():
    return frontier_of(mandate(min_weight=0.05))


def test_short_positions_are_holdings_and_cash_is_not(front):
    w, usage = front.weights.to_numpy(), analysis.asset_usage(front)
    assert usage["portfolios"].tolist() == (w != 0).sum(0).tolist()
    assert usage["short"].tolist() == [0, 1, 0, 0, 0, 2, 0, 0]
    assert analysis.grade_counts(front, 2).sum(axis=1).tolist() == (w != 0).sum(1).tolist()
    counts = analysis.bound_counts(front)
    assert counts["at_floor"].tolist() == (abs(w) == 0.05).sum(1).tolist()
    assert counts["at_cap"].tolist() == ((w == 0.4) | (w == -0.15)).sum(1).tolist()
    assert counts[["at_floor", "between", "at_cap"]].sum(axis=1).tolist() == front.holdings.tolist()


def test_bounds_are_in_whole_lots():
    problem = jm.Problem(MARKET, 3, min_weight=0.15, max_weight=0.55, lot=0.1)
    counts = analysis.bound_counts(frontier_of(problem, np.array([[0.2, 0.3, 0.5, *[0] * 5]])))
    assert counts[["at_floor", "between", "at_cap"]].values.tolist() == [[1, 1, 1]]


def test_the_baseline_has_shorts_net_returns_and_both_variances(front):
    ends = front.bound.expected_return.iloc[[0, -1]]
    figures, weights = analysis.epsilon_constraint(front.problem, targets := np.linspace(*ends, 9))
    w = weights.to_numpy()
    assert w.min() < 0
    np.testing.assert_allclose(figures["expected_return"], net_return(w))
    np.testing.assert_allclose(figures["expected_return"], targets)
    np.testing.assert_allclose(figures["variance"], variance(w))
    np.testing.assert_allclose(figures["tracking_variance"], variance(w - BENCHMARK), atol=1e-12)
    assert figures["holdings"].tolist() == (w != 0).sum(1).tolist()


def test_differences_from_the_qp_count_both_sides(front):
    found, w = analysis.qp_differences(front), front.weights.to_numpy()
    figures, theirs = analysis.epsilon_constraint(front.problem, found["qp_return"])
    q = theirs.to_numpy()
    np.testing.assert_allclose(found["qp_tracking_variance"], figures["tracking_variance"])
    assert found["added"].tolist() == ((w != 0) & (q == 0)).sum(1).tolist()
    assert found["dropped"].tolist() == ((w == 0) & (q != 0)).sum(1).tolist()
    at_cap = np.isclose(w, q) & np.isin(w, [0.4, -0.15])
    assert found["both_at_cap"].tolist() == at_cap.sum(1).tolist()
    top = frontier_of(front.problem, front.bound.weights.to_numpy()[-1:])
    capped = np.isin(top.weights.round(9), [0.4, -0.15]).sum()
    assert analysis.qp_differences(top)["both_at_cap"].tolist() == [capped] != [0]


def test_a_tracking_bound_is_compared_with_tracking_variance_alone(front):
    plain = frontier_of(mandate(risk="variance"))
    assert analysis.igd(front.to_frame(), front.bound) == analysis.igd(front, front.bound)
    assert np.isfinite(analysis.igd(plain, plain.bound))
    for pair in (plain, front.bound), (front, plain.bound), (plain.bound, front.bound):
        with pytest.raises(jm.InputError, match="different risks"):
            analysis.igd(*pair)
    with pytest.raises(jm.InputError, match="columns tracking_variance"):
        analysis.igd(plain.to_frame(), front.bound)
    with pytest.raises(jm.InputError, match="different benchmarks"):
        analysis.igd(front, frontier_of(mandate(benchmark=BENCHMARK[::-1])))


def test_no_loss_is_a_share_of_the_benchmarks_own_tracking_error():
    problem = jm.Problem(MARKET, benchmark=BENCHMARK, risk="tracking")
    front = frontier_of(problem, np.eye(8)[[MEAN.argmax()]])
    with pytest.warns(jm.Notice, match="no risk at 1 of the returns"):
        loss = analysis.average_percentage_loss(front, front.bound, targets=2)
    assert loss == pytest.approx(0, abs=1e-6)
    riskless = pd.DataFrame({"variance": [0.0], "expected_return": [0.0]})
    with pytest.raises(jm.InputError, match="has no risk"):
        analysis.average_percentage_loss(riskless, riskless)


@pytest.mark.filterwarnings("error::jaxmoea.Notice")
@pytest.mark.parametrize(("name", "verdict"), [("information_ratio", "-"), ("tracking_error", "+")])
def test_the_new_figures_have_a_direction(name, verdict):
    table = pd.DataFrame({"algorithm": ["low"] * 8 + ["high"] * 8, name: np.arange(16.0)})
    assert analysis.compare(table, name)["verdict"].tolist() == [verdict]
