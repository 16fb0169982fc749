"""What jaxmoea raises and warns of, and the checks that every layer shares."""

import difflib
import math
import numbers
import shlex
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeGuard, cast


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class InfeasibleError(InputError):
    """The constraints cannot all hold."""


class Notice(UserWarning):
    """Something about the input or the answer that the user should know."""


_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


def notify(message: str) -> None:
    """Warn, pointing at the line that called into jaxmoea."""
    if (withheld := _withheld.get()) is not None:
        if message not in withheld:
            withheld.append(message)
        return
    frame, level, inside = sys._getframe(), 1, ("jaxmoea.", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Notice, stacklevel=level)


@contextmanager
def withheld_notices() -> Iterator[list[str]]:
    """Collect this thread's distinct notices, and warn of none. Other threads go on warning."""
    notices: list[str] = []
    token = _withheld.set(notices)
    try:
        yield notices
    finally:
        _withheld.reset(token)


@dataclass
class Notes:
    """What was read, and the notices about it, gathered until the reading has succeeded."""

    facts: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def say(self, fact: str) -> None:
        self.facts.append(fact)

    def warn(self, notice: str) -> None:
        self.notices.append(notice)

    def issue(self) -> None:
        for notice in self.notices:
            notify(notice)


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


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' with the nearest of the known names, if there are any."""
    folded = {each.casefold(): each for each in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def one_of(name: str, value: str | None, choices: Collection[str]) -> str | None:
    """`value`, if it is `None` or one of the choices in any letter case."""
    word = None if value is None else str(value).strip().lower().replace("_", "-")
    if word is not None and word not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return word


def option(name: str, value: object) -> str:
    """How to give an option, for a message that both the command and Python show."""
    typed = flag(name) + ("" if value is True else f" {shlex.quote(str(value))}")
    return f"{typed} ({name}={value!r} in Python)"


def notice_dropped_values(what: str, names: object, advice: str) -> None:
    """A dict passes for a list of names, as its keys."""
    if isinstance(names, Mapping):
        dropped = [f"{name}: {value}" for name, value in names.items() if value is not None]
        if dropped:
            notify(
                f"Only the names in {what} are used, and not their values "
                f"({listing(dropped)}). {advice}."
            )


def flag(name: str) -> str:
    """An argument's name as the command spells it."""
    return f"--{name.replace('_', '-')}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
