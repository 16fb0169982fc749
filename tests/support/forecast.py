"""The model behind the forecast of moves in plain NumPy: one linear system for each move."""

import numpy as np

from jaxmoea.portfolio.memetic.forecast import BOUND_STIFFNESS, RIDGE, STIFF


def change(covariance, rows, held, weights, multipliers, binds, leaver, newcomer, bounds):
    """Half the change in variance if `newcomer` (or None) takes the slot `leaver` (or None).

    `rows` has a column for every asset, and the largest held variance is 1. `multipliers` are the
    bounds' and then the rows'. The return row must bind, or be met by a wide margin.
    """
    size = len(held)
    bound_price, row_price = multipliers[:size], multipliers[size:]
    penalty = BOUND_STIFFNESS * abs(bound_price) * size + RIDGE
    stiff = rows[binds]
    hessian = covariance + STIFF * stiff.T @ stiff
    hessian[held, held] += penalty
    slope = covariance[:, held] @ weights - row_price @ rows
    slope[held] = 0  # at the optimum the bounds' multipliers cancel it
    stay = [asset for slot, asset in enumerate(held) if slot != leaver]

    def least(share):
        step = np.zeros(len(covariance))
        if newcomer is not None:
            step[newcomer] = share
        if leaver is not None:
            step[held[leaver]] = -weights[leaver]
        step[stay] = np.linalg.solve(hessian[np.ix_(stay, stay)], -hessian[stay] @ step)
        value = slope @ step + step @ hessian @ step / 2
        if leaver is not None:
            value -= (penalty[leaver] * weights[leaver] / 2 + bound_price[leaver]) * weights[leaver]
        return value

    if newcomer is None:
        return least(0)
    square, linear, _ = np.polyfit([-1, 0, 1], [least(share) for share in (-1, 0, 1)], 2)
    return least(np.clip(-linear / (2 * square), *bounds))
