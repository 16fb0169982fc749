"""A backtest in words: what was tested, what came of it, and what to beware of."""

import math

from jaxmoea.backtests.schedule import ROLLING, Span
from jaxmoea.backtests.study import PROBLEM, Walk
from jaxmoea.common.text import counted, listing, printable
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.spec import is_rule_axis, rule_words
from jaxmoea.report.backtest_view import BacktestView, Measure
from jaxmoea.report.wording import axis_value, describe_spec
from jaxmoea.solving.choices import Choice
from jaxmoea.sweeps.study import Cell

MAX_VALUES = 30
VARIED = "as the grid says"
HEADLINE = "return", "volatility", "sharpe", "max_drawdown", "tracking_error", "turnover"


def headline(view: BacktestView) -> str:
    choose = view.study.settings["choose"]
    what = _choice(view, choose) if choose else "in several ways"
    varying = f", varying {listing(map(printable, view.varying), 20)}" * bool(view.varying)
    return f"What came of choosing {what}{varying}"


def tiles(view: BacktestView) -> dict[str, str]:
    own = view.summary[view.summary["strategy"] == PROBLEM]
    counts = dict.fromkeys(f"{n:,}" for n in (own["rebalances"].min(), own["rebalances"].max()))
    found = {
        "Tested on": length(view, view.summary.attrs["periods"]),
        "Assets": f"{len(view.history.names):,}",
        "Cells": f"{len(own):,}" * (len(own) > 1),
        "Rebalances" + " of a cell" * (len(own) > 1): " to ".join(counts),
        "Flagged rebalances": f"{own['flagged'].sum():,} of {own['rebalances'].sum():,}",
    }
    return {name: text for name, text in found.items() if text}


def span(view: BacktestView) -> str:
    """The periods that the summary covers."""
    return _from(view, view.outcomes.shared_from)


def _from(view: BacktestView, start: int) -> str:
    dates = " to ".join(dict.fromkeys((view.date(start), view.date(-1))))
    dates = dates if view.history.is_dated else f"labelled {dates}"
    return f"{length(view, len(view.history.periods) - start)}, {dates}"


def length(view: BacktestView, size: Span) -> str:
    if isinstance(size, str):
        return size
    rows = view.history.rows_per_year
    return counted(size, "trading day" if rows == 252 else period_name(rows))


def study_facts(view: BacktestView) -> dict[str, str]:
    study, settings = view.study, view.study.settings
    facts = {
        "Rules": describe_spec(study.problem, len(view.history.names), study.axes),
        "Choice": _choice(view, settings["choose"]) if settings["choose"] else VARIED,
        "Window": _window(view, settings["train"], settings["window"]),
        "Estimates": _estimates(view),
        "Rebalances": _step(view, settings["every"]) if settings["every"] else VARIED,
        "History": _from(view, 0),
        "Tested on": span(view),
        "Unit": f"returns, volatilities and costs are {view.per}",
        "Risk-free rate": f"{view.measures[0].text(view.sampling.risk_free)} {view.per}",
        "Search": f"seed {settings['seed']}, effort {settings['effort']:g}",
    }
    facts = {name: text[0].upper() + text[1:] for name, text in facts.items()}
    names, members = view.groups
    sizes = zip(names, members.sum(1).tolist(), strict=True)
    if groups := [f"{name} ({counted(size, 'asset')})" for name, size in sizes]:
        facts["Groups"] = printable(listing(groups, MAX_VALUES))
    return {
        f"Axis {printable(axis)}": listing((axis_value(axis, v) for v in own), MAX_VALUES)
        for axis, own in view.values.items()
    } | facts


def of_cell(view: BacktestView, cell: Cell) -> str:
    walk = view.walks(cell)[PROBLEM]
    train, every, window, _ = walk.schedule
    rules = rule_words(view.study.problem, view.study.axes)
    values = view.study.values(cell).items()
    varied = [f"{axis} = {axis_value(axis, x)}" for axis, x in values if is_rule_axis(axis)]
    return printable(
        f"{_step(view, every).capitalize()} it chooses {_choice(view, walk.choose)}, from "
        f"{_window(view, train, window)}. Its rules: {', '.join(varied + rules)}."
    )


def _choice(view: BacktestView, choose: object) -> str:
    choice = Choice.of(choose)
    unit = per(period_name(view.history.periods_per_year))
    words = choice.words.replace("least risk", f"least {view.risk.noun}")
    return words + f" {unit}" * (choice.number is not None and choice.name != "at_risk")


def _step(view: BacktestView, every: Span) -> str:
    return f"every {length(view, every).removeprefix('1 ')}"


def _window(view: BacktestView, train: Span | None, window: str | None) -> str:
    kind = f"a {window or 'rolling or a growing'} window"
    if train is None:
        return f"{kind}, as long {VARIED}"
    return f"{kind} of {'at least ' * (window not in (ROLLING, None))}{length(view, train)}"


def _estimates(view: BacktestView) -> str:
    settings = view.study.settings
    if "estimator" in view.study.axes:
        return VARIED
    if settings["estimator"] is not None:
        return "by a function of your own"
    how = {True: ", with the covariance shrunk", None: f", shrunk {VARIED}", False: ""}
    kind = "log returns" if view.history.log_returns else "returns"
    return f"the mean and the covariance of the window's {kind}{how[settings['shrink']]}"


def figures(view: BacktestView, walk: Walk) -> list[list[str]]:
    """The main ones, each with its title and its interval."""
    row = view.rows[walk]
    shown = (m for m in view.measures if m.column in row.keys() & {*HEADLINE, view.risk.name})
    return [[m.long_title, m.text(row[m.column]), m.interval(row)] for m in shown]


def warning(view: BacktestView, cell: Cell) -> str:
    """Of the cell's own flags, and of baselines that are not drawn."""
    (_, walk), *baselines = view.walks(cell).items()
    row, found = view.rows[walk], []
    if not view.is_feasible(walk):
        kept = "its first holdings" if math.isfinite(row["return"]) else "its cash"
        found.append(f"Nothing could be chosen at any rebalance, so the account kept {kept}.")
    elif row["flagged"]:
        found.append(
            f"Nothing could be chosen at {row['flagged']:,} of "
            f"{counted(row['rebalances'], 'rebalance')}, so the holdings were kept, and may break "
            "the rules."
        )
    found += [f"The first reason: {printable(row['reason'])}"] if found else []
    if missing := [name for name, own in baselines if not view.is_feasible(own)]:
        found.append(f"Left out of the charts, as infeasible throughout: {listing(missing)}.")
    return " ".join(found)


def verdict(view: BacktestView, walk: Walk, risk: Measure) -> str:
    """What the windows predicted of a risk, against what came."""
    row = view.rows[walk]
    predicted, realized = row[risk.predicted], row.get(risk.column, math.nan)
    if not math.isfinite(predicted):
        return "Nothing was chosen in these periods, so nothing was predicted."
    said = f"The windows predicted {risk.text(predicted)} {risk.unit}".strip() + " on average"
    if risk.column not in row:
        return f"{said}. A risk function of your own is not measured on the realized returns."
    if not math.isfinite(realized):
        return f"{said}. There are too few periods to tell what was realized."
    has_ratio = min(predicted, realized) > 1e-9
    times = f": {realized / predicted:,.2f} times as much" if has_ratio else ""
    return f"{said}, and {risk.text(realized)} was realized{times}."


def survivorship(view: BacktestView) -> str:
    priced = view.history.is_priced
    ended = (priced.any(0) & ~priced[-1]).sum()
    here = f"{ended:,} of {len(view.history.names):,}" if ended else "none"
    return (
        "If the assets were picked because they still exist, or are in an index today, the "
        "failures are missing, and every strategy here looks better than it would have been. "
        f"Histories that end early in these data: {here}."
    )


def left_out(view: BacktestView, cells: int, detailed: int) -> str:
    total, found = len(view.test), []
    if cells < total:
        found.append(f"the figures of {cells:,}")
    if detailed < total:
        found.append(f"the charts over time of {detailed:,}")
    return (
        f"To stay small, this page has {' and '.join(found)} of the {total:,} cells. summary(), "
        "returns() and weights() have them all."
    ) * bool(found)
