"""What `jaxmoea backtest` does with its options."""

import inspect
import re
import textwrap
import time
import warnings
from collections.abc import Mapping
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from jaxmoea.backtests.backtest import backtest, run_plan
from jaxmoea.backtests.outcomes import Outcomes
from jaxmoea.backtests.planning import Plan, plan_of
from jaxmoea.backtests.result import Backtest
from jaxmoea.backtests.study import PROBLEM
from jaxmoea.cli import choices, inputs, values
from jaxmoea.cli.backtest_options import IDLE
from jaxmoea.cli.choices import Asked
from jaxmoea.cli.constraints import constraints, notice_never_bought
from jaxmoea.cli.grids import check_not_fixed, executor_at
from jaxmoea.cli.inputs import say
from jaxmoea.cli.markets import read_market
from jaxmoea.common.text import counted, flag, percent
from jaxmoea.engine.host import on_host
from jaxmoea.errors import InfeasibleError, InputError, Notice, withheld_notices
from jaxmoea.io.results import backtests as files
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES
from jaxmoea.market.estimation import DROP_PERIODS, FILLED, KEEP
from jaxmoea.market.market import Market, amended, data_of
from jaxmoea.portfolio.risks.names import risk_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.bounds import DEFAULT_FLOOR
from jaxmoea.portfolio.spec import spec_of
from jaxmoea.report.backtest_terminal import WIDTH, backtest_table, remarks
from jaxmoea.report.terminal import print_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import REPORT_SUFFIXES, describe_spec

SETTINGS = "train", "every", "window", "first", "seed", "effort", "convex"
WORDED = "choose", "train", "every", "first"
TABLES = {"summary": "out"} | {kind: f"out_{kind}" for kind in files.DETAILS}  # with their options


def run_backtest(options: Options) -> None:
    _check_idle(options)
    grid = values.grid(options.vary, WORDED)
    check_not_fixed(grid, vars(options))
    asked = choices.choices_in(options, grid.get("choose", ()))
    tables = {kind: vars(options)[name] or [] for kind, name in TABLES.items()}
    outputs = ((paths, TABLE_SUFFIXES) for paths in tables.values())
    inputs.check_outputs(options, *outputs, (options.report, REPORT_SUFFIXES))

    notices: list[str] = []
    with inputs.kept_notices(notices), on_host():
        market = _market(options)
        arguments, floored = constraints(market, options, grid)
        risk, rate = risk_of(arguments["risk"], market), choices.risk_free(options)
        choices.notice_units(asked, rate, market, risk)
        asked = asked or [Asked("min_variance" if risk.name == "variance" else "min_risk")]
        typed = {each.choice(risk): each for each in asked}
        plan = _plan(market, arguments, risk, grid, list(typed), options)
    files.check_sizes(Outcomes(plan.study, plan.cells, plan.history), tables)
    _say_plan(plan, typed, Units.of([market], risk=risk))

    began = time.perf_counter()
    with executor_at(options.scheduler, device := inputs.device(options)) as executor:
        test = run_plan(plan, options.store, executor, True, device)
    seconds, rate = time.perf_counter() - began, rate * (market.periods_per_year or 1)
    with inputs.kept_notices(notices):
        weights = (test.weights(**plan.study.values(cell)) for cell in plan.cells)
        notice_never_bought(floored, weights, "of the backtest")
    with withheld_notices():  # that the best cell is flattered is said under the table
        summary = test.summary(rate)
    _show(summary, test, rate, typed, Units.of([market], market.periods_per_year, risk))
    say(f"Cells: {len(test):,}, after {seconds:.1f} s.")

    for kind, paths in tables.items():
        files.write_backtest(test, summary, rate, kind, paths)
    notes = [line for line in (*market.notes, *notices) if not line.startswith(FILLED)]
    for path in options.report or ():
        with withheld_notices():
            test.report(path, notes=notes, risk_free=rate)
    written = options.store and [options.store], *tables.values(), options.report
    inputs.say_written(*written, advice="--out FILE.csv saves the summary, with every interval")
    if (summary["status"][summary["strategy"] == PROBLEM] != "ok").all():
        raise InfeasibleError(f"No rebalance found a portfolio. {summary['reason'].iat[0]}")


def _check_idle(options: Options) -> None:
    for name, reason in IDLE.items():
        if inputs.is_given(vars(options)[name]):
            raise InputError(f"{flag(name)} is not for a backtest, which {reason}. Drop it.")
    if options.account_cash is not None and options.account is None:
        raise InputError(
            "A backtest starts in cash by default, and its figures are shares of the account. Drop "
            "--account-cash, or add --account FILE."
        )


def _market(options: Options) -> Market:
    """Assets come and go, unless --gaps says otherwise."""
    if options.files and not options.demo and options.gaps is None:
        options = Options(**vars(options) | {"gaps": KEEP})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", re.escape(FILLED), Notice)
        market = read_market(options.files, options)
    if (source := data_of(market).source) and options.gaps and source.method.gaps == DROP_PERIODS:
        # Left to itself, a backtest walks through the periods that the market dropped too.
        return amended(market, source=source._replace(table=source.table.dropna()))
    return market


def _plan(
    market: Market,
    arguments: dict[str, Any],
    risk: Risk,
    grid: dict[str, list[Any]],
    chosen: list[str],
    options: Options,
) -> Plan:
    """Several choices are an axis. What is not given is as in Python."""
    if chosen[1:] or "choose" in grid:
        grid = grid | {"choose": chosen}
    usual, given = inspect.signature(backtest).parameters, vars(options)
    settings = {n: usual[n].default if given[n] is None else given[n] for n in SETTINGS}
    problem = spec_of(market, arguments | {"risk": risk})
    return plan_of(market, problem, risk, grid, None, choose=chosen[0], **settings)


def _say_plan(plan: Plan, typed: Mapping[str, Asked], units: Units) -> None:
    study, settings = plan.study, plan.study.settings
    rules = describe_spec(study.problem, len(plan.history.names), study.axes)
    is_default = study.problem["min_weight"] is None and "min_weight" not in study.axes
    say(f"Constraints: {rules}" + f", floor up to {percent(DEFAULT_FLOOR)} by default" * is_default)
    say(f"Choice: {'; '.join(each.words(units) for each in typed.values())}")
    spans = {name: settings[name] for name in ("train", "every", "window", "first")}
    told = (
        f"{name} {counted(span, units.row) if isinstance(span, int) else span}"
        for name, span in spans.items()
        if span is not None
    )
    say(f"Schedule: {', '.join(told) or 'varied'}")


def _show(
    summary: pd.DataFrame, test: Backtest, rate: float, typed: Mapping[str, Asked], units: Units
) -> None:
    if "choose" in test.axes:
        summary = summary.copy()
        names = {choice: str(each) for choice, each in typed.items()}
        summary["choose"] = pd.Series(map(names.get, summary["choose"]), dtype=object)
    print_table(backtest_table(summary, test.axes, units))
    for remark in remarks(summary, test.axes, rate, units):
        print(textwrap.fill(remark, WIDTH, break_on_hyphens=False))
