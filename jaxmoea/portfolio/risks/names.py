"""From the `risk` that a user gives to the measure that it names."""

import re
from decimal import Decimal

from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.periods import per
from jaxmoea.portfolio.risks.cvar import CVaR
from jaxmoea.portfolio.risks.own import OwnRisk, takes_returns
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.semivariance import Semivariance
from jaxmoea.portfolio.risks.tracking import Tracking
from jaxmoea.portfolio.risks.variance import Variance

RISKS: dict[str, type[Risk]] = {
    "variance": Variance,
    "semivariance": Semivariance,
    "cvar": CVaR,
    "tracking": Tracking,
}
_FORM = re.compile(r"([a-z]+)(?::([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)(%?))?")


def risk_of(given: object, market: Market) -> Risk:
    if isinstance(given, Risk):
        return given
    if callable(given):
        if takes_returns(given):
            _check_returns("A risk function of weights and returns", market)
        return OwnRisk.of(given, market)
    risk = named(given, data_of(market).annualized_by)
    if risk.uses_returns:
        _check_returns(type(risk).__name__, market)
    return risk


def named(given: object, periods: float = 1) -> Risk:
    """The risk that a text names, where `periods` rows of returns make one period of the market."""
    match = _FORM.fullmatch("".join(given.lower().split())) if isinstance(given, str) else None
    if match and match[1] in RISKS:
        number = None if match[2] is None else float(Decimal(match[2]) / (100 if match[3] else 1))
        if risk := RISKS[match[1]].parsed(number, periods):
            return risk
    raise InputError(
        f"risk must be {', '.join(RISKS)}, one with its threshold or level such as "
        f"semivariance:0 or cvar:99%, or a JAX function of the weights; not {given!r}."
    )


def with_unit(text: str, risk: Risk, period: str, row: str) -> str:
    """A square is per period of the market, and CVaR per row of its returns.

    The unit of a user's function is not known.
    """
    if risk.is_own:
        return text
    return f"{text} {per(period if risk.is_square else row)}"


def _check_returns(what: str, market: Market) -> None:
    if data_of(market).history is None:
        raise InputError(
            f"{what} needs the returns of each period, and this market has only a mean and a "
            "covariance. Make it from prices or returns, or use variance."
        )
