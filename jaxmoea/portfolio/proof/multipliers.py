"""Bounds from points that are already optimal: the convex frontier's, and those of single sets."""

import numpy as np

from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea.portfolio.tolerances import DUST
from jaxmoea_kernels.bounds.dual import TARGET_ROW, Program, Region, certify, intervals

CLOSE = 1e-9  # a bound that lacks no more than this share of its hope needs no linear program
STEEP = 1e12  # how far to go in a direction that has no end, beside the gradient


def bounds_from(
    choices: Choices,
    splitter: Splitter,
    region: Region,
    points: np.ndarray,
    targets: np.ndarray,
    hopes: np.ndarray,
) -> np.ndarray:
    """Certified bounds on one region at some targets, given a column of weights for each.

    The weights that lie inside their intervals mostly tell the multipliers. Where they do not, as
    at a corner, a linear program finds the best. Every dual point then bounds every target.
    """
    program, times, limits = choices.program, splitter.quadratic.times, choices.limits(targets)
    gradients = 2 * (times(points) + program.linear[:, None])
    floor, cap = (end[..., 0] for end in intervals(program, region))
    is_open = region.is_open[..., 0] & (floor <= cap)
    region = region._replace(is_open=is_open[..., None])

    def bounds(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return certify(program, times, splitter.plain, region, x, y).at(limits[:, None]).max(1)

    def guess(x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        option, asset = np.nonzero(is_open & (floor + DUST < x) & (x < cap - DUST))
        return np.linalg.lstsq(program.on_weights[:, option, asset].T, -gradient[asset])[0]

    found = bounds(points, np.transpose(list(map(guess, points.T, gradients.T))))
    for at, hope in enumerate(hopes):
        if found[at] < hope * (1 - CLOSE):
            given = program, is_open, (floor, cap), limits[at]
            unit = abs(gradients[:, at]).max() or 1
            if (y := _best(*given, gradients[:, at] / unit, np.inf)) is None:
                # An empty region's bound has no end, so go far in a direction in which it grows.
                y, unit = _best(*given, 0 * gradients[:, at], 1), STEEP * unit
            if y is not None:
                found = np.maximum(found, bounds(points[:, [at]], unit * y[:, None]))
    return found


def top_multipliers(choices: Choices) -> np.ndarray:
    """Those of the highest return that the relaxation allows. The return's own is −1."""
    program, is_open = choices.program, choices.is_open
    is_target = np.arange(len(program.lower)) == TARGET_ROW
    beyond = 2 * (program.gross + abs(program.on_options[TARGET_ROW]).sum())
    ends, most = (program.floor, program.cap), np.where(is_target, 1, np.inf)
    y = _best(program, is_open, ends, beyond, np.zeros(is_open.shape[1]), most)
    if y is None:
        return -1.0 * is_target
    return np.where(is_target, -1, y * np.isfinite(np.where(y > 0, program.upper, program.lower)))


def _best(
    program: Program,
    is_open: np.ndarray,
    ends: tuple[np.ndarray, ...],
    limit: float,
    gradient: np.ndarray,
    most: float | np.ndarray,
) -> np.ndarray | None:
    """The multipliers of no more than this size that give the highest bound, if there are any.

    The linear program's variables are each asset's least cost, and each multiplier's two signs.
    """
    from scipy import sparse  # slow to import
    from scipy.optimize import linprog

    option, asset = np.nonzero(is_open)
    weight = np.concatenate([end[option, asset] for end in ends])
    option, asset, size = np.tile(option, 2), np.tile(asset, 2), len(gradient)
    terms = (program.on_weights[:, option, asset] * weight + program.on_options[:, option, asset]).T
    owner = sparse.coo_array(
        (np.ones(len(asset)), (np.arange(len(asset)), asset)), (len(asset), size)
    )
    limits = np.array([program.upper, -program.lower]) + program.slack
    limits[1, TARGET_ROW] -= limit
    highest = np.r_[np.full(size, np.inf), np.where(limits < np.inf, most, 0).ravel()]
    found = linprog(
        np.r_[-np.ones(size), np.nan_to_num(limits.ravel(), posinf=0)],
        sparse.hstack([owner, sparse.coo_array(np.c_[-terms, terms])]),
        gradient[asset] * weight,
        bounds=np.c_[np.repeat([-np.inf, 0], [size, limits.size]), highest],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return np.subtract(*found.x[size:].reshape(2, -1)) if found.success else None
