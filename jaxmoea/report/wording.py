"""Problems and settings in a few words."""

from collections.abc import Collection, Sequence

import numpy as np

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import listing, percent, printable
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.cvar import CVaR
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.semivariance import Semivariance
from jaxmoea.portfolio.spec import is_rule_axis
from jaxmoea.storage.specs import Spec

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (".html", ".htm")


def describe_constraints(problem: Problem) -> str:
    count, floor, cap = _count_and_bounds(problem)
    rest = _other_constraints(problem.hold, problem.groups, problem.lot)
    return printable(", ".join([count, f"floor {floor}", f"cap {cap}", *rest]))


def describe_risk(problem: Problem) -> str:
    risk = model_of(problem).risk
    if isinstance(risk, OwnRisk):
        return printable(f"the function {getattr(risk.program.code, '__name__', 'that you gave')}")
    if isinstance(risk, Semivariance):
        below = "the mean" if risk.threshold is None else percent(risk.threshold)
        return f"semivariance below {below}"
    if isinstance(risk, CVaR):
        periods = len(data_of(problem.market).sample)
        worst = f"{(1 - risk.level) * periods:,.2f}".rstrip("0").rstrip(".")
        return f"{risk.title}, the mean loss in the worst {worst} of {periods:,} periods"
    return risk.noun


def describe_reference(point: Sequence[float], risk: Risk) -> str:
    parts = [f"a {risk.noun} of {point[0]:.4g}", f"a return of {point[1]:.4g}"]
    *first, last = parts + [f"{count:g} holdings" for count in point[2:]]
    return f"{', '.join(first)} and {last}"


def constraint_facts(problem: Problem) -> dict[str, str]:
    count, floor, cap = _count_and_bounds(problem)
    facts = {
        "Holdings": count.capitalize(),
        "Floor of an asset that is held": floor,
        "Cap of an asset": cap,
        "Always held": printable(", ".join(problem.hold)),
        "Lots": "" if problem.lot is None else f"Whole multiples of {percent(problem.lot)}",
        "Budget": "Fully invested, with no short sales",
    }
    return {name: fact for name, fact in facts.items() if fact}


def describe_spec(spec: Spec, assets: int, axes: Collection[str]) -> str:
    """The constraints that a sweep holds fixed."""
    parts = [f"{assets:,} assets"]
    if "k" not in axes:
        parts.append(f"{_count(*spec['k']) if spec['k'] else 'any number'} held")
    for word, bound in ("floor", spec["min_weight"]), ("cap", spec["max_weight"]):
        if bound is not None:
            parts.append(f"{word} {percent(bound)}" if is_number(bound) else f"{word}s by asset")
    rest = _other_constraints(spec["hold"], spec["groups"], spec["lot"])
    if risk := spec.get("risk"):
        rest.append(f"risk {risk if isinstance(risk, str) else 'of your own'}")
    if spec.get("minimize_holdings"):
        rest.append("the number held as a third objective")
    return printable(", ".join(parts + rest))


def describe_settings(spec: Spec) -> str:
    """An algorithm, with the settings that a sweep holds fixed."""
    settings = [
        f"{name} {listing(value) if isinstance(value, list) else axis_value(name, value)}"
        for name, value in spec.items()
        if name != "algorithm" and value is not None
    ]
    return printable(", ".join([spec["algorithm"], *settings]))


def _count_and_bounds(problem: Problem) -> tuple[str, str, str]:
    limits = model_of(problem).continuous
    floor, cap = (_one_or_span(bound[limits.eligible]) for bound in (limits.floor, limits.cap))
    return (
        f"{_count(*model_of(problem).table.count_range)} of {len(problem.market):,} assets",
        floor,
        cap,
    )


def _count(fewest: int, most: int) -> str:
    return f"exactly {most}" if fewest == most else f"{fewest} to {most}"


def _other_constraints(hold: Collection[str], groups: Collection, lot: float | None) -> list[str]:
    parts = [f"holding {listing(hold)}"] if hold else []
    if groups:
        parts.append(f"{len(groups)} group{'es' * (len(groups) > 1)}")
    return parts if lot is None else [*parts, f"lots of {percent(lot)}"]


def _one_or_span(shares: np.ndarray) -> str:
    low, high = (f"{100 * share:.4g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high}"


def over_bound(excess: float | np.ndarray, decimals: int = 2) -> str:
    """Where the bound is riskless, no share of its variance measures the excess."""
    return f"{excess:.{decimals}%}" if np.isfinite(excess) else "n/a"


def axis_value(axis: str, value: object) -> str:
    """A value on an axis of a sweep."""
    if isinstance(value, tuple):
        return "{}..{}".format(*value)
    if value is None or value != value:
        return "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return percent(value) if is_rule_axis(axis) else f"{value:.10g}"
    return printable(str(value))
