"""Numbers, names and options as messages show them."""

import difflib
import math
import shlex
from collections.abc import Callable, Iterable
from typing import Any


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items for a message: 'A, B and 3 more'."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def percent(share: float) -> str:
    """A share as a percentage, with digits enough to tell 99.99999% from 100%."""
    return f"{100 * share:.10g}%"


def limits_in_words(least: float | None, most: float | None, shown: Callable[[Any], str]) -> str:
    """Such as "at most 40%". A limit that is None or infinite is left out."""
    low, high = ("" if end is None or math.isinf(end) else shown(end) for end in (least, most))
    if low and high:
        return " to ".join(dict.fromkeys((low, high)))
    return f"at least {low}" if low else high and f"at most {high}"


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' with the nearest of the known names, if there are any."""
    folded = {each.casefold(): each for each in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def flag(name: str) -> str:
    """An argument's name as the command spells it."""
    return f"--{name.replace('_', '-')}"


def option(name: str, value: object) -> str:
    """How to give an option, for a message that both the command and Python show."""
    typed = flag(name) + ("" if value is True else f" {shlex.quote(str(value))}")
    return f"{typed} ({name}={value!r} in Python)"
