"""An account, from a broker's file of positions."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from jaxmoea.common.checks import one_of
from jaxmoea.common.text import counted, listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.grids import CellGrid
from jaxmoea.io.formats.numbers import DECIMALS, is_number
from jaxmoea.io.formats.text import FilePath, composed
from jaxmoea.io.limits.holdings import assets_named, is_cash, is_currency
from jaxmoea.io.limits.listings import checked_market
from jaxmoea.io.limits.positions import Held, Position, positions_in
from jaxmoea.io.limits.prices import is_far, last_prices, quoted_prices, with_last_prices
from jaxmoea.io.limits.statements import read_statement
from jaxmoea.market.market import Market, data_of, locate
from jaxmoea.portfolio.rules.account import Account, ByName

GIVE_CASH = "--account-cash (cash= in Python)"


def read_account(
    path: FilePath,
    market: Market,
    *,
    cash: float | None = None,
    prices: ByName | None = None,
    lot_size: int | ByName | None = None,
    quantity_column: str | None = None,
    price_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Account:
    """The account in a broker's file of positions, for `Problem(market, current=account)`.

    The file may be CSV, TSV, xlsx or Parquet, with titles, totals and notes around its table. Rows
    of one asset are added up. Rows of cash, of a currency or of a money market fund are the cash.
    A share's price is the file's, or else its market value over its quantity, or else the last of
    the market's history. It is never a cost basis.

    Args:
        path: A table with a column of symbols and one headed Quantity, Shares or the like. It may
            also have prices, market values and lot sizes.
        market: The market of the assets. A position that it lacks stays outside the account, with
            a `Notice` that names it. One that looks misspelt is refused.
        cash: The money in the account, in place of what the file has.
        prices: Prices by name, in place of the file's and the history's.
        lot_size: Shares trade in multiples of this. A number is for the assets that the file gives
            none, and a dict by name replaces the file's.
        quantity_column: The heading of the numbers of shares, where it is unusual or in doubt.
        price_column: The heading of the prices, likewise.
        decimal: "point" or "comma", for a file whose numbers do not show what 1,200 means.
        encoding: The encoding of a text file, such as "cp1250". By default it is guessed.

    Returns:
        An `Account`, with a price for every asset that the file or the history has one for.

    Examples:
        >>> rows = {"Symbol": ["A1", "Cash"], "Quantity": [120, None], "Value": [6000, 4000]}
        >>> pd.DataFrame(rows).to_csv("positions.csv", index=False)
        >>> account = jm.read_account("positions.csv", jm.random_market(3))
        >>> account.shares, account.prices, account.cash
        ({'A1': 120.0}, {'A1': 50.0}, 4000.0)
    """
    market, notes = checked_market(market), Notes()
    decimal = one_of("decimal", decimal, DECIMALS)
    given = Account({}, prices, 0 if cash is None else cash, 1 if lot_size is None else lot_size)
    own_prices: Any = given.prices
    locate(market, own_prices, "prices")
    table = read_statement(Path(path), market.names, quantity_column, encoding, notes)
    rows = positions_in(table, market, quantity_column, price_column, decimal)
    grid, (held, money) = table.grid, _sorted(rows, market, table.grid, notes)
    _check_currencies(held, money if cash is None else [], grid)
    if not held and not money and cash is None:
        raise InputError(
            f"{grid} has no cash, and no position in {listing(market.names)}. Its symbols must be "
            "the market's names for the assets."
        )
    shares = _shares(held, grid, notes)
    quoted = quoted_prices({n: own for n, own in held.items() if n not in own_prices}, grid, notes)
    account = replace(
        given,
        shares=shares,
        prices=with_last_prices(quoted, own_prices, shares, market, grid, notes),
        cash=_cash(money, None if cash is None else given.cash, grid, notes),
        lot_size=_lot_sizes(held, None if lot_size is None else given.lot_size, market, notes),
    )
    Notes(notices=list(dict.fromkeys(notes.notices))).issue()
    return account


def _sorted(
    rows: list[Position], market: Market, grid: CellGrid, notes: Notes
) -> tuple[Held, list[Position]]:
    """The positions in the market's assets, and the rows of cash. The rest are named."""
    last, names = last_prices(market), {composed(name): name for name in market.names}

    def is_money(own: Position) -> bool:
        if own.label not in names or not own.is_money:
            return own.is_money
        # The market has an asset of this name, and only the numbers can tell that it is not meant.
        if math.isnan(own.quantity) or is_far(own.unit_price, last.get(own.label, math.nan)):
            return True
        notes.warn(f"{own.label} in {grid} is taken as the market's asset, and not as cash.")
        return False

    money = [own for own in rows if is_money(own)]
    others = {own.row: own for own in rows if own not in money}
    assets = assets_named(
        {row: own.label for row, own in others.items()},
        market,
        grid,
        notes,
        lambda row, name: not is_far(others[row].unit_price, last.get(name, math.nan)),
    )
    held: Held = {}
    for row, name in assets.items():
        held.setdefault(name, []).append(others.pop(row))
    if outside := [_told(own, market, grid) for own in others.values() if own.quantity != 0]:
        notes.warn(
            f"{grid} has positions that the market lacks. They are left as they are, outside the "
            f"account's value: {'; '.join(outside)}."
        )
    return held, money


def _told(own: Position, market: Market, grid: CellGrid) -> str:
    size = "" if math.isnan(own.quantity) else f"a quantity of {own.quantity:,.10g}"
    facts = [size if math.isnan(own.worth) else f"worth {own.worth:,.2f}"]
    facts += ["left out on reading"] * (own.label in data_of(market).left_out)
    told = ", ".join(filter(None, facts))
    return (own.label or grid.line(own.row)) + (told and f" ({told})")


def _check_currencies(held: Held, money: list[Position], grid: CellGrid) -> None:
    """A code is compared with codes and a sign with signs, since $ may well be USD."""
    units = {unit for own in chain(money, *held.values()) for unit in own.currencies}
    shown = sorted(units | {own.label for own in money if is_currency(own.label)})
    for is_code in True, False:
        if (alike := [unit for unit in shown if unit.isalpha() == is_code])[1:]:
            raise InputError(
                f"{grid} has amounts in {listing(alike)}, and currencies are not converted. Give "
                f"all prices in one currency, and the cash in that with {GIVE_CASH}."
            )


def _shares(held: Held, grid: CellGrid, notes: Notes) -> dict[str, float]:
    for own in (own for rows in held.values() for own in rows if math.isnan(own.quantity)):
        raise InputError(
            f"{grid.place(own.row)}, gives no quantity of {own.label}. Give one, even if it is 0."
        )
    if several := [
        f"{name} ({counted(len(rows), 'row')})" for name, rows in held.items() if rows[1:]
    ]:
        notes.warn(f"Rows of {grid} for one asset were added up: {listing(several)}.")
    totals = {name: math.fsum(own.quantity for own in rows) for name, rows in held.items()}
    return {name: round(total, 9) for name, total in totals.items() if round(total, 9)}


def _cash(money: list[Position], given: float | None, grid: CellGrid, notes: Notes) -> float:
    found = round(math.fsum(own.amount for own in money), 9)
    if given is not None:
        if money and abs(found - given) >= 0.005:
            notes.warn(f"The cash given, {given:,.2f}, replaces the {found:,.2f} in {grid}.")
        return given
    for own in (own for own in money if math.isnan(own.amount)):
        raise InputError(
            f"{grid.place(own.row)}, has cash, but not under a quantity or a market value. Move "
            f"it there, or give the cash with {GIVE_CASH}."
        )
    # With no price, a quantity of NOK or of Cash Converters could be shares.
    bare = {own.label.lower() for own in money if math.isnan(own.worth) and own.quantity > 0}
    unsure = bare - {"cash", "usd", "eur"}
    if money[1:] or unsure or not all(is_cash(own.label) for own in money):
        told = (f"{own.label} ({own.amount:,.2f})" for own in money)
        notes.warn(f"Counted as cash in {grid}: {listing(told, len(money))}.")
    for row in () if money else range(len(grid)):
        cells = [cell for cell in grid.row(row) if cell]
        if any(is_cash(cell) and len(cell) > 3 for cell in cells[:3]) and _is_balance(cells):
            notes.warn(
                f"{grid.place(row)}, mentions cash, but is no position. The account has none "
                f"unless you give it with {GIVE_CASH}."
            )
            break
    return found


def _is_balance(cells: list[str]) -> bool:
    """Whether a row has an amount, in a cell of its own or in a short title."""
    return any(map(is_number, cells)) or (len(cells[0]) < 60 and any(map(str.isdigit, cells[0])))


def _lot_sizes(held: Held, given: Any, market: Market, notes: Notes) -> Any:
    own = {name: row.lot for name, rows in held.items() for row in rows if not math.isnan(row.lot)}
    if differing := [n for n in own if any(abs(row.lot - own[n]) > 0 for row in held[n])]:
        raise InputError(f"The rows of {differing[0]} have different lot sizes. Give it one.")
    if isinstance(given, dict):
        locate(market, given, "lot_size")
        return own | given
    if not own:
        return given or 1
    lacking = [name for name in market.names if name not in own]
    if given is None and lacking and max(own.values()) > 1:
        notes.warn(
            f"With no lot size, {listing(lacking)} trade in single shares. For another, give "
            f"{option('lot_size', 100)}."
        )
    return dict.fromkeys(lacking, given) | own if given else own
