"""Whether two computations give the same answers, as far as rounding lets them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np

from jaxmoea.portfolio.audit import measured, meets_rules
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.tolerances import SINGLE_MARGIN
from jaxmoea_kernels.variation.sets import EMPTY

# Of the largest value in a row. It is 84 units in float32's last place, and a 50th of TF32's.
ROUNDING = 1e-5
# The share of values that may differ where an operator chooses by comparing rounded numbers.
NEAR_TIES = 0.01
# Runs part for good at the first bit that differs, so their hypervolumes agree only on the whole:
# within this share, and so many standard errors.
QUALITY, STANDARD_ERRORS = 0.01, 4


class Finding(NamedTuple):
    values: int  # that were compared
    differing: int
    allowed: int  # to differ
    error: float  # the largest among the floats, in the unit of the tolerance
    tolerance: float

    @property
    def agrees(self) -> bool:
        return self.differing <= self.allowed


def compared(found: Any, expected: Any, tolerance: float, share: float = 0) -> Finding:
    """Trees of arrays. Whole numbers and infinities must be equal, and a NaN equals nothing."""
    values, differing, error = 0, 0, 0.0
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        is_same = ours == theirs
        if theirs.dtype.kind == "f":
            scale = abs(theirs).max(-1, keepdims=True, initial=0, where=np.isfinite(theirs))
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                errors = np.where(is_same, 0, abs(ours - theirs) / scale)
            is_same |= errors <= tolerance
            error = max(error, float(np.where(np.isnan(errors), np.inf, errors).max(initial=0)))
        values, differing = values + is_same.size, differing + int((~is_same).sum())
    return Finding(values, differing, int(share * values), error, tolerance)


def feasibility(problem: Problem, runs: Sequence[Holdings]) -> Finding:
    """Of every portfolio as it is, by the rules' own arithmetic in float64."""
    meets = [meets_rules(problem, *_exact(problem, run), SINGLE_MARGIN) for run in runs]
    return Finding(np.size(meets), int(np.sum(np.logical_not(meets))), 0, np.nan, SINGLE_MARGIN)


def objectives_of(problem: Problem, run: Holdings) -> np.ndarray:
    """The risks and the negated returns, in float64."""
    found = measured(problem, *_exact(problem, run))
    return np.array([found.risk, -found.expected_return])


def hypervolumes(runs: Sequence[np.ndarray], standard: Sequence[np.ndarray]) -> np.ndarray:
    """As shares of the standard runs' mean, from a tenth of their range beyond their worst."""
    points = np.hstack(list(standard))
    worst = points.max(1)
    corner = worst + np.maximum(np.ptp(points, axis=1), ROUNDING * abs(worst)) / 10

    def volume(run: np.ndarray) -> float:
        return moocore.hypervolume(run.T[np.isfinite(run).all(0)], ref=corner)

    return np.array(list(map(volume, runs))) / np.mean(list(map(volume, standard)))


def quality(found: np.ndarray, expected: np.ndarray) -> Finding:
    """Hypervolumes by seed. The first few of those expected may be all that were found."""
    spread = expected.std(ddof=1) if len(expected) > 1 else 0
    tolerance = QUALITY + STANDARD_ERRORS * spread * np.sqrt(2 / len(found))
    error = abs(found.mean() - expected[: len(found)].mean())
    return Finding(1, int(not error <= tolerance), 0, float(error), float(tolerance))


def _exact(problem: Problem, run: Holdings) -> tuple[np.ndarray, np.ndarray]:
    """An asset that the market lacks gets a weight of NaN, which fails every check."""
    assets, weights = np.asarray(run.assets), np.asarray(run.amounts, np.float64)
    is_known = (assets >= EMPTY) & (assets < len(problem.market))
    return np.where(is_known, assets, 0), np.where(is_known, weights, np.nan)
