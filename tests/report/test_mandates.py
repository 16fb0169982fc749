"""What pages, pictures and tables show of a mandate, against plain arithmetic."""

import json
import re

import numpy as np
import pytest
from rich.console import Console

import jaxmoea as jm
from jaxmoea.report import composition
from jaxmoea.report.tables import holdings, largest_first, portfolio_rows
from jaxmoea.report.terminal import frontier_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import describe_constraints
from tests.report.accounts import (
    BENCHMARK,
    CURRENT,
    MARKET,
    MEAN,
    WEIGHTS,
    frontier_of,
    mandate,
    net_return,
    variance,
)
from tests.report.reading import figures, legend, point_at, rows, traces
from tests.support.results import GROUPS, HOSTILE, hostile_problem, random_frontier


@pytest.fixture(scope="module")
def frontier():
    return frontier_of(mandate())


def row_of(frontier, weights):
    return int((frontier.weights.to_numpy() == weights).all(1).argmax())


def yearly(weights):
    """The tracking error and the return, for twelve periods in a year."""
    return (12 * variance(weights - BENCHMARK)) ** 0.5, 12 * net_return(weights)


def stacks(chart, size):
    bands = [np.bincount(each["x"], each["y"], size) for each in traces(chart)]
    return dict(zip(legend(chart), bands, strict=True))


def test_the_page_has_the_picked_portfolios_figures_trades_and_limits(opened, expect, frontier):
    page, w = opened(frontier, periods_per_year=12), WEIGHTS[1]
    chart, (error, gain) = page.locator("#frontier"), yearly(w)
    drawn = {each["name"]: [each["x"][0], each["y"][0]] for each in traces(chart)}
    assert drawn["Current portfolio"] == pytest.approx(yearly(CURRENT))
    assert drawn["Benchmark"] == pytest.approx([0, 12 * MEAN @ BENCHMARK], abs=1e-7)
    assert chart.locator(".xtitle").text_content() == "Tracking error per year"

    page.mouse.click(*point_at(chart, error, gain), delay=100)
    expect(page.locator(".whose")).to_have_text([f"Portfolio {row_of(frontier, w) + 1} of 3"] * 2)
    active = gain - 12 * MEAN @ BENCHMARK
    excess = error**2 / 12 / frontier.bound.variance_at(gain / 12) - 1
    assert figures(page, "#figures") == {
        "Return": f"{gain:.2%}",
        "Tracking error": f"{error:.2%}",
        "Price of limits": f"up to {np.ceil(1e4 * excess) / 100:,.2f}%",
        "Volatility": f"{(12 * variance(w)) ** 0.5:.2%}",
        "Active return": f"{active:.2%}",
        "Information ratio": f"{active / error:.3f}",
    }
    order = [0, 3, 6, 4, 2, 5, 1]
    assert rows(page, "#holdings") == [[HOSTILE[n], "", f"{w[n]:.2%}"] for n in order]
    boxes = [bar.bounding_box() for bar in page.locator("#holdings b").all()]
    zero, scale = boxes[0]["x"], boxes[0]["width"] / w[0]
    assert [box["width"] for box in boxes] == pytest.approx(scale * abs(w[order]), abs=0.5)
    assert [box["x"] + box["width"] for box in boxes[-2:]] == pytest.approx([zero] * 2, abs=0.5)
    assert page.locator("#count").text_content() == "7 holdings, 2 short"

    assert figures(page, "#trading") == {"Turnover": "113.00%", "Trades": "5", "Cost": "0.452%"}
    trades = rows(page, "#trades")
    assert trades[0] == [HOSTILE[3], "opened", "0.00%", "40.00%", "+40.00%"]
    assert trades[-1] == [HOSTILE[1], "reversed", "20.00%", "-5.00%", "-25.00%"]
    assert {row[0] for row in trades} == {HOSTILE[n] for n in (0, 1, 3, 5, 6)}
    limits = {name: rest for name, _, *rest in rows(page, "#uses")}
    assert limits["Largest weight"] == ["40.00%", "at most 40%", "binds"]
    assert limits[f"Weight in {GROUPS[1]}"] == ["37.00%", "at least 10%", ""]
    assert limits["Count in the Americas"] == ["4", "at least 2", ""]
    assert limits[f"Exposure to {HOSTILE[1]}"] == ["0.816", "0.5 to 1.2", ""]
    assert limits["Short total"] == ["20.00%", "at most 20%", "binds"]

    point_at(chart, *yearly(WEIGHTS[0]))
    expect(page.locator("#cash")).to_have_text("5.00% in cash")
    assert [HOSTILE[2], "closed", "10.00%", "0.00%", "-10.00%"] in rows(page, "#trades")

    page.get_by_role("button", name="Current portfolio").click()
    expect(page.locator("#title")).to_have_text("Current portfolio")
    assert rows(page, "#trades") == []
    assert ["Largest weight", "", "55.00%", "at most 40%", "broken"] in rows(page, "#uses")
    assert not any(row[0] in HOSTILE[2:] for row in rows(page, "#constraints"))  # one floor and cap
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_the_composition_has_shorts_cash_and_each_classification(opened, expect, frontier):
    page, w = opened(frontier, bound=False), frontier.weights.to_numpy()
    chart = page.locator("#composition")
    np.testing.assert_allclose(sum(stacks(chart, 3).values()), 1, 1e-6)
    np.testing.assert_allclose(stacks(chart, 3)[HOSTILE[5]], w[:, 5])
    assert chart.evaluate("chart => chart.layout.yaxis.range") == pytest.approx([-0.2, 1.2])
    page.get_by_role("button", name=f"By {GROUPS[0]}, {GROUPS[1]}").click()
    expect(chart.locator(".legendtext")).to_have_count(4)
    np.testing.assert_allclose(stacks(chart, 3)[GROUPS[1]], w[:, 3:6].sum(1), 1e-6)
    page.get_by_role("button", name="By the Americas").click()
    expect(chart.locator(".legendtext")).to_have_count(3)
    found = stacks(chart, 3)
    np.testing.assert_allclose(found["In none of these"], w[:, 1::2].sum(1), 1e-6)
    np.testing.assert_allclose(found["Cash"], 1 - w.sum(1), atol=1e-9)


def test_small_long_and_short_positions_do_not_cancel(frontier, monkeypatch):
    monkeypatch.setattr(composition, "COLOURS", composition.COLOURS[:1])
    monkeypatch.setattr(composition, "MAX_CLASSIFICATIONS", 1)
    found, w = composition.compositions(frontier), frontier.weights.to_numpy()[:, 1:]
    _, long, short, _ = (np.bincount(each["x"], each["y"], 3) for each in found.charts[0])
    np.testing.assert_allclose([long, short], [w.clip(0).sum(1), w.clip(max=0).sum(1)])
    assert (len(found.charts), found.left_out) == (2, 1)


def test_all_cash_is_a_portfolio(opened, expect):
    problem = jm.Problem(MARKET, (1, 3), cash=(0, 1), current=CURRENT, benchmark=HOSTILE[7])
    front = frontier_of(problem, np.zeros((1, 8)))
    page = opened(front)
    expect(page.locator("#cash")).to_have_text("100.00% in cash")
    assert {row[1] for row in rows(page, "#trades")} == {"closed"}
    assert holdings(front.portfolio(0)) == "cash 100.0%"


def page_data(front, path):
    front.report(path)
    return json.loads(re.search('id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def test_a_plain_problem_has_no_trades_or_uses(tmp_path):
    data = page_data(random_frontier(hostile_problem()), tmp_path / "report.html")
    assert (data["current"], data["limits"]) == (None, [])


def test_a_current_portfolio_that_beats_the_bound_is_not_said_to_be_on_it(tmp_path):
    problem = jm.Problem(MARKET, max_weight=0.2, current=np.eye(8)[MEAN.argmax()])
    data = page_data(frontier_of(problem, np.full((1, 8), 1 / 8)), tmp_path / "report.html")
    assert dict(data["portfolios"][-1]["figures"])["Price of limits"] == "n/a"
    assert data["portfolios"][-1]["verdict"] == ""


def test_two_thousand_portfolios_take_under_a_kilobyte_each(tmp_path):
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 2000)
    data = page_data(frontier_of(mandate(), shares @ WEIGHTS), tmp_path / "report.html")
    assert len(json.dumps(data, separators=(",", ":"))) < 2000 * 1000


def test_the_picture_has_both_landmarks_and_its_whole_title(frontier):
    (axes,) = frontier.plot(periods_per_year=12).axes
    drawn = {each.get_label(): each.get_offsets().tolist()[0] for each in axes.collections}
    assert drawn["Current portfolio"] == pytest.approx(yearly(CURRENT))
    assert drawn["Benchmark"] == pytest.approx([0, 12 * MEAN @ BENCHMARK], abs=1e-7)
    error, returns = axes.lines[0].get_data()
    np.testing.assert_allclose(error**2 / 12, frontier.bound.variance_at(returns / 12), atol=1e-15)
    assert " ".join(axes.get_title("left").split()).endswith(describe_constraints(frontier.problem))
    (axes,) = frontier_of(mandate(risk="variance")).plot(bound=False).axes
    drawn = {each.get_label(): each.get_offsets().tolist()[0] for each in axes.collections}
    assert drawn["Benchmark"] == pytest.approx([variance(BENCHMARK) ** 0.5, MEAN @ BENCHMARK])


def test_tables_keep_shorts_and_cash(frontier):
    names = list("ABCDEFGH")
    problem = jm.Problem(jm.Market(MEAN, np.eye(8), names), cash=(0, 0.1), short=jm.Short(0.2, 0.3))
    one, two = (frontier_of(problem, w[None]).portfolio(0) for w in WEIGHTS[:2])
    assert list(largest_first(two).index) == list("ADGECFB")
    assert holdings(one) == "A: 30.0%, E: 30.0%, D: 25.0%, B: 20.0%; F: -10.0%; cash 5.0%"
    assert holdings(two, 3) == "A: 40.0%, D: 40.0%, ...; F: -15.0%, ..."
    assert all(text in one._repr_html_() for text in ("-10.00%", "Cash: 5.00%"))

    headings, found, _ = portfolio_rows(frontier, True, Units.for_problem(frontier.problem, 12))
    shown = dict(zip(headings, found[row_of(frontier, WEIGHTS[1])], strict=True))
    error, gain = yearly(WEIGHTS[1])
    active = gain - 12 * MEAN @ BENCHMARK
    assert [shown[name] for name in ("Active return", "Information ratio", "Turnover")] == [
        f"{active:.2%}",
        f"{active / error:.3f}",
        "113.00%",
    ]
    assert "Turnover" in frontier._repr_html_()


def test_the_terminals_table_fits_80_columns(frontier):
    with (console := Console(width=80)).capture() as printed:
        console.print(frontier_table(frontier, True))
    rows = portfolio_rows(frontier, True, Units.for_problem(frontier.problem)).rows
    assert all(figure in printed.get().split() for row in rows for figure in row[:-1])
    assert "holdings" in printed.get()
