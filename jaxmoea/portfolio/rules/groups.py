"""Limits on the total weight of groups of assets, such as sectors."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal, settle
from jaxmoea.common.text import counted, percent
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, locate
from jaxmoea.portfolio.rules.rule import Details, Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import names_of, share

MAX_GROUPS = 200
WHOLE_MEMBERS = "A group limits the plain sum of its members' weights"
# Each axis sets every group's limit, or one group's if a colon and its name follow.
GROUP_LIMITS = {"group_min": "min_weight", "group_max": "max_weight"}


@dataclass(frozen=True)
class Group:
    """A group of assets, with a floor and a cap on their total weight.

        min_weight <= the sum of the members' weights <= max_weight

    Unlike an asset's floor, a group's floor always binds: the group must be held.

    Args:
        name: What messages, reports and a sweep's axes call the group.
        members: The names of its assets. Each counts with its whole weight.
        min_weight: The least that they weigh together, as a fraction of the budget.
        max_weight: The most that they weigh together.

    Examples:
        >>> tech = jm.Group("Tech", ["A01", "A02"], max_weight=0.4)
        >>> jm.Problem(jm.random_market(), k=10, groups=[tech]).groups[0].members
        ('A01', 'A02')
    """

    name: str
    members: Sequence[str]
    min_weight: float = 0.0
    max_weight: float = 1.0

    def __post_init__(self) -> None:
        settle(
            self,
            name=str(self.name),
            members=names_of(f"members of group {self.name!r}", self.members, WHOLE_MEMBERS),
            min_weight=share(f"min_weight of group {self.name!r}", self.min_weight),
            max_weight=share(f"max_weight of group {self.name!r}", self.max_weight),
        )


class GroupTotals(Rule):
    key, remedy, loosest, is_share = "groups", "widening the group limits", (), True

    def __init__(self, value: Sequence[Group], market: Market) -> None:
        super().__init__(value, market)
        self.group_of = _group_numbers(value, market)  # one past the last for an asset in none

    @classmethod
    def given(cls, value: object, market: Market) -> tuple[Group, ...]:
        given = () if value is None else tuple(value) if isinstance(value, Iterable) else (value,)
        if not all(isinstance(group, Group) for group in given):
            raise InputError(
                "groups must be a list of Group(name, members, min_weight, max_weight)."
            )
        if len(given) > MAX_GROUPS:
            raise InputError(
                f"There are {len(given)} groups; the limit is {MAX_GROUPS}. Merge some."
            )
        return given

    def lower(self, table: RuleTable) -> RuleTable:
        rows = (
            Row(name, np.flatnonzero(self.group_of == number), floor, cap, on_weights=1)
            for number, (name, floor, cap) in enumerate(self._limits)
        )
        return table.with_rows(*rows)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        if not self.value:
            return 0
        _, floors, caps = zip(*self._limits, strict=True)
        size, width = assets.shape[1], len(self.value) + 1
        places = np.arange(size) * width + self.group_of[assets]
        totals = np.bincount(places.ravel(), weights.ravel(), size * width).reshape(size, width)
        return np.maximum(np.array(floors) - totals[:, :-1], totals[:, :-1] - np.array(caps)).max(1)

    @property
    def _limits(self) -> list[tuple[str, float, float]]:
        return [(group.name, group.min_weight, group.max_weight) for group in self.value]

    @classmethod
    def words(cls, spec: list[Any]) -> str:
        return counted(len(spec), "group") if spec else ""

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {}

    def details(self) -> Details:
        rows = [
            [
                each.name,
                f"{len(each.members):,}",
                percent(each.min_weight),
                percent(each.max_weight),
            ]
            for each in self.value
        ]
        return Details(["Group", "Assets", "Floor", "Cap"], rows)

    @classmethod
    def spec(cls, value: Sequence[Group]) -> list[dict[str, Any]]:
        """A field that `Group` gains must be left out at its default, or stores would differ."""
        return [dataclasses.asdict(group) | {"members": list(group.members)} for group in value]

    @classmethod
    def from_spec(cls, spec: list[dict[str, Any]]) -> list[Group]:
        return [Group(**group) for group in spec]

    @classmethod
    def has_axis(cls, axis: str) -> bool:
        return axis.partition(":")[0] in GROUP_LIMITS

    @classmethod
    def axes(cls, spec: list[dict[str, Any]]) -> list[str]:
        names = sorted({group["name"] for group in spec})
        each = [f"{axis}:{name}" for name in names for axis in GROUP_LIMITS]
        return [*GROUP_LIMITS, *each] if spec else []

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float:
        return as_decimal(share(axis, value))

    @classmethod
    def varied(cls, spec: list[dict[str, Any]], values: Mapping[str, Any]) -> list[dict[str, Any]]:
        """One group's own axis goes before that of all the groups."""
        groups = [dict(group) for group in spec]
        for group in groups:
            for axis, limit in GROUP_LIMITS.items():
                group[limit] = values.get(f"{axis}:{group['name']}", values.get(axis, group[limit]))
        return groups


def _group_numbers(groups: Sequence[Group], market: Market) -> np.ndarray:
    group_of = np.full(len(market), len(groups))
    for number, group in enumerate(groups):
        members = locate(market, group.members, f"Group {group.name!r}")
        if (taken := members[group_of[members] != len(groups)]).size:
            raise InputError(
                f"{market.names[taken[0]]} is in two groups, {groups[group_of[taken[0]]].name!r} "
                f"and {group.name!r}. Groups may not overlap: keep each asset in one."
            )
        group_of[members] = number
    return group_of
