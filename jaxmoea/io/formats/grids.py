"""Any file as grids of text: one for a CSV or Parquet file, or one for each sheet."""

import datetime
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmoea.common.text import listing, suggestion
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.text import MAX_BYTES, composed, decode, read_bytes, split_rows

MAX_CELLS, MAX_COLUMNS = 100_000_000, 100_000
BATCH = 100_000  # cells that are Python objects at one time
WORKBOOK, PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
BLANKS = " \t\r\n\xa0\u200b\u200e\u200f\u202f\u3000"


class Cells(NamedTuple):
    text: pa.Array
    typed: np.ndarray  # stored as a number or a date, and so free of any spelling


@dataclass(frozen=True)
class CellGrid:
    """The rows that are not empty, with their cells trimmed.

    The text is in one Arrow array, at a fifth of the memory of Python's strings. `at` gives each
    cell's place in it, and place 0 is the empty cell.
    """

    path: Path
    sheet: str | None
    cells: Cells
    at: np.ndarray
    lines: np.ndarray
    lengths: np.ndarray | None = None  # how many cells each line of a text file has
    turned: bool = False

    def __len__(self) -> int:
        return len(self.at)

    def __str__(self) -> str:
        """The file and the sheet. The folder is left out, since notices go into reports."""
        return self.path.name + (f", sheet {self.sheet}" if self.sheet else "")

    def take(self, rows: Any, columns: Any) -> Cells:
        """The cells at these rows and columns, row by row."""
        places = self.at[rows][..., columns].ravel()
        return Cells(self.cells.text.take(places), self.cells.typed[places])

    def row(self, row: int) -> list[str]:
        return self.cells.text.take(self.at[row]).to_pylist()

    def column(self, column: int, rows: Any = slice(None)) -> list[str]:
        return self.cells.text.take(self.at[rows, column]).to_pylist()

    def cell(self, row: int, column: int) -> str:
        return self.cells.text[self.at[row, column]].as_py()

    def line(self, row: int) -> str:
        word = "column" if self.turned else "row" if self.lengths is None else "line"
        return f"{word} {self.lines[row]}"

    def place(self, row: int) -> str:
        return f"{self}, {self.line(row)}"

    def part(self, columns: slice) -> "CellGrid":
        rows = self.at[:, columns].any(1)
        return replace(self, at=self.at[rows, columns], lines=self.lines[rows], lengths=None)

    def transposed(self, top: int) -> "CellGrid":
        """The rows from `top` on, as columns."""
        at = self.at[top:].T
        kept = np.flatnonzero(at.any(1))
        return replace(self, at=at[kept], lines=kept + 1, lengths=None, turned=True)


def load(path: Path, sheet: object, encoding: str | None, notes: Notes) -> str | list[CellGrid]:
    """The text of a text file, or the grids of any other. The content tells, not the name."""
    raw = read_bytes(path)
    if raw.startswith(WORKBOOK):
        return _sheets(raw, path, sheet)
    if raw.startswith(PARQUET):
        return [_parquet(raw, path)]
    return decode(raw, path, encoding, notes)


def as_grids(content: str | list[CellGrid], path: Path) -> list[CellGrid]:
    if isinstance(content, str):
        if re.match(r"\s*(<(!doctype|html|\?xml|table)|\[?\s*\{)", content, re.IGNORECASE):
            raise InputError(f"{path} is a web page, XML or JSON. Save its table as CSV or xlsx.")
        check_cells(max(map(content.count, ",;\t|\n")), path)
        content = [_from_rows(path, None, split_rows(content, path))]
    if not (grids := [grid for grid in content if len(grid)]):
        raise InputError(f"{path} has only empty cells. Check that it was saved in full.")
    return grids if grids[1:] else [_split_again(grids[0])]


def _split_again(grid: CellGrid) -> CellGrid:
    """Split lines that a spreadsheet, expecting another separator, put whole into one cell."""
    if grid.at[:, 1:].any():
        return grid
    top = grid.column(0, slice(100))
    whole = [
        re.search(r"[,;\t]", cell) and not re.fullmatch(r"\W*\d*,\d+\W*", cell) for cell in top
    ]
    if 2 * sum(map(bool, whole)) <= len(top):
        return grid
    text = "\n".join(grid.column(0))
    return _from_rows(grid.path, grid.sheet, split_rows(text, grid.path))


def check_cells(count: int, source: object) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{source} spans {count:,} cells, and the limit is {MAX_CELLS:,}. "
            "Keep fewer dates or assets, and remove stray cells."
        )


def _from_rows(path: Path, sheet: str | None, rows: Iterable[tuple[int, list[str]]]) -> CellGrid:
    lines, lengths, batches, batch, width = [], [], [], [""], 1
    for line, cells in rows:
        lines.append(line)
        lengths.append(len(cells))
        batch += cells
        width = max(width, len(cells))
        if width > MAX_COLUMNS:
            raise InputError(
                f"{path}, line {line}, has {width:,} cells, and the limit is {MAX_COLUMNS:,}. "
                "Keep fewer assets."
            )
        check_cells(width * len(lines), path)
        if len(batch) > BATCH:
            batches.append(_trimmed(batch))
            batch = []
    text = pa.concat_arrays([*batches, _trimmed(batch)])
    del batches
    sizes, at = np.array(lengths, int), np.zeros((len(lines), width), np.int32)
    filled = pc.not_equal(text, "").to_numpy(zero_copy_only=False)
    at[np.arange(width) < sizes[:, None]] = (np.arange(len(text), dtype=np.int32) * filled)[1:]
    kept, content = at.any(1), Cells(text, np.zeros(len(text), bool))
    return CellGrid(path, sheet, content, at[kept], np.array(lines, int)[kept], sizes[kept])


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim(pa.array(cells, pa.large_string()), BLANKS)


def _sheets(raw: bytes, path: Path, wanted: object) -> list[CellGrid]:
    import python_calamine as calamine

    try:
        if raw.startswith(b"PK"):
            _check_workbook_size(raw, path)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        shown = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == shown]
        if wanted is not None:
            names = [_sheet_named(str(wanted), book.sheet_names, path)]
        tables = ((name, book.get_sheet_by_name(name).to_python(False)) for name in names)
        return [_sheet(path, name, rows) for name, rows in tables]
    except (
        calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"Cannot open {path} as a workbook: {error}. If it is an archive, unpack it; else "
            "save it again as xlsx, with no password."
        ) from None


def _check_workbook_size(raw: bytes, path: Path) -> None:
    """Refuse a workbook that unpacks to gigabytes, or whose cells span too large a table."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path} unpacks to over the limit of 1 GiB. Save it as CSV.")
        for name in filter(re.compile(r"worksheets/.*\.xml").search, archive.namelist()):
            height = width = 0
            with archive.open(name) as sheet:
                while block := sheet.read(2**22) + sheet.readline(1000):
                    used = re.findall(rb' r="([A-Z]{1,9})(\d{1,12})"[^>/]*>', block)
                    height = max([height, *map(int, {row for _, row in used})])
                    width = max([width, *map(_column_number, {column for column, _ in used})])
            check_cells(height * width, path)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_named(wanted: str, names: list[str], path: Path) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.casefold(): name for name in names}
    if wanted.casefold() not in known:
        raise InputError(
            f"{path} has no sheet {wanted!r}, only {listing(names, 10)}.{suggestion(wanted, names)}"
        )
    return known[wanted.casefold()]


def _sheet(path: Path, name: str, rows: list[list[Any]]) -> CellGrid:
    grid = _from_rows(path, name, enumerate((list(map(_as_text, row)) for row in rows), 1))
    grid.cells.typed[1:] = [not isinstance(cell, str) for row in rows for cell in row]
    return replace(grid, lengths=None)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell.isoformat() if isinstance(cell, datetime.date) else composed(str(cell))


def _parquet(raw: bytes, path: Path) -> CellGrid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        about = file.metadata
        check_cells(about.num_rows * about.num_columns, path)
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        if unpacked > MAX_BYTES:
            raise InputError(f"{path} unpacks to over the limit of 1 GiB. Keep fewer dates.")
        table = file.read()
        columns = list(_parquet_columns(table))
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(
            f"Cannot read {path} as Parquet: {error}. Save it again, with plain columns."
        ) from None
    text = pa.concat_arrays([_trimmed([""]), *(each.text for each in columns)])
    typed = np.concatenate([[False], *(each.typed for each in columns)])
    filled = pc.not_equal(text, "").to_numpy(zero_copy_only=False)
    at = (np.arange(len(text), dtype=np.int32) * filled)[1:].reshape(-1, table.num_rows + 1).T
    kept = np.flatnonzero(at.any(1))
    return CellGrid(path, None, Cells(text, typed), at[kept], kept)


def _parquet_columns(table: pa.Table) -> Iterator[Cells]:
    """Each column under its name. The index, which pandas stores last, goes first."""
    described = table.schema.pandas_metadata or {}
    index = [name for name in described.get("index_columns", ()) if isinstance(name, str)]
    named = zip(table.column_names, table.columns, strict=True)
    for name, column in sorted(named, key=lambda pair: pair[0] not in index):
        if isinstance(column.type, pa.ExtensionType):  # pandas' periods
            column = pa.chunked_array([_trimmed(column.to_pandas().astype(str).tolist())])
        text = pc.fill_null(column.cast(pa.large_string()), "").combine_chunks()
        heading = _trimmed([re.sub(r"^__index_level_\d+__$", "", composed(name))])
        kind = column.type
        typed = pa.types.is_primitive(kind) or pa.types.is_decimal(kind)
        yield Cells(
            pa.concat_arrays([heading, pc.utf8_trim(text, BLANKS)]),
            np.r_[False, np.full(len(text), typed)],
        )
