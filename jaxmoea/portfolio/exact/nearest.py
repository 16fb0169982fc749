"""The nearest amounts that meet every row, for portfolios that miss some by rounding."""

import numpy as np

from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT, REPAIRABLE
from jaxmoea_kernels.variation.sets import EMPTY


def onto_rows(table: RuleTable, holdings: Holdings) -> Holdings:
    """A portfolio that would have to move further than `REPAIRABLE` stays as it is."""
    if table.others is None or table.whole:
        return holdings
    pieces, amounts = holdings.assets, holdings.amounts.copy()
    for column in np.flatnonzero(~table.meets_rows(holdings, ON_LIMIT)):
        filled = pieces[:, column] != EMPTY
        amounts[filled, column] = _moved(table, pieces[filled, column], amounts[filled, column])
    return Holdings(pieces, amounts)


def _moved(table: RuleTable, pieces: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    on_weights, on_pieces, lower, upper = table.matrix
    floor, cap, taken = table.floor[pieces], table.cap[pieces], on_pieces[:, pieces].sum(1)
    rows = np.r_[np.eye(len(pieces)), on_weights[:, pieces]]
    values = rows @ amounts
    # The slack keeps an equality, which is two of these, from contradicting itself by rounding.
    missing = np.r_[np.r_[floor, lower - taken] - values, values - np.r_[cap, upper - taken]]
    missing, scale = missing - ON_LIMIT / 100, missing.max()
    if scale > REPAIRABLE:
        return amounts
    near = missing > -10 * REPAIRABLE
    move = shortest(np.r_[rows, -rows][near], missing[near] / scale)
    return amounts if move is None else np.clip(amounts + scale * move, floor, cap)


def shortest(rows: np.ndarray, least: np.ndarray) -> np.ndarray | None:
    """The shortest x with `rows @ x >= least`, or None if there is none of a length near 1.

    It is the method of Lawson and Hanson's "Solving Least Squares Problems".
    """
    from scipy.optimize import nnls  # slow to import

    system = np.c_[rows, least].T
    aim = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, aim, maxiter=30 * system.shape[1])[0] - aim
    except RuntimeError:  # it went round in circles
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None
