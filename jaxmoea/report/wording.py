"""Problems and settings in a few words."""

import numpy as np

from jaxmoea.errors import listing, percent, printable
from jaxmoea.portfolio.problem import Problem
from jaxmoea.sweeps.grid import is_constraint

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def describe_constraints(problem: Problem) -> str:
    limits = problem._continuous
    fewest, most = problem._limits.count_range
    floor, cap = (_one_or_span(bound[limits.eligible]) for bound in (limits.floor, limits.cap))
    count = f"exactly {most}" if fewest == most else f"{fewest} to {most}"
    parts = [f"{count} of {len(problem.market):,} assets", f"floor {floor}", f"cap {cap}"]
    if problem.hold:
        parts.append(f"holding {listing(problem.hold)}")
    if problem.groups:
        parts.append(f"{len(problem.groups)} class{'es' * (len(problem.groups) > 1)}")
    if problem.lot is not None:
        parts.append(f"lots of {percent(problem.lot)}")
    return printable(", ".join(parts))


def _one_or_span(shares: np.ndarray) -> str:
    low, high = (f"{100 * share:.4g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high}"


def axis_value(axis: str, value: object) -> str:
    """A value on an axis of a sweep."""
    if isinstance(value, tuple):
        return "{}..{}".format(*value)
    if value is None or value != value:
        return "none"
    if isinstance(value, float):
        return percent(value) if is_constraint(axis) else f"{value:.10g}"
    return printable(str(value))
