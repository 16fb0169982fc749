"""One portfolio, as users get it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from jaxmoea.common import outputs
from jaxmoea.common.checks import settle
from jaxmoea.common.copies import copying
from jaxmoea.errors import InputError
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance

FIGURES = ("expected_return", "variance", "volatility", "holdings")


@copying("weights")
@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """One feasible portfolio, as `Frontier.portfolio` and functions such as `max_sharpe` give it.

    Figures are per period of the market.

    Args:
        weights: A Series with an entry for every asset of the market. Each reading of it is a copy,
            so changing it does not change the portfolio.
        expected_return: The weighted sum of the assets' means.
        variance: w'Σw, for the weights w and the market's covariance Σ.
        volatility: The square root of the variance.
        holdings: How many of the weights are above 0.
        risk: What its problem minimizes: the variance, unless that has another risk.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> safest = front.portfolio(0)
        >>> safest.holdings, round(float(safest.weights.sum()), 9)
        (10, 1.0)
    """

    weights: pd.Series
    expected_return: float
    variance: float
    volatility: float
    holdings: int
    risk: float = math.nan
    _measure: Risk = field(default_factory=Variance)
    _per: str = per(period_name(None))

    def __post_init__(self) -> None:
        if isinstance(self._measure, Variance):
            settle(self, risk=self.variance)

    def __repr__(self) -> str:
        return f"Portfolio({', '.join(f'{k}={v!r}' for k, v in figures_of(self).items())})"

    def _repr_html_(self) -> str:
        return outputs.notebook.portfolio_html(self)


def measure_of(portfolio: Portfolio) -> Risk:
    return portfolio._measure  # noqa: SLF001


def unit_of(portfolio: Portfolio) -> str:
    return portfolio._per  # noqa: SLF001


def figures_of(portfolio: Portfolio) -> dict[str, float]:
    figures = {name: getattr(portfolio, name) for name in FIGURES}
    return figures | {measure_of(portfolio).name: portfolio.risk}


def checked_answers(answers: object, problem: Problem | None = None) -> dict[str, Portfolio]:
    """Portfolios by name; if a problem is given, of its market and with its risk."""
    answers = {} if answers is None else answers
    if not isinstance(answers, Mapping) or not all(
        isinstance(portfolio, Portfolio) for portfolio in answers.values()
    ):
        raise InputError('answers must be portfolios by name: {"Safest": min_variance(problem)}.')
    answers = {str(name): portfolio for name, portfolio in answers.items()}
    if problem is None:
        return answers
    for name, portfolio in answers.items():
        if tuple(portfolio.weights.index) != problem.market.names:
            raise InputError(f"{name} is a portfolio of another market. Leave it out of answers.")
    return {name: with_risk(problem, portfolio) for name, portfolio in answers.items()}


def with_risk(problem: Problem, portfolio: Portfolio) -> Portfolio:
    if measure_of(portfolio) == model_of(problem).risk:
        return portfolio
    risk = model_of(problem).risk.of_weights(problem.market, portfolio.weights.to_numpy())
    return replace(portfolio, risk=risk, _measure=model_of(problem).risk)
