"""Each risk as an objective, scaled so that a typical asset's is far above solvers' tolerances.

A quadratic risk is a sum of squares of variables of its own. No rounding can make that indefinite,
and a factor model stays as small as it is.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.programs.program import PERCENT, Program, Variable
from jaxmoea.market.data import MarketData
from jaxmoea.market.definiteness import SINGULAR_BELOW
from jaxmoea.market.moments import deviations
from jaxmoea.market.quadratic import Factors
from jaxmoea.portfolio.risks.cvar import CVaR
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.semivariance import Semivariance
from jaxmoea.portfolio.risks.tracking import Tracking

# Given the variables of the weights, it returns how many times the risk the objective is.
Objective = Callable[[Program, np.ndarray], float]


def objective_of(risk: Risk, market: MarketData) -> Objective:
    if risk.is_quadratic:
        return partial(_quadratic, risk, market)
    if isinstance(risk, CVaR):
        return partial(_cvar, risk, market.sample)
    if isinstance(risk, Semivariance):
        return partial(_semivariance, risk, market.sample)
    raise InputError(
        "An LP or MPS file can hold variance, tracking error, semivariance or CVaR, and not a risk "
        "function of your own. Give the problem one of those, as in "
        'dataclasses.replace(problem, risk="variance").'
    )


def _quadratic(risk: Risk, market: MarketData, program: Program, weights: np.ndarray) -> float:
    quadratic = risk.quadratic(market.covariance.quadratic)
    size, nothing = _magnifier(quadratic.diagonal()), np.zeros(len(weights))
    if isinstance(quadratic, Factors):
        root, specific = quadratic.loadings, quadratic.specific
    else:
        root, specific = _root(quadratic.block(np.arange(len(weights)))), nothing

    centre, linear, constant = nothing, nothing, 0.0
    if isinstance(risk, Tracking):  # measured from the benchmark, large terms need not cancel
        centre = np.array(risk.benchmark)
        linear, constant = -specific * centre, specific @ centre**2
    elif quadratic.linear is not None:
        linear, constant = quadratic.linear, float(quadratic.constant)

    for number, row in enumerate(root[root.any(1)], 1):
        own = program.add(Variable(f"y{number}", -np.inf, square=1))
        terms, at = np.r_[row * (size / PERCENT), -1], size * (row @ centre)
        program.require(f"factor{number}", np.r_[weights, own], terms, at, at)
    exposure = "the exposure, less the benchmark's," if centre.any() else "the exposure"
    program.meanings["y<j>"] = f"{size:g} times {exposure} to uncorrelated factor j of variance 1"
    costs, squares = 2 * linear * size**2 / PERCENT, specific * (size / PERCENT) ** 2
    for at, cost, square in zip(weights, costs, squares, strict=True):
        program.variables[at] = program.variables[at]._replace(cost=cost, square=square)
    if constant:  # readers do not agree on how a constant is written
        program.add(Variable("one", 1, 1, cost=constant * size**2))
        program.meanings["one"] = "always 1, for the objective's constant"
    return size**2


def _root(covariance: np.ndarray) -> np.ndarray:
    """A triangular R with R'R = the covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:
        unit = deviations(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / unit / unit[:, None])
    if values[0] < -SINGULAR_BELOW:
        notify(
            f"The correlations have an eigenvalue of {values[0]:.2g}, which solvers would refuse. "
            "The file has 0 for each negative one, so its risks may be slightly higher. Give the "
            "covariance more digits, or shrink it."
        )
    kept = values > len(values) * np.finfo(float).eps * values[-1]
    root = np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T, "r")
    return root * np.sqrt(covariance.diagonal())


def _cvar(risk: CVaR, returns: np.ndarray, program: Program, weights: np.ndarray) -> float:
    """Rockafellar and Uryasev's linear program."""
    size, tail = _magnifier(returns.var(0)), (1 - risk.level) * len(returns)
    threshold = program.add(Variable("value_at_risk", -np.inf, cost=1))
    for number, row in enumerate(returns * (size / PERCENT), 1):
        beyond = program.add(Variable(f"u{number}", cost=1 / tail))
        program.require(f"period{number}", np.r_[weights, threshold, beyond], np.r_[row, 1, 1], 0)
    program.meanings["value_at_risk"] = f"{size:g} times the loss at which the tail starts"
    program.meanings["u<t>"] = f"{size:g} times the loss beyond that in period t"
    return size


def _semivariance(
    risk: Semivariance, returns: np.ndarray, program: Program, weights: np.ndarray
) -> float:
    size = _magnifier(risk.periods * returns.var(0))
    threshold = size * (risk.threshold or 0) / risk.periods
    returns = returns - returns.mean(0) if risk.threshold is None else returns
    for number, row in enumerate(returns * (size / PERCENT), 1):
        short = program.add(Variable(f"u{number}", square=risk.periods / len(returns)))
        program.require(f"period{number}", np.r_[weights, short], np.r_[row, 1], threshold)
    program.meanings["u<t>"] = f"{size:g} times the shortfall in period t"
    return size**2


def _magnifier(variances: np.ndarray) -> float:
    """The power of ten that brings the median deviation of the risky assets nearest to 100."""
    risky = variances[variances > SINGULAR_BELOW * variances.max()]
    return 10.0 ** round(np.log10(PERCENT / np.sqrt(np.median(risky)))) if risky.size else PERCENT
