"""An account as a broker states it: shares, prices and cash."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxmoea.common.checks import settle, whole_number
from jaxmoea.common.copies import copying
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market, data_of, locate
from jaxmoea.portfolio.rules.values import as_json, number, snapshot

ByName = Mapping[str, float] | pd.Series


@copying("shares", "prices", "lot_size")
@dataclass(frozen=True)
class Account:
    """What is held now, in shares and cash, for `Problem(market, current=account)`.

        value = shares · prices + cash,    each weight = shares × price / value

    A portfolio of such a problem has `orders()`. `read_account` makes one from a broker's file.

    Args:
        shares: How many shares of each asset are held, as a dict or a Series by name. A short
            position is negative. A problem refuses an asset that its market lacks.
        prices: The price of one share, by name. An asset with none takes the last price of the
            market's history. Any asset that is held or bought needs one or the other.
        cash: The money in the account, in the currency of the prices.
        lot_size: Shares trade in multiples of this: one number, or a dict by name, in which an
            asset that is not named has 1.

    Examples:
        >>> account = jm.Account({"A01": 120, "A02": 40}, {"A01": 50.0, "A02": 75.0}, cash=1_000.0)
        >>> account.value, account.weights.to_dict()
        (10000.0, {'A01': 0.6, 'A02': 0.3})
    """

    shares: ByName
    prices: ByName | None = None
    cash: float = 0.0
    lot_size: int | ByName = 1

    def __post_init__(self) -> None:
        settle(
            self,
            shares=_by_name("shares", self.shares, number),
            prices=_by_name("prices", {} if self.prices is None else self.prices, _price),
            cash=number("The account's cash", self.cash),
            lot_size=as_json("lot_size", snapshot("lot_size", self.lot_size), _lot_size),
        )
        if not isinstance(self.lot_size, int | dict):
            raise InputError("lot_size must be a whole number, or a dict of them by asset.")

    @property
    def value(self) -> float:
        """What the shares and the cash are worth together."""
        return float(_worth(self).sum() + self.cash)

    @property
    def weights(self) -> pd.Series:
        """Each position as a share of the value, by name."""
        if (value := self.value) <= 0:
            raise InputError(
                f"The account is worth {value:,.2f}, so there is nothing to invest. Check its "
                "shares, prices and cash."
            )
        return (_worth(self) / value).rename("weight")


def priced(account: Account, market: Market) -> Account:
    """With the market's last prices for the assets that have none of their own."""
    given: Any = account.prices
    locate(market, (name for name, count in account.shares.items() if count), "The account")
    if isinstance(account.lot_size, dict):
        locate(market, account.lot_size, "The account's lot_size")
    last = data_of(market).last_prices
    if last is None or not (lacking := last[~last.index.isin(list(given))].dropna()).size:
        return account
    if given and (held := [name for name in lacking.index if account.shares.get(name)]):
        notify(f"The account has no price for {listing(held)}, so the history's last is used.")
    return Account(account.shares, given | lacking.to_dict(), account.cash, account.lot_size)


def _worth(account: Account) -> pd.Series:
    held = {name: count for name, count in account.shares.items() if count}
    prices: Any = account.prices
    if unpriced := [name for name in held if name not in prices]:
        raise InputError(
            f"The account has no price for {listing(unpriced)}. Give it prices, or make the "
            "market from a history of prices."
        )
    return pd.Series({name: count * prices[name] for name, count in held.items()}, dtype=float)


def _by_name(name: str, given: object, check: Any) -> dict[str, float]:
    values = snapshot(name, given)
    if not isinstance(values, dict):
        raise InputError(f"The account's {name} must be a dict or a Series by asset name.")
    return as_json(name, values, check)


def _price(name: str, value: object) -> float:
    if (price := number(name, value)) <= 0:
        raise InputError(f"{name} is {price:g}, but a price must be above 0.")
    return price


def _lot_size(name: str, value: object) -> int:
    return whole_number(name, value, 1, 10**9)
