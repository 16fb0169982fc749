"""What a search says of its portfolios' objectives, beside what the host computes."""

import numpy as np

from jaxmoea.custom.confirming import RELATIVE
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea_kernels.variation.sets import EMPTY

UNDERFLOW = 1e-30  # float32 loses the digits of anything smaller


def term_sizes(
    problem: Problem, assets: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The return and the volatility if no terms cancelled. Rounding errors are shares of those."""
    model, market = model_of(problem), MarketArrays.of(data_of(problem.market))
    quadratic, gain = model.risk.quadratic(market.quadratic), model.table.gain
    gains = (abs(market.mean[assets]) * sizes).sum(0) + (0 if gain is None else abs(gain).max())
    swings = (np.sqrt(quadratic.diagonal()[assets]) * sizes).sum(0)
    return gains, swings + (0 if quadratic.linear is None else abs(quadratic.constant) ** 0.5)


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
    risk, is_cash = model_of(problem).risk, holdings.assets == len(problem.market)
    assets = np.where(is_cash, EMPTY, holdings.assets)
    weights = np.where(is_cash, 0, holdings.amounts) / model_of(problem).table.budget
    blurred = np.where(assets == EMPTY, 0, abs(weights) + 2 * moved / RELATIVE)
    gains, swings = term_sizes(problem, assets, blurred)
    terms = np.array([gains + swings, gains])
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
