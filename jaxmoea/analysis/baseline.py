"""The ε-constraint baseline: the quadratic program at each return, with all that is not convex
relaxed. The critical line holds all its solutions, so none is solved again.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.analysis.innovization import checked_frontier
from jaxmoea.analysis.points import points_of, scaled
from jaxmoea.common.checks import real_number
from jaxmoea.errors import InputError
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.audit import meets_rules
from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.tolerances import PROMISED, SINGLE
from jaxmoea.portfolio.uses import asset_bounds, in_slots


class Baseline(NamedTuple):
    figures: pd.DataFrame  # the objectives, the holdings, and whether it is feasible
    weights: pd.DataFrame


def epsilon_constraint(problem: Problem, targets: ArrayLike | None = None) -> Baseline:
    """The ε-constraint baseline: the least variance with at least each return.

    These are solutions of the convex relaxation, as `ConvexFrontier` describes it: among other
    things, it has no count, floors or lots. Where the risk is "tracking", that is what is least.

    Args:
        problem: The market and the constraints.
        targets: The returns. By default, those of the convex frontier's corners.

    Returns:
        A pair of tables with a row for each target. `figures` has the `expected_return`,
        `variance` and `holdings`, and whether the portfolio happens to be `feasible` for the whole
        problem. It also has the `tracking_variance` if that is the risk. `weights` has a column for
        each asset.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> figures, weights = jm.analysis.epsilon_constraint(problem, [0.012, 0.015])
        >>> weights.shape
        (2, 60)
    """
    bound = convex_frontier(problem)
    given = bound.expected_return if targets is None else np.ravel(targets)
    returns = np.array([real_number("Each target", target) for target in given])
    if np.isinf(variance := bound.variance_at(returns)).any():
        highest = bound.expected_return.iloc[-1]
        raise InputError(f"No portfolio has a return above {highest:.8g}. Ask for less.")
    model, weights = model_of(problem), _weights_at(bound, returns)
    slots, risks = in_slots(weights), {"variance": variance}
    if model.risk.is_quadratic and model.risk.name != "variance":
        exposures = data_of(problem.market).covariance.quadratic.times(weights.T).T
        risks = {"variance": (exposures * weights).sum(1), model.risk.name: variance}
    figures = {
        "expected_return": model.returns(*slots),
        **risks,
        "holdings": (weights != 0).sum(1),
        "feasible": meets_rules(problem, *slots, PROMISED),
    }
    return Baseline(pd.DataFrame(figures), pd.DataFrame(weights, columns=bound.weights.columns))


def qp_differences(front: Frontier) -> pd.DataFrame:
    """How each portfolio's assets differ from those of the convex QP nearest in risk and return.

    Args:
        front: A frontier of variance or of tracking error.

    Returns:
        A row for each portfolio, with the QP's `qp_return`, `qp_variance` and `qp_holdings`, and
        the counts of assets `in_neither`, `both_at_cap`, `added` to the QP's, `dropped` from it,
        and `otherwise` in both, on either side. With tracking error, `qp_tracking_variance` takes
        the place of `qp_variance`.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> counts = jm.analysis.qp_differences(front)
        >>> set(counts["added"] + counts["both_at_cap"] + counts["otherwise"])
        {10}
    """
    if not (risk := model_of(checked_frontier(front).problem).risk).is_quadratic:
        raise InputError(
            f"The QP minimizes variance, and this frontier its {risk.noun}. Solve it for variance."
        )
    bound = front.bound
    ours, curve = scaled(points_of(front), points_of(bound))
    nearest = [np.linalg.norm(curve - point, axis=1).argmin() for point in ours]
    lowest, highest = bound.expected_return.iloc[[0, -1]]
    returns = np.linspace(lowest, highest, len(curve))[nearest]
    weights, theirs = front.weights.to_numpy(), _weights_at(bound, returns)
    held, in_qp = weights != 0, theirs != 0
    _, cap, short_cap = asset_bounds(front.problem)
    both_long = np.minimum(weights, theirs) >= cap - SINGLE
    both_short = np.maximum(weights, theirs) <= SINGLE - short_cap
    at_cap = np.where(weights > 0, both_long, both_short) & held & in_qp
    kinds = {
        "qp_holdings": in_qp,
        "in_neither": ~held & ~in_qp,
        "both_at_cap": at_cap,
        "added": held & ~in_qp,
        "dropped": ~held & in_qp,
        "otherwise": held & in_qp & ~at_cap,
    }
    figures = {"qp_return": returns, f"qp_{risk.name}": bound.variance_at(returns)}
    return pd.DataFrame(figures | {name: mask.sum(1) for name, mask in kinds.items()})


def _weights_at(bound: ConvexFrontier, returns: np.ndarray) -> np.ndarray:
    corners = bound.expected_return.to_numpy()
    weights = np.array([np.interp(returns, corners, own) for own in bound.weights.to_numpy().T]).T
    return np.where(abs(weights) > PROMISED, weights, 0)
