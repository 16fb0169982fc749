"""The values that several rules take: shares of the budget, and lists of names."""

from collections.abc import Iterable

import numpy as np

from jaxmoea.common.checks import is_number, notice_dropped_values
from jaxmoea.errors import InputError


def share(name: str, value: object) -> float:
    """A fraction of the budget."""
    if not is_number(value):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    if value < 0:
        raise InputError(f"{name} is {value:g}, but there are no short sales. Use 0 to 1.")
    if value > 1:
        hint = f" For {value:g}%, write {value / 100:g}." if value <= 100 else ""
        raise InputError(f"{name} is {value:g}, but weights are fractions from 0 to 1.{hint}")
    # A float32 0.1 means 0.1, not 0.10000000149.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def names_of(what: str, names: object, about_values: str) -> tuple[str, ...]:
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    if not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of asset names, not {names!r}.")
    notice_dropped_values(what, names, about_values)
    return tuple(dict.fromkeys(map(str, names)))
