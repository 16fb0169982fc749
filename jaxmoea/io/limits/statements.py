"""The table of positions in a broker's file, and its columns."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.grids import CellGrid, Cells, as_grids, load
from jaxmoea.io.formats.numbers import (
    EITHER,
    Numbers,
    is_missing,
    is_number,
    parse_numbers,
    undressed,
)
from jaxmoea.io.formats.text import separator_of
from jaxmoea.io.limits.holdings import is_cash, is_total
from jaxmoea.io.limits.listings import loose

QUANTITY = headings.words(
    "quantity qty shares position pos units holding holdings held sharesheld sharesowned unitsheld "
    "quantityheld sharecount numberofshares noofshares numshares ofshares netquantity netposition "
    "currentquantity totalquantity sharesquantity anzahl stück stückzahl bestand menge quantité "
    "cantidad títulos quantidade quantità aantal antal количество 数量 保有数量 持仓 股数 수량"
)
PRICE = (headings.FIELDS[headings.PRICE] | headings.FIELDS[headings.CLOSE]) | headings.words(
    "mark markprice marketprice mktprice currentprice latestprice shareprice pricepershare "
    "lasttradeprice lastclose ltp quote aktuellerkurs 現在値 现价"
)
VALUE = headings.words(
    "value marketvalue mktval mktvalue marketval currentvalue curval totalvalue positionvalue "
    "valuation balance wert kurswert marktwert valorisation valor controvalore waarde 評価額 市值"
)
LOT = headings.words("lotsize boardlot boardlotsize roundlot tradingunit 単元株数 每手股数")
CURRENCY = headings.words("currency ccy curr currencyprimary währung devise moneda moeda valuta")
SIDE = headings.words("side longshort ls direction position")
DESCRIPTION = headings.words("description product investment position holding bezeichnung")
# A heading with one of these is of what was paid, or of a change.
PAST = headings.words("cost avg average paid purchase basis book entry open change chg prior prev")
TRADES = headings.words("tradedate transactiontype transactiondate action buysell proceeds")
TICKERS = "NA", "ND", "NAN", "NAT"  # which look like marks of a gap
KNOWN = QUANTITY | VALUE | CURRENCY | TRADES | headings.DATE | headings.ASSET | {"header"}


class Statement(NamedTuple):
    """A table of positions. Its header may stand again over each sub-account."""

    grid: CellGrid
    header: list[str]
    rows: list[int]
    has_commas: bool  # between its cells

    def cells(self, column: int) -> list[str]:
        return self.grid.column(column, self.rows)

    def headed(self, words: frozenset[str]) -> list[int]:
        return [column for column, heading in enumerate(self.header) if _means(heading, words)]

    def column(self, words: frozenset[str], what: str, named: str | None = None) -> int | None:
        """The one column of numbers with such a heading, or the one that the user has named."""
        if named is not None:
            return headings.column_named(self.header, named, f"The {what} column", self.grid)
        headed = self.headed(words)[::-1]
        # A column with only text is read all the same if there is no other, for its error.
        filled = [c for c in headed if any(map(is_number, self.cells(c)))] or headed[:1]
        found = sorted({tuple(self.cells(column)): column for column in filled}.values())
        if found[1:]:
            names = [self.header[column] for column in found]
            can_name = words in (QUANTITY, PRICE)
            remedy = f"Name it, such as {option(f'{what}_column', names[0])}" * can_name
            raise InputError(
                f"It is not clear which column of {self.grid} has the {what}: {listing(names)}. "
                f"{remedy or 'Keep one'}."
            )
        return found[0] if found else None

    def symbols(self, names: Sequence[str]) -> int:
        """The column with the most of the market's names, under a heading for them if it can be."""
        spellings = set(map(loose, names)) - {""}

        def merit(column: int) -> tuple[int, bool, bool]:
            heading, cells = self.header[column], self.cells(column)
            is_headed = headings.is_asset_heading(heading)
            # Assets may be numbered, and so look like any other column of whole numbers.
            own = {loose(cell) for cell in cells if is_headed or not heading or not is_number(cell)}
            is_ticker = headings.key(heading) in ("symbol", "ticker")
            return len(own & spellings), is_ticker, is_headed

        return max(range(len(self.header)), key=merit)

    def label(self, row: int, symbols: int) -> str:
        """A row's symbol, or else its description, or else its first words."""
        cells = self.grid.row(row)
        if not is_missing(cells[symbols]) or cells[symbols] in TICKERS:
            return cells[symbols]
        words = DESCRIPTION | headings.ASSET
        named = [c for c, heading in enumerate(self.header) if headings.has_word(heading, words)]
        named.sort(key=lambda column: "account" in self.header[column].lower())
        texts = [cell for cell in cells if not is_missing(cell) and not is_number(cell)]
        totals = [text for text in texts if headings.key(text) in headings.SUMS]
        return next(iter(totals + [cells[c] for c in named if cells[c] in texts] + texts), "")

    def numbers(self, at: np.ndarray, columns: Sequence[int], decimal: str | None) -> Numbers:
        """`at` has the places of the cells to read, with a row for each of the table's rows."""
        cells = Cells(self.grid.cells.text.take(at.ravel()), self.grid.cells.typed[at.ravel()])

        def place(row: int, column: int) -> str:
            return f"{self.grid.place(self.rows[row])}, column {self.header[columns[column]]}"

        marks = {mark for _, mark in _marked(self.grid.take(self.rows, slice(None))) if mark}
        unclear = [text for text, mark in _marked(cells) if not mark]
        if unclear and not marks and not decimal and not self.has_commas:
            raise InputError(
                f"{unclear[0]!r} in {self.grid} may have a decimal or a thousands mark. Give "
                f"{option('decimal', 'point')} or --decimal comma."
            )
        usual = None if len(marks) > 1 else next(iter(marks), decimal or "point")
        return parse_numbers(cells, len(columns), place, usual)


def _marked(cells: Cells) -> Iterator[tuple[str, str | None]]:
    """Each number with a mark, and the decimal mark that it shows. 1,200 shows none."""
    for text, is_typed in zip(cells.text.to_pylist(), cells.typed, strict=True):
        plain = "" if is_typed else (undressed(text) or [""])[0]
        if re.search("[.,]", plain):
            yield (
                text,
                None if re.fullmatch(EITHER, plain) else "comma" if "," in plain else "point",
            )


def _means(heading: str, words: frozenset[str]) -> bool:
    """Whatever currency follows it, as in Price (USD) and Value in EUR."""
    key = headings.key(heading)
    is_named = key in words or re.sub("(in)?(usd|eur|gbp|chf|jpy|cad|aud|hkd)$", "", key) in words
    return is_named and "%" not in heading and not headings.has_word(heading, PAST)


def read_statement(
    path: Path, names: Sequence[str], quantity: str | None, encoding: str | None, notes: Notes
) -> Statement:
    """Of a file's tables with a column of quantities, the one with the most of the names."""
    content = load(path, None, encoding, notes)
    has_commas = isinstance(content, str) and separator_of(content) == ","
    words = QUANTITY if quantity is None else frozenset({headings.key(quantity)})
    spellings = set(map(loose, names)) - {""}
    tables = [
        Statement(grid, list(header), rows, has_commas)
        for grid in as_grids(content, path)
        for header, rows in _sections(grid, words, set(names)).items()
    ]
    counted = [t for t in tables if not words.isdisjoint(map(headings.key, t.header))]
    if not (held := [table for table in counted if not table.headed(TRADES)]):
        raise InputError(
            f"{path} lists transactions, and not positions. Export the positions instead."
            if counted
            else f"{path} has no rows under a column headed {quantity or 'Quantity or Shares'}. "
            "Give it a header such as Symbol,Quantity,Price, or name the column of shares, such as "
            f"{option('quantity_column', 'Amount')}. For a file of weights, use --current."
        )

    def known(table: Statement) -> int:
        return len(spellings.intersection(map(loose, table.cells(table.symbols(names)))))

    best = max(held, key=known)
    if others := [table.grid.place(table.rows[0]) for table in tables if table is not best]:
        notes.warn(
            f"Only the positions from {best.grid.place(best.rows[0])} were read. Other tables "
            f"were left out: from {'; '.join(others[:5])}{'; and more' * bool(others[5:])}."
        )
    return _without_lots(best)


def _sections(
    grid: CellGrid, quantity: frozenset[str], names: set[str]
) -> dict[tuple[str, ...], list[int]]:
    """The rows under each header. A header has no numbers, and has words that headers have."""
    sections: dict[tuple[str, ...], list[int]] = {}
    rows: list[int] = []
    for row in range(len(grid)):
        cells = grid.row(row)
        filled = [cell for cell in cells if cell]
        keys = [headings.key(cell) for cell in filled if cell not in names]
        is_plain = not (any(map(is_number, filled)) or is_cash(filled[0]) or is_total(filled[0]))
        has_words = not quantity.isdisjoint(keys) or sum(key in KNOWN for key in keys) > 1
        if is_plain and (filled[1:] or not cells[0]) and (has_words or "header" in keys):
            rows = sections.setdefault(tuple(cells), [])
        else:
            rows.append(row)
    return {header: rows for header, rows in sections.items() if rows}


def _without_lots(table: Statement) -> Statement:
    """Some statements give each position as a summary, and then again lot by lot."""
    for column in range(len(table.header)):
        kinds = [cell.lower() for cell in table.cells(column)]
        if {"summary", "lot"} <= set(kinds):
            rows = [row for row, kind in zip(table.rows, kinds, strict=True) if kind != "lot"]
            return table._replace(rows=rows)
    return table
