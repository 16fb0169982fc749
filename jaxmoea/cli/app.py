"""The command's options."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxmoea import __version__
from jaxmoea.cli import backtest_options as walks
from jaxmoea.cli import options as shared
from jaxmoea.cli import rule_options as rules
from jaxmoea.cli.backtest_options import GRID
from jaxmoea.cli.bench_options import bench
from jaxmoea.cli.options import DATA, OUTPUT, QUESTION, SEARCH, SWEEP, TABLES, option
from jaxmoea.cli.repeats import Command
from jaxmoea.cli.study_file import gather
from jaxmoea.engine.cache import turned_off

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
COMMON = (
    shared.data,
    rules.constraints,
    rules.groups,
    rules.trading,
    shared.objectives,
    shared.search,
)
common_options = shared.with_options(*COMMON, last=shared.reading)
solving_options = shared.with_options(*COMMON, shared.proof, last=shared.reading)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxmoea {__version__}")
        raise typer.Exit


@app.callback()
def jaxmoea(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Efficient frontiers under real constraints."""


@app.command(cls=Command)
@solving_options
def frontier(
    context: typer.Context,
    algorithm: Annotated[str, option(SEARCH, f"{shared.ALGORITHMS}.", "NAME")] = "memetic",
    seed: Annotated[int, option(SEARCH, "It fixes the random numbers.", "N")] = 0,
    checkpoint: Annotated[
        Path | None, option(SEARCH, "Save the run here as it goes, and continue from it.", "FILE")
    ] = None,
    min_variance: Annotated[
        bool, option(QUESTION, "Find the least variance.", None, "--min-variance")
    ] = False,
    min_risk: Annotated[bool, option(QUESTION, "Find the least risk.", None, "--min-risk")] = False,
    max_sharpe: Annotated[
        bool, option(QUESTION, "Find the best Sharpe ratio.", None, "--max-sharpe")
    ] = False,
    risk_free: Annotated[
        str | None,
        option(QUESTION, "Its risk-free rate, in the unit of the returns; 0 by default.", "X"),
    ] = None,
    at_return: Annotated[
        list[str] | None, option(QUESTION, "Find the least risk at this return.", "X")
    ] = None,
    at_volatility: Annotated[
        list[str] | None, option(QUESTION, "Find the highest return at this volatility.", "X")
    ] = None,
    at_risk: Annotated[
        list[str] | None,
        option(QUESTION, "Find the highest return at this risk, as tables show it.", "X"),
    ] = None,
    out: Annotated[
        list[Path] | None, option(OUTPUT, f"Write the frontier as {TABLES}.", "FILE")
    ] = None,
    answers: Annotated[
        list[Path] | None, option(OUTPUT, "Write the questions' answers likewise.", "FILE")
    ] = None,
    orders: Annotated[
        list[Path] | None,
        option(OUTPUT, "Write the account's orders for one question likewise.", "FILE"),
    ] = None,
    plot: Annotated[
        list[Path] | None, option(OUTPUT, "Draw the frontier as PNG, SVG or PDF.", "FILE")
    ] = None,
    report: Annotated[
        list[Path] | None, option(OUTPUT, "Write a report as one HTML page.", "FILE")
    ] = None,
    model: Annotated[
        list[Path] | None,
        option(OUTPUT, "Write the problem at one --at-return as LP or MPS, for a solver.", "FILE"),
    ] = None,
    bound: Annotated[
        bool | None,
        option(
            OUTPUT,
            "Show a quick lower bound and what limits cost; on with --plot, --report, --prove.",
        ),
    ] = None,
    **common: Any,
) -> None:
    """Find the efficient frontier of a market.

    Weights and rates are fractions or percentages: 0.05 or 5%.

    Figures are per period of the data, or per year with --annualize.

    Repeat a question, an output or a file of constraints to have them all.
    """
    options = gather(context, locals())
    from jaxmoea.cli.frontier import run_frontier

    with nullcontext() if options.cache else turned_off():
        run_frontier(options)


@app.command(cls=Command)
@solving_options
def sweep(
    context: typer.Context,
    vary: Annotated[
        list[str] | None,
        option(SWEEP, "An axis: k=2:30, k=5:50:5, k=1..5,1..10 or min-weight=1%,2%.", "NAME=X,Y"),
    ] = None,
    seeds: Annotated[str, option(SWEEP, "A count, or seeds: 100:199 or 3,5,8.", "N")] = "1",
    separate: Annotated[
        bool, option(SWEEP, "Compare the files, each a market of its own.", None, "--separate")
    ] = False,
    store: Annotated[
        Path | None, option(SWEEP, "Keep the runs here, and do only those missing.", "FOLDER")
    ] = None,
    history: Annotated[int, option(SWEEP, "Record the hypervolume every N generations.", "N")] = 0,
    reference: Annotated[
        str | None, option(SWEEP, "Measure hypervolumes from this risk and return.", "X,Y")
    ] = None,
    scheduler: Annotated[str | None, option(SWEEP, "Run on this Dask cluster.", "ADDRESS")] = None,
    memory: Annotated[
        float, option(SWEEP, "Megabytes for each worker's batch; 1000 by default.", "MB")
    ] = 1000,
    timed: Annotated[
        bool, option(SWEEP, "Give the seconds and the device of each run too.", None, "--timed")
    ] = False,
    algorithm: Annotated[
        list[str] | None, option(SEARCH, f"{shared.ALGORITHMS}; or several.", "A,B")
    ] = None,
    out: Annotated[
        list[Path] | None, option(OUTPUT, f"Write a row for each run as {TABLES}.", "FILE")
    ] = None,
    plot: Annotated[
        list[Path] | None, option(OUTPUT, "Draw the sweep as PNG, SVG or PDF.", "FILE")
    ] = None,
    report: Annotated[
        list[Path] | None, option(OUTPUT, "Write a report as one HTML page.", "FILE")
    ] = None,
    **common: Any,
) -> None:
    """Solve a grid of constraints or settings, with many seeds.

    Constraints and settings that --vary does not name are the same in every cell.
    """
    options = gather(context, locals())
    from jaxmoea.cli.sweep import run_sweep

    with nullcontext() if options.cache else turned_off():
        run_sweep(options)


@app.command(cls=Command)
@shared.with_options(*COMMON, walks.schedule, walks.choice, last=shared.reading, hidden=walks.IDLE)
def backtest(
    context: typer.Context,
    vary: Annotated[
        list[str] | None,
        option(GRID, "An axis: k=5,10,20, max-turnover=20%,50% or train=1y,2y.", "NAME=X,Y"),
    ] = None,
    store: Annotated[
        Path | None, option(GRID, "Keep the rebalances here, and do only those missing.", "FOLDER")
    ] = None,
    scheduler: Annotated[str | None, option(GRID, "Run on this Dask cluster.", "ADDRESS")] = None,
    convex: Annotated[
        bool | None, option(GRID, "Walk the convex optimum too, as a baseline; on by default.")
    ] = None,
    seed: Annotated[int | None, option(SEARCH, "That of each search; 0 by default.", "N")] = None,
    out: Annotated[
        list[Path] | None,
        option(OUTPUT, f"Write a row for each cell and baseline as {TABLES}.", "FILE"),
    ] = None,
    out_weights: Annotated[
        list[Path] | None, option(OUTPUT, "Write their weights at each rebalance likewise.", "FILE")
    ] = None,
    out_returns: Annotated[
        list[Path] | None, option(OUTPUT, "Write their return in each period likewise.", "FILE")
    ] = None,
    out_rebalances: Annotated[
        list[Path] | None,
        option(OUTPUT, "Write each rebalance's turnover, cost and flag likewise.", "FILE"),
    ] = None,
    report: Annotated[
        list[Path] | None, option(OUTPUT, "Write a report as one HTML page.", "FILE")
    ] = None,
    **common: Any,
) -> None:
    """Walk through the history, and see how the rules would have done out of sample.

    Each rebalance estimates from the window before it, chooses a portfolio, and trades to it.

    Rates that you give are per period of the data, or per year with --annualize.

    The summary is per year wherever the length of a period is known.
    """
    options = gather(context, locals())
    from jaxmoea.cli.backtest import run_backtest

    with nullcontext() if options.cache else turned_off():
        run_backtest(options)


@app.command("compile", cls=Command)
@common_options
def compile_ahead(
    context: typer.Context,
    size: Annotated[
        list[str] | None,
        option(DATA, "In place of a file: so many assets, or every count in 20:200.", "N,M"),
    ] = None,
    algorithm: Annotated[
        list[str] | None, option(SEARCH, f"{shared.ALGORITHMS}; or several.", "A,B")
    ] = None,
    prove: Annotated[
        bool,
        option(SEARCH, "Compile the proof too, which plots and reports also use.", None, "--prove"),
    ] = False,
    **common: Any,
) -> None:
    """Fill the cache of compiled code ahead of time, as for a container image.

    Give the market and the constraints as for frontier. Here --k may be a list, such as 5,10,20.
    """
    options = gather(context, locals(), like="frontier")
    from jaxmoea.cli.compiling import run_compile

    run_compile(options)


app.command(cls=Command)(bench)


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove all that it holds.")] = False,
) -> None:
    """Show where compiled code is kept, and how much there is."""
    from jaxmoea.cli.cache import run_cache

    run_cache(clear)
