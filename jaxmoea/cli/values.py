"""Option values as people type them."""

import math
import re
from collections.abc import Collection
from decimal import Decimal, DecimalException
from typing import Any, overload

from jaxmoea.errors import InputError, notify

MAX_STEPS = 100_000
WORDS = {"none": None, "true": True, "false": False}


class Whole(str):
    """One entry of a list, even if it has commas."""


def rate(option: str, text: str) -> float:
    """A number, a percentage such as 0.5%, or a fraction such as 1/3."""
    digits = text.strip().removesuffix("%")
    above, slash, below = digits.partition("/")
    try:
        scale = Decimal(below if slash else 1) * (1 if digits == text.strip() else 100)
        value = float(Decimal(above) / scale) if scale.is_finite() else math.nan
    except (DecimalException, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} takes a number such as 0.05 or 5%, or 1/20, not {text!r}.")
    return value


@overload
def weight(option: str, text: str, advice: str = "") -> float: ...


@overload
def weight(option: str, text: None, advice: str = "") -> None: ...


def weight(option: str, text: str | None, advice: str = "") -> float | None:
    """A share of the budget."""
    if text is None:
        return None
    value = rate(option, text)
    if not 0 <= value <= 1:
        hint = f" Did you mean {value:g}%?" if 1 < value <= 100 and "%" not in text else ""
        raise InputError(
            f"{option} {text} is not a weight from 0 to 1, or 0% to 100%.{hint}{advice}"
        )
    return value


def count(option: str, text: str) -> int:
    if not re.fullmatch(r"\s*\d{1,9}\s*", text):
        raise InputError(f"{option} takes a count such as 3, not {text!r}.")
    return int(text)


def ends(text: str) -> list[str]:
    """The parts of X:Y, or of X..Y as --k has it."""
    return [end.strip() for end in re.split(r":|\.\.", text)]


def is_pair(text: str) -> bool:
    return len(ends(text)) > 1


def pair(option: str, text: str, form: str) -> list[str]:
    if len(found := ends(text)) != 2 or not all(found):
        raise InputError(f"{option} takes {form}, not {text!r}.")
    return found


def count_range(text: str | None) -> int | tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})(?:\s*\.\.\s*(\d{1,9}))?\s*", text)):
        raise InputError(f"--k takes a count such as 10, or a range such as 1..10, not {text!r}.")
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def items(texts: list[str] | None) -> list[str]:
    """The entries of an option that takes a list with commas, and may be repeated."""
    parts = ([text] if isinstance(text, Whole) else _split(text) for text in texts or ())
    return [item.strip() for part in parts for item in part if item.strip()]


def _split(text: str) -> list[str]:
    """A backslash keeps a comma in its entry."""
    return [entry.replace("\\,", ",") for entry in re.split(r"(?<!\\),", text)]


def setting(text: str) -> tuple[str, Any]:
    """The name and the value of `--set NAME=VALUE`. Commas make a list."""
    name, _, entries = (part.strip() for part in text.partition("="))
    if not name or not (given := [_value(f"--set {name}", entry) for entry in items([entries])]):
        raise InputError(f"--set takes a name and a value, such as swap-rate=0.3, not {text!r}.")
    return name.lower().replace("-", "_"), given if given[1:] else given[0]


def _value(option: str, entry: str) -> Any:
    if entry[0].isalpha():
        return WORDS.get(entry.lower(), entry)
    return int(entry) if re.fullmatch(r"\d{1,18}", entry) else rate(option, entry)


def grid(texts: list[str] | None, worded: Collection[str] = ()) -> dict[str, list[Any]]:
    """The axes of `--vary NAME=VALUES`. A name given twice has the values of both.

    The `worded` axes keep as text what is no count or series, such as 2y or at-return:1%.
    """
    axes: dict[str, list[Any]] = {}
    for text in texts or ():
        name, _, entries = text.rpartition("=")
        if not name or not items([entries]):
            raise InputError(f"--vary takes a name and values, such as k=2:30, not {text!r}.")
        setting, colon, group = name.strip().partition(":")
        axis = axes.setdefault(setting.replace("-", "_") + colon + group, [])
        for entry in items([entries]):
            is_text = setting in worded and not re.fullmatch(r"[\d:]+", entry)
            axis += [entry] if is_text else _values(f"--vary {name}", entry)
    return axes


def _values(option: str, entry: str) -> list[Any]:
    if ".." in entry:
        return [count_range(entry)]
    if ":" not in entry:
        return [_value(option, entry)]
    first, last, step, *more = (rate(option, part) for part in [*entry.split(":"), "1"])
    steps = (last - first) / step if step > 0 else -1
    if len(more) > 1 or not 0 <= steps <= MAX_STEPS or not (more or first.is_integer()):
        raise InputError(
            f"{option}={entry} is not a series. Give FIRST:LAST:STEP, rising, in at most "
            f"{MAX_STEPS:,} steps; whole numbers need no step."
        )
    if not more and not last.is_integer():
        notify(f"{option}={entry} has no step, so it goes in steps of 1. Give FIRST:LAST:STEP.")
    return [first + step * number for number in range(math.floor(steps + 1e-9) + 1)]


def seeds(text: str) -> int | range | list[int]:
    if re.fullmatch(r"\d{1,18}", text):
        return int(text)
    if match := re.fullmatch(r"(\d{1,18}):(\d{1,18})", text):
        return range(int(match[1]), int(match[2]) + 1)
    if re.fullmatch(r"(\d{1,18},)+\d{0,18}", text):
        return list(map(int, items([text])))
    raise InputError(f"--seeds takes a count, or seeds such as 100:199 or 3,5,8, not {text!r}.")
