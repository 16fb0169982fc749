"""What jaxmoea raises and warns of."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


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
