"""A table of dated prices or returns, as a frame with a column for each asset."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.dates import ORDERS, parse_dates
from jaxmoea.io.formats.grids import Cells, check_cells
from jaxmoea.io.formats.headings import DAY, MONTH, TOTALS, YEAR, folded, key
from jaxmoea.io.formats.numbers import Numbers, parse_numbers
from jaxmoea.io.formats.text import composed
from jaxmoea.io.markets import kinds
from jaxmoea.io.markets.columns import Roles, ValueColumns, choose, roles_of
from jaxmoea.io.markets.joining import History, without_repeats
from jaxmoea.io.markets.layout import HistoryTable, check_widths, dated_table
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.moments import check_size
from jaxmoea.market.periods import label
from jaxmoea.market.prices import last_quotes

SENTINELS = (-99.99, -999, -999.99, -9999)  # what data libraries write for a missing value


def side_by_side(table: HistoryTable, reading: MarketReading) -> list[HistoryTable]:
    """The table, or its parts if each asset has dates of its own beside it."""
    if table.date is None or reading.date_column:
        return [table]
    roles, grid = roles_of(table), table.grid
    starts = [table.date, *(column for column in roles.dates if column > table.date)]
    spans = list(map(slice, starts, [*starts[1:], None]))
    numbers = np.isin(np.arange(grid.at.shape[1]), roles.numbers)
    if len(spans) == 1 or roles.texts or not all(numbers[span].any() for span in spans):
        return [table]
    parts = []
    for span in spans:
        part = grid.part(span)
        if (found := dated_table(part, reading)) is not None:
            # The asset's name is often alone in the top row, over headings such as Date and Close.
            name = next(filter(None, part.row(0)))
            if found.header_row not in (0, None):
                found = replace(found, grid=replace(part, sheet=name))
            parts.append(found)
    return parts


def read_history(
    table: HistoryTable, reading: MarketReading, alone: bool, name: str, rename: bool
) -> History | None:
    """The table's history, or `None` if none of its assets is wanted.

    Args:
        alone: Whether this is the only table.
        name: For a single asset that the table does not name.
        rename: Whether to use it even if the table does.
    """
    grid, notes, roles = table.grid, reading.notes, roles_of(table)
    notes.facts += table.notes.facts
    notes.notices += table.notes.notices
    check_widths(table, roles.numbers, notes)
    dates, order = _dates(table, roles, reading, alone)
    choice = choose(table, roles, dates, reading)
    if not choice.columns:
        raise InputError(f"{grid} has dates but no column of numbers. Add prices or returns.")
    if len(choice.names) == 1 and (rename or not choice.names[0]):
        choice = choice._replace(names=[name], field=choice.field or choice.names[0])
    inside = np.ones(len(dates), bool)
    if reading.start or reading.end:
        if table.date is None:
            raise InputError(f"{grid} has no dates, so start and end cannot apply. Drop them.")
        inside = (dates >= (reading.start or dates.min())) & (dates <= (reading.end or dates.max()))
        if not inside.any() and alone:
            raise InputError(
                f"{grid} runs from {label(dates.min())} to {label(dates.max())}, with no date "
                "between start and end. Widen them."
            )

    read = _wide if choice.asset is None else _long
    rows, dates = table.rows[inside], dates[inside]
    if (found := read(table, choice, rows, dates, reading)) is None:
        return None
    frame, numbers, place = found
    kind = _kind(frame, numbers, choice.field or "", table, reading, place)
    if (
        kind == kinds.PRICES
        and not (choice.field or reading.layout)
        and kinds.look_like_quotes(frame)
    ):
        raise InputError(
            f"The columns of {grid} move like one asset's open, high, low and close. Name the "
            f"price among {listing(frame.columns, 12)} with {option('column', 'NAME')}; if they "
            f"are assets, give {option('layout', 'wide')}."
        )
    if kind != kinds.PRICES:
        kinds.notice_mixed_units(frame, grid, notes)
    if numbers.percent.any():  # and so already fractions
        frame = kinds.AS_SIMPLE[kinds.LOG](frame) if kind == kinds.PERCENT_LOG else frame
    elif kind in kinds.AS_SIMPLE:
        frame = kinds.AS_SIMPLE[kind](frame)
    how = {
        kinds.WORDS[kind]: True,
        f"column {choice.field}": choice.field,
        f"long form by {table.header[choice.asset or 0] or 'name'}": choice.asset is not None,
        "a column for each asset": choice.asset is None and len(choice.names) > 1 > grid.turned,
        "a row for each asset": grid.turned,
        f"dates {ORDERS.get(order or '')}": order,
        "decimal comma": numbers.comma,
    }
    description = ", ".join(phrase for phrase, holds in how.items() if holds)
    quotes = _quotes(frame, table, choice, rows, dates, reading) if kind == kinds.PRICES else None
    return History(str(grid), frame, kind, description, numbers.currencies, quotes)


def _quotes(
    prices: pd.DataFrame,
    table: HistoryTable,
    choice: ValueColumns,
    rows: np.ndarray,
    dates: pd.Index,
    reading: MarketReading,
) -> pd.DataFrame:
    """The last prices that were paid. Where the returns are of adjusted closes, they are closes."""
    quotes = last_quotes(prices)
    if choice.traded is None or choice.traded == choice.columns:
        return quotes
    read, paid = _wide if choice.asset is None else _long, quotes[:0]
    again = copy(reading)  # `replace` would check its dates a second time, and refuse the end
    again.notes, again.repeats = Notes(), reading.repeats or "last"
    with suppress(InputError):  # the estimates do not need the closes
        if found := read(table, choice._replace(columns=choice.traded), rows, dates, again):
            paid = last_quotes(found[0].where(found[0] > 0))
    if len(adjusted := quotes.index.difference(paid.index)):
        reading.notes.say(f"Last prices are adjusted, as no close can be read: {listing(adjusted)}")
    return pd.concat([paid, quotes.loc[adjusted]])


def _dates(
    table: HistoryTable, roles: Roles, reading: MarketReading, alone: bool
) -> tuple[pd.Index, str | None]:
    grid = table.grid
    if table.date is None:
        reading.notes.warn(f"{grid} has no dates, so its rows are taken as oldest first.")
        return pd.RangeIndex(1, len(table.rows) + 1), None
    cells = _date_cells(table, table.date, roles)
    if alone and len(cells.text.unique()) == 1:
        raise InputError(
            f"{grid} has one date only, {cells.text[0].as_py()}, and returns need a history. "
            "Give prices for at least 3 dates."
        )
    dates, order = parse_dates(
        cells, lambda row: grid.place(table.rows[row]), reading.date_order, reading.notes
    )
    # The hour of a daily close is no part of its date, and differs between exchanges.
    moments = pd.Series(dates.unique())
    if (moments.dt.normalize().value_counts() <= 2).mean() > 0.5:
        weekdays = set(moments.dt.day_of_week)
        if (moments.dt.hour >= 10).all() and len(moments) > 15 and weekdays == {6, 0, 1, 2, 3}:
            reading.notes.warn(
                f"{grid} runs from Sunday to Thursday. If its times are local midnights given in "
                "UTC, each date is a day early: save local dates."
            )
        dates = dates.normalize()
    return dates, order


def _date_cells(table: HistoryTable, column: int, roles: Roles) -> Cells:
    """The dates' cells, joined with any month, day or time that has a column of its own."""
    cells, keys = table.grid.take(table.rows, column), list(map(key, table.header))
    parts = [(" ", time) for time in roles.times[:1] if ":" not in cells.text[0].as_py()]
    if keys[column] in YEAR:
        parts[:0] = [("-", at) for words in (MONTH, DAY) for at, k in enumerate(keys) if k in words]
    for separator, part in parts:
        more = table.grid.take(table.rows, part).text
        joined = pc.binary_join_element_wise(cells.text, more, pa.scalar(separator, more.type))
        cells = cells._replace(text=joined)
    return cells


Found = tuple[pd.DataFrame, Numbers, Callable[[np.ndarray], str]]


def _numbers(
    table: HistoryTable,
    rows: np.ndarray,
    columns: list[int],
    names: list[str],
    reading: MarketReading,
) -> tuple[Numbers, Callable[[np.ndarray], str]]:
    """The numbers, and a function that cites the first of some cells among them."""
    grid = table.grid

    def place(row: int, column: int) -> str:
        return f"{grid.place(rows[row])}, {'row' if grid.turned else 'column'} {names[column]}"

    def cite(flags: np.ndarray) -> str:
        row, column = divmod(int(flags.argmax()), len(columns))
        return f"{place(row, column)}: {grid.cell(rows[row], columns[column])!r}"

    cells = grid.take(rows, columns)
    numbers = parse_numbers(cells, len(columns), place, reading.decimal, reading.missing)
    if (marked := np.isin(numbers.values, SENTINELS)).any():
        found = listing(f"{value:g}" for value in np.unique(numbers.values[marked]))
        reading.notes.say(f"Taken as missing in {grid.path.name}: {found}")
        numbers.values[marked] = np.nan
    if reading.kind in kinds.IN_PERCENT.values():  # with its sign or without
        numbers.values[~numbers.percent] /= 100
        numbers.percent[:] = True
    return numbers, cite


def _wide(
    table: HistoryTable,
    choice: ValueColumns,
    rows: np.ndarray,
    dates: pd.Index,
    reading: MarketReading,
) -> Found | None:
    names = choice.names
    if not (kept := reading.wanted(names)):
        return None
    check_size(len(kept))
    names, columns = [names[at] for at in kept], [choice.columns[at] for at in kept]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"Names in {table.grid} repeat: {listing(repeated)}. Make them differ.")
    headings = [choice.field] if choice.field and len(choice.names) == 1 else names
    numbers, cite = _numbers(table, rows, columns, headings, reading)
    frame = _without_total(pd.DataFrame(numbers.values, dates, names), table, reading)
    return without_repeats(frame, reading, lambda row: table.grid.place(rows[row])), numbers, cite


def _without_total(
    frame: pd.DataFrame, table: HistoryTable, reading: MarketReading
) -> pd.DataFrame:
    """Drop a last column of totals. Total is a company too, so it must sum the others."""
    if frame.shape[1] > 2 and key(name := frame.columns[-1]) in TOTALS:
        others = frame.iloc[:, :-1]
        if np.allclose(others.sum(axis=1), frame[name], rtol=1e-3):
            reading.notes.warn(f"Column {name} of {table.grid} sums the others, and was left out.")
            return others
    return frame


def _long(
    table: HistoryTable,
    choice: ValueColumns,
    rows: np.ndarray,
    dates: pd.Index,
    reading: MarketReading,
) -> Found | None:
    grid = table.grid
    coded = grid.take(_naming_rows(table, choice, rows), choice.asset).text.dictionary_encode()
    which, spellings = coded.indices.to_numpy(), coded.dictionary.to_pylist()
    if "" in spellings:
        row = rows[np.argmax(which == spellings.index(""))]
        raise InputError(f"{grid.place(row)} names no asset. Name it, or remove the row.")
    merged, names = pd.factorize(pd.Index(_one_spelling(spellings, which, dates, reading)))
    which = merged[which]
    if not (kept := reading.wanted(names)):
        return None
    check_size(len(kept))
    inside = np.isin(which, kept)
    rows, dates, which = rows[inside], dates[inside], which[inside]
    check_cells(dates.nunique() * len(kept), grid)
    numbers, cite = _numbers(table, rows, choice.columns, [choice.field or ""], reading)
    values = pd.DataFrame(numbers.values, pd.MultiIndex.from_arrays([dates, names[which]]))
    frame = without_repeats(values, reading, lambda row: grid.place(rows[row]))[0].unstack()
    return frame[names[kept]], numbers, cite


def _naming_rows(table: HistoryTable, choice: ValueColumns, rows: np.ndarray) -> np.ndarray:
    """The row that names each row's asset: itself, or the top of a block, as in merged cells."""
    named = table.rows[table.grid.at[table.rows, choice.asset] > 0]
    if 3 * len(named) > len(table.rows) or table.rows[0] not in named:
        return rows
    return named[np.searchsorted(named, rows, "right") - 1]


def _one_spelling(
    spellings: list[str], which: np.ndarray, dates: pd.Index, reading: MarketReading
) -> list[str]:
    """Join names that differ only in case or punctuation, unless they share a date."""
    names, usual = list(map(composed, spellings)), dict[str, int]()
    for number in np.argsort(-np.bincount(which), kind="stable").tolist():
        other = usual.setdefault(folded(names[number]), number)
        if (
            names[other] != names[number]
            and not dates[which == number].isin(dates[which == other]).any()
        ):
            reading.notes.warn(f"Taking asset {names[number]!r} to be {names[other]!r}.")
            names[number] = names[other]
    return names


def _kind(
    frame: pd.DataFrame,
    numbers: Numbers,
    field: str,
    table: HistoryTable,
    reading: MarketReading,
    cite: Callable[[np.ndarray], str],
) -> str:
    values = numbers.values
    if numbers.percent.any():
        if not reading.kind and (bare := ~numbers.percent & (abs(values) > 0)).any():
            raise InputError(
                f"{cite(bare)} has no percent sign, unlike {cite(numbers.percent)}. Write all "
                f"alike, or give {option('kind', kinds.PERCENT)}; if only some columns are "
                "returns, choose with --column or --exclude."
            )
        if reading.kind not in (None, *kinds.IN_PERCENT):
            raise InputError(f"{cite(numbers.percent)} is a return in percent. Drop --kind.")
        words = f"{table.grid} {field} {table.title} {frame.columns[0]}"
        return kinds.IN_PERCENT[reading.kind or kinds.simple_or_log(words)]
    kind = reading.kind or kinds.kind_of(frame, field, table.title, table.grid, reading.notes)
    if kind == kinds.PRICES and (wrong := values <= 0).any():
        marker = f"{values[wrong][0]:g}"
        raise InputError(
            f"{cite(wrong)} is not a price. If it marks a gap, give {option('missing', marker)}. "
            f"If the file holds returns, give {option('kind', kinds.RETURNS)}."
        )
    return kind
