"""The reports, opened from a file in headless Chromium and used with a mouse."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.portfolio import frontier as frontier_module
from jaxmoea.report import frontier_page
from tests.report.reading import legend, point_at, rows, traces
from tests.support.results import GROUPS, HOSTILE, hostile_problem, made_up_runs, random_frontier


@pytest.fixture(scope="module")
def frontier():
    return random_frontier(hostile_problem())


def shortened(name):
    return name if len(name) <= 36 else f"{name[:35]}…"


def test_pointing_shows_a_portfolio_and_clicking_keeps_it(opened, expect, frontier):
    page = opened(frontier, notes=HOSTILE)
    chart, title, size = page.locator("#frontier"), page.locator("#title"), len(frontier)
    assert legend(chart) == ["Convex bound", "Portfolios", "Single assets"]
    assets, bound, dots = traces(chart)
    market = frontier.problem.market
    np.testing.assert_allclose(np.square(assets["x"]), np.diag(market.covariance), rtol=1e-5)
    np.testing.assert_allclose(
        np.interp(dots["y"], bound["y"], bound["x"]) ** 2,
        frontier.bound.variance_at(frontier.expected_return),
        rtol=1e-2,
    )
    assert dots["mode"] == "markers"

    for row in 0, size - 1:
        position = point_at(chart, frontier.volatility[row], frontier.expected_return[row])
        expect(title).to_have_text(f"Portfolio {row + 1} of {size}")
        weights = frontier.weights.iloc[row]
        held = weights[weights > 0].sort_values(ascending=False)
        assert rows(page, "#holdings") == [[name, "", f"{w:.2%}"] for name, w in held.items()]
        totals = weights.groupby([0, 0, 0, 1, 1, 1, 2, 2]).sum()
        groups = zip([*GROUPS, "No group"], totals, strict=True)
        assert rows(page, "#totals") == [[name, "", f"{total:.2%}"] for name, total in groups]
        expect(chart.locator(".hovertext")).to_contain_text(f"{frontier.volatility[row]:.4%}")
    page.mouse.click(*position)
    expect(page.locator("#slider")).to_have_value(str(size - 1))
    point_at(chart, frontier.volatility[0], frontier.expected_return[0])
    expect(title).to_have_text(f"Portfolio 1 of {size}")
    page.mouse.move(0, 0)
    expect(title).to_have_text(f"Portfolio {size} of {size}")
    page.locator("#slider").press("ArrowLeft")
    expect(title).to_have_text(f"Portfolio {size - 1} of {size}")

    page.get_by_role("button", name="All assets").click()
    for name in HOSTILE[1], HOSTILE[2], HOSTILE[5]:
        point_at(chart, market.covariance.loc[name, name] ** 0.5, market.mean[name])
        expect(chart.locator(".hovertext")).to_contain_text(name)
    assert page.locator("#notes li").all_text_contents()[-8:] == HOSTILE
    limits = rows(page, "#constraints")
    assert [GROUPS[0], "3", "0%", "99%"] in limits
    assert [HOSTILE[1], "1%", "98%"] in limits
    with page.expect_download() as download:
        chart.locator("[data-title^=Download]").click()
    assert download.value.path().read_bytes()[1:4] == b"PNG"


def test_the_composition_and_the_answers_on_a_phone(opened, expect, frontier):
    answers = {HOSTILE[2]: frontier.portfolio(1), HOSTILE[1]: frontier.portfolio(-1)}
    page = opened(frontier, answers=answers, periods_per_year=12, bound=False)
    chart, title = page.locator("#composition"), page.locator("#title")
    expect(title).to_have_text(HOSTILE[2])
    page.locator("#answers button").last.click()
    expect(title).to_have_text(HOSTILE[1])
    last = frontier.portfolio(-1)
    yearly = [f"{12 * last.expected_return:.2%}", f"{12**0.5 * last.volatility:.2%}"]
    assert page.locator("#figures dd").all_text_contents() == yearly

    held = frontier.weights.loc[:, frontier.weights.any()].rename(columns=shortened)
    assert sorted(legend(chart)) == sorted(held)
    for name, bars in zip(legend(chart), traces(chart), strict=True):
        np.testing.assert_allclose(np.bincount(bars["x"], bars["y"], len(held)), held[name], 1e-6)
    page.mouse.click(*point_at(chart, 0, 0.5), delay=100)
    expect(title).to_have_text(f"Portfolio 1 of {len(frontier)}")
    page.get_by_role("button", name="By group").click()
    expect(chart.locator(".legendtext")).to_have_count(3)
    assert set(legend(chart)) == {*GROUPS, "No group"}

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_one_riskless_portfolio_makes_a_report(opened, expect):
    with pytest.warns(jm.Notice, match="singular"):
        market = jm.Market([0.01], [[0.0]], ["Cash"])
    page = opened(random_frontier(jm.Problem(market, 1), tries=1))
    expect(page.locator("#title")).to_have_text("Portfolio 1 of 1")
    assert rows(page, "#holdings") == [["Cash", "", "100.00%"]]


def test_a_sweeps_report(opened, expect, tmp_path):
    grid = {"market": HOSTILE[2:4], "k": [2, 3, 4], "min_weight": [0.01, 0.3]}
    runs = made_up_runs(tmp_path / "runs", grid)
    page = opened(runs)
    titles = ["Frontiers by k", "The cost of each k", "Heat map", "Attainment", "Convergence"]
    assert page.locator(".drawn h2").all_text_contents() == titles
    frontiers, _, heat, attainment, convergence = page.locator(".chart").all()
    choices = page.locator("select").all()

    choices[0].select_option(label=f"{HOSTILE[3]}, min_weight = 30%")
    expect(frontiers.locator(".legendtext")).to_have_text(["k = 2", "k = 3", "Unconstrained"])
    cell = {"market": HOSTILE[3], "k": 3, "min_weight": 0.3}
    own = runs.table.query("market == @HOSTILE[3] and k == 3 and min_weight == 0.3")
    best = runs.front(**cell, seed=own["seed"][own["hypervolume"].idxmax()])
    np.testing.assert_allclose(traces(frontiers)[1]["x"], best.volatility, 1e-6)

    assert heat.locator(".ytick text").all_text_contents() == HOSTILE[2:4]
    choices[1].select_option(label="k and min_weight: Median hypervolume, over all market")
    medians = runs.table.pivot_table("hypervolume", "min_weight", "k", "median")
    np.testing.assert_allclose(np.array(traces(heat)[0]["z"], float), medians, 1e-6)

    choices[2].select_option(label=f"{HOSTILE[3]}, k = 3, min_weight = 30%")
    median = runs.attainment([50], **cell)["expected_return"]
    np.testing.assert_allclose(traces(attainment)[1]["y"][1::2], median, 1e-6)

    choices[3].select_option(label=f"{HOSTILE[3]}, min_weight = 30%")
    assert traces(convergence)[3]["y"][-1] == pytest.approx(own["hypervolume"].median())
    assert len(rows(page, "#cells tbody")) == 12
    assert [HOSTILE[2], "4", "30%", "The floors exceed the budget."] in rows(page, "#refusals")


def test_a_sweep_of_words_without_a_history(opened, tmp_path):
    grid = {"genome": ["binary", "gray"], "elitism": [False, True]}
    page = opened(made_up_runs(tmp_path / "runs", grid, 1, history=False))
    heat, attainment = page.locator(".chart").all()[2:]
    assert heat.locator(":is(.xtick, .ytick) text").all_text_contents() == [
        "binary",
        "gray",
        "false",
        "true",
    ]
    assert legend(attainment) == ["genome = binary", "genome = gray"]
    assert "kept no history" in page.locator(".drawn").last.text_content()


def test_a_store_keeps_what_was_read_for_its_report(opened, tmp_path):
    prices = pd.DataFrame(
        100 + np.random.default_rng(0).random((30, 8)),
        pd.date_range("2020-01-31", periods=30, freq="ME"),
        HOSTILE,
    )
    prices.iloc[0, 1] = np.nan
    with pytest.warns(jm.Notice, match="Missing returns") as caught:
        market = jm.Market.from_prices(prices)
    page = opened(made_up_runs(tmp_path / "runs", {}, 1, market=market), notes=market.notes)
    assert page.locator("#notes li").all_text_contents() == list(market.notes)
    assert page.locator("#notes .notice").all_text_contents() == [str(caught[0].message)]
    assert "a notice about the data" in page.locator("header").text_content()
    assert page.locator(".xtitle").first.text_content() == "Volatility per month"


def test_a_sweep_with_no_feasible_cell_says_why(tmp_path):
    made_up_runs(tmp_path / "runs", {"min_weight": [0.5]}).report(tmp_path / "report.html")
    assert "The floors exceed the budget." in (tmp_path / "report.html").read_text("utf-8")


def test_a_long_frontier_is_thinned_and_a_failed_bound_left_out(tmp_path, monkeypatch):
    def fail(_):
        raise jm.InputError("The bound could not be traced.")

    monkeypatch.setattr(frontier_module, "bound_of", fail)
    monkeypatch.setattr(frontier_page, "MAX_PORTFOLIOS", 3)
    frontier = random_frontier(hostile_problem())
    with pytest.warns(jm.Notice, match="could not be traced"):
        frontier.report(tmp_path / "report.html")
    page, size = (tmp_path / "report.html").read_text("utf-8"), len(frontier)
    for phrase in "could not be traced", f"has 3 of the {size}", f"Portfolio {size} of {size}":
        assert phrase in page
