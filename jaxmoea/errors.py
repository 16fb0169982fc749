"""What jaxmoea raises and warns of, and the checks that every layer shares."""

import math
import numbers
from collections.abc import Iterable
from typing import TypeGuard, cast


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class InfeasibleError(InputError):
    """The constraints cannot all hold."""


class Notice(UserWarning):
    """Something about the input or the answer that the user should know."""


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


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items for a message: 'A, B and 3 more'."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def percent(share: float) -> str:
    """A share as a percentage, with digits enough to tell 99.99999% from 100%."""
    return f"{100 * share:.10g}%"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
