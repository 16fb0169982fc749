"""Problems and results that share no array with their callers."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


def copying(*fields: str, copy: Callable[[Any], Any] = deepcopy) -> Callable[[Kind], Kind]:
    """Make a frozen dataclass keep copies of some fields, and hand out copies of those."""

    def decorate(kind: Kind) -> Kind:
        for name in fields:
            setattr(kind, name, _copied(name, copy))
        return kind

    return decorate


def _copied(name: str, copy: Callable[[Any], Any]) -> property:
    def keep(result: Any, value: Any) -> None:
        vars(result)[name] = copy(value)

    return property(lambda result: copy(vars(result)[name]), keep)
