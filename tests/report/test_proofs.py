"""What is said of proofs that are made up, so that every figure is known."""

import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import jaxmoea as jm
from jaxmoea.portfolio import single
from jaxmoea.portfolio.frontier import audited
from jaxmoea.portfolio.proof.terms import Proof
from jaxmoea.portfolio.single import with_risk
from jaxmoea.report import frontier_page
from jaxmoea.report.proofs import judgements, proof_tile, verdict
from jaxmoea.report.tables import portfolio_rows
from jaxmoea.report.terminal import frontier_table
from jaxmoea.report.units import Units
from tests.report.accounts import MARKET, frontier_of, mandate
from tests.report.reading import figures, rows
from tests.support.results import hostile_problem, random_frontier

FOUND = random_frontier(hostile_problem())
GAPS = [0, 1e-4, 0.00010001, 0.25, np.inf]


def with_gaps(frontier, gaps):
    """Its first portfolios, one for each gap."""
    kept, gaps = audited(frontier).select(slice(len(gaps))), np.array(gaps, float)
    return jm.Frontier(frontier.problem, kept, Proof(kept.risk / (1 + gaps), gaps))


def said(least, gap, frontier=FOUND, periods=None):
    proof = Proof(np.array([least]), np.array([gap]))
    one = jm.Frontier(frontier.problem, audited(frontier).select([0]), proof).portfolio(0)
    return verdict(one, Units.for_problem(frontier.problem, periods), False)


def floor(variance):
    """A volatility per year, as it should show."""
    return f"{np.floor(1e4 * (12 * variance) ** 0.5) / 100:.2f}%"


def test_the_sentences():
    assert said(0.14909**2 / 12, 0.00801, periods=12) == (
        "It is proven that no portfolio with this return can have volatility below 14.90% per "
        "year, a gap of 0.81% in variance."
    )
    assert "below 4.3037% per period" in said(0.0430379**2, 0.1)
    assert said(0.01, 1e-4) == (
        "It is proven optimal: it has the least variance with this return, to within 0.01%."
    )
    assert "optimal" not in said(0.01, 0.00010001)
    for least, gap in (0, np.inf), (1e-13, 1e9), (-1e-20, np.inf):
        assert said(least, gap).startswith("No lower bound above 0 is proven for the volatility")
    assert said(0, 0).startswith("It is proven optimal")

    tracking = said(0.0004001, 0.1, frontier_of(mandate()))
    assert "tracking error below 2.0002% per period, a gap of 10.00% in tracking var" in tracking
    by_count = random_frontier(jm.Problem(MARKET, 3, minimize_holdings=True))
    for gap in 0, 0.1:
        assert "this return and at most 3 holdings" in said(0.01, gap, by_count)


@given(st.floats(1e-7, 10), st.floats(1.001e-4, 1e4), st.sampled_from([None, 12, 252]))
def test_rounding_never_claims_more_than_is_proven(least, gap, periods):
    texts = re.findall(r"([\d,.]+)%", said(least, gap, periods=periods))
    shown, widest = (Fraction(text.replace(",", "")) / 100 for text in texts)
    step, variance = Fraction(1, 10**4 if periods else 10**6), (periods or 1) * Fraction(least)
    assert shown**2 * (1 - Fraction(1, 10**15)) <= variance
    assert variance <= (shown + step) ** 2 * (1 + Fraction(1, 10**15))
    assert gap <= float(widest) < gap + 1.0001e-4


def test_a_table_keeps_the_bound_apart_from_the_price():
    front, units = with_gaps(FOUND, GAPS), Units.for_problem(FOUND.problem, 12)
    headings, found, _ = portfolio_rows(front, True, units)
    shown = dict(zip(headings, zip(*found, strict=True), strict=True))
    least = [floor(FOUND.variance[row] / (1 + GAPS[row])) for row in (2, 3)]
    assert shown["Lower bound"] == ("optimal", "optimal", *least, "none")
    excess = FOUND.variance / jm.convex_frontier(FOUND.problem).variance_at(FOUND.expected_return)
    assert shown["Price of limits"][1] == f"{excess[1] - 1:.2%}"
    assert shown["Price of limits"][3] == f"up to {np.ceil(1e4 * (excess[3] - 1)) / 100:.2f}%"

    assert portfolio_rows(front, False, units).headings[3:5] == ["Lower bound", "Held"]
    assert portfolio_rows(FOUND, False, units).headings[3] == "Held"
    with (console := Console(width=80)).capture() as printed:
        console.print(frontier_table(front, True, 12))
    assert all(cell in printed.get() for row in found for cell in row[:-1])


def test_the_summary_counts_each_kind():
    units = Units.for_problem(FOUND.problem, 12)
    ((heading, (summary, meaning)),) = judgements(with_gaps(FOUND, GAPS), units, False).items()
    assert heading == "What is proven"
    assert summary.startswith(
        "Of 5 portfolios: 2 proven optimal; 2 proven within 25.00% of the least variance (12.51% "
        "at the median); 1 with no lower bound above 0. Row 4 has the widest gap."
    )
    assert f"volatility below {floor(FOUND.variance[3] / 1.25)}" in summary
    assert "within 0.01%" in meaning
    assert judgements(FOUND, units, False) == {}
    tiles = ([0, 0, 0.5], [0, 0.021, 0.5], [0, np.inf, np.inf])
    assert [proof_tile(with_gaps(FOUND, gaps)) for gaps in tiles] == [
        {"Proven optimal": "2 of 3"},
        {"Median gap to optimal": "up to 2.10%"},
        {"Proven optimal": "1 of 3"},
    ]


def test_the_quick_bound_is_shown_beside_the_convex_one():
    headings, found, _ = portfolio_rows(FOUND, True, Units.for_problem(FOUND.problem))
    least, convex = found[0][headings.index("Lower bound")], FOUND.bound.variance.min() ** 0.5
    assert convex - 1e-6 <= float(least.rstrip("%")) / 100 <= FOUND.volatility[0]


def test_a_notebook_shows_a_proof_and_computes_none():
    front = with_gaps(FOUND, GAPS)
    assert "2 proven optimal" in front._repr_html_()
    assert "proven optimal" in front.portfolio(0)._repr_html_()
    fresh = random_frontier(FOUND.problem)
    assert "proven" not in fresh._repr_html_() + fresh.portfolio(0)._repr_html_()


def test_a_thinned_page_keeps_each_portfolios_own_proof(opened, expect, monkeypatch):
    monkeypatch.setattr(frontier_page, "MAX_PORTFOLIOS", 3)
    page = opened(with_gaps(FOUND, [0, 0, 0.25, 0, np.inf]), periods_per_year=12, bound=False)
    expect(page.locator("#title")).to_have_text("Portfolio 3 of 5")
    expect(page.locator("#verdict")).to_contain_text(f"below {floor(FOUND.variance[2] / 1.25)} per")
    page.locator("#slider").press("ArrowLeft")
    expect(page.locator("#verdict")).to_contain_text("proven optimal")
    assert figures(page, ".tiles")["Proven optimal"] == "3 of 5"
    assert page.locator("#judgements h2").all_text_contents() == ["What is proven"]
    assert [row[3] for row in rows(page, ".ends-in-text")][::5] == ["Lower bound", "none"]


def test_an_answers_proof_is_not_claimed_for_another_problem_or_risk(opened, expect):
    problem, total = mandate(), frontier_of(mandate(risk="variance"))
    other = frontier_of(mandate(max_turnover=1.4))
    answers = {
        "Equal problem": with_gaps(frontier_of(mandate()), [0]).portfolio(0),
        "Total risk": with_gaps(total, [0.25]).portfolio(0),
        "Other rules": with_gaps(other, [0]).portfolio(0),
        "Not proven": other.portfolio(0),
        "As questions give it": with_risk(problem, total.portfolio(0)),
    }
    page, told = opened(with_gaps(frontier_of(problem), [0]), answers=answers), {}
    for name in answers:
        page.get_by_role("button", name=name).click()
        expect(page.locator("#title")).to_have_text(name)
        price = figures(page, "#figures")["Price of limits"]
        told[name] = page.locator("#verdict").text_content(), price != "n/a"
    optimal = "It is proven optimal: it has the least tracking variance with this return, to "
    assert told.pop("Equal problem") == (f"{optimal}within 0.01%.", True)
    assert not any(has_price for _, has_price in told.values())
    assert told["Other rules"][0].endswith("That holds for the problem that it was solved for.")
    assert told["Not proven"][0] == ""
    for name in "Total risk", "As questions give it":
        assert "volatility" in told[name][0]
        assert "tracking" not in told[name][0]
    assert "not of the best Sharpe ratio" in page.locator("#judgements").text_content()


def test_an_answer_whose_bound_fails_goes_without(monkeypatch):
    def fail(*_):
        raise jm.InputError("The bound could not be traced.")

    monkeypatch.setattr(single, "cheap_proof", fail)
    with pytest.warns(jm.Notice, match="could not be traced"):
        assert verdict(FOUND.portfolio(0), Units(), True) == ""
