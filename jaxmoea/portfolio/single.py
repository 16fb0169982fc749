"""One portfolio, as users get it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxmoea.common import outputs
from jaxmoea.common.checks import settle
from jaxmoea.common.copies import copying
from jaxmoea.errors import InputError
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.audit import Audited, measured
from jaxmoea.portfolio.orders.table import orders_for
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.proving import cheap_proof
from jaxmoea.portfolio.proof.terms import NoProof, Proof, check_provable
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance

FIGURES = ("expected_return", "variance", "volatility", "holdings")

T = TypeVar("T")


class NoBenchmark(InputError, AttributeError):
    """As an `AttributeError`, it lets tools that read every attribute pass over the figure."""


@copying("weights")
@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """One feasible portfolio, as `Frontier.portfolio` and functions such as `max_sharpe` give it.

    Figures are per period of the market.

    Args:
        weights: A Series with an entry for every asset of the market. Each reading of it is a copy,
            so changing it does not change the portfolio.
        expected_return: The weighted sum of the assets' means, with the return of any cash and less
            any costs.
        variance: w'Σw, for the weights w and the market's covariance Σ.
        volatility: The square root of the variance.
        holdings: How many of the weights are not 0.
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
    _problem: Problem | None = None
    _proof: Proof | None = None
    _target: float = math.inf  # the least return that its question asked for

    def __post_init__(self) -> None:
        if isinstance(self._measure, Variance):
            settle(self, risk=self.variance)

    @property
    def cash(self) -> float:
        """What the weights leave of the budget."""
        return rule_figures(self).get("cash", 0.0)

    @property
    def turnover(self) -> float:
        """Σ |weight − current weight|, which is buys plus sells."""
        return rule_figures(self).get("turnover", float(self.weights.abs().sum()))

    @property
    def active_return(self) -> float:
        """The expected return over the benchmark's."""
        return relative(rule_figures(self), "active_return")

    @property
    def tracking_error(self) -> float:
        """The volatility of the return over the benchmark's."""
        return relative(rule_figures(self), "tracking_error")

    @property
    def information_ratio(self) -> float:
        """The active return over the tracking error, and NaN where that is 0."""
        return relative(rule_figures(self), "information_ratio")

    @property
    def lower_bound(self) -> float:
        """No portfolio with at least this return has less risk, as `Frontier.lower_bound` says."""
        return float(self._best_proof.lower_bound[0])

    @property
    def gap(self) -> float:
        """risk / lower_bound − 1: the most by which the risk can exceed the least; 0.02 is 2%."""
        return float(self._best_proof.gap[0])

    @cached_property
    def _best_proof(self) -> Proof:
        return self._proof or cheap_proof(*as_audited(self), self._target)

    def orders(self) -> pd.DataFrame:
        """The trades in whole shares, or board lots, that take the account nearest to this.

        They keep every limit of the problem but `lot`, and never spend more than the cash, costs
        included. Cash passes its cap only by what whole shares and costs force, and then a `Notice`
        says so. If the limits leave no room for whole shares, it raises `InfeasibleError`. The
        problem's `current` must be an `Account`.

        Returns:
            A row for each asset that is held before or after, with the shares `held`, the `target`,
            the `trade` between them (negative for a sale), the `price`, the trade's signed `value`,
            and its `cost`. Its `attrs` have the `cash` that is left, and the notices as `notes`.

        Examples:
            >>> market = jm.random_market()
            >>> account = jm.Account({}, dict.fromkeys(market.names, 50.0), cash=100_000.0)
            >>> orders = jm.min_variance(jm.Problem(market, k=10, current=account)).orders()
            >>> int(orders["trade"].sum()), orders.attrs["cash"]
            (2000, 0.0)
        """
        return orders_for(self._problem, self.weights.to_numpy())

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
    return figures | {measure_of(portfolio).name: portfolio.risk} | rule_figures(portfolio)


def problem_of(portfolio: Portfolio) -> Problem | None:
    return portfolio._problem  # noqa: SLF001


def proof_of_one(portfolio: Portfolio) -> Proof | None:
    """What `prove` gave it, if it comes from there."""
    return portfolio._proof  # noqa: SLF001


def target_of(portfolio: Portfolio) -> float:
    return portfolio._target  # noqa: SLF001


def as_audited(portfolio: Portfolio) -> tuple[Problem, Audited]:
    """What a proof needs of it."""
    check_provable(measure := measure_of(portfolio))
    if (problem := problem_of(portfolio)) is None:
        raise NoProof("This portfolio belongs to no problem. Take one from a solver or a frontier.")
    if measure != (chosen_by := model_of(problem).risk):
        raise NoProof(
            f"This portfolio was chosen by its {chosen_by.noun}, but its risk is its "
            f"{measure.noun}. To prove it, ask the same of the problem with "
            f"risk={chosen_by.spec!r}."
        )
    return problem, measured(problem, *in_slots(portfolio))


def in_slots(portfolio: Portfolio) -> tuple[np.ndarray, np.ndarray]:
    """Its assets and their weights, as one column."""
    weights = portfolio.weights.to_numpy()
    held = np.flatnonzero(weights)[:, None]
    return held, weights[held]


def rule_figures(portfolio: Portfolio) -> dict[str, float]:
    """What its problem's rules add to its figures, such as its turnover."""
    if (problem := problem_of(portfolio)) is None:
        return {}
    figures = model_of(problem).figures(*in_slots(portfolio), np.array([portfolio.expected_return]))
    return {name: column.item() for name, column in figures.items()}


def relative(figures: Mapping[str, T], name: str) -> T:
    if name not in figures:
        raise NoBenchmark(
            f"{name} is measured against a benchmark, and the problem has none. Give it one: "
            "Problem(market, benchmark=weights)."
        )
    return figures[name]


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
    return replace(portfolio, risk=risk, _measure=model_of(problem).risk, _proof=None)
