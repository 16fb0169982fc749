"""The cost of constraints and the worth of an asset, on frontiers that are known exactly."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.portfolio.audit import Audited
from jaxmoea.report.costs import common_returns, mean_excess
from jaxmoea.report.sweep_charts import sections
from jaxmoea.report.sweep_view import View, risk_of_runs
from jaxmoea.report.tables import cell_rows, worth_rows
from jaxmoea.report.units import Units
from tests.support import results
from tests.support.cases import moments
from tests.support.results import efficient_among, made_up_runs

MARKET = jm.Market(*moments())


def pairs(market, floor):
    """Every efficient portfolio of two assets, in steps of 0.1%, by rising return."""
    shares = np.arange(round(1000 * floor), round(1000 * (1 - floor)) + 1) / 1000
    assets = np.repeat(list(combinations(range(len(market)), 2)), len(shares), 0).T
    weights = np.tile([shares, 1 - shares], assets.shape[1] // len(shares))
    return efficient_among(market, assets, weights)


def sampled(portfolios, points):
    """As a solver gives them: the best for each of some evenly spaced returns."""
    returns = portfolios.expected_return
    return portfolios.select(
        np.unique(np.searchsorted(returns, np.linspace(*returns[[0, -1]], points)))
    )


def least_variance(portfolios, returns):
    return np.array([portfolios.variance[portfolios.expected_return >= r].min() for r in returns])


@given(st.integers(0, 2**32))
def test_the_cost_is_that_of_enumeration_over_the_same_returns(seed):
    market = jm.Market(*moments(seed))
    problems = [jm.Problem(market, 2, min_weight=floor) for floor in (0.01, 0.12, 0.3, 0.5)]
    exact = [pairs(market, problem.min_weight) for problem in problems]
    fronts = [
        jm.Frontier(*each) for each in zip(problems, [sampled(x, 100) for x in exact], strict=True)
    ]
    returns, bound = common_returns(fronts), jm.convex_frontier(jm.Problem(market, 1))
    assert returns[-1] == exact[-1].expected_return[-1]
    least = np.array([least_variance(each, returns) for each in exact])
    for given_bound, base in (bound, bound.variance_at(returns)), (None, least[0]):
        found = 1 + mean_excess(fronts, returns, given_bound)
        np.testing.assert_allclose(found, (least / base).mean(1), 0.015)  # about one step's worth


def test_sampling_costs_nothing_and_single_assets_are_not_joined():
    market = jm.Market([0.01, 0.02, 0.03], np.diag([0.1, 0.2, 0.3]) ** 2)
    bound = jm.convex_frontier(jm.Problem(market, 1))
    along = np.linspace(*bound.expected_return.iloc[[0, -1]], 6)
    on_bound = Audited(
        np.indices((3, 6))[0], np.full((3, 6), 1 / 3), along, bound.variance_at(along)
    )
    singles = results.random_portfolios(market, 1)
    fronts = [jm.Frontier(jm.Problem(market, (1, 3)), each) for each in (on_bound, singles)]
    returns = common_returns(fronts)
    expected = np.mean(least_variance(singles, returns) / bound.variance_at(returns)) - 1
    assert mean_excess(fronts, returns, bound) == pytest.approx([0, expected])


def test_a_higher_floor_is_not_cheaper_in_the_plot_or_the_page(tmp_path, monkeypatch):
    floors = [0.01, 0.12, 0.3]
    exact = [sampled(pairs(MARKET, floor), 100) for floor in floors]
    monkeypatch.setattr(results, "random_portfolios", lambda _, __, seed, ___: exact[seed[0]])
    runs = made_up_runs(tmp_path, {"k": [2], "min_weight": floors}, 1)
    (axes,) = runs.plot_cost(by="min_weight").axes
    costs = axes.lines[0].get_ydata()
    assert costs[0] < costs[1] + 1e-3 < costs[2]
    page = sections(View(runs, {}))[1]
    assert page["charts"][0]["traces"][0]["y"] == pytest.approx(costs)
    top = f"{exact[-1].expected_return[-1]:.4%}"
    assert top in page["text"]
    assert top in axes.get_title("left")
    lines = runs.plot_cost(by="k").axes[0].lines  # a line for each floor
    assert [line.get_ydata()[0] for line in lines] == pytest.approx(costs)


def test_a_count_with_which_nothing_was_found_has_no_figure():
    holdings, variance = np.array([5, 4, 2, 1]), np.array([0.0898, 0.08985, 0.1, 0.2]) ** 2
    assets = np.where(np.arange(5)[::-1, None] < holdings, np.arange(5)[:, None], -1)
    found = Audited(assets, (assets >= 0) / holdings, np.array([1, 2, 3, 4]) / 100, variance)
    front = jm.Frontier(jm.Problem(MARKET, (1, 5), minimize_holdings=True), found)
    rows = worth_rows(front, Units()).rows
    assert [row[1] for row in rows] == [
        "20.0000%",
        "10.0000% (-50.0%)",
        "no better found",
        f"8.9850% ({0.08985 / 0.1 - 1:+.1%})",
        "8.9800% (under 0.1% less)",
    ]
    assert [row[-1] for row in rows[2:]] == ["no better found"] * 3
    assert front.plot(bound=False).axes[-1].lines[0].get_xdata().tolist() == [1, 2, 4, 5]


def test_an_unknown_variance_is_not_on_the_bound():
    assert np.isnan(jm.convex_frontier(jm.Problem(MARKET, 1)).excess(0.01, np.nan))


def test_one_run_has_no_range_and_a_pooled_median_names_what_it_lacks(tmp_path):
    grid = {"k": [2, 4], "swap_rate": [0.1, 0.5], "min_weight": [0.01, 0.3]}
    runs = made_up_runs(tmp_path, grid, 1)
    headings, rows, _ = cell_rows(runs.summary(), runs.axes, 1, risk_of_runs(runs))
    assert dict(zip(headings, rows[0], strict=True))["Its range"] == "n/a"
    view = View(runs, {})
    assert view.heat_map("k", "swap_rate", "hypervolume").title.endswith("feasible runs alone")
    assert view.heat_map("k", "min_weight", "hypervolume").title.endswith("all swap_rate")
