"""A table as the bytes of a CSV, xlsx or Parquet file, with its text kept as text."""

import io
from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")
SHEET_ROWS = 1_048_576
SHEET_DIGITS = 15
SHEET_EPOCH, DAY = date(1900, 3, 1), "yyyy-mm-dd"  # programs disagree about earlier dates


def as_csv(table: pd.DataFrame) -> bytes:
    table = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            table.isetitem(place, np.fromiter(map(_defused, table.iloc[:, place]), object))
    text = table.to_csv(
        index=False, header=list(map(_defused, table.columns)), lineterminator="\r\n"
    )
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _defused(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def check_sheet(rows: int) -> None:
    if rows >= SHEET_ROWS:
        raise InputError(
            f"A sheet takes {SHEET_ROWS - 1:,} rows, and there are {rows:,}. "
            "Write .parquet or .csv instead."
        )


def as_xlsx(table: pd.DataFrame, title: str) -> bytes:
    import xlsxwriter

    check_sheet(len(table))
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": DAY}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # one table, one file
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        heading = book.add_format({"bold": True, "bottom": 1, "align": "right", "num_format": "@"})
        for column, (name, cells) in enumerate(table.items()):
            sheet.set_column(column, column, min(max(len(str(name)) + 3, 12), 40))
            _write_text(sheet, 0, column, str(name), heading)
            for row, cell in enumerate(cells.tolist(), 1):
                _write_cell(sheet, row, column, cell)
    return content.getvalue()


def _write_cell(sheet: Any, row: int, column: int, cell: object) -> None:
    if cell is None or cell != cell or cell == "":
        return
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif type(cell) is date and cell >= SHEET_EPOCH:
        sheet.write_datetime(row, column, cell)
    elif cell in (np.inf, -np.inf):  # a sheet has no such number, and an empty cell counts as 0
        _write_text(sheet, row, column, str(cell))
    elif isinstance(cell, float) or (isinstance(cell, int) and cell < 10**SHEET_DIGITS):
        sheet.write_number(row, column, cell)
    else:
        _write_text(sheet, row, column, str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str, *style: object) -> None:
    if text.startswith("<r>"):  # XlsxWriter would take it, in one piece, for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def told_apart(columns: pd.Index, among: Collection[str]) -> list[str]:
    """The names, with a mark on each asset that is called as one of these figures before it is."""
    names = list(columns)
    for place in np.flatnonzero(columns.duplicated() & columns.isin(among)):
        while names.count(names[place]) > 1:
            names[place] += " (asset)"
    return names


def as_parquet(table: pd.DataFrame, metadata: dict[str, str]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    names = told_apart(table.columns, table.columns)  # its readers need distinct names
    columns = [pa.array(cells, from_pandas=True) for _, cells in table.items()]
    content = io.BytesIO()
    pq.write_table(pa.table(columns, names=names, metadata=metadata), content)
    return content.getvalue()
