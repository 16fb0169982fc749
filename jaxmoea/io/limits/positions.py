"""The rows of a table of positions, as labels and numbers."""

import math
import re
from typing import NamedTuple

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.io.formats.numbers import is_number, undressed
from jaxmoea.io.limits import statements
from jaxmoea.io.limits.holdings import LIKE_CASH, is_cash, is_total
from jaxmoea.io.limits.listings import loose
from jaxmoea.io.limits.statements import Statement
from jaxmoea.market.market import Market

TICKER = re.compile(r"[A-Z\d][A-Z\d./-]{0,11}")


class Position(NamedTuple):
    """One row. A number that it lacks is NaN."""

    row: int
    label: str
    quantity: float
    price: float
    value: float
    lot: float
    currencies: frozenset[str]  # the codes and the signs that it shows
    is_like_cash: bool  # by its words

    @property
    def worth(self) -> float:
        return self.quantity * self.price if math.isnan(self.value) else self.value

    @property
    def unit_price(self) -> float:
        if math.isnan(self.price) and self.quantity:
            return abs(self.value / self.quantity)
        return self.price

    @property
    def is_money(self) -> bool:
        """CASH is a ticker too, and a fund's name may say money market. Money costs 1 a unit."""
        is_amount = self.quantity == 1 and self.label.lower() == "cash"
        at_par = math.isnan(self.unit_price) or abs(self.unit_price - 1) < 0.005
        return self.is_like_cash and (is_amount or at_par or math.isnan(self.quantity))

    @property
    def amount(self) -> float:
        """Of a row of cash, which may have it in any of the columns."""
        amounts = self.worth, self.quantity, self.price
        return next((amount for amount in amounts if not math.isnan(amount)), math.nan)


Held = dict[str, list[Position]]  # each asset's rows


def positions_in(
    table: Statement, market: Market, quantity: str | None, price: str | None, decimal: str | None
) -> list[Position]:
    """Without titles, totals and notes."""
    grid, symbols = table.grid, table.symbols(market.names)
    columns = {
        "quantity": table.column(statements.QUANTITY, "quantity", quantity),
        "price": table.column(statements.PRICE, "price", price),
        "value": table.column(statements.VALUE, "market value"),
        "lot": table.column(statements.LOT, "lot size"),
    }
    used = [symbols if column is None else column for column in columns.values()]
    is_used = np.array([column is not None for column in columns.values()])
    spellings, labels, places = set(map(loose, market.names)) - {""}, {}, []
    for row in table.rows:
        label, cells = table.label(row, symbols), grid.row(row)
        is_asset = loose(label) in spellings
        # Text where an asset's number should be is an error. In any other row it is a note.
        to_read = is_used & [is_asset or is_number(cells[column]) for column in used]
        is_alone = np.count_nonzero(grid.at[row]) == 1
        if is_asset:
            is_position = bool(cells[symbols]) or not is_alone
        elif is_cash(label):
            is_position = any(map(is_number, cells)) and not is_total(label)
        else:  # a ticker is named even if its figures are missing
            is_ticker = TICKER.fullmatch(cells[symbols]) and not is_alone
            is_position = bool(to_read.any() or is_ticker) and not is_total(label)
        if is_position:
            if is_asset or is_cash(label):
                _check_width(table, row)
            labels[row] = label
            places.append(grid.at[row, used] * to_read)
    if not labels:
        return []
    table = table._replace(rows=list(labels))
    values = table.numbers(np.array(places), used, decimal).values.tolist()
    return [
        _position(table, row, label, own, used)
        for (row, label), own in zip(labels.items(), values, strict=True)
    ]


def _position(
    table: Statement, row: int, label: str, numbers: list[float], columns: list[int]
) -> Position:
    cells, (quantity, price, value, lot) = table.grid.row(row), numbers
    if any(cells[c].lower() in ("short", "s") for c in table.headed(statements.SIDE)):
        quantity, value = -abs(quantity), -abs(value)
    units = {(undressed(cells[column]) or ("", ""))[1] for column in columns}
    if "%" in units:
        raise InputError(
            f"{table.grid.place(row)}, has a percentage where shares or money should be. For a "
            "file of weights, use --current."
        )
    units |= {cells[column].upper() for column in table.headed(statements.CURRENCY)}
    is_like_cash = is_cash(label) or any(map(LIKE_CASH.search, cells))
    currencies = frozenset(units - {"", "-", "--"})
    return Position(row, label, quantity, price, value, lot, currencies, is_like_cash)


def _check_width(table: Statement, row: int) -> None:
    """A thousands mark with no quotes around it moves every later cell."""
    width = max(column for column, heading in enumerate(table.header) if heading) + 1
    if table.has_commas and any(map(is_number, table.grid.row(row)[width:])):
        raise InputError(
            f"{table.grid.place(row)}, has more cells than the header. Put quotes around a number "
            "or a name that has a comma, or give the last column a heading."
        )
