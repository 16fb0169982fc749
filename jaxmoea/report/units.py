"""Figures per period, or per year, and the risk as people read it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.common.checks import is_number
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, data_of, notice_if_annual
from jaxmoea.market.periods import per, period_name
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.names import with_unit
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance

YEAR = period_name(1)


@dataclass(frozen=True)
class Units:
    """A year's return, variance and semivariance are those of one period, times the periods in it.

    No such rule holds for CVaR, which stays that of one row of the returns.
    """

    periods_per_year: float | None = None  # if the figures are to be annualized
    period: str = period_name(None)  # of the market
    row: str = period_name(None)  # of its returns, which is shorter if the market is annualized
    risk: Risk = field(default_factory=Variance)

    @classmethod
    def of(
        cls,
        markets: Iterable[Market],
        periods_per_year: float | None = None,
        risk: Risk | None = None,
    ) -> "Units":
        """A period has a name if the markets agree on one."""
        markets = list(markets)
        period = period_name(*(market.periods_per_year for market in markets))
        row = period_name(*(data_of(market).rows_per_year for market in markets))
        return cls(periods_per_year, period, row, risk or Variance())

    @classmethod
    def for_problem(cls, problem: Problem, periods_per_year: float | None = None) -> "Units":
        units = cls.of([problem.market], periods_per_year, model_of(problem).risk)
        notice_if_annual(problem.market, periods_per_year)
        return units

    def __post_init__(self) -> None:
        periods = self.periods_per_year
        if periods is not None and not (is_number(periods) and periods > 0):
            raise InputError(
                f"periods_per_year must be a number above 0, such as 12 or 252, not {periods!r}."
            )

    @property
    def periods(self) -> float:
        """How many of the market's make the one that is shown."""
        return self.periods_per_year or 1

    @property
    def shown_period(self) -> str:
        return YEAR if self.periods_per_year else self.period

    @property
    def per(self) -> str:
        return per(self.shown_period)

    @property
    def risk_is_percent(self) -> bool:
        return not self.risk.is_own

    @property
    def axis_titles(self) -> tuple[str, str]:
        risk = with_unit(self.risk.title, self.risk, self.shown_period, self.row)
        return risk, f"Expected return {self.per}"

    @property
    def decimals(self) -> int:
        """Of a percentage."""
        return 2 if self.shown_period == YEAR else 4

    def position(self, risk: ArrayLike, returns: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The risk and the return to show, from those of one period. A square shows as its root."""
        risk = np.asarray(risk)
        shown = np.sqrt(self.periods * risk) if self.risk.is_square else risk
        return shown, self.periods * np.asarray(returns)

    def percent(self, figure: float | np.ndarray) -> str:
        return f"{figure:z.{self.decimals}%}"

    def risk_text(self, shown: float | np.ndarray) -> str:
        return self.percent(shown) if self.risk_is_percent else f"{shown:.5g}"
