"""A portfolio problem as plain JSON values: to store, to vary in a sweep, and to rebuild."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxmoea.common.checks import as_decimal
from jaxmoea.errors import notify
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.problem import Group, Problem, count_range, model_of, share
from jaxmoea.portfolio.risks.names import named, risk_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.risks.risk import Risk

Spec = dict[str, Any]
USUAL: Spec = {"risk": "variance", "minimize_holdings": False}


def spec_of(market: Market, arguments: Mapping[str, Any]) -> Spec:
    """From the arguments of a `Problem`, which need not be feasible."""
    k, cap = arguments["k"], arguments["max_weight"]
    risk = risk_of(arguments.get("risk", "variance"), market)
    return {
        "market": data_of(market).fingerprint(risk.uses_returns),
        "k": None if k is None else list(count_range(k, 0)),
        "min_weight": _bound(arguments["min_weight"]),
        "max_weight": _bound(1 if cap is None else cap),
        "hold": list(arguments["hold"]),
        "groups": [vars(group) | {"members": list(group.members)} for group in arguments["groups"]],
        "lot": _bound(arguments["lot"]),
    } | objectives_spec(risk, arguments.get("minimize_holdings", False))


def objectives_spec(risk: Risk, minimize_holdings: bool = False) -> Spec:
    """Only what differs from variance and return, so that older specs mean the same."""
    spec = {"risk": risk.spec, "minimize_holdings": minimize_holdings}
    return {name: value for name, value in spec.items() if value != USUAL[name]}


def risk_from(spec: Spec) -> Risk:
    """Good for its names. To compute, it would need its market and any function's code."""
    risk = (USUAL | spec)["risk"]
    return named(risk) if isinstance(risk, str) else OwnRisk.stored(risk)


def _bound(bound: Any) -> Any:
    if isinstance(bound, dict):
        return {str(name): _bound(value) for name, value in bound.items()}
    if isinstance(bound, tuple):
        return list(map(_bound, bound))
    return None if bound is None else share("A bound", bound)


def problem_from(spec: Spec, market: Market, risks: Iterable[Risk] = ()) -> Problem:
    """A risk function has its code if it is among `risks`."""
    groups = [Group(**group) for group in spec["groups"]]
    arguments: Spec = spec | {"market": market, "groups": groups}
    if isinstance(own := spec.get("risk"), dict):
        arguments["risk"] = next((risk for risk in risks if risk.spec == own), risk_from(spec))
    return Problem(**arguments)


CONSTRAINTS = ("k", "min_weight", "max_weight", "lot")


# These set every group's limit, or one group's if followed by a colon and its name.
GROUP_LIMITS = {"group_min": "min_weight", "group_max": "max_weight"}


def is_rule_axis(axis: str) -> bool:
    return axis in CONSTRAINTS or axis.partition(":")[0] in GROUP_LIMITS


def varied(problem: Spec, values: Mapping[str, Any]) -> Spec:
    """A problem with the constraints among a cell's values. One group's limit beats all's."""
    groups = [dict(group) for group in problem["groups"]]
    for group in groups:
        for axis, limit in GROUP_LIMITS.items():
            group[limit] = values.get(f"{axis}:{group['name']}", values.get(axis, group[limit]))
    own = {axis: value for axis, value in values.items() if axis in CONSTRAINTS}
    return problem | own | {"groups": groups}


PORTFOLIO = {"market", "k", "min_weight", "max_weight", "hold", "groups", "lot"}


GROUP = {"name", "members", "min_weight", "max_weight"}


def is_whole_spec(spec: Spec) -> bool:
    risk_from(spec)
    has_groups = all(group.keys() == GROUP for group in spec["groups"])
    return has_groups and spec.keys() - USUAL.keys() == PORTFOLIO


def problem_spec(problem: Problem) -> Spec:
    return spec_of(problem.market, vars(problem) | {"risk": model_of(problem).risk})


def rule_axes(problems: Sequence[Spec]) -> list[str]:
    groups = [{group["name"] for group in problem["groups"]} for problem in problems]
    return [
        *CONSTRAINTS,
        *(GROUP_LIMITS if all(groups) else ()),
        *(f"{end}:{name}" for name in sorted(set.intersection(*groups)) for end in GROUP_LIMITS),
    ]


def checked_on_axis(axis: str, value: object) -> Any:
    if axis in CONSTRAINTS and value is None:
        return None
    if axis == "k":
        fewest, most = count_range(value, 0)
        return most if fewest == most else (fewest, most)
    return as_decimal(share(axis, value))


def notice_replaced(axis: str, problems: Sequence[Spec]) -> None:
    if axis in GROUP_LIMITS.values() and any(type(p[axis]) in (dict, list) for p in problems):
        notify(f"The grid's {axis} replaces the bounds that the problem gives asset by asset.")
