"""The public names that the docstrings and the API reference must cover."""

import inspect
from functools import cached_property
from typing import NamedTuple

from tests.support.interface import PROTOCOLS, public_names


class Documented(NamedTuple):
    name: str
    value: object
    owner: type | None  # the class, for a member

    @property
    def member(self):
        return self.name.rpartition(".")[2]

    @property
    def is_field(self):
        """Whether its class's docstring must explain it: a dataclass's field, or a constant."""
        if self.owner is None:
            return False
        if self.member in getattr(self.owner, "__dataclass_fields__", ()):
            return True
        is_method = inspect.isroutine(self.value) or hasattr(self.value, "__wrapped__")
        return not is_method and not isinstance(self.value, property | cached_property)


def documented_names():
    """All but the likes of `__len__`, and what a named tuple inherits from `tuple`."""
    names = dict(public_names())
    for name, value in names.items():
        parent, _, member = name.rpartition(".")
        if member not in PROTOCOLS and value is not tuple.count and value is not tuple.index:
            yield Documented(name, value, names.get(parent))
