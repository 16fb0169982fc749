"""The one place where bytes become text, and text becomes rows."""

import codecs
import csv
import io
from pathlib import Path
from typing import NamedTuple

from jaxmoea.errors import InputError

MAX_BYTES = 2**30
SEPARATORS = ",;\t|"


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with a byte-order mark."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the limit of 1 GiB. Keep fewer dates or assets.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save it as CSV UTF-8.")
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was saved in full.")
    return text


def split_rows(text: str, path: Path) -> list[Row]:
    """The rows that are not empty, all as wide as the first, with their cells trimmed."""
    first = text.lstrip().partition("\n")[0]
    separator = max(SEPARATORS, key=lambda s: "".join(first.split('"')[::2]).count(s))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError(f"{path} has only separators. Check that it was saved in full.")
    width = len(rows[0].cells)
    while not rows[0].cells[width - 1]:
        width -= 1
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line}, has {len(cells)} cells, but line {rows[0].line} has "
                f"{width}. The file must be one table, its header first, with no title or footer."
            )
        del cells[width:]
    return rows
