"""The options that the commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

CONSTRAINT, SEARCH, QUESTION, SWEEP, OUTPUT = (
    "Constraints",
    "Search",
    "Questions",
    "Sweep",
    "Output",
)
ALGORITHMS = (
    "memetic (the default), nsga2, nsga, paes, spea2, pesa2, mosswa, hybridnsga2, knapsackga or "
    "weightedsumga"
)


def option(panel: str, help_: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=help_, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Files = Annotated[
    list[Path] | None,
    typer.Argument(
        help="Prices as CSV, or an OR-Library file.", metavar="FILE", show_default=False
    ),
]
Demo = Annotated[bool, typer.Option("--demo", help="Use a generated market instead.")]

Count = Annotated[
    str | None, option(CONSTRAINT, "Assets to hold: 10, or 1..10. Any by default.", "K", "--k")
]
Floor = Annotated[str | None, option(CONSTRAINT, "Floor of each asset held; 1% by default.", "X")]
Cap = Annotated[str | None, option(CONSTRAINT, "Cap of each asset.", "X")]
Hold = Annotated[list[str] | None, option(CONSTRAINT, "Assets that must be held.", "A,B")]
Groups = Annotated[Path | None, option(CONSTRAINT, "CSV of asset and class.", "FILE")]
GroupFloor = Annotated[str | None, option(CONSTRAINT, "Floor of every class.", "X")]
GroupCap = Annotated[str | None, option(CONSTRAINT, "Cap of every class.", "X")]
Lot = Annotated[str | None, option(CONSTRAINT, "Weights are whole multiples of this.", "X")]

Points = Annotated[
    int | None, option(SEARCH, "memetic: portfolios to spread; 100 by default.", "N")
]
Targets = Annotated[
    list[str] | None, option(SEARCH, "memetic: returns to solve at instead.", "X,Y")
]
Effort = Annotated[
    float | None, option(SEARCH, "memetic: 2 searches twice as long as 1, the default.", "X")
]
Population = Annotated[int | None, option(SEARCH, "Individuals in each generation.", "N")]
Generations = Annotated[int | None, option(SEARCH, "How many generations to run.", "N")]
Set = Annotated[
    list[str] | None,
    option(SEARCH, "Any setting of the algorithm, such as swap-rate=0.3.", "NAME=VALUE"),
]
Cache = Annotated[bool, option(SEARCH, "Keep compiled code for the next run; on by default.")]
