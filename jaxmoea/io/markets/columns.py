"""Which columns of a table to read, and whose they are."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.dates import MONTHS, TIME, is_date, is_numeral
from jaxmoea.io.formats.headings import (
    ADJUSTED,
    CHOICES,
    CLOSE,
    PRICE,
    RETURN,
    asset_and_field,
    column_named,
    could_be_ticker,
    field_of,
)
from jaxmoea.io.formats.numbers import is_number
from jaxmoea.io.markets.layout import HistoryTable
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.moments import check_size

NO_PRICES = ("volume", "other")
MAX_FIELDS = 40  # columns of one asset's quotes


class Roles(NamedTuple):
    numbers: list[int]
    texts: list[int]
    dates: list[int]
    times: list[int]


class ValueColumns(NamedTuple):
    """The columns of values. A long table has one, and a column that names each row's asset."""

    columns: list[int]
    names: list[str]  # empty text for an asset that the table does not name
    field: str | None = None  # the heading of the values, where there was a choice
    asset: int | None = None
    traded: list[int] | None = None  # the columns again, with a close in place of an adjusted one


def check_breadth(table: HistoryTable, reading: MarketReading) -> None:
    """Refuse too many assets by the header and one row, before each column is examined."""
    if reading.assets is not None or reading.column:
        return
    last = table.grid.row(table.rows[-1])
    names = {table.header[column] for column in table.columns if is_number(last[column])}
    some = (table.header[column] for column in table.columns[:MAX_FIELDS])
    if not any(map(asset_and_field, some)):
        check_size(len(names.difference(reading.exclude, [""])))


def roles_of(table: HistoryTable) -> Roles:
    """What each column holds, judged by a sample. Row numbers and date parts have no role."""
    roles = Roles([], [], [], [])
    for column in table.columns:
        cells, name = table.sample(column), headings.key(table.header[column])
        if not cells:
            continue
        if all(TIME.match(cell) for cell in cells):
            roles.times.append(column)
        elif all(
            is_date(cell) and (name in headings.DATE or not is_numeral(cell)) for cell in cells
        ):
            roles.dates.append(column)
        elif not _is_numbering(table, column, cells):
            # A column of numbers in some unknown form must be refused, not passed over.
            numeric = [c for c in cells if is_number(c) or re.search(r"\d[.,]\d", c)]
            (roles.numbers if 2 * len(numeric) >= len(cells) else roles.texts).append(column)
    return roles


def _is_numbering(table: HistoryTable, column: int, sample: list[str]) -> bool:
    name = headings.key(table.header[column])
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in sample):
        return False
    if name in headings.CALENDAR and not could_be_ticker(table.header[column]):
        return True
    if name and name not in headings.COUNTER and name not in headings.DATE:
        return False
    cells = table.grid.column(column, table.rows[:1000])
    if not all(cell.isdecimal() for cell in cells):
        return False
    index = column == 0 and table.header_row is not None and not name  # as pandas writes one
    return index or set(np.diff(np.array(cells, float))) in ({1}, {-1})


def choose(
    table: HistoryTable, roles: Roles, dates: pd.Index, reading: MarketReading
) -> ValueColumns:
    header = table.header
    _check_calendar(table, roles, reading)
    if (asset := _asset_column(table, roles, dates, reading)) is not None:
        values = [column for column in roles.numbers if column != asset]
        column = _one_field(table, header, values, reading)
        return ValueColumns([column], [], header[column], asset, [_traded(header, values, column)])
    if table.header_row is None:
        return ValueColumns([_one_field(table, header, roles.numbers, reading)], [""])
    if reading.layout != "wide" or reading.column:
        if pairs := _two_row_header(table) or _joined_header(header, roles.numbers):
            return _same_field(table, pairs, reading)
        for cells in header, *table.header_rows.values():
            if reading.column or _are_quotes([cells[column] for column in table.columns]):
                return _quotes(table, cells, roles, reading)
    return _wide(table, roles, reading)


def _check_calendar(table: HistoryTable, roles: Roles, reading: MarketReading) -> None:
    """Refuse a table in which a column of dates, or the months, would be read as assets."""
    if reading.layout == "wide":
        return
    names = {column: table.header[column] for column in roles.numbers}
    if_assets = f"give {option('layout', 'wide')}"
    for column, name in names.items() if table.date is None else ():
        if headings.key(name) in headings.DATE:
            raise InputError(
                f"{table.grid}, column {name}: {table.sample(column)[0]!r} is not a date. Write "
                f"dates like 2024-01-31; if it is an asset, {if_assets}."
            )
    if len(names) < 20 and len({MONTHS.get(headings.key(n)) for n in names.values()} - {None}) > 9:
        raise InputError(
            f"{table.grid} has a column for each month. Give a row for each month instead; if "
            f"the columns are assets, {if_assets}."
        )


def _wide(table: HistoryTable, roles: Roles, reading: MarketReading) -> ValueColumns:
    header, columns = table.header, []
    for column in roles.numbers:
        if not (name := header[column]):
            raise InputError(
                f"{table.grid} has no name for column {column + 1}. Name it, or remove it."
            )
        if field_of(name) not in NO_PRICES or could_be_ticker(name) or reading.layout:
            columns.append(column)
    known = {table.date, *columns, *roles.times, *roles.dates}
    unread = [name for column, name in enumerate(header) if name and column not in known]
    _left_out([name for name in unread if headings.key(name) not in headings.DATE], table, reading)
    return ValueColumns(columns, [header[column] for column in columns])


def _left_out(names: list[str], table: HistoryTable, reading: MarketReading) -> None:
    reading.unread.update(names)
    if names := [name for name in names if name not in reading.exclude]:
        source = table.grid.path.name
        reading.notes.warn(f"Columns of {source} with no prices were left out: {listing(names)}.")


def _quotes(
    table: HistoryTable, header: list[str], roles: Roles, reading: MarketReading
) -> ValueColumns:
    column = _one_field(table, header, roles.numbers, reading)
    others = [header[other] for other in roles.numbers if other != column]
    unknown = [name for name in others if not field_of(name)]
    if unknown and len(others) - len(unknown) < 2 and not reading.column:
        reading.notes.warn(
            f"Only {header[column]} was read from {table.grid.path.name}. If {listing(unknown)} "
            f"are assets too, give {option('layout', 'wide')}."
        )
    traded = _traded(header, roles.numbers, column)
    return ValueColumns([column], [""], header[column], traded=[traded])


def _traded(header: list[str], columns: list[int], chosen: int) -> int:
    """The column of the prices that were paid, which an adjusted close is not."""
    if field_of(header[chosen]) != ADJUSTED:
        return chosen
    paid = (c for field in (CLOSE, PRICE) for c in columns if field_of(header[c]) == field)
    return next(paid, chosen)


def _asset_column(
    table: HistoryTable, roles: Roles, dates: pd.Index, reading: MarketReading
) -> int | None:
    header = table.header
    if reading.asset_column is not None:
        return column_named(header, reading.asset_column, "The asset column", table.grid)
    if reading.layout == "wide":
        return None
    long = dates.duplicated().mean() > 0.3 or reading.layout == "long"
    candidates = [*roles.texts, *roles.numbers, *roles.dates] if long else roles.texts
    headed = [column for column in candidates if headings.is_asset_heading(header[column])]
    if not headed and not long:
        return None
    # A ticker beats a name, and a column such as the currency tells few rows apart.
    variety = {c: len(set(table.grid.column(c, table.rows))) for c in headed or roles.texts}
    best = [column for column, count in variety.items() if count == max(variety.values())]
    best.sort(key=lambda column: not re.search("tic|symbol", header[column], re.IGNORECASE))
    if best and variety[best[0]] == len(dates) > 3 and dates.nunique() > 1:
        if not dates.has_duplicates:
            return None  # the column only labels rows
        raise InputError(
            f"{table.grid} has one row for each {header[best[0]] or 'name'}, so it is no "
            "history of prices. A file of groups goes with --groups (read_groups in Python)."
        )
    if best and (variety[best[0]] > 1 or reading.layout):
        return best[0]
    if reading.layout == "long":
        raise InputError(
            f"No column of {table.grid} seems to name assets. Name the one that does, such as "
            f"{option('asset_column', 'ticker')}."
        )
    return None


def _are_quotes(names: list[str]) -> bool:
    """Whether headings are those of one asset's open, close, volume and so on."""
    fields = {field_of(name) for name in names} - {None}
    sure = {field_of(name) for name in names if not could_be_ticker(name)} - {None}
    if len(names) > MAX_FIELDS:
        return False
    if len(names) == 1:
        return bool(sure)
    priced = bool(sure) and not fields.isdisjoint(CHOICES[:3]) and len(set(names)) == len(names)
    paired = {"open", "high"} <= fields or {"bid", "ask"} <= fields
    return priced or paired or (len(fields) > 2 and bool(sure))


def _one_field(
    table: HistoryTable, header: list[str], columns: list[int], reading: MarketReading
) -> int:
    if reading.column is not None:
        return column_named(header, reading.column, "The column", table.grid)
    order = CHOICES if reading.kind in (None, "prices") else CHOICES[::-1]
    for field in order:
        if found := [column for column in columns if field_of(header[column]) == field]:
            break
    else:
        found = [column for column in columns if field_of(header[column]) not in NO_PRICES]
    if len(found) == 1:
        returns = [header[column] for column in columns if field_of(header[column]) == RETURN]
        if returns and field in (CLOSE, PRICE) and not reading.kind:
            notice = (
                f"{header[found[0]]} was read, which may not be adjusted for splits and dividends. "
                f"For the returns beside it, give {option('column', returns[0])}."
            )
            reading.notes.notices += {notice}.difference(reading.notes.notices)
        return found[0]
    if not found:
        raise InputError(f"{table.grid} has no column of prices or returns. Add one.")
    if table.header_row is None:
        raise InputError(
            f"{table.grid} has no header: it starts with {table.grid.row(table.rows[0])[0]}. Add a "
            "first row of names, or choose one column of prices by its number, such as "
            f"{option('column', str(found[:4][-1] + 1))}."
        )
    names = [header[column] for column in found]
    raise InputError(
        f"It is not clear which column of {table.grid} to read: {listing(names, 10)}. Name it, "
        f"such as {option('column', names[-1])}."
    )


def _two_row_header(table: HistoryTable) -> dict[int, tuple[str, str]]:
    """Each column's asset and field, where one row has the fields and another the assets."""
    for row, cells in table.header_rows.items():
        fields = _spread(cells, table.columns)
        if 2 * sum(map(bool, map(field_of, fields))) <= len(fields):
            continue
        for other in sorted(table.header_rows.keys() - {row}, key=lambda other: abs(other - row)):
            assets = _spread(table.header_rows[other], table.columns)
            pairs = list(zip(assets, fields, strict=True))
            if all(assets) and len(set(fields)) < len(set(pairs)) == len(pairs):
                return dict(zip(table.columns, pairs, strict=True))
    return {}


def _spread(cells: list[str], columns: list[int]) -> list[str]:
    """The cells, with a merged cell's text repeated in the empty cells on its right."""
    spread = [cells[columns[0]]]
    for column in columns[1:]:
        spread.append(cells[column] or spread[-1])
    return spread


def _joined_header(header: list[str], columns: list[int]) -> dict[int, tuple[str, str]]:
    """Each column's asset and field, from headings such as AAPL.Close or AAPL Volume."""
    splits = {column: asset_and_field(header[column]) for column in columns}
    pairs = {c: pair for c, pair in splits.items() if pair and not field_of(header[c])}
    plain = [header[column] for column in columns if field_of(header[column]) in CHOICES[:3]]
    if not all(map(could_be_ticker, plain)):
        return {}  # prev_close and adj_high beside close
    assets = {asset for asset, _ in pairs.values()}
    if bare := any(header[column] in assets for column in columns):
        named = (c for c in columns if not field_of(header[c]) or could_be_ticker(header[c]))
        pairs = {column: (header[column], "Price") for column in named} | pairs
    repeated = bare or len(assets) < len(pairs)
    tuples = all(header[column].startswith("('") for column in columns)
    priced = any(field_of(field) in CHOICES for _, field in pairs.values())
    return dict(sorted(pairs.items())) if priced and (repeated or tuples) else {}


def _same_field(
    table: HistoryTable, pairs: dict[int, tuple[str, str]], reading: MarketReading
) -> ValueColumns:
    """Each asset's column for the best field that it has."""
    fields = [pairs.get(column, ("", ""))[1] for column in range(len(table.header))]
    by_asset: dict[str, list[int]] = {}
    for column, (asset, _) in pairs.items():
        by_asset.setdefault(asset, []).append(column)
    chosen, traded = {}, []
    for asset, own in by_asset.items():
        filled = [column for column in own if table.sample(column)]
        if filled:
            column = _one_field(table, [fields[c] for c in filled], [*range(len(filled))], reading)
            chosen[asset] = filled[column]
            traded.append(_traded(fields, filled, filled[column]))
    unread = [asset for asset in by_asset if asset not in chosen]
    _left_out(unread + [table.header[c] for c in table.columns if c not in pairs], table, reading)
    used = dict.fromkeys(fields[column] for column in chosen.values())
    return ValueColumns(list(chosen.values()), list(chosen), " or ".join(used), traded=traded)
