"""Where a table lies in a grid: its column of dates, its rows of data, and its header."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxmoea.common.text import counted, listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.dates import is_date, is_numeral
from jaxmoea.io.formats.grids import CellGrid
from jaxmoea.io.formats.numbers import CURRENCY, is_missing, is_number
from jaxmoea.io.markets.reading import MarketReading

TOP_ROWS, EDGE_COLUMNS, HEADER_ROWS, SAMPLE = 300, 30, 8, 12
UNIT = re.compile(rf"[(\[]?(?:in )?(?:{CURRENCY}|%)[)\]]?|")
SUMMARY = re.compile(r"(sub)?total|sum|average|mean|mittel|m[eé]dia|moyenne", re.IGNORECASE)


@dataclass(frozen=True)
class HistoryTable:
    """Where the prices or returns lie in a grid."""

    grid: CellGrid
    date: int | None  # the column
    rows: np.ndarray
    above: range  # the titles and the header
    notes: Notes  # about rows left out, to be told if this table is the one that is read

    @cached_property
    def columns(self) -> list[int]:
        """The columns that are not empty, apart from that of the dates."""
        return [
            c for c in np.flatnonzero(self.grid.at[self.rows].any(0)).tolist() if c != self.date
        ]

    @cached_property
    def header_rows(self) -> dict[int, list[str]]:
        """The rows above the data that may name its columns, the nearest first."""
        rows = self.above[::-1][:HEADER_ROWS]
        return {row: self.grid.row(row) for row in rows if self.grid.at[row, self.columns].any()}

    @cached_property
    def header_row(self) -> int | None:
        """The row with the most distinct names, so not a title or a row of units."""

        def merit(row: int) -> tuple[int, bool, bool]:
            cells = self.header_rows[row]
            names = {cells[c] for c in self.columns if not UNIT.fullmatch(cells[c])}
            corner = headings.key(cells[self.date or 0])
            return len(names), corner in headings.DATE, corner in ("ticker", "symbol")

        return max(self.header_rows, key=merit, default=None)

    @cached_property
    def header(self) -> list[str]:
        if self.header_row is None:
            return [""] * self.grid.at.shape[1]
        cells = self.header_rows[self.header_row]
        # R leaves out the heading of its row names.
        unheaded = self.columns and not cells[self.columns[-1]] and cells[0] and not self.date
        lengths = self.grid.lengths
        if unheaded and lengths is not None and headings.key(cells[0]) not in headings.DATE:
            shorter = lengths[self.header_row] + 1 == lengths[self.rows]
            return ["", *cells[:-1]] if shorter.all() and self.date == 0 else cells
        return cells

    @cached_property
    def title(self) -> str:
        """The text above the data, apart from the names of the columns."""
        rows = (row for row in self.above[-2 * HEADER_ROWS :] if row != self.header_row)
        return " ".join(cell for row in rows for cell in self.grid.row(row)[:EDGE_COLUMNS] if cell)

    def sample(self, column: int) -> list[str]:
        """Cells from top to bottom that are not empty or marked as missing."""
        rows = self.rows[self.grid.at[self.rows, column] > 0]
        for some in rows[:: max(1, len(rows) // SAMPLE)], rows:
            cells = [cell for cell in self.grid.column(column, some) if not is_missing(cell)]
            if cells:
                return cells[:: max(1, len(cells) // SAMPLE)]
        return []


def dated_table(grid: CellGrid, reading: MarketReading) -> HistoryTable | None:
    if (column := _date_column(grid, reading.date_column)) is None:
        return None
    texts = grid.take(slice(None), column).text.dictionary_encode()
    spellings = texts.dictionary.to_pylist()
    dates = np.array([is_date(cell) for cell in spellings])
    numerals = np.array([is_numeral(cell) for cell in spellings])
    if (dates & ~numerals).sum() > (dates & numerals).sum():  # a year in a title is no date
        dates &= ~numerals | np.array([len(cell) > 4 for cell in spellings])
    dated, start = dates[texts.indices.to_numpy()], 0
    for number in range(1, reading.table + 1):
        if (table := _next_table(grid, column, dated, start, number)) is None:
            if number == 1:
                return None
            raise InputError(f"{grid} has {counted(number - 1, 'table')}. Choose among those.")
        start = table.rows[-1] + 1
    return table


def turned_table(grid: CellGrid, reading: MarketReading) -> HistoryTable | None:
    """A table with its dates along the top."""
    for row in range(min(len(grid), HEADER_ROWS)):
        if sum(is_date(cell) and not is_numeral(cell) for cell in grid.row(row)[:EDGE_COLUMNS]) > 2:
            return dated_table(grid.transposed(row), reading)
    return None


def undated_table(grid: CellGrid) -> HistoryTable | None:
    """A header over nothing but numbers."""

    def is_data(row: int) -> bool:
        cells = grid.row(row)[:EDGE_COLUMNS]
        return any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)

    first = next(filter(is_data, range(min(len(grid), HEADER_ROWS))), 0)
    rows = np.arange(first, len(grid))
    if not first or not all(map(is_data, rows[:SAMPLE])):
        return None
    return HistoryTable(grid, None, rows, range(first), Notes())


def _date_column(grid: CellGrid, named: str | None) -> int | None:
    """The column of dates. Spelt dates beat numerals; then the heading decides, then the order."""
    top = slice(TOP_ROWS)
    used = np.flatnonzero(grid.at[top].any(0)).tolist()
    if named is not None:
        for row in range(min(len(grid), TOP_ROWS)):
            cells = [headings.folded(cell) for cell in grid.row(row)]
            if headings.folded(named) in cells:
                return cells.index(headings.folded(named))
        return None
    merits = {}
    for column in {*used[:EDGE_COLUMNS], *used[-EDGE_COLUMNS:]}:
        cells = grid.column(column, top)
        found = [cell for cell in cells if is_date(cell)]
        if not found:
            continue
        above = cells[: cells.index(found[0])][-HEADER_ROWS:]
        headed = any(headings.key(cell) in headings.DATE for cell in above)
        spelt = sum(not is_numeral(cell) for cell in found)
        numerals = [cell for cell in cells if is_numeral(cell)]
        compact = found[2:] and found == numerals and {*map(len, found)} == {8}  # as 20240131
        if spelt > len(numerals) or (headed and spelt):
            merits[column] = (spelt > 2, len(set(found)) > 1, headed, True, -column)
        elif len(found) > len(numerals) / 2 and (
            headed or compact or (column == used[0] and _in_step(found))
        ):
            calendar = any(headings.key(cell) in headings.CALENDAR for cell in above)
            merits[column] = (
                len(found) > 2,
                len(set(found)) > 1,
                headed > calendar,
                False,
                -column,
            )
    return max(merits, key=merits.__getitem__, default=None)


def _in_step(numerals: list[str]) -> bool:
    """Whether whole numbers only rise or only fall, as dates do and prices do not."""
    if not all(cell.isdigit() for cell in numerals):
        return False
    changes = np.sign(np.diff(np.array(numerals, float)))
    return bool(abs(changes.sum()) >= 0.9 * np.count_nonzero(changes) > 0)


def _next_table(
    grid: CellGrid, date: int, dated: np.ndarray, start: int, number: int
) -> HistoryTable | None:
    """The dated rows from `start` on, as far as another table's header."""

    def others(row: int) -> list[str]:
        return [cell for column, cell in enumerate(grid.row(row)) if cell and column != date]

    def is_data(row: int) -> bool:  # and not a line such as "Exported, 2024-01-31"
        return any(is_number(cell) or is_missing(cell) for cell in others(row))

    candidates = np.flatnonzero(dated[start:]) + start
    with_more = candidates[np.count_nonzero(grid.at[candidates], axis=1) > 1][:TOP_ROWS]
    if (first := next(filter(is_data, with_more.tolist()), None)) is None:
        return None
    while first > start and dated[first - 1]:
        first -= 1
    above, end, notes = range(start, first), len(grid), Notes()
    header = {tuple(grid.row(row)) for row in above[-HEADER_ROWS:] if others(row)}
    skipped, titled = [], -1
    for row in [*above[-1:], *(np.flatnonzero(~dated[first:]) + first).tolist()]:
        cell, rest = grid.cell(row, date), others(row)
        numbers = sum(map(is_number, rest))
        more_follows = row < candidates[-1]
        if numbers and not SUMMARY.search(" ".join([cell, *rest[:3]])):
            garbled = re.match(r"\W*\d|\w+\W+\d", cell) and not is_date(cell)
            if garbled or (row > first and more_follows and tuple(grid.row(row)) not in header):
                raise InputError(
                    f"{grid.place(row)}: {cell[:60]!r} is not a date. Write it like 2024-01-31, "
                    "or remove the row."
                )
        if row < first:
            continue
        if more_follows and _is_header(grid, row, first, rest):
            if titled == row - 1 or tuple(grid.row(row)) not in header:
                end = row
                notes.warn(
                    f"{grid.place(row)} starts another table, and only table {number} was read. "
                    f"For the next, give {option('table', number + 1)}."
                )
                break
        elif numbers and not cell:
            notes.warn(f"{grid.place(row)} has numbers but no date, and was left out.")
        else:
            titled = row
        skipped.append(row)
    rows = candidates[(candidates >= first) & (candidates < end)]
    if skipped and end == len(grid):
        notes.say(f"Left out of {grid.path.name}, as not data: {listing(map(grid.line, skipped))}")
    return HistoryTable(grid, date, rows, above, notes)


def _is_header(grid: CellGrid, row: int, first: int, cells: list[str]) -> bool:
    words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
    return (
        words > 0
        and 2 * len(cells) >= int(np.count_nonzero(grid.at[first])) - 1
        and (words >= len(cells) / 2 or not any("." in cell or "," in cell for cell in cells))
    )


def check_widths(table: HistoryTable, columns: list[int], notes: Notes) -> None:
    """Check the lines' lengths, since a stray separator moves numbers under the wrong names."""
    grid, rows = table.grid, table.rows
    if grid.lengths is None or table.header_row is None:
        return
    named = max(column for column, name in enumerate(table.header) if name)
    width = max(grid.lengths[row] for row in table.header_rows)
    beyond = grid.at[rows, max(named + 1, width) :].any(1)
    usual = np.median(grid.lengths[rows])
    if (
        wrong := beyond
        | (grid.lengths[rows] > max(usual, width)) & grid.at[rows, named + 1 :].any(1)
    ).any():
        row = rows[wrong.argmax()]
        raise InputError(
            f"{grid.place(row)}, has {grid.lengths[row]} cells, but the header has {named + 1}. "
            "Look for a stray separator, and put quotes around numbers that have commas."
        )
    if (short := grid.lengths[rows] <= max(columns, default=0)).any():
        notes.warn(
            f"{grid} has fewer cells than its header in {listing(map(grid.line, rows[short]))}. "
            "The last columns count as missing there; check that no cell was lost before them."
        )
