"""Options that are given more than once. A list keeps every value, and any other says so."""

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

from typer.core import TyperCommand, TyperOption

from jaxmoea.common.text import listing
from jaxmoea.errors import notify

T = TypeVar("T")


class Command(TyperCommand):
    """Left to itself, the parser keeps an option's last value and drops the others in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = self._every_value(ctx, list(args))
        rest = super().parse_args(ctx, args)
        for option in self.params:
            if isinstance(option, TyperOption) and not option.multiple and option.name in typed:
                last_of(option.opts[0], [_spelt(option, value) for value in typed[option.name]])
        return rest

    def _every_value(self, ctx: Any, args: list[str]) -> dict[str, Any]:
        """What the parser would find if every option were a list."""
        twin = copy.copy(self)
        twin.params = list(map(copy.copy, self.params))
        for option in twin.params:
            option.multiple = True
        return twin.make_parser(ctx).parse_args(args)[0]


def last_of(option: str, values: Sequence[T]) -> T:
    """The value of an option that takes one."""
    if len(distinct := dict.fromkeys(values)) > 1:
        notify(
            f"{option} takes one value, and is given {len(distinct)}: {listing(distinct)}. "
            f"The last is used: {values[-1]}."
        )
    return values[-1]


def _spelt(option: TyperOption, value: object) -> object:
    if option.secondary_opts:  # a switch with two names, such as --bound and --no-bound
        return (option.opts if value else option.secondary_opts)[0]
    return value
