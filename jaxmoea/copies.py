"""Results that share no array with their callers."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


def copying(*fields: str) -> Callable[[Kind], Kind]:
    """Make a frozen dataclass keep copies of some fields, and hand out copies of those."""

    def decorate(kind: Kind) -> Kind:
        for name in fields:
            setattr(kind, name, _copied(name))
        return kind

    return decorate


def _copied(name: str) -> property:
    def keep(result: Any, value: Any) -> None:
        vars(result)[name] = deepcopy(value)

    return property(lambda result: deepcopy(vars(result)[name]), keep)
