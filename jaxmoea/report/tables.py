"""Frontiers and sweeps as rows of plain text, for a terminal, a notebook or a page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import printable
from jaxmoea.portfolio.frontier import Frontier, best_rows
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.single import Portfolio, rule_figures
from jaxmoea.portfolio.tolerances import PROMISED
from jaxmoea.report.figures import ACTIVE, RATIO, TURNOVER, relative_figures, trading_figures
from jaxmoea.report.proofs import BOUND, PRICE, bound_cell, has_proof, price_of, with_shown_proof
from jaxmoea.report.units import Units
from jaxmoea.report.wording import axis_value

ROWS, NAMES, LEVELS = 8, 5, 4
RULE_COLUMNS = ACTIVE, RATIO, TURNOVER


class Rows(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    caption: str = ""


def spread(size: int, most: int) -> np.ndarray:
    """Up to `most` positions at equal steps, with the first and the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def portfolio_rows(frontier: Frontier, bound: bool, units: Units) -> Rows:
    """A few portfolios from one end to the other, each with its largest holdings."""
    rows, best, shown = [], best_rows(frontier), with_shown_proof(frontier, bound)
    for row in best[spread(len(best), ROWS)]:
        portfolio = shown.portfolio(row)
        risk, expected_return = units.position(portfolio.risk, portfolio.expected_return)
        added = rule_figures(portfolio)
        texts = relative_figures(added, units) | trading_figures(added)
        if has_proof(frontier, bound):
            texts[BOUND] = bound_cell(portfolio, units)
        if bound and ACTIVE not in texts:  # a benchmark's columns leave no room for it
            texts[PRICE] = price_of(portfolio, frontier.bound)
        titles = [title for title in (BOUND, PRICE, *RULE_COLUMNS) if title in texts]
        figures = [units.percent(expected_return), units.risk_text(risk)]
        figures += [texts[title] for title in titles]
        rows.append([f"{row + 1}", *figures, f"{portfolio.holdings}", holdings(portfolio, NAMES)])
    return Rows(["Row", "Return", units.risk.title, *titles, "Held", "Largest holdings"], rows)


def worth_of_holdings(frontier: Frontier, units: Units) -> dict[str, pd.Series]:
    """By the most holdings allowed, the least risk to show: at any return, and at a few higher.

    It is NaN for a count with which nothing better was found than with fewer.
    """
    returns = frontier.expected_return.to_numpy()[best_rows(frontier)]
    counts = pd.RangeIndex(frontier.holdings.min(), frontier.holdings.max() + 1)
    worth = {}
    for place in spread(len(returns), LEVELS + 1)[: max(min(LEVELS, len(returns) - 1), 1)]:
        table = frontier.by_holdings(returns[place] if place else None).set_index("holdings")
        risk, level = units.position(table[frontier.risk.name].reindex(counts), returns[place])
        name = f"Return of {units.percent(level)}" if place else "Any return"
        worth[name] = pd.Series(risk, counts)
    return worth


def worth_rows(frontier: Frontier, units: Units) -> Rows:
    """Each risk comes with its change from the one above it."""

    def cells(risks: pd.Series) -> Iterator[str]:
        before = None
        for risk in risks:
            if np.isnan(risk):
                yield "none found" if before is None else "no better found"
                continue
            yield units.risk_text(risk) + (f" ({_change(risk, before)})" if before else "")
            before = risk

    worth = pd.DataFrame(worth_of_holdings(frontier, units))
    rows = zip(worth.index, *(cells(risks) for _, risks in worth.items()), strict=True)
    return Rows(
        ["Held at most", *worth],
        [list(map(str, row)) for row in rows],
        f"{units.axis_titles[0]}: the least found with so many holdings, and its change from the "
        "figure above. A longer search may find less.",
    )


def _change(risk: float, before: float) -> str:
    change = (risk - before) / abs(before)
    return f"{change:+.1%}" if abs(change) >= 0.001 else "under 0.1% less"


def cell_rows(summary: pd.DataFrame, axes: Sequence[str], most: int, risk: Risk) -> Rows:
    """A sweep, cell by cell."""
    units, title = Units(risk=risk), risk.title.lower() if risk.is_square else risk.noun
    figures = ["Runs", "Hypervolume", "Its range", f"Least {title} found", "Highest return found"]
    is_timed = "seconds" in summary and "seconds" not in axes
    figures += ["Seconds a run"] * is_timed
    rows = []
    for cell in summary.head(most).to_dict("records"):
        shown = ["infeasible", "", "", ""]
        if cell["status"] == "ok":
            median, span = cell["hypervolume"], cell["hypervolume_max"] - cell["hypervolume_min"]
            share = f"{span / median:.2%}" if median and cell["runs"] > 1 else "n/a"
            least = units.position(cell.get("least_risk", cell["least_variance"]), 0)[0]
            ends = units.risk_text(least), f"{cell['highest_return']:.4%}"
            shown = [f"{median:.5g}", share, *ends]
        if is_timed:
            shown.append("" if np.isnan(cell["seconds"]) else f"{cell['seconds']:.3g}")
        rows.append([*(axis_value(axis, cell[axis]) for axis in axes), f"{cell['runs']:,}", *shown])
    caption = f"The first {most} of {len(summary):,} cells" if len(summary) > most else ""
    return Rows([*map(printable, axes), *figures], rows, caption)


def by_size(weights: np.ndarray) -> np.ndarray:
    """The positions of the assets held: the long ones from the largest, then the short ones so."""
    held = np.flatnonzero(weights)
    return held[np.lexsort((-abs(weights[held]), weights[held] < 0))]


def largest_first(portfolio: Portfolio) -> pd.Series:
    """The weights of the assets held, long and then short."""
    return portfolio.weights.iloc[by_size(portfolio.weights.to_numpy())]


def holdings(portfolio: Portfolio, most: int | None = None) -> str:
    """Short positions get up to half of the `most` names. Cash comes last, and is not counted."""

    def told(side: pd.Series, count: int) -> str:
        shown = [f"{printable(str(name))}: {w:.1%}" for name, w in side.iloc[:count].items()]
        return ", ".join(shown + ["..."] * (len(shown) < len(side)))

    held = largest_first(portfolio)
    long, short, most = held[held > 0], held[held < 0], len(held) if most is None else most
    longs = most - min(len(short), max(most // 2, most - len(long)))
    cash = f"cash {portfolio.cash:.1%}" if portfolio.cash > PROMISED else ""
    return "; ".join(filter(None, [told(long, longs), told(short, most - longs), cash]))
