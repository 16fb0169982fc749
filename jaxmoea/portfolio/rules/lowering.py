"""From the values of a problem's rules to their table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxmoea.common.text import suggestion
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.bounds import Caps, Floors
from jaxmoea.portfolio.rules.budget import Budget
from jaxmoea.portfolio.rules.count import Count
from jaxmoea.portfolio.rules.groups import GroupTotals
from jaxmoea.portfolio.rules.hold import Hold
from jaxmoea.portfolio.rules.lots import Lots
from jaxmoea.portfolio.rules.rule import KINDS, Rule, Stage
from jaxmoea.portfolio.rules.table import RuleTable

# The rules with an argument of their own, in the order in which they are told and stored.
KEYWORDS = tuple(kind.key for kind in (Count, Floors, Caps, Hold, GroupTotals, Lots))


class Lowered(NamedTuple):
    rules: list[Rule]
    table: RuleTable
    continuous: RuleTable  # before rounding to lots


def rule_named(key: str) -> type[Rule]:
    if key not in KINDS:
        raise InputError(
            f"There is no rule {key!r} in this version.{suggestion(str(key), KINDS)} Otherwise "
            "upgrade jaxmoea, or import the module that defines the rule."
        )
    return KINDS[key]


def lowered(values: Mapping[str, Any], market: Market) -> Lowered:
    rules = [rule_named(key)(value, market) for key, value in values.items()]
    rules.append(Budget(None, market))
    table = continuous = RuleTable.empty(len(market))
    for rule in sorted(rules, key=lambda rule: rule.stage):
        table = rule.lower(table)
        continuous = table if rule.stage < Stage.LOTS else continuous
    return Lowered(rules, table, continuous)
