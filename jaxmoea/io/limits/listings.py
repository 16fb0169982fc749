"""Tables with a row for each asset or group, such as groups and bounds."""

import difflib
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
from jaxmoea.io.limits.merging import Limits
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

    def headed(self, words: frozenset[str]) -> list[int]:
        header = self.header or []
        return [c for c in self.others if header and headings.has_word(header[c], words)]


def checked_market(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"The second argument must be a Market, not a {type(market).__name__}.")
    return market


def _loose(name: str) -> str:
    """A spelling in which BRK.B, brk-b and BRK/B are alike, and so are 0700 and 700."""
    return headings.folded(name).replace(" ", "").lstrip("0")


def read_listing(
    path: Path,
    names: Collection[str],
    encoding: str | None,
    notes: Notes,
    heading: str | None = None,
) -> Listing:
    """The sheet and the column with the most of the names. `heading` is one that the header has."""
    exact, loose = set(map(composed, names)), set(map(_loose, names)) - {""}

    def merit(place: tuple[CellGrid, int]) -> tuple[int, int]:
        cells = set(place[0].column(place[1]))
        return len(loose.intersection(map(_loose, cells))), len(cells & exact)

    grids = as_grids(load(path, None, encoding, notes), path)
    # Prices on another sheet of the workbook have each name once, in a row.
    places = [(grid, c) for grid in grids for c in np.flatnonzero(grid.at.any(0))[:50].tolist()]
    grid, key = max(places, key=merit)
    cells = grid.column(key)
    named = [cell in exact or _loose(cell) in loose for cell in cells]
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

    def is_header(row: int) -> bool:  # only if it says so: a misspelt name must not pass for one
        others = [cell for column, cell in enumerate(grid.row(row)) if cell and column != key]
        if heading and headings.folded(heading) in map(headings.folded, others):
            return True
        headed = not cells[row] or headings.is_asset_heading(cells[row])
        return not all(map(is_missing, others)) and (
            headed or any(headings.key(cell) in words for cell in others)
        )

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
        folded = {_loose(name): name for name in unlisted}
        for row, cell in unknown.items():
            near = difflib.get_close_matches(_loose(cell), folded, 1, 0.5)
            if near or (unlisted and not _may_be_no_asset(table, row)):
                raise InputError(
                    f"{grid.place(row)}, names {cell!r}, which is not in the market."
                    + suggestion(cell, [folded[near[0]]] if near else names)
                    + " Correct it, or remove the row."
                )
    alike = {_loose(name): name for name in unlisted}
    for row, cell in list(unknown.items()):
        if _loose(cell) in alike:
            found[row] = alike[_loose(unknown.pop(row))]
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


def limits(
    table: Listing, keys: dict[int, str], notes: Notes, group_column: int | None = None
) -> Limits:
    """The floors and the caps by key. A table with no groups needs no header over two columns."""
    floors, caps = table.headed(headings.FLOOR), table.headed(headings.CAP)
    caps = [
        c for c in caps if not headings.has_word((table.header or [])[c], frozenset({"market"}))
    ]
    numeric = [c for c in table.others if any(map(is_number, table.grid.column(c, list(keys))))]
    if group_column is None and not floors and not caps:
        if len(numeric) != 2 or table.header:
            raise InputError(
                f"{table.grid} does not say which column is a floor and which a cap. Give it a "
                "header such as name,min,max."
            )
        floors, caps = numeric[:1], numeric[1:]
    if unread := [column for column in numeric if column not in (*floors, *caps, group_column)]:
        names = listing((table.header and table.header[c]) or c + 1 for c in unread)
        notes.warn(f"Columns of {table.grid} not headed min or max were left out: {names}.")
    for columns in floors, caps:
        if columns[1:] and table.header:
            names = listing(table.header[column] for column in columns)
            raise InputError(f"{table.grid} has one limit in several columns: {names}. Keep one.")
    return tuple(_weights(table, keys, columns[0]) if columns else {} for columns in (floors, caps))


def _weights(table: Listing, keys: dict[int, str], column: int) -> dict[str, float]:
    grid, rows = table.grid, list(keys)
    heading = table.header[column] if table.header else str(column + 1)

    def place(row: int, _: int = 0) -> str:
        return f"{grid.place(rows[row])}, column {heading}"

    numbers = parse_numbers(grid.take(rows, column), 1, place)
    in_percent = any(map(headings.says_percent, [heading, *table.units[column : column + 1]]))
    values = np.where(numbers.percent | (not in_percent), numbers.values, numbers.values / 100)
    weights: dict[str, float] = {}
    for at, (key, value) in enumerate(zip(keys.values(), values[:, 0].tolist(), strict=True)):
        cell = grid.cell(rows[at], column)
        if cell.startswith("#"):
            raise InputError(f"{place(at)}: {cell!r} is no limit. Correct it, or leave it empty.")
        if is_missing(cell):
            continue
        if not 0 <= value <= 1:
            hint = f" Did you mean {value:g}%?" if 1 < value <= 100 and "%" not in cell else ""
            raise InputError(
                f"{place(at)}: {cell!r} is not a weight from 0 to 1, or 0% to 100%.{hint}"
            )
        if weights.setdefault(key, value) != value:
            raise InputError(
                f"{place(at)}: {key} already has the limit {weights[key]:g}. Keep one."
            )
    return weights
