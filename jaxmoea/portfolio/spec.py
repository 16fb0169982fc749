"""A portfolio problem as plain JSON values: to store, to vary in a sweep, and to rebuild.

Each rule has its value under its own key, and says itself how that is stored, told and varied.
"""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.problem import Problem, model_of, rule_values
from jaxmoea.portfolio.risks.names import named, risk_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.lowering import BASIC, KEYWORDS, in_force, rule_named
from jaxmoea.portfolio.rules.rule import KINDS, Rule

Spec = dict[str, Any]
USUAL: Spec = {"risk": "variance", "minimize_holdings": False}
OPTIONAL = {*KEYWORDS} - {*BASIC}
PLAIN_GROUP = {"name", "members", "min_weight", "max_weight"}


def problem_spec(problem: Problem) -> Spec:
    arguments = {each.name: getattr(problem, each.name) for each in dataclasses.fields(problem)}
    return spec_of(problem.market, arguments | {"risk": model_of(problem).risk})


def spec_of(market: Market, arguments: Mapping[str, Any]) -> Spec:
    """From the arguments of a `Problem`, which need not be feasible."""
    risk = risk_of(arguments.get("risk", "variance"), market)
    values = {k: rule_named(k).given(x, market) for k, x in rule_values(arguments).items()}
    return {
        "market": data_of(market).fingerprint(risk.uses_returns),
        **{key: rule_named(key).spec(value) for key, value in in_force(values).items()},
        **objectives_spec(risk, arguments.get("minimize_holdings", False)),
    }


def objectives_spec(risk: Risk, minimize_holdings: bool = False) -> Spec:
    """Only what differs from variance and return, so that older specs mean the same."""
    spec = {"risk": risk.spec, "minimize_holdings": minimize_holdings}
    return {name: value for name, value in spec.items() if value != USUAL[name]}


def risk_from(spec: Spec) -> Risk:
    """The risk's names. To compute it would take the market, and a user's function its code."""
    risk = (USUAL | spec)["risk"]
    return named(risk) if isinstance(risk, str) else OwnRisk.stored(risk)


def values_from(spec: Spec) -> dict[str, Any]:
    """The rules' values by key."""
    return {kind.key: kind.from_spec(value) for kind, value in _rules(spec)}


def has_mandate(spec: Spec, axes: Iterable[str] = ()) -> bool:
    """Whether it, or a sweep's axes, go beyond the basic rules with disjoint groups."""
    spec = varied(spec, {axis: 1 for axis in axes if is_rule_axis(axis)})
    members = [name for group in spec["groups"] for name in group["members"]]
    has_counts = any(group.keys() > PLAIN_GROUP for group in spec["groups"])
    return bool(spec.keys() & OPTIONAL) or has_counts or len({*members}) < len(members)


def problem_from(spec: Spec, market: Market, risks: Iterable[Risk] = ()) -> Problem:
    """A risk function has its code if it is among `risks`."""
    values = values_from(spec)
    arguments = {key: values.pop(key) for key in KEYWORDS if key in values} | {
        key: spec[key] for key in USUAL if key in spec
    }
    if isinstance(own := spec.get("risk"), dict):
        arguments["risk"] = next((risk for risk in risks if risk.spec == own), risk_from(spec))
    return Problem(market, **arguments, rules=values)


def is_whole_spec(spec: Spec) -> bool:
    """Whether one from a store without checksums, which had no further rules, has all its parts."""
    risk_from(spec)
    has_groups = all(group.keys() == PLAIN_GROUP for group in spec["groups"])
    return has_groups and spec.keys() - USUAL.keys() == {"market", *BASIC}


def rule_words(spec: Spec, axes: Collection[str]) -> list[str]:
    """A phrase for each rule that a sweep holds fixed."""
    phrases = (kind.words(value) for kind, value in _rules(spec) if kind.key not in axes)
    return list(filter(None, phrases))


def rule_of_axis(axis: str) -> type[Rule] | None:
    return next((kind for kind in KINDS.values() if kind.has_axis(axis)), None)


def is_rule_axis(axis: str) -> bool:
    return rule_of_axis(axis) is not None


def rule_axes(problems: Sequence[Spec]) -> list[str]:
    """Those that every problem has."""
    first, *rest = (
        [axis for kind, value in _rules(_with_absent(problem)) for axis in kind.axes(value)]
        for problem in problems
    )
    return [axis for axis in first if all(axis in own for own in rest)]


def checked_on_axis(axis: str, value: object) -> Any:
    kind = rule_of_axis(axis)
    assert kind is not None
    return kind.on_axis(axis, value)


def notice_replaced(axis: str, problems: Sequence[Spec]) -> None:
    if kind := rule_of_axis(axis):
        kind.notice_varied([problem.get(kind.key) for problem in problems])


def varied(problem: Spec, values: Mapping[str, Any]) -> Spec:
    """A problem with a cell's values on the axes of its rules."""
    rules = {kind.key: kind.varied(x, values) for kind, x in _rules(_with_absent(problem))}
    return _with_rules(problem, rules)


def relaxed(problem: Spec) -> Spec:
    """A problem without its counts, floors, lots and other jumps."""
    return _with_rules(problem, {kind.key: kind.relaxed(x) for kind, x in _rules(problem)})


def _with_rules(problem: Spec, rules: Spec) -> Spec:
    return {key: x for key, x in (problem | rules).items() if x is not None or key not in OPTIONAL}


def _with_absent(problem: Spec) -> Spec:
    """An axis can bring in a rule that the problem lacks."""
    return problem | {key: None for key in KEYWORDS if key not in problem}


def _rules(spec: Spec) -> Iterator[tuple[type[Rule], Any]]:
    keys = (key for key in spec if key not in ("market", *USUAL))
    return ((rule_named(key), spec[key]) for key in keys)
