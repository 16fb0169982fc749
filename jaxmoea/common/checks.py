"""The checks of arguments that every layer shares."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import TypeGuard, cast

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number in the range."""
    if not (is_number(value) and value == int(value) and least <= value <= most):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}."
        )
    return int(value)


def real_number(
    name: str, value: object, least: float = -math.inf, most: float = math.inf
) -> float:
    """`value` as a float, if it is a finite number in the range."""
    if not (is_number(value) and least <= value <= most):
        span = f" from {least:g} to {most:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a number{span}, not {value!r}.")
    return float(value)


def is_number(value: object) -> TypeGuard[float]:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(cast(float, value)) < math.inf


def one_of(name: str, value: str | None, choices: Collection[str]) -> str | None:
    """`value`, if it is `None` or one of the choices in any letter case."""
    word = None if value is None else str(value).strip().lower().replace("_", "-")
    if word is not None and word not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return word


def notice_dropped_values(what: str, names: object, advice: str) -> None:
    """A dict passes for a list of names, as its keys."""
    if isinstance(names, Mapping):
        dropped = [f"{name}: {value}" for name, value in names.items() if value is not None]
        if dropped:
            notify(
                f"Only the names in {what} are used, and not their values "
                f"({listing(dropped)}). {advice}."
            )


def as_decimal(value: float) -> float:
    """0.1 + 0.2 and 0.3 are one cell, while a third keeps its digits."""
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 1e-15 * abs(value) else value


def switch(name: str, value: object) -> bool:
    import numpy as np  # the command's help loads this module, and must not wait for NumPy

    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def settle(instance: object, **values: object) -> None:
    """Set fields of a frozen dataclass to their checked values, while it is being made."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
