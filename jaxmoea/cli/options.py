"""The options that the commands share. Each function here is only a signature."""

import copy
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

Command = Callable[..., None]

DATA, READING, OBJECTIVE = "Data", "Reading, where a file is ambiguous", "Objectives"
SEARCH, PROOF, QUESTION, SWEEP, OUTPUT = "Search", "Proof", "Questions", "Sweep", "Output"
TABLES = "CSV, JSON, xlsx or Parquet"
ALGORITHMS = (
    "memetic (the default), nsga2, nsga, paes, spea2, pesa2, mosswa, hybridnsga2, knapsackga or "
    "weightedsumga"
)


def option(panel: str, help_: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help_, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def with_options(
    *before: Command, last: Command, hidden: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the parameters of these functions too, for it to take as `**common`.

    Its help leaves out the `hidden` ones, which it takes only to say why it refuses them.
    """

    def extend(command: Command) -> Command:
        parameters = [
            _keyword(parameter, parameter.name in hidden)
            for function in (*before, command, last)
            for parameter in inspect.signature(function).parameters.values()
            if parameter.kind != parameter.VAR_KEYWORD
        ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return extend


def _keyword(parameter: inspect.Parameter, is_hidden: bool) -> inspect.Parameter:
    if is_hidden:
        kind, shared = get_args(parameter.annotation)
        (own := copy.copy(shared)).hidden = True
        parameter = parameter.replace(annotation=Annotated[kind, own])
    return parameter.replace(kind=parameter.KEYWORD_ONLY)


def data(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Prices or returns as CSV, TSV, xlsx or Parquet; a mean and a covariance; an "
            "OR-Library file; or a TOML file of options.",
            metavar="FILE",
            show_default=False,
        ),
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Use a generated market instead.")] = False,
    assets: Annotated[
        list[str] | None, option(DATA, "Keep only these assets.", "A,B", "--assets")
    ] = None,
    exclude: Annotated[list[str] | None, option(DATA, "Leave these assets out.", "A,B")] = None,
    start: Annotated[str | None, option(DATA, "From 2020, 2020-03 or 2020-03-31.", "DATE")] = None,
    end: Annotated[
        str | None, option(DATA, "To the end of this year, month or day.", "DATE")
    ] = None,
    gaps: Annotated[
        str | None,
        option(
            DATA,
            "drop-periods, drop-assets, or keep to have assets come and go in a backtest. The "
            "default is keep there, and else drop-periods.",
            "HOW",
        ),
    ] = None,
    resample: Annotated[
        str | None, option(DATA, "daily, weekly, monthly, quarterly or yearly.", "TO")
    ] = None,
    log_returns: Annotated[
        bool, option(DATA, "Estimate from log returns.", None, "--log-returns")
    ] = False,
    shrink: Annotated[
        bool, option(DATA, "Shrink the covariance, after Ledoit and Wolf.", None, "--shrink")
    ] = False,
    annualize: Annotated[
        bool, option(DATA, "Make every figure, given or found, per year.", None, "--annualize")
    ] = False,
    periods_per_year: Annotated[
        float | None, option(DATA, "Annualize by this, whatever the dates show.", "N")
    ] = None,
    mean: Annotated[
        Path | None, option(DATA, "Your own expected returns; per year with --annualize.", "FILE")
    ] = None,
    covariance: Annotated[
        Path | None, option(DATA, "Your own covariance, likewise.", "FILE")
    ] = None,
    loadings: Annotated[
        Path | None, option(DATA, "A factor model's table of assets, in place of prices.", "FILE")
    ] = None,
    factor_covariance: Annotated[
        Path | None, option(DATA, "The covariance of its factors.", "FILE")
    ] = None,
) -> None: ...


def reading(
    kind: Annotated[
        str | None,
        option(
            READING,
            "prices, returns, percent-returns, log-returns, percent-log-returns or gross-returns.",
            "WHAT",
        ),
    ] = None,
    layout: Annotated[str | None, option(READING, "wide or long.", "FORM")] = None,
    column: Annotated[str | None, option(READING, "The heading of the values.", "NAME")] = None,
    date_column: Annotated[str | None, option(READING, "The heading of the dates.", "NAME")] = None,
    asset_column: Annotated[
        str | None, option(READING, "The heading of the assets.", "NAME")
    ] = None,
    sheet: Annotated[str | None, option(READING, "A sheet's name or number.", "NAME")] = None,
    table: Annotated[int | None, option(READING, "Which of a file's tables, from 1.", "N")] = None,
    date_order: Annotated[str | None, option(READING, "dmy, mdy or ymd.", "ORDER")] = None,
    decimal: Annotated[str | None, option(READING, "point or comma.", "MARK")] = None,
    missing: Annotated[
        list[str] | None, option(READING, "What else marks a gap, such as 0.", "X")
    ] = None,
    repeats: Annotated[
        str | None, option(READING, "Keep a repeated date's first or last row.", "WHICH")
    ] = None,
    encoding: Annotated[str | None, option(READING, "Such as cp1250.", "NAME")] = None,
) -> None: ...


def objectives(
    risk: Annotated[
        str | None,
        option(
            OBJECTIVE,
            "variance (the default), tracking, semivariance, semivariance:0, cvar, cvar:99% or "
            "FILE.py:NAME.",
            "WHAT",
        ),
    ] = None,
    benchmark: Annotated[
        str | None,
        option(
            OBJECTIVE,
            "Table of asset and weight, or a column of the prices. It implies --risk tracking.",
            "FILE|NAME",
        ),
    ] = None,
    minimize_holdings: Annotated[
        bool,
        option(OBJECTIVE, "Make the number held a third objective.", None, "--minimize-holdings"),
    ] = False,
) -> None: ...


def search(
    points: Annotated[
        int | None, option(SEARCH, "memetic: portfolios to spread; 100 by default.", "N")
    ] = None,
    targets: Annotated[
        list[str] | None, option(SEARCH, "memetic: returns to solve at instead.", "X,Y")
    ] = None,
    effort: Annotated[
        float | None, option(SEARCH, "memetic: 2 searches twice as long as 1, the default.", "X")
    ] = None,
    population: Annotated[
        int | None, option(SEARCH, "Individuals in each generation.", "N")
    ] = None,
    generations: Annotated[int | None, option(SEARCH, "How many generations to run.", "N")] = None,
    set: Annotated[
        list[str] | None,
        option(SEARCH, "Any setting of the algorithm, such as swap-rate=0.3.", "NAME=VALUE"),
    ] = None,
    device: Annotated[
        str | None,
        option(
            SEARCH, "cpu, gpu or gpu:1; to sweep or backtest also several: gpu:0,gpu:2.", "NAME"
        ),
    ] = None,
    cache: Annotated[
        bool, option(SEARCH, "Keep compiled code for the next run; on by default.")
    ] = True,
) -> None: ...


def proof(
    prove: Annotated[
        bool,
        option(PROOF, "Prove how near to optimal each portfolio is.", None, "--prove"),
    ] = False,
    prove_gap: Annotated[
        str | None, option(PROOF, "Stop at this gap in variance; 0.01% by default.", "X")
    ] = None,
    prove_seconds: Annotated[
        float | None,
        option(PROOF, "Stop after this long, in a sweep for each run; 60 by default.", "S"),
    ] = None,
) -> None: ...
