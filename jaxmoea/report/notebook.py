"""How results show in a notebook: a picture and a table, with no script and no slow work."""

import base64

from jaxmoea.backtests.measures import Sampling
from jaxmoea.backtests.result import Backtest
from jaxmoea.common.text import printable
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.single import Portfolio, measure_of, problem_of, rule_figures, unit_of
from jaxmoea.report.backtest_plots import plot_growth
from jaxmoea.report.backtest_tables import summary_rows
from jaxmoea.report.backtest_view import BacktestView
from jaxmoea.report.backtest_words import span
from jaxmoea.report.curves import has_bound
from jaxmoea.report.figures import relative_figures, trading_figures
from jaxmoea.report.pages import render
from jaxmoea.report.plots import Picture, plot_frontier
from jaxmoea.report.proofs import judgements, verdict
from jaxmoea.report.sweep_plots import plot_preview
from jaxmoea.report.sweep_view import risk_of_runs
from jaxmoea.report.tables import Rows, cell_rows, largest_first, portfolio_rows
from jaxmoea.report.units import Units
from jaxmoea.sweeps.runs import Runs

CELLS, DPI, FEWEST_RESAMPLES = 20, 150, 20


def frontier_html(frontier: Frontier) -> str:
    """The convex bound, and the cheap proof with it, show only if that has been traced already."""
    bound = "bound" in vars(frontier) and has_bound(frontier)
    units = Units.for_problem(frontier.problem)
    heading = f"Frontier of {len(frontier):,} portfolios. Figures are {units.per}."
    picture = plot_frontier(frontier, None, bound)
    return _html(
        heading, portfolio_rows(frontier, bound, units), picture, judgements(frontier, units, bound)
    )


def portfolio_html(portfolio: Portfolio) -> str:
    heading = (
        f"Portfolio with a return of {portfolio.expected_return:.4%} and a volatility of "
        f"{portfolio.volatility:.4%} {unit_of(portfolio)}."
    )
    if (risk := measure_of(portfolio)).name != "variance":
        heading += f" Its {risk.noun} is {portfolio.risk:.5g}."
    figures = rule_figures(portfolio)
    texts = relative_figures(figures, Units()) | trading_figures(figures)
    if "cash" in figures:
        texts["Cash"] = f"{figures['cash']:.2%}"
    heading += "".join(f" {title}: {text}." for title, text in texts.items())
    if (problem := problem_of(portfolio)) is not None:
        heading = f"{heading} {verdict(portfolio, Units.for_problem(problem), False)}".strip()
    held = largest_first(portfolio).items()
    rows = [[printable(str(name)), f"{weight:.2%}"] for name, weight in held]
    return _html(heading, Rows(["Asset", "Weight"], rows))


def runs_html(runs: Runs) -> str:
    summary = runs.summary()
    heading = f"Sweep of {len(runs):,} runs. Figures are medians over the seeds."
    picture = plot_preview(runs) if (summary["status"] == "ok").any() else None
    return _html(heading, cell_rows(summary, runs.axes, CELLS, risk_of_runs(runs)), picture)


def backtest_html(test: Backtest) -> str:
    """Intervals take a long bootstrap, so they are left to the summary and the report."""
    view = BacktestView(test, Sampling(resamples=FEWEST_RESAMPLES), intervals=False)
    heading = f"Backtest over {span(view)}. Figures are {view.per}."
    table = summary_rows(view, view.walks_of(view.outcomes.cells[:CELLS]))
    notes = {
        "Notices": list(map(printable, test.notes)),
        "Picking a cell": view.summary.attrs["notes"],
    }
    notes = {title: lines for title, lines in notes.items() if lines}
    return _html(heading, table, plot_growth(view), notes, "Growth over time")


def _html(
    heading: str,
    table: Rows,
    picture: Picture | None = None,
    notes: dict[str, list[str]] | None = None,
    about: str = "Return against risk",
) -> str:
    image = base64.b64encode(picture.encoded("png", DPI)).decode() if picture else ""
    return render(
        "notebook.html", heading=heading, rows=table, image=image, about=about, notes=notes or {}
    )
