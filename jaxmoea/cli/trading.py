"""From the options for what is held, and for trades and their costs, to their rules."""

from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.inputs import say
from jaxmoea.common.text import counted, flag
from jaxmoea.errors import InputError
from jaxmoea.io.limits.by_asset import COST, LOT, read_values, read_weights
from jaxmoea.io.limits.prices import last_prices_in_words
from jaxmoea.market.market import data_of


def trading(market: jm.Market, options: Options) -> dict[str, Any]:
    """Arguments of `Problem`."""
    turnover = options.max_turnover
    return {
        "current": _current(market, options),
        "max_turnover": None if turnover is None else values.rate("--max-turnover", turnover),
        "max_trades": options.max_trades,
        "min_trade": values.weight("--min-trade", options.min_trade),
        "cost": _number_or_file("cost", COST, "0.1%", market, options),
        "horizon": options.horizon,
    }


def has_account(options: Options) -> bool:
    return options.account is not None or options.account_cash is not None


def _current(market: jm.Market, options: Options) -> jm.Account | dict[str, float] | None:
    for name in "quantity_column", "price_column", *["lot_size"] * (not has_account(options)):
        if vars(options)[name] is not None and options.account is None:
            raise InputError(f"{flag(name)} goes with --account FILE. Add that, or drop it.")
    if options.current is None:
        return _account(market, options) if has_account(options) else None
    if has_account(options):
        raise InputError("--current and an account both say what is held. Give one of them.")
    return read_weights(options.current, market, options.encoding)


def _account(market: jm.Market, options: Options) -> jm.Account:
    """Cash alone makes a new account."""
    cash, lots = options.account_cash, _number_or_file("lot_size", LOT, "100", market, options)
    last = data_of(market).last_prices
    if options.account is None:
        account = jm.Account({}, last, cash, 1 if lots is None else lots)
    else:
        reading = "quantity_column", "price_column", "decimal", "encoding"
        given = {name: vars(options)[name] for name in reading}
        account = jm.read_account(options.account, market, cash=cash, lot_size=lots, **given)
    held = f"{counted(len(account.shares), 'position')} and {account.cash:,.2f} in cash"
    say(f"Account: {held}, worth {account.value:,.2f} in all")
    if last is not None:
        say(f"Prices that it lacks: {last_prices_in_words(market, market.names)}")
    return account


def _number_or_file(
    name: str, words: frozenset[str], example: str, market: jm.Market, options: Options
) -> Any:
    if (text := vars(options)[name]) is None:
        return None
    try:
        return values.rate(flag(name), text)
    except InputError:
        if not Path(text).exists():
            raise InputError(
                f"{flag(name)} takes a number such as {example}, or a file of them by asset, and "
                f"{text!r} is neither."
            ) from None
    return read_values(text, market, words, name.replace("_", " "), options.encoding)
