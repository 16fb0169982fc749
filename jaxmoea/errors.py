"""What jaxmoea raises and warns of."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


class InputError(ValueError):
    """Bad input. It is a `ValueError`, whose message names the cause and the remedy.

    Examples:
        >>> try:
        ...     jm.random_market(assets=0)
        ... except jm.InputError as error:
        ...     print(error)
        assets must be a whole number from 1 to 10,000, not 0.
    """


class InfeasibleError(InputError):
    """An `InputError` for constraints that cannot all hold, or a target that is out of reach.

    `Problem` raises it before anything compiles, and names the constraints that clash. A box
    problem's run raises it if it finds no point with finite objectives.

    Examples:
        >>> try:
        ...     jm.Problem(jm.random_market(), k=3, max_weight=0.2)
        ... except jm.InfeasibleError:
        ...     print("Three holdings of at most 20% cannot make 100%.")
        Three holdings of at most 20% cannot make 100%.
    """


class Notice(UserWarning):
    """A warning that something was assumed or left out, and the work went on.

    Python's filters of warnings can silence notices, or turn them into errors.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     market = jm.Market([0.01, 0.01], [[0.04, 0.04], [0.04, 0.04]])
        >>> caught[0].category is jm.Notice, str(caught[0].message).partition(":")[0]
        (True, 'The covariance is singular')
    """


_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


def notify(message: str) -> None:
    """Warn, pointing at the line that called into jaxmoea."""
    if (withheld := _withheld.get()) is not None:
        if message not in withheld:
            withheld.append(message)
        return
    frame, level, inside = inspect.currentframe(), 1, ("jaxmoea.", "contextlib")
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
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
