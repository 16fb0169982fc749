"""What `jaxmoea bench` does with its options."""

from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from jaxmoea.algorithms.parts.settings import ARGUMENTS
from jaxmoea.cli import values
from jaxmoea.cli.code import function_named
from jaxmoea.cli.inputs import say, say_written
from jaxmoea.measuring import wording
from jaxmoea.measuring.bench import bench
from jaxmoea.measuring.result import findings_of
from jaxmoea.report.terminal import print_table

SIZES = "population", "k", "assets", "batches"
SHOWN = "operators", "own", "compiled"


def run_bench(options: Options) -> None:
    given = vars(options)
    sizes: dict[str, Any] = {name: _counts(f"--{name}", given[name]) for name in SIZES}
    own: dict[str, Any] = {
        role: [function_named(f"--{role}", text) for text in given[role] or ()]
        for role in ARGUMENTS
    }
    page = options.report or Path(options.out or "", f"bench{'-quick' * options.quick}.html")
    result = bench(
        options.quick,
        operators=values.items(options.operators) if options.operators else None,
        device=options.device,
        compile_for=options.compile_for,
        report=page,
        out=options.out,
        progress=True,
        **sizes,
        **own,
    )
    found = findings_of(result)
    if found.plan.operators:
        say(f"Device: {found.hardware}")
    for name, table in result.tables.items():
        if name in SHOWN:
            say(wording.title(name, found))
            print_table(_table(wording.rows_of(table)))
    if len(found.checks):
        say(wording.comparison(found))
        say(wording.verdict(found))
    folders = [options.out] if options.out else []
    say_written(*([[page], folders] if found.has_any else []), advice="nothing was measured")
    if not result.agrees:
        raise typer.Exit(1)
    if not result.finished:
        raise typer.Exit(130)


def _counts(option: str, texts: list[str] | None) -> list[int] | None:
    return [values.count(option, text) for text in values.items(texts)] if texts else None


def _table(content: wording.Cells) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for place, heading in enumerate(content.headings):
        table.add_column(Text(heading), justify="left" if place < content.names else "right")
    for row in content.rows:
        table.add_row(*map(Text, row))
    return table
