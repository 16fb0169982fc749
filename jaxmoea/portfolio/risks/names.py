"""From the `risk` that a user gives to the measure that it names."""

import re
from decimal import Decimal

from jaxmoea.common.text import percent
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.periods import per
from jaxmoea.portfolio.risks.cvar import CVaR
from jaxmoea.portfolio.risks.own import OwnRisk, takes_returns
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.semivariance import Semivariance
from jaxmoea.portfolio.risks.variance import Variance

DEFAULT_LEVEL = 0.95
_FORM = re.compile(
    r"(variance|semivariance|cvar)(?::([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)(%?))?"
)


def risk_of(given: object, market: Market) -> Risk:
    if isinstance(given, Risk):
        return given
    if callable(given):
        if takes_returns(given):
            _check_returns("A risk function of weights and returns", market)
        return OwnRisk.of(given, market)
    risk = named(given, data_of(market).annualized_by)
    if risk.uses_returns:
        _check_returns("CVaR" if isinstance(risk, CVaR) else "Semivariance", market)
    return risk


def named(given: object, periods: float = 1) -> Risk:
    """For a market in which so many rows of returns make one period."""
    match = _FORM.fullmatch("".join(given.lower().split())) if isinstance(given, str) else None
    if not match or (match[1] == "variance" and match[2]):
        raise InputError(
            "risk must be variance, semivariance, cvar, one with its threshold or level such as "
            f"semivariance:0 or cvar:99%, or a JAX function of the weights; not {given!r}."
        )
    number = None if match[2] is None else float(Decimal(match[2]) / (100 if match[3] else 1))
    if match[1] == "cvar":
        return CVaR(DEFAULT_LEVEL if number is None else _level(number))
    return Variance() if match[1] == "variance" else Semivariance(number, periods)


def with_unit(text: str, risk: Risk, period: str, row: str) -> str:
    """A square is per period of the market, and CVaR per row of its returns.

    The unit of a user's function is not known.
    """
    if isinstance(risk, OwnRisk):
        return text
    return f"{text} {per(period if risk.is_square else row)}"


def _level(number: float) -> float:
    if not 0.5 <= number < 1:
        meant = number / 100 if number > 1 else 1 - number
        hint = f" Did you mean cvar:{percent(meant)}?" if 0.5 <= meant < 1 else ""
        raise InputError(
            f"CVaR's level must be at least 50% and below 100%, not {percent(number)}: at 95% it "
            f"is the mean of the worst 5% of the periods.{hint}"
        )
    return number


def _check_returns(what: str, market: Market) -> None:
    if data_of(market).history is None:
        raise InputError(
            f"{what} needs the returns of each period, and this market has only a mean and a "
            "covariance. Make it from prices or returns, or use variance."
        )
