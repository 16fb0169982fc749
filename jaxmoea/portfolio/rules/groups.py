"""Limits on groups of assets, such as sectors: on their total weight, and on how many are held."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal, settle, whole_number
from jaxmoea.common.text import counted, limits_in_words, listing, percent
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, locate
from jaxmoea.portfolio.rules.rule import Details, Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import names_of, share
from jaxmoea_kernels.variation.sets import EMPTY

MAX_GROUPS = 200
WHOLE_MEMBERS = "A group limits the plain sum of its members' weights"
# Each axis sets every group's limit, or one group's if a colon and its name follow.
GROUP_LIMITS = {
    "group_min": "min_weight",
    "group_max": "max_weight",
    "group_min_count": "min_count",
    "group_max_count": "max_count",
}


def _count(name: str, value: object) -> int:
    return whole_number(name, value, 0, 10**9)


LIMITS = {"min_weight": share, "max_weight": share, "min_count": _count, "max_count": _count}


@dataclass(frozen=True)
class Group:
    """A group of assets, with limits on their total weight and on how many of them are held.

        min_weight <= the sum of the members' weights <= max_weight
        min_count <= the number of members held <= max_count

    Unlike an asset's floor, a group's floor always binds: the group must be held. Groups may
    overlap. With short positions the sum is net, and the count has both sides.

    Args:
        name: What messages, reports and a sweep's axes call the group.
        members: The names of its assets. Each counts with its whole weight.
        min_weight: The least that they weigh together, as a fraction of the budget. With short
            positions, None lets the group be net short. For a limit below 0, use an `Exposure`.
        max_weight: The most that they weigh together. With short positions, None lets that pass 1.
        min_count: The fewest of them to hold.
        max_count: The most of them to hold. None is any number.

    Examples:
        >>> tech = jm.Group("Tech", ["A01", "A02"], max_weight=0.4)
        >>> jm.Problem(jm.random_market(), k=10, groups=[tech]).groups[0].members
        ('A01', 'A02')
    """

    name: str
    members: Sequence[str]
    min_weight: float | None = 0.0
    max_weight: float | None = 1.0
    min_count: int | None = None
    max_count: int | None = None

    def __post_init__(self) -> None:
        for limit, check in LIMITS.items():
            if (value := getattr(self, limit)) is not None:
                settle(self, **{limit: check(f"{limit} of group {str(self.name)!r}", value)})
        settle(
            self,
            name=str(self.name),
            members=names_of(f"members of group {self.name!r}", self.members, WHOLE_MEMBERS),
        )


class Groups(Rule):
    key, remedy, loosest = "groups", "widening the group limits", ()
    is_list = True

    def __init__(self, value: Sequence[Group], market: Market) -> None:
        super().__init__(value, market)
        self.members = np.zeros((len(value), len(market)), bool)
        for member, group in zip(self.members, value, strict=True):
            member[locate(market, group.members, f"Group {group.name!r}")] = True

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
        rows = []
        for group, member in zip(self.value, self.members, strict=True):
            name, assets, (floor, cap, fewest, most) = (
                group.name,
                np.flatnonzero(member),
                _ends(group),
            )
            rows.append(Row(name, assets, floor, cap, on_weights=1, noun=f"a weight in {name}"))
            if fewest > 0 or most < np.inf:
                name, noun = f"the count in {name}", f"a count in {name}"
                rows.append(Row(name, assets, fewest, most, on_pieces=1, noun=noun))
        return table.with_rows(*rows)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        if not self.value:
            return 0
        floors, caps, fewest, most = np.transpose(list(map(_ends, self.value)))[..., None]
        is_member = self.members[:, assets] & (assets != EMPTY)
        totals, counts = (is_member * weights).sum(1), is_member.sum(1)
        return np.max([floors - totals, totals - caps, fewest - counts, counts - most], (0, 1))

    @classmethod
    def words(cls, spec: list[Any]) -> str:
        return counted(len(spec), "group") if spec else ""

    def terms(self, table: RuleTable) -> str:
        def told(group: Group) -> str:
            floor, cap, fewest, most = _ends(group)
            weight = limits_in_words(
                floor if floor or table.short else -np.inf,
                cap if cap < 1 or table.short else np.inf,
                percent,
            )
            count = limits_in_words(fewest or -np.inf, most, str)
            return f"{group.name} {' and '.join(filter(None, [weight, count and f'{count} held']))}"

        return listing(map(told, self.value))

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {}

    def details(self) -> Details:
        headings = ["Group", "Assets", "Floor", "Cap", "Fewest held", "Most held"]
        has_counts = any(each.min_count or each.max_count is not None for each in self.value)
        rows = [
            [
                each.name,
                f"{len(each.members):,}",
                *(
                    "" if end is None else percent(end)
                    for end in (each.min_weight, each.max_weight)
                ),
                *("" if end is None else f"{end:,}" for end in (each.min_count, each.max_count)),
            ]
            for each in self.value
        ]
        shown = slice(None if has_counts else -2)
        return Details(headings[shown], [row[shown] for row in rows])

    @classmethod
    def spec(cls, value: Sequence[Group]) -> list[dict[str, Any]]:
        return [
            _stored(dataclasses.asdict(group) | {"members": list(group.members)}) for group in value
        ]

    @classmethod
    def from_spec(cls, spec: list[dict[str, Any]]) -> list[Group]:
        return [Group(**group) for group in spec]

    @classmethod
    def relaxed(cls, spec: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [_stored(group | {"min_count": None, "max_count": None}) for group in spec]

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
        return as_decimal(share(axis, value)) if cls.is_share_axis(axis) else _count(axis, value)

    @classmethod
    def is_share_axis(cls, axis: str) -> bool:
        return not axis.partition(":")[0].endswith("count")

    @classmethod
    def varied(cls, spec: list[dict[str, Any]], values: Mapping[str, Any]) -> list[dict[str, Any]]:
        """One group's own axis goes before that of all the groups."""
        groups = [dict(group) for group in spec]
        for group in groups:
            for axis, limit in GROUP_LIMITS.items():
                group[limit] = values.get(
                    f"{axis}:{group['name']}", values.get(axis, group.get(limit))
                )
        return list(map(_stored, groups))


def _ends(group: Group) -> tuple[float, ...]:
    """Its `LIMITS`, which are infinite where it has none."""
    limits = ((getattr(group, name), name.startswith("min")) for name in LIMITS)
    return tuple((-np.inf if is_least else np.inf) if x is None else x for x, is_least in limits)


def _stored(fields: dict[str, Any]) -> dict[str, Any]:
    """Counts are left out unless they are given, so that older stores have the same specs."""
    return {name: x for name, x in fields.items() if x is not None or name.endswith("weight")}
