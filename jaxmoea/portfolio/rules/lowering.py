"""From the values of a problem's rules to their table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxmoea.common.text import suggestion
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.benchmark import Benchmark
from jaxmoea.portfolio.rules.bounds import Caps, Floors
from jaxmoea.portfolio.rules.budget import Budget, CashReturn
from jaxmoea.portfolio.rules.concentration import Concentration
from jaxmoea.portfolio.rules.count import Count
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.exposures import Exposures
from jaxmoea.portfolio.rules.groups import Groups
from jaxmoea.portfolio.rules.hold import Hold
from jaxmoea.portfolio.rules.lots import Lots
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rule import KINDS, Rule, Stage
from jaxmoea.portfolio.rules.shorts import Shorts
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.trades import Cost, Horizon, LeastTrade, TradeCount, Turnover

# The rules with an argument of their own, in the order in which they are told and stored. Every
# spec has the basic ones, and the others only if they are given.
BASIC = tuple(kind.key for kind in (Count, Floors, Caps, Hold, Groups, Lots))
KEYWORDS = BASIC + tuple(
    kind.key
    for kind in (
        *(Exposures, Concentration, Budget, CashReturn, Shorts, Benchmark),
        *(Current, Turnover, TradeCount, LeastTrade, Cost, Horizon),
    )
)
STANDING = Budget.key, Shorts.key, Current.key  # these mean something with no value too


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


def in_force(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are the same as giving none."""
    return {
        key: value
        for key, value in values.items()
        if key in BASIC or rule_named(key).spec(value) is not None
    }


def lowered(values: Mapping[str, Any], market: Market) -> Lowered:
    standing = {key: None for key in STANDING if key not in values}
    rules = {key: rule_named(key)(value, market) for key, value in {**values, **standing}.items()}
    in_order, pieces = (
        sorted(rules.values(), key=lambda rule: rule.stage),
        Pieces.whole(len(market)),
    )
    for rule in in_order:
        rule.peers = rules
        pieces = rule.cut(pieces)
    table = continuous = RuleTable.of(len(market), pieces)
    for rule in in_order:
        table = rule.lower(table)
        continuous = table if rule.stage < Stage.LOTS else continuous
    return Lowered(list(rules.values()), table, continuous)
