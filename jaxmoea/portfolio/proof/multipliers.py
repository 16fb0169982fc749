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
            y = _best(program, is_open, (floor, cap), gradients[:, at], limits[at])
            found = np.maximum(found, bounds(points[:, [at]], y[:, None]))
    return found


def _best(
    program: Program,
    is_open: np.ndarray,
    ends: tuple[np.ndarray, ...],
    gradient: np.ndarray,
    limit: float,
) -> np.ndarray:
    """The variables are each asset's least cost, and each multiplier's two signs.

    An empty region's bound has no end. A second program then finds the direction in which it grows.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    option, asset = np.nonzero(is_open)
    weight = np.concatenate([end[option, asset] for end in ends])
    option, asset, unit = np.tile(option, 2), np.tile(asset, 2), abs(gradient).max() or 1
    terms = (program.on_weights[:, option, asset] * weight + program.on_options[:, option, asset]).T
    owner = sparse.coo_array((np.ones(len(asset)), (np.arange(len(asset)), asset)))
    limits = np.r_[program.upper, -program.lower] + np.tile(program.slack, 2)
    limits[len(program.upper) + TARGET_ROW] -= limit
    for pull, most, scale in (1, np.inf, unit), (0, 1, STEEP * unit):
        highest = np.r_[np.full(size := owner.shape[1], np.inf), np.where(limits < np.inf, most, 0)]
        found = linprog(
            np.r_[-np.ones(size), np.nan_to_num(limits, posinf=0)],
            sparse.hstack([owner, sparse.coo_array(np.c_[-terms, terms])]),
            pull * gradient[asset] * weight / unit,
            bounds=np.c_[np.repeat([-np.inf, 0], [size, len(limits)]), highest],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if found.success:
            return scale * np.subtract(*found.x[size:].reshape(2, -1))
    return np.zeros(len(program.upper))
