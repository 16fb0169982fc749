"""The pictures and the page of sweeps over the rules of a mandate, from a reopened store."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.report.costs import common_returns, mean_excess
from jaxmoea.report.sweep_view import View
from jaxmoea.report.unconstrained import Freedom, unconstrained
from tests.report.accounts import BENCHMARK, CURRENT, MARKET, MEAN, swept, variance
from tests.report.reading import legend, traces

RANDOM = np.random.default_rng(0)
STEPS = RANDOM.random((3000, 1)) ** 2
INVESTED = CURRENT / CURRENT.sum()
NEARBY = INVESTED + STEPS * (RANDOM.dirichlet(np.ones(8), 3000) - INVESTED)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    problem = jm.Problem(
        MARKET,
        min_weight=0,
        benchmark=BENCHMARK,
        risk="tracking",
        current=INVESTED,
        cost=0,
        horizon=1,
    )
    grid = {"max_turnover": [None, 0.2, 0.6], "cost": [0.002, None]}
    return swept(tmp_path_factory.mktemp("runs"), problem, grid, NEARBY)


pytestmark = pytest.mark.filterwarnings("ignore:horizon only spreads")


def test_pictures_go_from_the_tightest_turnover_to_none_and_from_no_cost(runs):
    frontiers, cost, heat, _ = runs.plot().axes
    labels = [f"max_turnover = {most}" for most in ("20%", "60%", "none")]
    shown = [text.get_text() for text in frontiers.get_legend().texts]
    assert shown == [*labels, "Unconstrained", "Current portfolio", "Benchmark"]
    current = variance(INVESTED - BENCHMARK) ** 0.5, MEAN @ INVESTED
    np.testing.assert_allclose(frontiers.collections[3].get_offsets(), [current])
    assert frontiers.lines[0].get_xydata()[0] == pytest.approx([0, MEAN @ BENCHMARK], abs=1e-7)
    for line in cost.lines:
        assert (np.diff(line.get_ydata()) <= 0).all()
        assert line.get_ydata()[0] > 0
    assert [tick.get_text() for tick in heat.get_yticklabels()] == ["none", "0.2%"]
    (axes,) = runs.plot_frontiers(by="cost", max_turnover=0.6).axes
    assert [each.get_label() for each in axes.collections[:2]] == ["cost = none", "cost = 0.2%"]
    assert "Least tracking error found" in runs._repr_html_()


def test_the_page_has_the_turnover_of_each_frontier(opened, runs):
    page = opened(runs)
    titles = ["Frontiers by max_turnover", "The cost of each max_turnover", "Turnover"]
    assert page.locator(".drawn h2").all_text_contents()[:3] == titles
    frontiers, _, turnover = page.locator(".chart").all()[:3]
    assert legend(frontiers)[-2:] == ["Current portfolio", "Benchmark"]
    page.locator(".drawn").nth(2).locator("select").select_option(label="cost = none")
    weights = runs.front(max_turnover=0.6, cost=None, seed=0).weights.to_numpy()
    np.testing.assert_allclose(traces(turnover)[1]["x"], abs(weights - INVESTED).sum(1), 1e-6)
    np.testing.assert_allclose(traces(turnover)[1]["y"], weights @ MEAN, 1e-6)


def test_shorts_and_cash_do_not_beat_the_unconstrained_frontier(tmp_path):
    short = jm.Short(0.3, 0.5)
    problem = jm.Problem(MARKET, min_weight=0, short=short, cash=(0, 0.3), cash_return=0.005)
    corners = [jm.convex_frontier(each).weights for each in (problem, jm.Problem(MARKET))]
    runs = swept(tmp_path, problem, {"short_max_total": [0.0, 0.5]}, np.vstack(corners))
    fronts = runs.fronts()
    bound = unconstrained(fronts[0].problem, Freedom.of([front.problem for front in fronts]))
    for front in fronts:
        assert (front.variance >= bound.variance_at(front.expected_return) * (1 - 1e-7)).all()
    assert fronts[1].variance.min() < jm.convex_frontier(jm.Problem(MARKET)).variance.min()
    (line,) = runs.plot_frontiers(by="short_max_total").axes[0].lines
    assert line.get_xdata()[0] ** 2 == pytest.approx(bound.variance[0])
    (costs,) = View(runs, {}).costs("short_max_total").means.values()
    assert costs == pytest.approx(mean_excess(fronts, common_returns(fronts), bound))
    assert costs[0] > costs[1]
