"""Tables with a row for each asset or group, such as groups and bounds."""

import difflib
import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmoea.common.text import listing, suggestion
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.grids import CellGrid, as_grids, load
from jaxmoea.io.formats.numbers import is_missing, is_number, parse_numbers
from jaxmoea.io.formats.text import composed
from jaxmoea.market.market import Market

FEW = 3  # unknown names that may be slips; more make a list of a wider universe


class Listing(NamedTuple):
    grid: CellGrid
    key: int  # the column of names
    header: list[str] | None
    rows: list[int]
    units: list[str]  # the row above the first of the rows, which may also be the header

    @property
    def others(self) -> list[int]:
        """The other columns that are not empty."""
        used = np.flatnonzero(self.grid.at[self.rows].any(0)).tolist()
        return [column for column in used if column != self.key]

    def numeric(self, rows: list[int]) -> list[int]:
        """The other columns with a number in any of these rows."""
        return [c for c in self.others if any(map(is_number, self.grid.column(c, rows)))]

    def headed(self, words: frozenset[str]) -> list[int]:
        header = self.header or []
        return [c for c in self.others if header and headings.has_word(header[c], words)]

    def place(self, row: int, column: int) -> str:
        return (
            f"{self.grid.place(row)}, column {self.header[column] if self.header else column + 1}"
        )


def checked_market(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"The second argument must be a Market, not a {type(market).__name__}.")
    return market


def loose(name: str) -> str:
    """A spelling in which BRK.B, brk-b and BRK/B are alike, and so are 0700 and 700."""
    return headings.folded(name).replace(" ", "").lstrip("0")


def read_listing(
    path: Path, names: Collection[str], encoding: str | None, notes: Notes, *expected: str | None
) -> Listing:
    """The sheet and the column with the most of the names. The header may have `expected` in it."""
    exact, spellings = set(map(composed, names)), set(map(loose, names)) - {""}

    def merit(place: tuple[CellGrid, int]) -> tuple[int, int]:
        cells = set(place[0].column(place[1]))
        return len(spellings.intersection(map(loose, cells))), len(cells & exact)

    grids = as_grids(load(path, None, encoding, notes), path)
    # Prices on another sheet of the workbook have each name once, in a row.
    places = [(grid, c) for grid in grids for c in np.flatnonzero(grid.at.any(0))[:50].tolist()]
    grid, key = max(places, key=merit)
    cells = grid.column(key)
    named = [cell in exact or loose(cell) in spellings for cell in cells]
    if not any(named):
        raise InputError(
            f"{path} names none of {listing(names)}. It has {listing(filter(None, cells), 3)}."
            + (suggestion(cells[-1], names) if len(cells) > 1 else "")
        )
    if alike := {p[0].sheet: None for p in places if p[0] is not grid and merit(p)[0] > 1}:
        notes.warn(
            f"Only {grid} was read, though names are also listed on {listing(alike)}. "
            "To use another sheet, save it as a file of its own."
        )
    words = headings.FLOOR.union(headings.CAP, *headings.GROUPS)

    def is_heading(cell: str) -> bool:
        is_limit = headings.has_word(cell, headings.FLOOR | headings.CAP)
        return headings.key(cell) in words or (is_limit and headings.has_word(cell, headings.COUNT))

    def is_header(row: int) -> bool:  # only if it says so: a misspelt name must not pass for one
        others = [cell for column, cell in enumerate(grid.row(row)) if cell and column != key]
        if any(headings.folded(x) in map(headings.folded, others) for x in expected if x):
            return True
        headed = not cells[row] or headings.is_asset_heading(cells[row])
        return not all(map(is_missing, others)) and (headed or any(map(is_heading, others)))

    above = range(named.index(True))
    sure = [row for row in above if headings.is_asset_heading(cells[row]) and is_header(row)]
    sure = sure or [row for row in above if headings.key(cells[row]) in words and is_header(row)]
    top = next(iter(sure), next(filter(is_header, above[:30][::-1]), None))
    rows = [
        row
        for row in range(0 if top is None else top + 1, len(grid))
        if named[row] or (cells[row] and np.count_nonzero(grid.at[row]) > 1)
    ]
    header = None if top is None else grid.row(top)
    return Listing(grid, key, header, rows, grid.row(rows[0] - 1) if header else [])


def matched(
    table: Listing, names: Collection[str], left_out: Collection[str], notes: Notes
) -> dict[int, str]:
    """The name in each row that has one. Others are passed over, unless they look like slips."""
    grid, exact = table.grid, {composed(name): name for name in names}
    typed = dict(zip(table.rows, grid.column(table.key, table.rows), strict=True))
    found = {row: exact[cell] for row, cell in typed.items() if cell in exact}
    unknown = {
        row: cell for row, cell in typed.items() if row not in found and cell not in left_out
    }
    listed = set(found.values())
    unlisted = [name for name in names if name not in listed]
    if len(unknown) <= max(FEW, len(found) // 10):
        folded = {loose(name): name for name in unlisted}
        for row, cell in unknown.items():
            near = difflib.get_close_matches(loose(cell), folded, 1, 0.5)
            if near or (unlisted and not _may_be_no_asset(table, row)):
                raise InputError(
                    f"{grid.place(row)}, names {cell!r}, which is not in the market."
                    + suggestion(cell, [folded[near[0]]] if near else names)
                    + " Correct it, or remove the row."
                )
    alike = {loose(name): name for name in unlisted}
    for row, cell in list(unknown.items()):
        if loose(cell) in alike:
            found[row] = alike[loose(unknown.pop(row))]
            notes.warn(f"Taking {cell!r} in {grid.path.name} to be {found[row]!r}.")
    if unknown:
        notes.warn(
            f"{grid.path.name} also names {listing(unknown.values())}, which the market lacks."
        )
    return dict(sorted(found.items()))


def _may_be_no_asset(table: Listing, row: int) -> bool:
    """Whether a row is a total, or a first row that could be a header or units."""
    cells = table.grid.row(row)
    has_limits = table.header and any(is_number(cells[column]) for column in table.others)
    is_total = headings.has_word(cells[table.key], headings.TOTALS)
    return is_total or (row == table.rows[0] and not has_limits)


def column_numbers(table: Listing, rows: list[int], column: int, what: str) -> dict[int, float]:
    """By row, without the empty cells. The heading or a row of units may say percent or bps."""
    grid = table.grid
    numbers = parse_numbers(grid.take(rows, column), 1, lambda at, _: table.place(rows[at], column))
    above = [*(table.header or [])[column : column + 1], *table.units[column : column + 1]]
    in_points = any(headings.has_word(text, headings.BASIS_POINTS) for text in above)
    unit = 10_000 if in_points else 100 if any(map(headings.says_percent, above)) else 1
    values = np.where(numbers.percent, numbers.values, numbers.values / unit)[:, 0].tolist()
    for row, cell in zip(rows, grid.column(column, rows), strict=True):
        if cell.startswith("#"):
            raise InputError(
                f"{table.place(row, column)}: {cell!r} is no {what}. Correct it, or leave it empty."
            )
    return {row: value for row, value in zip(rows, values, strict=True) if not math.isnan(value)}
