"""Figures per period, or per year."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.errors import InputError, is_number
from jaxmoea.portfolio.market import Market

PERIODS: dict[float, str] = {
    252: "day",
    365: "day",
    52: "week",
    12: "month",
    4: "quarter",
    1: "year",
}


@dataclass(frozen=True)
class Units:
    """A year's return and variance are those of one period, times the periods in it."""

    periods_per_year: float | None = None  # if the figures are to be annualized
    period: str = "period"  # of the data

    @classmethod
    def of(cls, markets: Iterable[Market], periods_per_year: float | None = None) -> "Units":
        """The period has a name if the markets agree on one."""
        names = {PERIODS.get(market.periods_per_year or 0) for market in markets}
        return cls(periods_per_year, (len(names) == 1 and names.pop()) or "period")

    def __post_init__(self) -> None:
        periods = self.periods_per_year
        if periods is not None and not (is_number(periods) and periods > 0):
            raise InputError(
                f"periods_per_year must be a number above 0, such as 12 or 252, not {periods!r}."
            )

    @property
    def per(self) -> str:
        return "per year" if self.periods_per_year else f"per {self.period}"

    @property
    def axis_titles(self) -> tuple[str, str]:
        return f"Volatility {self.per}", f"Expected return {self.per}"

    @property
    def decimals(self) -> int:
        """Of a percentage."""
        return 2 if self.per == "per year" else 4

    def position(self, variance: ArrayLike, returns: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Volatility and return, from the variance and the return of one period."""
        periods = self.periods_per_year or 1
        return np.sqrt(periods * np.asarray(variance)), periods * np.asarray(returns)

    def percent(self, figure: float | np.ndarray) -> str:
        return f"{figure:.{self.decimals}%}"
