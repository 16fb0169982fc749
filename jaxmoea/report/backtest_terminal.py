"""A backtest's summary for a terminal: a narrow table, and what to know in reading it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from jaxmoea.backtests.measures import HIGHER_IS_BETTER
from jaxmoea.backtests.study import CONVEX, PROBLEM
from jaxmoea.common.text import counted, percent, printable
from jaxmoea.market.periods import per
from jaxmoea.report.terminal import CELLS
from jaxmoea.report.units import YEAR, Units
from jaxmoea.report.wording import axis_value

WIDTH = 100
VOLATILITY = "Volatility\n(predicted)"

Row = Mapping[Any, Any]


def backtest_table(summary: pd.DataFrame, axes: Sequence[str], units: Units) -> Table:
    """Long names wrap, so that the figures stay whole within `WIDTH` columns."""
    shown = summary.groupby("strategy", sort=False).head(CELLS)
    figures = pd.DataFrame([_figures(row, units) for row in shown.to_dict("records")])
    widths = [max(map(len, [*title.split("\n"), *figures[title]])) for title in figures.columns]
    gap = 2 if sum(widths) + 2 * (len(widths) + 1) + len(CONVEX) <= WIDTH else 1
    caption = f"The first {CELLS} of each strategy. --out has all {len(summary):,} rows."
    table = Table(
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        padding=(0, 0, 0, gap - 1),
        caption=caption if len(shown) < len(summary) else None,
    )
    room = max(WIDTH - sum(widths) - gap * len(widths) - 2, 8)
    table.add_column(Text(", ".join(map(_title, axes))), max_width=room, overflow="fold")
    for title in figures.columns:
        table.add_column(Text(title), justify="right", overflow="fold")
    for name, texts in zip(_names(shown, axes), figures.to_numpy(), strict=True):
        table.add_row(Text(name), *map(Text, texts))
    return table


def _title(axis: str) -> str:
    kind, colon, name = axis.partition(":")
    return printable(kind.replace("_", "-") + colon + name)


def _named(row: Row, axes: Iterable[str]) -> list[str]:
    """A choice names itself."""
    return [f"{_title(a)} {axis_value(a, row[a])}".removeprefix("choose ") for a in axes]


def _names(summary: pd.DataFrame, axes: Sequence[str]) -> Iterator[str]:
    """A cell goes by its values, and a baseline by those of the axes that bear on it."""
    for strategy, rows in summary.groupby("strategy", sort=False):
        bearing = [axis for axis in axes if rows[axis].notna().any()]
        for row in rows.to_dict("records"):
            if strategy == PROBLEM and axes:
                yield ", ".join(axis_value(axis, row[axis]) for axis in axes)
            else:
                yield ", ".join([str(strategy), *_named(row, bearing)])


def _figures(row: Row, units: Units) -> dict[str, str]:
    digits, risk = 1 if units.shown_period == YEAR else 2, units.risk
    share = f"z.{digits}%"

    def shown(name: str, form: str = share) -> str:
        return "n/a" if pd.isna(row[name]) else format(row[name], form)

    def beside_predicted(name: str, form: str = share) -> str:
        return f"{shown(name, form)} ({shown(f'predicted_{name}', form)})"

    risks = {}
    if "tracking_error" in row:  # with a third risk, there is no room for what was predicted
        tracking = beside_predicted if risk.is_quadratic else shown
        risks["Tracking\nerror"] = tracking("tracking_error")
    if risk.is_own:  # only the windows can measure it
        risks["Predicted\nrisk"] = shown(f"predicted_{risk.name}", ".3g")
    elif not risk.is_quadratic:
        names = risk.name, f"predicted_{risk.name}"
        row = {**row, **{name: float(units.position(row[name], 0)[0]) for name in names}}
        risks[risk.title] = beside_predicted(risk.name)
    interval = ", ".join(shown(f"sharpe_{end}", f"z.{digits}f") for end in ("low", "high"))
    texts = {
        "Return": shown("return"),
        VOLATILITY: beside_predicted("volatility"),
        "Sharpe ratio\n(interval)": f"{shown('sharpe', 'z.2f')} ({interval})",
        **risks,
        "Draw-\ndown": shown("max_drawdown", "z.1%"),
        "Turn-\nover": shown("turnover", ".0%"),
        "Costs": shown("costs", f"z.{digits + 1}%"),
        **({} if risks else {"Held": shown("holdings", ".1f")}),  # there is no room for both
    }
    if pd.isna(row["return"]):  # it never left cash
        texts = dict.fromkeys(texts, "") | {VOLATILITY: "infeasible"}
    return texts | {"Flag-\nged": f"{row['flagged']:,}/{row['rebalances']:,}"}


def remarks(
    summary: pd.DataFrame, axes: Sequence[str], risk_free: float, units: Units
) -> Iterator[str]:
    """Paragraphs for under the table."""
    about, risk = summary.attrs, units.risk
    is_unscaled = not (risk.is_square or risk.is_own) and per(units.row) != about["per"]
    yield printable(
        f"Figures are {about['per']} and after costs, over {counted(about['periods'], units.row)} "
        f"from {about['first']} to {about['last']}. "
        + f"{risk.title} is {per(units.row)}. "
        * is_unscaled
        + f"Sharpe ratios are over a rate of {percent(risk_free)} {about['per']}, with "
        f"{percent(about['level'])} intervals. Beside a risk is what the windows predicted. "
        "Turnover is the mean of a rebalance, in buys plus sells."
    )
    if summary["flagged"].any():
        yield (
            "At a flagged rebalance nothing could be chosen, and the account stayed as it was. If "
            "that was in cash, it looks safer than its rules would have made it."
        )
    if "best_share" in summary and len(cells := summary.dropna(subset="best_share")) > 1:
        aim = about["aim"]
        best = cells.sort_values(aim, ascending=aim not in HIGHER_IS_BETTER, kind="stable").iloc[0]
        figure = {"sharpe": "Sharpe ratio", risk.name: risk.noun}.get(aim, aim.replace("_", " "))
        yield (
            f"By {figure} the best cell is {', '.join(_named(best.to_dict(), axes))}, which wins "
            f"in {best['best_share']:.0%} of the resampled histories."
        )
    yield from about["notes"]
