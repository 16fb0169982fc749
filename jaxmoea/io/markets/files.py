"""Markets from files."""

from collections.abc import Iterable
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.common.text import counted, listing, option, suggestion
from jaxmoea.errors import InputError
from jaxmoea.io.formats.dates import is_date
from jaxmoea.io.formats.grids import CellGrid, as_grids, load
from jaxmoea.io.formats.headings import DATE, key
from jaxmoea.io.formats.text import FilePath, composed
from jaxmoea.io.markets import kinds
from jaxmoea.io.markets.columns import check_breadth
from jaxmoea.io.markets.histories import read_history, side_by_side
from jaxmoea.io.markets.joining import History, joined, latest_quotes
from jaxmoea.io.markets.layout import (
    HEADER_ROWS,
    HistoryTable,
    dated_table,
    turned_table,
    undated_table,
)
from jaxmoea.io.markets.moments import find_matrix, read_moments
from jaxmoea.io.markets.orlib import is_orlib, parse_orlib
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.estimation import DROP_PERIODS, KEEP, Method
from jaxmoea.market.market import Market, amended, described, estimated

DESCRIBED = 5  # ways of reading, in the lines that say what was read
OF_DATES = "table", "date_order", "repeats"
OF_HISTORIES = "kind", "layout", "date_column", "asset_column", *OF_DATES
OF_TABLES = "column", "sheet", "decimal", "missing", *OF_HISTORIES


def read_market(
    source: FilePath | Iterable[FilePath],
    *,
    assets: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    gaps: str = DROP_PERIODS,
    resample: str | None = None,
    log_returns: bool = False,
    shrink: bool = False,
    periods_per_year: float | None = None,
    kind: str | None = None,
    layout: str | None = None,
    column: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    sheet: str | int | None = None,
    table: int = 1,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Iterable[str | float] | None = None,
    repeats: str | None = None,
    encoding: str | None = None,
) -> Market:
    """A market from files of prices or returns, a mean and a covariance, or an OR-Library file.

    Files may be CSV, TSV, xlsx or Parquet, wide or long, as a broker, Yahoo or Excel saved them.
    Several are joined by date, and a file of one asset is named by its stem. By default no gap is
    filled. `Market.notes` says what was read. The options from `kind` on are for files that can be
    read in two ways, and the error then names the one to give.

    Args:
        source: A path, or several.
        assets: The names of the assets to keep. By default all are kept.
        exclude: The names of assets to leave out.
        start: The first day, month or year to use, such as "2020" or "2020-03-31".
        end: The last day, month or year to use, which is included whole.
        gaps: What to do about missing values. "drop-periods" uses the periods that every asset
            has, and "drop-assets" the assets that have every period. A `Notice` says what that
            cost. "keep" is for `backtest`, in which assets then come and go: every asset and period
            stays, and each window is estimated from real returns alone. The market's own estimates
            take a missing return as the asset's mean, which understates its risk.
        resample: "daily", "weekly", "monthly", "quarterly" or "yearly", to estimate from longer
            periods. Each takes its last price, or its compounded returns.
        log_returns: Whether to estimate from log(1 + return), and not from simple returns.
        shrink: Whether to shrink the covariance toward a multiple of the identity, by Ledoit and
            Wolf's rule. Cash keeps its own variance.
        periods_per_year: How many periods make a year. By default the dates show it. It scales
            nothing until the market is `annualized()`.
        kind: What the numbers are: "prices", "returns", "percent-returns", "log-returns",
            "percent-log-returns" or "gross-returns". By default their values decide.
        layout: "wide" has a column for each asset, and "long" a row for each asset and date.
        column: The heading of the values, or their column's number from 1. By default it is the
            adjusted close, or else the close.
        date_column: The heading of the dates.
        asset_column: The heading of the assets in a long table.
        sheet: A workbook's sheet, by name or counted from 1.
        table: Which of the tables that follow one another in a file to read, counted from 1.
        date_order: The order of day, month and year: "dmy", "mdy" or "ymd".
        decimal: The decimal mark: "point" or "comma".
        missing: More marks of a missing value, such as 0, beside the usual ones such as NA.
        repeats: Whether to keep the "first" or the "last" of a date's rows, where they differ.
            By default such rows are refused.
        encoding: The encoding of a text file, such as "cp1250". By default it is guessed.

    Examples:
        >>> dates = pd.date_range("2024-01-31", periods=4, freq="ME", name="Date")
        >>> prices = pd.DataFrame({"AAPL": [184, 181, 171, 170], "XOM": [103, 105, 116, 118]})
        >>> prices.set_index(dates).to_csv("prices.csv")
        >>> market = jm.read_market("prices.csv")
        >>> market, market.periods_per_year
        (Market(2 assets, 3 returns), 12)
        >>> market.notes[1]
        'Read prices.csv: prices, a column for each asset'
    """
    method = Method(gaps, resample, log_returns, shrink, periods_per_year)
    reading = MarketReading(
        *(assets, exclude, start, end, kind, layout, column, date_column, asset_column),
        *(sheet, table, date_order, decimal, missing, repeats, encoding),
    )
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused by name
        market = _read(_paths(source), reading, method)
    left_out = frozenset({*reading.seen, *reading.unread}).difference(market.names)
    return amended(market, left_out=left_out)


def _paths(source: Any) -> list[Path]:
    several = isinstance(source, Iterable) and not isinstance(source, str | pd.DataFrame)
    sources: list[Any] = list(source) if several else [source]
    if not sources or not all(isinstance(path, str | PathLike) for path in sources):
        raise InputError(
            "read_market takes a path or a list of paths. For a DataFrame, use Market.from_prices."
        )
    return list(map(Path, sources))


def _read(paths: list[Path], reading: MarketReading, method: Method) -> Market:
    histories: list[History | None] = []
    undated: list[CellGrid] = []
    any_text = any_workbook = False
    for path in paths:
        content = load(path, reading.sheet, reading.encoding, reading.notes)
        if isinstance(content, str) and is_orlib(content):
            if paths[1:]:
                raise InputError(f"{path} is an OR-Library file, a whole market. Give it alone.")
            reading.notes.say(f"Read {path.name}: OR-Library means, deviations and correlations")
            reading.notice_unused(OF_TABLES, "an OR-Library file")
            return _from_moments(*parse_orlib(content, path), reading, method)
        grids = as_grids(content, path)
        any_text |= isinstance(content, str)
        any_workbook |= grids[0].sheet is not None
        del content
        if tables := _dated_tables(grids, reading):
            histories += _histories(tables, reading, alone=not paths[1:])
        else:
            undated += grids
    if not any_text:
        reading.notice_unused(["encoding"], "a workbook or Parquet")
    if not any_workbook:
        reading.notice_unused(["sheet"], "a file that is no workbook")
    if undated and histories:
        raise _no_table(undated[0], reading)
    if matrices := list(filter(None, map(find_matrix, undated))):
        if matrices[1:]:
            raise InputError(
                f"Both {matrices[0].grid} and {matrices[1].grid} hold a matrix. Give one, with "
                "the mean."
            )
        reading.notice_unused(OF_HISTORIES, "a mean and a covariance")
        return _from_moments(*read_moments(matrices[0], undated, reading), reading, method)
    if undated:
        tables = [] if reading.date_column else list(filter(None, map(undated_table, undated)))
        if not tables or paths[1:]:
            raise _no_table(undated[0], reading)
        reading.notice_unused(OF_DATES, "a table with no dates")
        histories += _histories(tables, reading, alone=True)
    return _from_histories(list(filter(None, histories)), reading, method)


def _dated_tables(grids: list[CellGrid], reading: MarketReading) -> list[HistoryTable]:
    found = (dated_table(grid, reading) or turned_table(grid, reading) for grid in grids)
    # Tickers such as 2002 and 2027 beside a matrix are not years, nor is a note's date a history.
    tables = [each for each in found if each and not (len(each.columns) > 1 and _is_matrix(each))]
    return [each for each in tables if len(each.rows) > 2] or tables


def _is_matrix(table: HistoryTable) -> bool:
    return table.grid.cell(table.rows[0], table.date or 0) in table.header and bool(
        find_matrix(table.grid)
    )


def _histories(
    tables: list[HistoryTable], reading: MarketReading, alone: bool
) -> list[History | None]:
    """The histories in one file. Sheets are read together only if each has its own asset."""
    stem = composed(tables[0].grid.path.stem)
    for table in tables:
        check_breadth(table, reading)
    if tables[1:]:
        return _sheet_by_sheet(tables, reading)
    parts = side_by_side(tables[0], reading)
    if parts[1:]:
        return [
            read_history(part, reading, False, part.grid.sheet or stem, False) for part in parts
        ]
    return [read_history(parts[0], reading, alone, stem, rename=not alone)]


def _sheet_by_sheet(tables: list[HistoryTable], reading: MarketReading) -> list[History | None]:
    sheets = [str(table.grid.sheet) for table in tables]
    histories = []
    for sheet, table in zip(sheets, tables, strict=True):
        before = len(reading.seen)
        histories.append(history := read_history(table, reading, False, sheet, rename=False))
        other_kind = history and histories[0] and history.kind != histories[0].kind
        if len(reading.seen) != before + 1 or other_kind:
            raise InputError(
                f"{table.grid.path} has data on several sheets: {listing(sheets, 10)}. Choose one, "
                f"such as {option('sheet', sheets[0])}."
            )
    return histories


def _no_table(grid: CellGrid, reading: MarketReading) -> InputError:
    if reading.date_column:
        return InputError(f"{grid} has no dates under {reading.date_column!r}. Check that heading.")
    for row in range(min(len(grid) - 1, HEADER_ROWS)):
        for heading, cell in zip(grid.row(row), grid.row(row + 1), strict=True):
            if key(heading) in DATE and any(map(str.isdigit, cell)) and not is_date(cell):
                return InputError(
                    f"{grid.place(row + 1)}: {cell[:60]!r}, under {heading}, is not a date in a "
                    "known form. Write dates like 2024-01-31."
                )
    rows = [" | ".join(filter(None, grid.row(row)))[:70] for row in range(min(len(grid), 2))]
    if len(rows) == 1:
        return InputError(f"{grid} has one row only, {rows[0]!r}. Add the prices below it.")
    return InputError(
        f"{grid} has no column of dates with prices or returns beside it. It starts {rows[0]!r}, "
        f"then {rows[1]!r}. Give a header, dates such as 2024-01-31, and numbers. A file of "
        "groups goes with --groups (read_groups in Python)."
    )


def _check_names(reading: MarketReading) -> None:
    for name, given in ("assets", reading.assets or ()), ("exclude", reading.exclude):
        known = reading.seen.keys() | (reading.unread if name == "exclude" else set())
        if unknown := [asset for asset in given if asset not in known]:
            hint = suggestion(unknown[0], reading.seen)
            if "," in hint:
                hint += " On the command line, write a comma in a name as \\, and quote the list."
            raise InputError(
                f"{name} names {unknown[0]!r}, which has no numbers in the data.{hint}"
            )


def _from_histories(histories: list[History], reading: MarketReading, method: Method) -> Market:
    _check_names(reading)
    if not histories:
        raise InputError("No asset is left. Choose more, or exclude fewer.")
    notes, ways = reading.notes, dict[str, list[str]]()
    for history in histories:
        ways.setdefault(history.description, []).append(history.source)
    lines = [f"Read {listing(dict.fromkeys(sources), 3)}: {way}" for way, sources in ways.items()]
    notes.facts[:0] = lines[:DESCRIBED]
    if lines[DESCRIBED:]:
        notes.facts.insert(DESCRIBED, f"Read the rest in {counted(len(lines) - DESCRIBED, 'way')}")
    if len(currencies := set().union(*(history.currencies for history in histories))) > 1:
        notes.warn(f"The prices are in {listing(sorted(currencies))}, and were not converted.")
    frame = joined(histories, reading, None if method.resample else method.gaps)
    if (empty := frame.isna().all()).any() and not empty.all():
        notes.warn(f"Left out, with no value on any date: {listing(frame.columns[empty])}.")
        frame = frame.loc[:, ~empty]
    if reading.assets:
        frame = frame[[name for name in reading.assets if name in frame]]
    if histories[0].kind != kinds.PRICES:
        return estimated(frame.dropna(how="all"), False, method, notes)
    market = estimated(frame, True, method, notes)
    return amended(market, quotes=latest_quotes(histories, reading).loc[list(market.names)])


def _from_moments(
    mean: pd.Series, covariance: pd.DataFrame, reading: MarketReading, method: Method
) -> Market:
    if method.gaps == KEEP:
        raise InputError(
            "A backtest, which keeps gaps, needs the returns of each period, and this is a mean "
            "and a covariance. Give a file of prices or returns."
        )
    if reading.start or reading.end or method != Method(periods_per_year=method.periods_per_year):
        raise InputError(
            "Dates, gaps, resampling, log returns and shrinkage need prices or returns, and this "
            "is a mean and a covariance. Drop those options."
        )
    mean, kept = mean.iloc[reading.wanted(mean.index)], reading.wanted(covariance.index)
    _check_names(reading)
    if not kept:
        raise InputError("No asset is left. Choose more, or exclude fewer.")
    market = Market(mean, covariance.iloc[kept, kept])
    return described(market, reading.notes, method.periods_per_year)
