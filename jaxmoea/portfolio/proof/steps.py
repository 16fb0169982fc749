"""ADMM's step sizes for some nodes, and the matrix that solves its linear step."""

from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.proof.splits import Parted, Splitter
from jaxmoea_kernels.bounds.admm import Parts, Steps
from jaxmoea_kernels.bounds.dual import SUM_ROW, Program

CURVATURE = 2.6  # the penalty on a weight, as a multiple of the scale's
SHARE = 0.6  # on a share, as a multiple of that on a typical weight
ROW = 3.0  # on a row, as a multiple of the stiffness that the variables give it
EQUALITY = 100.0  # so many times more on one with a single limit
OUTLIER = 10.0  # an asset with so many times the usual variance gets shorter steps
BY_OPTION = (1, 2), (1, 2)


class Scale(NamedTuple):
    """Of the portfolios that the nodes are about."""

    curvature: float  # about the risk over Σw²
    weight: float  # of a typical holding
    variance: float  # of a typical holding


def steps_for(
    program: Program, splitter: Splitter, parted: Parted, is_open: np.ndarray, scale: Scale
) -> Steps:
    options = slice(int(len(is_open) == 2), None)
    outlying = np.maximum(splitter.variance / (OUTLIER * scale.variance), 1)
    weight = is_open / (CURVATURE * scale.curvature * outlying)
    share = (weight / (SHARE * scale.weight**2))[options]
    weight[0] = 0
    weight, own, rows = weight[options], parted.split.own.clip(0), len(program.lower)

    # How far a unit of each multiplier moves each sum. An asset's shares keep their total.
    on_weights, on_options = program.on_weights[:, options], program.on_options[:, options]
    moved = on_options * share
    if len(share) > 1:
        moved -= share * (moved.sum(1) / share.sum(0).clip(1e-300))[:, None]
    among = np.tensordot(on_weights * weight, on_weights, BY_OPTION)
    among += np.tensordot(moved, on_options, BY_OPTION)
    across, each = (on_weights * weight).sum(1), weight.sum(0)
    budget = among[SUM_ROW, SUM_ROW]
    row = np.maximum(among.diagonal() - among[SUM_ROW] ** 2 / budget, 1e-6 * budget) / ROW
    row[program.lower == program.upper] /= EQUALITY

    if (root := parted.root) is None:
        used = np.flatnonzero(each)
        hessian = 2 * splitter.quadratic.block(used)
        hessian[np.diag_indices_from(hessian)] -= 2 * own[used]
        inner, seen, size = each[used, None] * hessian, across[:, used], len(each)
        pulled = each[used] * program.linear[used]
    else:
        used, hessian, size = np.arange(len(root)), 2 * np.eye(len(root)), len(root)
        inner, seen, pulled = (
            2 * root * each @ root.T,
            across @ root.T,
            root * each @ program.linear,
        )
    inner[np.diag_indices_from(inner)] += 1
    solver = _inverse(np.block([[inner, seen.T], [seen @ hessian, among + np.diag(row)]]))
    solver[:-rows] = hessian @ solver[:-rows]

    places = np.r_[used, size + np.arange(rows)]
    inverse = np.zeros((size + rows, size + rows))
    offset = np.zeros(size + rows)
    inverse[np.ix_(places, places)] = solver
    offset[places] = -2 * solver @ np.r_[pulled, across @ program.linear]
    return Steps(
        Parts(weight[..., None], share[..., None], row[:, None]), own, root, inverse, offset
    )


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Its rows differ greatly in size, so they are brought to one first."""
    scale = abs(matrix.diagonal()) ** -0.5
    matrix *= scale
    matrix *= scale[:, None]
    inverse = np.linalg.inv(matrix)
    inverse *= scale
    inverse *= scale[:, None]
    return inverse
