"""A backtest's report, opened from a file in headless Chromium, and its view in a notebook."""

import html
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.backtests.measures import FLATTERED
from jaxmoea.report import backtest_page, backtest_time
from tests.report.reading import figures, legend, point_at, rows, traces
from tests.support.results import GROUPS, HOSTILE

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")

STRATEGIES = {
    "Portfolio": "problem",
    "Convex optimum": "convex optimum",
    "Equal weights": "equal weights",
    "Benchmark": "benchmark",
}
DATES = pd.date_range("2020-01-03", periods=88, freq="W-FRI")
LATE, EARLY = HOSTILE[1], HOSTILE[2]  # one's history starts late, and the other's ends early


def returns_of(index):
    values = np.random.default_rng(0).normal(0.002, 0.03, (len(index), 8))
    return pd.DataFrame(values, index, HOSTILE)


def backtest(index=DATES, rules=None, **options):
    market = jm.Market.from_returns(returns_of(index))
    problem = jm.Problem(market, **{"k": (1, 4)} | (rules or {}))
    return jm.backtest(problem, **{"train": 40, "every": 12, "effort": 0.1} | options)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Seven assets are there at first, then eight, and then seven, so k=8 is mostly flagged."""
    returns, store = returns_of(DATES), tmp_path_factory.mktemp("store")
    returns.loc[: DATES[7], LATE] = returns.loc[DATES[70] :, EARLY] = np.nan
    groups = [jm.Group(GROUPS[0], HOSTILE[:3]), jm.Group(GROUPS[1], HOSTILE[3:6])]
    problem = jm.Problem(
        jm.Market.from_returns(returns, gaps="keep"),
        k=3,
        min_weight=0.01,
        cost=0.002,
        groups=groups,
        benchmark={HOSTILE[0]: 0.6, HOSTILE[7]: 0.4},
    )
    estimators = {
        HOSTILE[2]: None,
        HOSTILE[5]: lambda window: (window.mean(), window.cov() * (1 + np.eye(window.shape[1]))),
    }
    axes = {"k": [None, 8, 3, (1, 5), 9]}
    jm.backtest(problem, "min_variance", 40, 12, axes, store, estimator=estimators, effort=0.1)
    return jm.load_backtest(store)


def named(chart):
    """The traces by name. Those of the drawdown have a second axis."""
    return {
        (html.unescape(t["meta"][0]), *["drawdown"] * (t.get("yaxis") == "y2" and "line" in t)): t
        for t in traces(chart)
    }


def pick(page, **labels):
    for axis, label in labels.items():
        page.locator("#picker label", has_text=axis).first.locator("select").select_option(label)


def growth_and_falls(returns):
    growth = pd.Series(np.r_[1, (1 + returns).cumprod()])
    return growth, 1 - growth / growth.cummax()


def assert_growth(page, test, strategies, **where):
    lines = named(page.locator("#growth"))
    assert {name for name, *_ in lines} - {"Flagged"} == set(strategies)
    for name in strategies:
        growth, falls = growth_and_falls(test.returns(strategy=STRATEGIES[name], **where))
        np.testing.assert_allclose(lines[name,]["y"], growth, 1e-6)
        np.testing.assert_allclose(lines[name, "drawdown"]["y"], falls, 0, 1e-6)
    return lines["Portfolio",]


def stacked(page, count):
    bars = {
        name: t for (name, *_), t in named(page.locator("#composition")).items() if "width" in t
    }
    return pd.DataFrame({n: np.bincount(t["customdata"], t["y"], count) for n, t in bars.items()})


def measure(page, column, name):
    return np.array(named(page.locator(f"#measure-{column}"))[name,]["y"], float)


def test_the_charts_over_time_follow_the_cell_that_is_picked(opened, expect, grid):
    page, where = opened(grid, notes=HOSTILE), {"k": 3, "estimator": HOSTILE[5]}
    assert_growth(page, grid, STRATEGIES, k=None, estimator=HOSTILE[2])
    pick(page, k="3", estimator=HOSTILE[5])
    line = assert_growth(page, grid, STRATEGIES, **where)
    assert pd.to_datetime(line["x"]).tolist() == DATES[39:].tolist()
    assert (
        page.locator("#words")
        .text_content()
        .startswith(
            "Every 12 weeks it chooses the least variance, from a rolling window of 40 weeks. "
            "Its rules: k = 3, floor 1%"
        )
    )
    page.get_by_role("button", name="Log").click()
    assert page.locator("#growth").evaluate("chart => chart.layout.yaxis.type") == "log"

    weights, table = grid.weights(**where), grid.rebalances(**where)
    bars, chart = stacked(page, 4), page.locator("#composition")
    assert set(bars) == set(weights.columns[weights.any()])
    np.testing.assert_allclose(bars, weights[bars.columns], 0, 1e-6)
    marks = named(chart)
    assert marks["Assets enter",]["customdata"] == [1]
    assert marks["Assets leave",]["customdata"] == [3]
    chart.scroll_into_view_if_needed()
    chart.locator(".nsewdrag").first.click(position={"x": 200, "y": 200}, delay=100, force=True)
    expect(page.locator("#slider")).to_have_value("1")
    page.mouse.move(0, 0)
    expect(page.locator("#events")).to_have_text(f"Entered the universe: {LATE}.")
    page.locator("#slider").press("End")
    expect(page.locator("#title")).to_have_text(f"Held from {DATES[76]:%Y-%m-%d}")
    expect(page.locator("#events")).to_have_text(f"Left the universe: {EARLY}.")
    held = weights.iloc[3][lambda own: own > 0].sort_values(ascending=False)
    assert rows(page, "#holdings") == [[name, "", f"{w:.2%}"] for name, w in held.items()]
    assert [row[:5] for row in rows(page, "#rebalances tbody")] == [
        [f"{r.Index:%Y-%m-%d}", f"{r.universe}", "3", f"{r.turnover:.1%}", f"{r.cost:.3%}"]
        for r in table.itertuples()
    ]
    page.get_by_role("button", name="By group").click()
    for group, members in zip(GROUPS, (HOSTILE[:3], HOSTILE[3:6]), strict=True):
        np.testing.assert_allclose(stacked(page, 4)[group], weights[members].sum(axis=1), 0, 1e-5)
    assert set(GROUPS) < set(legend(chart))

    own = grid.returns(**where)
    for title, series in (
        ("Volatility", own),
        ("Tracking error", own - grid.returns(strategy="benchmark", **where)),
    ):
        page.get_by_role("button", name=title).click()
        risks = named(page.locator("#risks"))
        predicted = table[f"predicted_{title.lower().replace(' ', '_')}"]
        np.testing.assert_allclose(risks["Predicted",]["y"], predicted, 1e-6)
        realized = series.groupby(np.arange(48) // 12).std() * 52**0.5
        np.testing.assert_allclose(risks["Realized",]["y"], realized, 1e-6)
        ratio = series.std() * 52**0.5 / (predicted**2).mean() ** 0.5
        expect(page.locator("#outcome")).to_contain_text(f"{ratio:.2f} times as much")
    assert page.locator("#notes li").all_text_contents() == [*HOSTILE, *grid.notes]


def test_each_measure_is_the_summarys(opened, expect, grid):
    page, summary = opened(grid, risk_free=0.03), grid.summary(0.03)
    pick(page, estimator=HOSTILE[5])
    own = summary[summary["estimator"] == HOSTILE[5]]
    cells = own[own["strategy"] == "problem"].iloc[[2, 3, 1, 4, 0]]
    chart = page.locator("#measure-sharpe")
    assert chart.locator(".xtick").all_text_contents() == ["3", "1..5", "8", "9infeasible", "none"]
    for column in "return", "volatility", "sharpe", "max_drawdown", "tracking_error":
        np.testing.assert_allclose(measure(page, column, "Portfolio"), cells[column], 1e-6)
        ends = measure(page, column, "Interval").reshape(-1, 3)[:, :2]
        np.testing.assert_allclose(ends, cells[[f"{column}_low", f"{column}_high"]], 1e-6)
        for name, strategy in list(STRATEGIES.items())[1:]:
            (figure,) = own[column][own["strategy"] == strategy]
            np.testing.assert_allclose(measure(page, column, name), [figure] * 5, 1e-6)
    for column in "turnover", "costs", "holdings", "best_share":
        expected = cells[column].where(cells["status"] == "ok")
        np.testing.assert_allclose(measure(page, column, "Portfolio"), expected, 1e-6)
    predicted = measure(page, "volatility", "Predicted")
    np.testing.assert_allclose(predicted, cells["predicted_volatility"], 1e-6)

    page.mouse.click(*point_at(chart, 1, cells["sharpe"].iloc[1]), delay=100)
    expect(page.locator(".whose").first).to_have_text(f"k = 1..5, estimator = {HOSTILE[5]}")
    assert chart.evaluate("chart => chart.layout.shapes[0].x0") == pytest.approx(0.7)
    sharpe = "{sharpe:.2f}{sharpe_low:.2f} to {sharpe_high:.2f}".format(**cells.iloc[1])
    assert figures(page, "#figures")["Sharpe ratio"] == sharpe
    page.get_by_role("button", name="estimator").click()
    assert chart.locator(".xtick").all_text_contents()[1] == HOSTILE[5]
    assert page.locator("#setting").text_content() == "At k = 1..5."
    np.testing.assert_allclose(measure(page, "sharpe", "Portfolio"), summary["sharpe"][6:8], 1e-6)

    table = pd.DataFrame(rows(page, "#cells tbody"), columns=rows(page, "#cells thead")[0])
    assert table["k"].tolist()[:3] == ["none", "none", "8"]
    assert table["Volatility"].str.partition("\n")[0].tolist() == [
        "" if np.isnan(x) else f"{x:.2%}" for x in summary["volatility"]
    ]
    page.locator("#cells tbody tr").nth(4).click()
    assert_growth(page, grid, STRATEGIES, k=3, estimator=HOSTILE[2])
    cautions = page.locator("#cautions").text_content()
    assert FLATTERED in cautions
    assert "end early in these data: 1 of 8" in cautions
    assert "Left out" not in cautions
    assert figures(page, "#study")["Risk-free rate"] == "3.00% per year"


def test_flagged_rebalances_are_marked_and_explained_on_a_phone(opened, expect, grid):
    page, where = opened(grid), {"k": 8, "estimator": HOSTILE[2]}
    expect(page.locator("#warning")).to_be_hidden()
    pick(page, k="8")
    table = grid.rebalances(**where)
    assert table["flagged"].tolist() == [True, False, False, True]
    assert named(page.locator("#composition"))["Flagged",]["customdata"] == [0, 3]
    shaded = pd.to_datetime(named(page.locator("#growth"))["Flagged",]["x"][::2])
    assert shaded.tolist() == DATES[[39, 51, 75, 87]].tolist()
    cash = 1 - grid.weights(**where).sum(axis=1)
    np.testing.assert_allclose(stacked(page, 4)["Cash"], cash, 0, 1e-6)
    expect(page.locator("#warning")).to_contain_text("at 2 of 4 rebalances")
    name, flags = f"Portfolio, k = 8, estimator = {HOSTILE[2]}", rows(page, "#flags tbody")
    told = {day: why for whose, days, why in flags if whose == name for day in days.split(", ")}
    assert told == {f"{day:%Y-%m-%d}": why for day, why in table["reason"].dropna().items()}
    pick(page, k="9")
    expect(page.locator("#warning")).to_contain_text(
        "at any rebalance, so the account kept its cash"
    )
    assert stacked(page, 4).to_dict("list") == {"Cash": [1] * 4}

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_a_page_says_what_it_leaves_out(opened, expect, grid, monkeypatch):
    monkeypatch.setattr(backtest_page, "MAX_CELLS", 6)
    monkeypatch.setattr(backtest_page, "DETAIL_BYTES", 1)
    monkeypatch.setattr(backtest_time, "MAX_POINTS", 7)
    monkeypatch.setattr(backtest_time, "MAX_REBALANCES", 2)
    page, where = opened(grid), {"k": None, "estimator": HOSTILE[2]}
    cautions = page.locator("#cautions")
    expect(cautions).to_contain_text("figures of 5 and the charts over time of 1 of the 10 cells")
    expect(page.locator("#cells caption")).to_contain_text("5 of the 10 cells")
    expect(page.locator("#rebalances")).to_contain_text("has 2 of the 4 rebalances")
    expect(page.locator(".timed").first).to_contain_text("7 points")
    assert page.locator("#picker option:disabled").all_text_contents() == [HOSTILE[5]]
    lines, (growth, falls) = named(page.locator("#growth")), growth_and_falls(grid.returns(**where))
    np.testing.assert_allclose(lines["Portfolio",]["y"], growth[::8], 1e-6)
    deepest = falls.groupby((falls.index + 7) // 8).max()
    np.testing.assert_allclose(lines["Portfolio", "drawdown"]["y"], deepest, 0, 1e-6)
    pick(page, k="3")
    expect(page.locator("#missing")).to_be_visible()
    expect(page.locator("#growth")).to_be_hidden()
    pick(page, k="none")
    expect(page.locator("#growth")).to_be_visible()


def test_one_undated_cell_with_one_rebalance_cash_and_short_positions(opened, expect):
    labels = [f"<b>{n}</b>" for n in range(43)]
    rules = {"k": (1, 5), "cash": 0.05, "short": jm.Short(max_weight=0.3, max_total=0.5)}
    best = returns_of(labels)[:40].mean().max()
    page = opened(test := backtest(labels, rules, choose=("at_return", best)))
    assert_growth(page, test, list(STRATEGIES)[:3])
    assert page.locator("#growth .xtick text").all_text_contents() == labels[39:]
    point_at(page.locator("#growth"), 42, 1)
    expect(page.locator("#growth .hoverlayer")).to_contain_text(labels[41])
    weights, bars = test.weights().assign(Cash=0.05), stacked(page, 1)
    assert weights.min(axis=None) < 0
    np.testing.assert_allclose(bars.reindex(columns=weights.columns).fillna(0), weights, 0, 1e-6)
    expect(page.locator("#shorts")).to_be_visible()
    assert page.locator("#picker, #measure-tracking_error, #flags").count() == 0
    assert FLATTERED not in page.locator("#cautions").text_content()
    drawn = [measure(page, "return", name)[0] for name in list(STRATEGIES)[:3]]
    np.testing.assert_allclose(drawn, test.summary()["return"], 1e-6)
    assert "Return per period" in figures(page, "#figures")


def test_cells_that_begin_apart_are_drawn_against_another_axis(opened, expect):
    index = DATES.tz_localize("Asia/Tokyo")
    page = opened(
        test := backtest(index, grid={"train": ["6 months", "1 year"]}, every="6m", convex=False)
    )
    expect(page.locator("#against")).to_have_text("Each measure against train")
    assert "onvex" not in page.locator("main").inner_text()
    for train, is_earlier in ("6 months", True), ("1 year", False):
        pick(page, train=train)
        line = assert_growth(page, test, ["Portfolio", "Equal weights"], train=train)
        dates = test.returns(train=train).index.tz_localize(None)
        assert pd.to_datetime(line["x"][1:]).tolist() == dates.tolist()
        assert page.locator("#earlier").is_visible() == is_earlier


def test_a_backtest_that_is_infeasible_throughout_says_why(opened, expect):
    page = opened(test := backtest(range(1000, 1060), choose="at_return:0.5"))
    expect(page.locator("#warning")).to_contain_text(test.rebalances()["reason"].iloc[0])
    expect(page.locator("#warning")).to_contain_text("infeasible throughout: convex optimum")
    line = assert_growth(page, test, ["Portfolio", "Equal weights"])
    assert line["x"] == list(range(1039, 1060))
    assert "Portfolio, infeasible" in test._repr_html_()


def test_a_ruined_account_shows_no_cash(opened):
    returns = returns_of(DATES)
    returns.iloc[45, 0] = 30
    current = {HOSTILE[0]: -0.2, HOSTILE[1]: 1.2}
    problem = jm.Problem(jm.Market.from_returns(returns), k=(1, 4), current=current)
    page = opened(jm.backtest(problem, "at_return:5", 40, 12))
    assert named(page.locator("#growth"))["Portfolio", "drawdown"]["y"][-1] == 1
    assert stacked(page, 4).sum(axis=1).tolist() == pytest.approx([1, 0, 0, 0])


@pytest.mark.parametrize("risk", ["cvar:90%", lambda weights: (weights**2).sum()])
def test_another_risk_is_measured_too(opened, expect, risk):
    page = opened(test := backtest(rules={"risk": risk}))  # the least variance compiles no more
    summary, column = test.summary(), test.rebalances().columns[-3].removeprefix("predicted_")
    page.locator("#risk button").last.click()
    lines = named(page.locator("#risks"))
    np.testing.assert_allclose(
        lines["Predicted",]["y"], test.rebalances()[f"predicted_{column}"], 1e-6
    )
    if isinstance(risk, str):
        assert lines["Realized overall",]["y"][0] == pytest.approx(summary[column][0])
        assert "per week" in page.locator("#risks .ytitle").text_content()
    else:
        assert len(lines) == 1
        expect(page.locator("#outcome")).to_contain_text("is not measured")


def test_a_notebook_shows_a_picture_and_the_summary_without_a_warning(grid):
    with warnings.catch_warnings(action="error"):
        text = grid._repr_html_()
    assert text.count("<img") == 1
    assert "<a " not in text
    assert "<script" not in text
    for phrase in FLATTERED, HOSTILE[2], *grid.notes, f"{grid.summary()['volatility'][0]:.2%}<":
        assert phrase in html.unescape(text)
    assert "Does best" not in text


def test_bad_arguments_write_nothing(grid, tmp_path):
    with pytest.raises(jm.InputError, match="html"):
        grid.report(tmp_path / "report.pdf")
    with pytest.raises(jm.InputError, match="risk_free"):
        grid.report(tmp_path / "report.html", risk_free="2%")
    assert not list(tmp_path.iterdir())
