"""A choice answered on the convex frontier, exactly and with no search."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from jaxmoea.errors import InfeasibleError
from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier, weights_at
from jaxmoea.portfolio.problem import Problem
from jaxmoea.solving.choices import Choice


def convex_weights(problem: Problem, choice: Choice) -> np.ndarray:
    """For a problem whose risk is quadratic, and is the one that the choice goes by."""
    frontier = convex_frontier(problem)
    if (target := _return_of(frontier, choice.name, choice.number or 0)) is None:
        raise InfeasibleError(f"No portfolio of the convex frontier has {choice.words}.")
    return weights_at(frontier, np.array([target]))[0]


def _return_of(frontier: ConvexFrontier, name: str, number: float) -> float | None:
    lowest, highest = frontier.expected_return.to_numpy()[[0, -1]]

    def risk(target: float) -> float:
        return float(frontier.variance_at(target))

    if name == "at_return":
        return number if np.isfinite(risk(number)) else None
    if name == "max_sharpe":  # the ratio has one peak along a convex frontier
        found = minimize_scalar(
            lambda target: (number - target) / (risk(target) + 1e-30) ** 0.5,
            bounds=(lowest, highest),
            options={"xatol": 1e-12 * (highest - lowest)},
        )
        return float(found.x) if highest > number else None
    if name.startswith("at_"):
        most = number**2 if name == "at_volatility" else number
        if not risk(lowest) <= most < risk(highest):
            return highest if most >= risk(highest) else None
        return float(brentq(lambda target: risk(target) - most, lowest, highest, xtol=1e-18))
    return float(lowest)
