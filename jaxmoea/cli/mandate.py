"""From the options for concentration, cash, short positions and a benchmark to their rules."""

from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.common.text import suggestion
from jaxmoea.errors import InputError
from jaxmoea.io.limits.by_asset import read_weights
from jaxmoea.market.market import data_of, locate


def mandate(market: jm.Market, options: Options) -> dict[str, Any]:
    """Arguments of `Problem`."""
    readers = {
        "concentration": _concentration,
        "cash": _cash,
        "cash_return": lambda text: values.rate("--cash-return", text),
        "short": _short,
        "benchmark": lambda text: _benchmark(text, market, options),
    }
    given = vars(options)
    return {key: read(given[key]) for key, read in readers.items() if given[key] is not None}


def _concentration(text: str) -> tuple[float, ...]:
    ends = values.pair("--concentration", text, "a threshold and a total, such as 5%:40%")
    return tuple(values.weight("--concentration", end) for end in ends)


def _cash(text: str) -> float | tuple[float, ...]:
    if not values.is_pair(text):
        return values.weight("--cash", text, " For an account's money, give --account-cash.")
    ends = values.pair("--cash", text, "a share such as 2%, or a range such as 0:5%")
    return tuple(values.weight("--cash", end) for end in ends)


def _short(text: str) -> jm.Short:
    each, total = values.pair("--short", text, "caps on each and on their total, such as 5%:30%")
    return jm.Short(values.weight("--short", each), values.rate("--short", total))


def _benchmark(text: str, market: jm.Market, options: Options) -> str | dict[str, float]:
    if text in market.names or text in data_of(market).left_out:
        locate(market, [text], "--benchmark")
        return text
    if not Path(text).exists():
        hint = " Check the path." if Path(text).suffix.islower() else suggestion(text, market.names)
        raise InputError(f"--benchmark {text} is neither a file nor an asset of the market.{hint}")
    return read_weights(text, market, options.encoding)
