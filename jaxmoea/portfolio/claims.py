"""What a search says of its portfolios' objectives, beside what the host computes."""

import numpy as np

from jaxmoea.custom.confirming import RELATIVE
from jaxmoea.market.market import moments
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea_kernels.variation.sets import EMPTY

UNDERFLOW = 1e-30  # float32 loses the digits of anything smaller


def check_claims(
    problem: Problem,
    holdings: Holdings,
    moved: np.ndarray,
    claimed: np.ndarray,
    computed: np.ndarray,
) -> None:
    """A mismatch is an error. The rows of the last two are the risk and the negated return.

    The host computed its own after a repair, which `moved` each portfolio's weights by so much.
    """
    (mean, covariance), risk = moments(problem.market), model_of(problem).risk
    assets, weights = holdings.assets, holdings.amounts / model_of(problem).table.budget
    gains, swings = abs(mean[assets]), np.sqrt(covariance.diagonal()[assets])
    # Rounding errors are shares of the terms of a sum, which may cancel.
    blurred = np.where(assets == EMPTY, 0, weights + 2 * moved / RELATIVE)
    terms = np.array([(blurred * (gains + swings)).sum(0), (blurred * gains).sum(0)])
    terms[0] = 0 if risk.is_own else terms[0] ** (1 + risk.is_square)
    wrong = ~(abs(claimed - computed) <= RELATIVE * (terms + abs(claimed)) + UNDERFLOW)
    if isinstance(risk, OwnRisk) and wrong[0].any():
        risk.confirm(problem.market, assets, weights, claimed[0])
        wrong[0] = False
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        name, sign = (("risk", 1), ("return", -1))[row]
        raise RuntimeError(
            f"The search gave a portfolio a {name} of {sign * claimed[row, column]:.8g}, but it "
            f"has {sign * computed[row, column]:.8g}. That is a fault in jaxmoea or in JAX's "
            "compiler, so nothing is returned. Try another version of JAX, and please report it."
        )
