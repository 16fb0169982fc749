"""The command's options."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from jaxmoea import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

CONSTRAINT, SEARCH, QUESTION, OUTPUT = "Constraints", "Search", "Questions", "Output"


def _option(panel: str, help_: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help_, metavar=metavar, rich_help_panel=panel, show_default=False
    )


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


@app.command()
def frontier(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Prices as CSV, or an OR-Library file.", metavar="FILE...", show_default=False
        ),
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Use a generated market instead.")] = False,
    k: Annotated[
        str | None, _option(CONSTRAINT, "Assets to hold: 10, or 1..10. Any by default.", "K", "--k")
    ] = None,
    min_weight: Annotated[
        str | None, _option(CONSTRAINT, "Floor of each asset held; 1% by default.", "X")
    ] = None,
    max_weight: Annotated[str | None, _option(CONSTRAINT, "Cap of each asset.", "X")] = None,
    hold: Annotated[
        list[str] | None, _option(CONSTRAINT, "Assets that must be held.", "A,B")
    ] = None,
    groups: Annotated[Path | None, _option(CONSTRAINT, "CSV of asset and class.", "FILE")] = None,
    group_min: Annotated[str | None, _option(CONSTRAINT, "Floor of every class.", "X")] = None,
    group_max: Annotated[str | None, _option(CONSTRAINT, "Cap of every class.", "X")] = None,
    lot: Annotated[
        str | None, _option(CONSTRAINT, "Weights are whole multiples of this.", "X")
    ] = None,
    algorithm: Annotated[
        str, _option(SEARCH, "memetic (the default) or nsga2.", "NAME")
    ] = "memetic",
    seed: Annotated[int, _option(SEARCH, "The same seed gives the same result.", "N")] = 0,
    points: Annotated[
        int | None, _option(SEARCH, "memetic: portfolios to spread; 100 by default.", "N")
    ] = None,
    targets: Annotated[
        list[str] | None, _option(SEARCH, "memetic: returns to solve at instead.", "X,Y")
    ] = None,
    effort: Annotated[
        float | None, _option(SEARCH, "memetic: 2 searches twice as long as 1, the default.", "X")
    ] = None,
    population: Annotated[int | None, _option(SEARCH, "nsga2: 100 by default.", "N")] = None,
    generations: Annotated[int | None, _option(SEARCH, "nsga2: 1000 by default.", "N")] = None,
    cache: Annotated[
        bool, _option(SEARCH, "Keep compiled code for the next run; on by default.")
    ] = True,
    min_variance: Annotated[
        bool, _option(QUESTION, "Find the least variance.", None, "--min-variance")
    ] = False,
    max_sharpe: Annotated[
        bool, _option(QUESTION, "Find the best Sharpe ratio.", None, "--max-sharpe")
    ] = False,
    risk_free: Annotated[
        str | None, _option(QUESTION, "Its risk-free rate per period; 0 by default.", "X")
    ] = None,
    at_return: Annotated[
        str | None, _option(QUESTION, "Find the least variance at this return.", "X")
    ] = None,
    at_volatility: Annotated[
        str | None, _option(QUESTION, "Find the highest return at this volatility.", "X")
    ] = None,
    out: Annotated[Path | None, _option(OUTPUT, "Write the frontier as CSV.", "FILE")] = None,
    answers: Annotated[
        Path | None, _option(OUTPUT, "Write the questions' answers as CSV.", "FILE")
    ] = None,
    plot: Annotated[
        Path | None, _option(OUTPUT, "Draw the frontier as PNG, SVG or PDF.", "FILE")
    ] = None,
    bound: Annotated[
        bool | None, _option(OUTPUT, "Compare with the convex frontier; on with --plot.")
    ] = None,
) -> None:
    """Find the efficient frontier of a market.

    Weights and rates are fractions or percentages: 0.05 or 5%. All figures are per period.
    """
    options = SimpleNamespace(**locals())
    from jaxmoea.cli.frontier import run_frontier

    run_frontier(options)
