"""Wide tables of prices: a header, dates in the first column, and a column for each asset."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, listing
from jaxmoea.io.text import Row, split_rows
from jaxmoea.portfolio.market import check_size

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
# Tickers such as LOW and OPEN exist, so it takes two of these to mark one asset's quotes.
QUOTE_FIELDS = {"open", "high", "low", "close", "adj close", "volume"}


def parse_prices(text: str, path: Path) -> pd.DataFrame:
    header, *rows = split_rows(text, path)
    names = header.cells[1:]
    _check_header(header, path)
    if len(rows) < 3:
        raise InputError(f"{path} has {len(rows)} rows of prices, and it takes 3. Give more dates.")
    prices = [_prices(row, names, path) for row in rows]
    return pd.DataFrame(np.array(prices), index=_dates(rows, path), columns=names)


def _check_header(header: Row, path: Path) -> None:
    corner, *names = header.cells
    check_size(len(names))
    fields = QUOTE_FIELDS.intersection(name.lower() for name in names)
    if not names:
        cause = "has one column"
    elif re.match(r"\d{4}\D\d", corner):
        cause = f"has no header: it starts with the date {corner}"
    elif "" in names:
        cause = f"has no name for column {names.index('') + 2}"
    elif len(fields) > 1 and fields != {"open", "low"}:
        cause = f"holds one asset's quotes ({listing(sorted(fields), 6)})"
    else:
        return
    raise InputError(
        f"{path} {cause}. Give a header, dates in the first column, and one column of prices for "
        "each asset."
    )


def _prices(row: Row, names: list[str], path: Path) -> np.ndarray:
    def price(name: str, cell: str) -> float:
        if cell.lower() in MISSING:
            return np.nan
        try:
            value = float(cell)
        except ValueError:
            cause = "is not a number. Write prices like 1234.56, in one column for each asset"
        else:
            if 0 < value < np.inf:
                return value
            cause = (
                "is not a price. If the file holds returns, give prices instead, or use "
                "Market.from_returns in Python; leave a missing price empty"
            )
        raise InputError(f"{path}, line {row.line}, column {name}: {cell!r} {cause}.")

    return np.fromiter(map(price, names, row.cells[1:]), float)


def _dates(rows: list[Row], path: Path) -> pd.DatetimeIndex:
    cells = pd.Index([row.cells[0] for row in rows])
    # A time's zone is dropped, not applied: exchanges' closes belong to their local dates.
    local = cells.str.replace(r"(?<=:\d\d)(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    dates = pd.to_datetime(local, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
    for wrong, cause in (
        (dates.isna(), "is not a date with the year first. Write dates like 2024-01-31"),
        (dates.duplicated(), "is there twice. Keep one row for each date"),
    ):
        if wrong.any():
            line, (cell, *_) = rows[wrong.argmax()]
            raise InputError(f"{path}, line {line}: {cell!r} {cause}.")
    return dates
