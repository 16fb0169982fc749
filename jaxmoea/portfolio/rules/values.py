"""The values that several rules take: shares of the budget, names, and numbers by asset."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.common.checks import is_number, notice_dropped_values
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market, locate

# One number, a sequence in the market's order, or a dict or a Series by name.
ByAsset = float | Sequence[float] | np.ndarray | Mapping[str, float] | pd.Series
Check = Callable[[str, object], float]


def share(name: str, value: object) -> float:
    """A fraction of the budget."""
    if not is_number(value):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    if value < 0:
        raise InputError(
            f"{name} is {value:g}, but there are no short sales without short=Short(...), and its "
            "limits are sizes too. Use 0 to 1."
        )
    if value > 1:
        hint = f" For {value:g}%, write {value / 100:g}." if value <= 100 else ""
        raise InputError(f"{name} is {value:g}, but weights are fractions from 0 to 1.{hint}")
    return number(name, value)


def number(name: str, value: object) -> float:
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    # A float32 0.1 means 0.1, not 0.10000000149.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def shares(name: str, value: object, most: float) -> float:
    """A sum of fractions of the budget, which may pass 1."""
    if not 0 <= (total := number(name, value)) <= most:
        hint = f" For {total:g}%, write {total / 100:g}." if most < total <= 100 * most else ""
        raise InputError(f"{name} is {total:g}, but it is a fraction from 0 to {most:g}.{hint}")
    return total


def pair(name: str, value: object, example: str) -> tuple[float, float]:
    """Two shares."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputError(f"{name} must be {example}, not {value!r}.")
    return share(name, value[0]), share(name, value[1])


def names_of(what: str, names: object, about_values: str) -> tuple[str, ...]:
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    if not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of asset names, not {names!r}.")
    notice_dropped_values(what, names, about_values)
    return tuple(dict.fromkeys(map(str, names)))


def snapshot(name: str, values: Any, market: Market | None = None) -> Any:
    """Values by asset as a number, a tuple or a dict, which the caller's edits cannot reach."""
    if isinstance(values, pd.Series) and _is_by_name(values.index, market):
        return _by_name(name, zip(map(str, values.index), values.to_numpy(), strict=True))
    if isinstance(values, Mapping):
        return _by_name(name, values.items())
    if isinstance(values, set | frozenset) and len(values) > 1:
        raise InputError(f"{name} is a set, which has no order. Give a list, or a dict by name.")
    if hasattr(values, "__array__"):
        values = np.asarray(values)[()]
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else values


def _is_by_name(index: pd.Index, market: Market | None) -> bool:
    """A range only numbers the values, unless it names numbered assets in an order of its own."""
    if not isinstance(index, pd.RangeIndex):
        return True
    labels = tuple(map(str, index))
    if index.equals(pd.RangeIndex(len(index))):
        return False
    return market is None or (labels != market.names and set(labels) <= set(market.names))


def _by_name(name: str, pairs: Iterable[tuple[Any, Any]]) -> dict[str, float]:
    given = list(pairs)
    last = {str(asset): value for asset, value in given}
    if twice := [asset for asset, v in given if is_number(v) and v != last[str(asset)]]:
        notify(f"{name} has several values for {listing(twice)}. The last is used.")
    return dict(given)


def as_json(name: str, values: Any, check: Check = share) -> Any:
    """A snapshot's stored form."""
    if isinstance(values, dict):
        return {str(asset): check(f"{name} of {asset}", each) for asset, each in values.items()}
    if isinstance(values, tuple | list):
        return [check(name, each) for each in values]
    return None if values is None else check(name, values)


def per_asset(name: str, given: Any, market: Market, check: Check = share) -> np.ndarray:
    """A snapshot as one value for each asset, NaN where none is given."""
    values = np.full(len(market), np.nan)
    if isinstance(given, dict):
        checked = [check(f"{name} of {asset}", value) for asset, value in given.items()]
        values[locate(market, given, name)] = checked
    elif isinstance(given, tuple | list):
        if len(given) != len(market):
            raise InputError(
                f"{name} has {len(given)} values for {len(market)} assets. "
                "Give one for each, a single number, or a dict by name."
            )
        values[:] = [check(f"{name} of {a}", v) for a, v in zip(market.names, given, strict=True)]
    elif given is not None:
        values[:] = check(name, given)
    return values


def portfolio_weights(name: str, given: Any, market: Market) -> np.ndarray:
    """A snapshot as the weights of a portfolio. An asset that it does not name has 0."""
    if not isinstance(given, dict | tuple | list):
        raise InputError(f"{name} must be weights by asset, as a dict or a Series, not {given!r}.")
    weights = np.nan_to_num(per_asset(name, given, market, number))
    if (total := weights.sum()) > 1.5:
        raise InputError(
            f"The weights of {name} add up to {total:.6g}, and a whole portfolio is 1. Give "
            "fractions: divide percentages by 100, and amounts by their total."
        )
    return weights
