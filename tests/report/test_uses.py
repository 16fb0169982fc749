"""The use of each limit, against plain arithmetic."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.rules.rule import KINDS, Rule
from jaxmoea.portfolio.rules.table import Row
from jaxmoea.portfolio.uses import asset_bounds, current_portfolio, uses
from jaxmoea.report.panels import Pick, panels
from jaxmoea.report.units import Units
from tests.report.accounts import BETA, CURRENT, MARKET, WEIGHTS, frontier_of, mandate, net_return
from tests.support.results import GROUPS, HOSTILE, hostile_problem

INF = np.inf


def by_name(problem, weights):
    return {use.row.name: use for use in uses(problem, weights)}


def test_every_limit_has_its_sum_and_its_ends_whether_or_not_it_holds():
    random = np.random.default_rng(0)
    any_weights = random.uniform(-0.15, 0.6, (50, 8)) * (random.random((50, 8)) < 0.7)
    any_weights = np.where(random.random((50, 8)) < 0.3, CURRENT, any_weights)
    w = np.vstack([WEIGHTS, CURRENT, np.zeros(8), any_weights])
    expected = {
        "the largest weight": (w.max(1).clip(0), -INF, 0.4),
        "the largest short position": (-w.min(1).clip(max=0), -INF, 0.15),
        "the cash": (1 - w.sum(1), 0, 0.1),
        "the count": ((w != 0).sum(1), -INF, 7),
        GROUPS[0]: (w[:, :3].sum(1), -INF, 0.5),
        GROUPS[1]: (w[:, 3:6].sum(1), 0.1, INF),
        "the count in the Americas": ((w[:, ::2] != 0).sum(1), 2, INF),
        HOSTILE[1]: (w @ BETA, 0.5, 1.2),
        "the short total": (-w.clip(max=0).sum(1), -INF, 0.2),
        "the holdings above 25%": ((w * (w > 0.25)).sum(1), -INF, 0.8),
        "the turnover": (abs(w - CURRENT).sum(1), -INF, 1.5),
        "the number of trades": ((w != CURRENT).sum(1), -INF, 6),
    }
    found, first = by_name(problem := mandate(), w), by_name(problem, w[0])
    assert found.keys() == expected.keys()
    for name, (sums, lower, upper) in expected.items():
        use = found[name]
        np.testing.assert_allclose(use.value, sums, atol=1e-12, err_msg=name)
        assert (use.row.lower, use.row.upper, first[name].value) == (lower, upper, use.value[0])
        assert (use.binds == (np.isclose(sums, lower) | np.isclose(sums, upper))).all()
        assert (use.is_broken == ((sums < lower - 1e-9) | (sums > upper + 1e-9))).all()


def test_what_limits_nothing_is_left_out():
    groups = [jm.Group("Any", HOSTILE[:3], max_count=3), jm.Group("All", HOSTILE[3:5], min_count=2)]
    problem = jm.Problem(MARKET, hold=HOSTILE[:1], groups=groups, exposures=[jm.Exposure("", BETA)])
    assert list(by_name(problem, np.full(8, 1 / 8))) == ["the count in All"]


def test_caps_that_differ_are_one_limit():
    use = uses(hostile_problem(), np.array([0.5, 0.495, 0.005, 0, 0, 0, 0, 0]))[0]
    assert (use.row.upper, use.value) == (1, pytest.approx(0.495 / 0.98))


def test_a_short_position_that_no_piece_holds_has_no_sum_by_piece():
    found = by_name(mandate(short=None), WEIGHTS[0])
    assert np.isnan(found["the turnover"].value)
    assert found["the count"].value == 5


def test_the_bounds_are_the_assets_own():
    problem = mandate(max_weight={HOSTILE[7]: 0}, hold=HOSTILE[:1], min_trade=0.03, min_weight=0.02)
    floor, cap, short_cap = asset_bounds(problem)
    assert (floor.tolist(), cap.tolist()) == ([0.02] * 8, [1] * 7 + [0])
    assert short_cap.tolist() == [0, *[0.15] * 6, 0]


def test_the_current_portfolio_pays_no_cost():
    assert current_portfolio(mandate()).expected_return == pytest.approx(net_return(CURRENT))
    assert current_portfolio(jm.Problem(MARKET, 3)) is None


def test_a_users_own_rule_is_among_a_pages_limits(request):
    class Stress(Rule):
        key = "max_stress_shown"

        def lower(self, table):
            return table.with_rows(Row("the stress", table.assets, -INF, self.value, BETA))

        def violation(self, assets, weights):
            return (BETA[assets] * weights).sum(0) - self.value

        @classmethod
        def words(cls, spec):
            return "stress"

    request.addfinalizer(lambda: KINDS.pop(Stress.key))
    problem = jm.Problem(MARKET, rules={Stress.key: 1.0})
    portfolio = frontier_of(problem, np.full((1, 8), 1 / 8)).portfolio(0)
    data = panels(problem, [Pick("Even", portfolio, "", "")], Units())
    assert [(each["name"], each["words"]) for each in data["limits"]] == [("Stress", "at most 1")]
    assert data["portfolios"][0]["uses"] == [pytest.approx(BETA.mean())]
