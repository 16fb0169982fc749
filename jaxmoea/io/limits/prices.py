"""The prices of an account's shares: the file's, checked against the history's last."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.grids import CellGrid
from jaxmoea.io.limits.positions import Held
from jaxmoea.market.market import Market, data_of

FAR = 1.25  # times the history's last price, or one over it
SAME = 0.02  # two figures of one statement may be rounded, or taken minutes apart


def last_prices_in_words(market: Market, names: Iterable[str]) -> str:
    """Such as "the history's last, of 2024-12-31"."""
    dates: Any = data_of(market).last_price_dates
    known = dates.reindex(list(names)).dropna()
    ends = dict.fromkeys(f"{end:%Y-%m-%d}" for end in (known.min(), known.max()) if pd.notna(end))
    return "the history's last" + (f", of {' to '.join(ends)}" if ends else "")


def last_prices(market: Market) -> dict[Any, float]:
    last = data_of(market).last_prices
    return {} if last is None else last.dropna().to_dict()


def is_far(price: float, last: float) -> bool:
    """Never, if either is NaN."""
    return price > FAR * last or last > FAR * price


def quoted_prices(held: Held, grid: CellGrid, notes: Notes) -> dict[str, float]:
    """The file's price of each asset that has one."""
    prices, unlike = dict[str, float](), []
    for name, rows in held.items():
        # The value of a small lot is rounded the most.
        priced = [own for own in rows if not math.isnan(own.unit_price)]
        for own in sorted(priced, key=lambda own: -abs(own.quantity)):
            if own.unit_price <= 0:
                raise InputError(
                    f"{grid.place(own.row)}, gives {name} a price of {own.unit_price:g}. Correct "
                    "it, or leave it empty for the history's last."
                )
            price = prices.setdefault(name, own.unit_price)
            if _differ(own.quantity * own.unit_price, own.quantity * price):
                raise InputError(
                    f"{grid.place(own.row)}, prices {name} at {own.unit_price:g}, and another row "
                    f"at {price:g}. If those were paid, head their column Cost, or name the column "
                    f"of today's prices, such as {option('price_column', 'Last')}."
                )
            if _differ(abs(own.quantity * price), abs(own.value)):
                unlike.append(f"{name} ({own.quantity * price:,.2f} for {own.value:,.2f})")
    if unlike:
        notes.warn(
            f"In {grid}, quantity times price is not the market value of {listing(unlike)}. The "
            "price is used. Check that it is today's, and in the currency of the cash."
        )
    return prices


def _differ(money: float, other: float) -> bool:
    return abs(money - other) > SAME * abs(other) + 0.01


def with_last_prices(
    quoted: dict[str, float],
    given: dict[str, float],
    shares: dict[str, float],
    market: Market,
    grid: CellGrid,
    notes: Notes,
) -> dict[str, float]:
    last = last_prices(market)
    if far := [name for name, price in quoted.items() if is_far(price, last.get(name, math.nan))]:
        notes.warn(
            f"Prices in {grid} are far from {last_prices_in_words(market, far)}: "
            f"{listing(f'{name} ({quoted[name]:g} for {last[name]:g})' for name in far)}. The "
            "file's are used. Check for a split, another currency or an old history, since an "
            "asset that the file lacks is bought at the history's price."
        )
    unquoted = [name for name in shares if name not in quoted and name not in given]
    if unpriced := [name for name in unquoted if name not in last]:
        raise InputError(
            f"{grid} has no price or market value for {listing(unpriced)}. Give it a column headed "
            "Price, or make the market from a history of prices."
        )
    if unquoted:
        notes.warn(
            f"{grid} has no price for {listing(unquoted)}. Prices are "
            f"{last_prices_in_words(market, unquoted)}."
        )
    return last | quoted | given
