"""Option values as people type them."""

import math
import re
from decimal import Decimal, DecimalException

from jaxmoea.errors import InputError


def rate(option: str, text: str) -> float:
    """A number, or a percentage such as 0.5%."""
    digits = text.strip().removesuffix("%")
    try:
        value = float(Decimal(digits) / (1 if digits == text.strip() else 100))
    except (DecimalException, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} takes a number such as 0.05 or 5%, not {text!r}.")
    return value


def weight(option: str, text: str | None) -> float | None:
    """A share of the budget."""
    if text is None:
        return None
    value = rate(option, text)
    if not 0 <= value <= 1:
        hint = f" Did you mean {value:g}%?" if 1 < value <= 100 and "%" not in text else ""
        raise InputError(f"{option} {text} is not a weight from 0 to 1, or 0% to 100%.{hint}")
    return value


def count_range(text: str | None) -> int | tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})(?:\s*\.\.\s*(\d{1,9}))?\s*", text)):
        raise InputError(f"--k takes a count such as 10, or a range such as 1..10, not {text!r}.")
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def items(texts: list[str] | None) -> list[str]:
    """The entries of an option that takes a list with commas, and may be repeated."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]
