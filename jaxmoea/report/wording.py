"""Problems and settings in a few words."""

from collections.abc import Collection, Sequence
from typing import Any

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import listing, percent, printable
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.lowering import BASIC
from jaxmoea.portfolio.rules.trades import Cost
from jaxmoea.portfolio.spec import Spec, rule_of_axis, rule_words

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (".html", ".htm")


def describe_constraints(problem: Problem) -> str:
    model = model_of(problem)
    return printable(", ".join(filter(None, (rule.summary(model.table) for rule in model.rules))))


def is_mandate(problem: Problem) -> bool:
    """Whether it goes beyond counts, bounds, lots and disjoint groups."""
    model = model_of(problem)
    given = (rule for rule in model.rules if rule.value is not None)
    return any(rule.key not in BASIC for rule in given) or not model.table.is_nested


def describe_bound(problem: Problem) -> str:
    """What the convex bound leaves out."""
    if is_mandate(problem):
        return "relaxes any counts, floors, lots, concentration limit and least trade"
    return "drops the count, the floors and the lots"


def describe_risk(problem: Problem) -> str:
    return printable(model_of(problem).risk.describe(problem.market))


def describe_reference(point: Sequence[float], risk: Risk) -> str:
    parts = [f"a {risk.noun} of {point[0]:.4g}", f"a return of {point[1]:.4g}"]
    *first, last = parts + [f"{count:g} holdings" for count in point[2:]]
    return f"{', '.join(first)} and {last}"


def constraint_facts(problem: Problem) -> dict[str, str]:
    model = model_of(problem)
    facts = (fact for rule in model.rules for fact in rule.facts(model.table).items())
    return {printable(name): printable(text) for name, text in facts if text}


def describe_spec(spec: Spec, assets: int, axes: Collection[str]) -> str:
    """The constraints that a sweep holds fixed."""
    parts = [f"{assets:,} assets", *rule_words(spec, axes)]
    if risk := spec.get("risk"):
        parts.append(f"risk {risk if isinstance(risk, str) else 'of your own'}")
    if spec.get("minimize_holdings"):
        parts.append("the number held as a third objective")
    return printable(", ".join(parts))


def describe_settings(spec: Spec) -> str:
    """An algorithm, with the settings that a sweep holds fixed."""
    settings = [
        f"{name} {listing(value) if isinstance(value, list) else axis_value(name, value)}"
        for name, value in spec.items()
        if name != "algorithm" and value is not None
    ]
    return printable(", ".join([spec["algorithm"], *settings]))


def cost_title(axis: str) -> str:
    return (
        "The risk that each cost adds" if axis == "cost" else f"The cost of each {printable(axis)}"
    )


def in_order(axis: str, values: list[Any]) -> list[Any]:
    """Numbers rise, and the rest keep their order. No cost is the least."""
    if axis == Cost.key:
        return sorted(values, key=lambda rate: -1 if rate is None else rate)
    return sorted(values) if all(map(is_number, values)) else values


def axis_value(axis: str, value: object) -> str:
    """A value on an axis of a sweep."""
    if isinstance(value, tuple):
        return "{}..{}".format(*value)
    if value is None or value != value:
        return "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        rule = rule_of_axis(axis)
        return percent(value) if rule and rule.is_share_axis(axis) else f"{value:.10g}"
    return printable(str(value))
