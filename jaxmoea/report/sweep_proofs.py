"""What is proven of a sweep's runs, for a terminal and a page.

A gap is rounded up, and a share that is proven optimal down, so that each stays true as shown.
"""

import math
from collections.abc import Sequence

import pandas as pd
from rich.table import Table

from jaxmoea.common.text import counted, percent, printable
from jaxmoea.portfolio.proof.terms import OPTIMAL
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.report.proofs import at_most
from jaxmoea.report.tables import Rows
from jaxmoea.report.terminal import CELLS, figures_table
from jaxmoea.report.wording import axis_value
from jaxmoea.sweeps.runs import Runs, stored_runs


def proof_sentences(runs: Runs, risk: Risk) -> list[str]:
    """The figures of the whole sweep, and then what they mean. Nothing if no run is proven."""
    stored = stored_runs(runs)
    if stored.latest.empty:
        return []
    rows = stored.rows.loc[stored.latest.index]
    total = int(rows["portfolios"].sum())
    optimal = round((rows["optimal_share"] * rows["portfolios"]).sum())
    figures = f"Proven optimal: {optimal:,} of {counted(total, 'portfolio')}"
    figures += f", in {counted(len(rows), 'run')}."
    if math.isinf(worst := rows["worst_gap"].max()):
        figures += " Some of the others have no lower bound above 0, and so an infinite gap."
    elif optimal < total:
        figures += f" Every one is proven within {_gap(worst)} of the least {risk.noun}."
    if lacking := int((stored.rows["status"] == "ok").sum()) - len(rows):
        figures += f" That leaves out {counted(lacking, 'run')} with no proof."
    fewer = " and no more holdings" * bool(stored.study.first_problem.get("minimize_holdings"))
    meaning = (
        f"A gap is the most by which a portfolio's {risk.noun} can exceed the least that its own "
        f"constraints allow with at least its return{fewer}. So it is the most that the search can "
        f"have missed, and not what the constraints cost. Optimal means within {percent(OPTIMAL)}."
    )
    return [figures, meaning]


def proof_rows(summary: pd.DataFrame, axes: Sequence[str], most: int) -> Rows:
    """The gaps of each feasible cell."""
    solved, rows = summary[summary["status"] == "ok"], []
    for cell in solved.head(most).to_dict("records"):
        shown = ["no proof", "", ""]
        if not math.isnan(share := cell["optimal_share"]):
            shown = [f"{math.floor(round(1000 * share, 9)) / 1000:.1%}"]
            shown += [_gap(cell["median_gap"]), _gap(cell["worst_gap"])]
        rows.append([*(axis_value(axis, cell[axis]) for axis in axes), *shown])
    caption = f"The first {most} of {len(solved):,} feasible cells" if len(solved) > most else ""
    headings = [*map(printable, axes), "Proven optimal", "Median gap", "Worst gap of any seed"]
    return Rows(headings, rows, caption)


def proof_table(summary: pd.DataFrame, axes: Sequence[str]) -> Table:
    return figures_table(proof_rows(summary, axes, CELLS))


def _gap(gap: float) -> str:
    if gap <= OPTIMAL:
        return "optimal"
    return "infinite" if math.isinf(gap) else at_most(gap)
