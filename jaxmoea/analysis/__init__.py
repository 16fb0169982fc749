"""Measures of frontiers, statistics over runs, and what a frontier's portfolios have in common.

A `front` or a `reference` is a frontier, a table with the columns `variance` and `expected_return`,
a `BoxFront`, or plain rows, whose meaning `rows=` gives.
"""

from jaxmoea.analysis.attainment import attainment_curves
from jaxmoea.analysis.baseline import epsilon_constraint, qp_differences
from jaxmoea.analysis.indicators import (
    contribution,
    delta_area,
    dist,
    epsilon,
    gd,
    hypervolume,
    igd,
    igd_plus,
    spread,
)
from jaxmoea.analysis.innovization import asset_usage, bound_counts, grade_counts
from jaxmoea.analysis.losses import (
    average_percentage_loss,
    effectiveness_index,
    percentage_error,
    scalarizing_gap,
)
from jaxmoea.analysis.statistics import compare, describe

__all__ = [
    "asset_usage",
    "attainment_curves",
    "average_percentage_loss",
    "bound_counts",
    "compare",
    "contribution",
    "delta_area",
    "describe",
    "dist",
    "effectiveness_index",
    "epsilon",
    "epsilon_constraint",
    "gd",
    "grade_counts",
    "hypervolume",
    "igd",
    "igd_plus",
    "percentage_error",
    "qp_differences",
    "scalarizing_gap",
    "spread",
]
