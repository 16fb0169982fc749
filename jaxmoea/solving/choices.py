"""A question as a value, to be asked of many problems: one for each date, history or fold."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from jaxmoea.common.checks import as_decimal, real_number
from jaxmoea.engine.devices import Device
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.single import Portfolio, with_risk
from jaxmoea.solving import questions

Choose = str | tuple[str, float] | Callable[..., Portfolio]  # as users give it

WORDS = {
    "min_variance": "the least variance",
    "min_risk": "the least risk",
    "max_sharpe": "the highest Sharpe ratio",
    "at_volatility": "the highest return at a volatility of at most",
    "at_risk": "the highest return at a risk of at most",
    "at_return": "the least risk at a return of at least",
}
OF_VARIANCE = ("min_variance", "max_sharpe", "at_volatility")  # whatever the problem's risk
OF_ONE_TARGET = ("min_variance", "min_risk", "at_return")


class Choice(NamedTuple):
    """The name of one of the `questions`, and its number in the market's unit if it takes one."""

    name: str
    number: float | None = None

    @classmethod
    def of(cls, given: object) -> "Choice":
        """From "max_sharpe", "at_volatility:2%", ("at_return", 0.003) or `jm.min_risk`."""
        name, number = _parts(given)
        if name not in WORDS or (number is not None and name.startswith("min_")):
            raise InputError(
                "choose must be min_variance, min_risk, max_sharpe, or one with its number: "
                "max_sharpe:0.001 (the risk-free rate), at_volatility:0.02, at_risk:0.0004 or "
                f"at_return:0.003; not {given!r}."
            )
        if number is None and name.startswith("at_"):
            raise InputError(f"{name} needs a number, per period of the market: {name}:0.02.")
        if number is not None:
            least = 0 if name == "at_volatility" else -math.inf
            number = as_decimal(real_number(f"The number of {name}", number, least))
        return cls(name, (number or None) if name == "max_sharpe" else number)

    def __str__(self) -> str:
        """What `of` reads back."""
        return self.name if self.number is None else f"{self.name}:{self.number!r}"

    @property
    def words(self) -> str:
        over = " over a rate of" * (self.name == "max_sharpe")
        return WORDS[self.name] + ("" if self.number is None else f"{over} {self.number:.8g}")

    @property
    def reads_returns(self) -> bool:
        """Whether expected returns, and so costs, bear on it."""
        return not self.name.startswith("min_")

    def notice_unused(self, risk: Risk) -> None:
        if self.name in OF_VARIANCE and risk.name != "variance":
            notify(
                f"{self.name} goes by the variance, and not by the problem's {risk.noun}. To go "
                "by that, choose min_risk, at_risk or at_return."
            )

    def portfolio(
        self, problem: Problem, seed: int = 0, effort: float = 1.0, device: Device = None
    ) -> Portfolio:
        """It raises `InfeasibleError` where the number is out of reach."""
        if self.name in OF_ONE_TARGET:
            own = questions.by_variance(problem) if self.name in OF_VARIANCE else problem
            target = questions.ANY_RETURN if self.number is None else self.number
            found = questions.least_risk_at(own, target, seed, effort, device, narrow=True)
            return with_risk(problem, found)
        numbers = () if self.number is None else (self.number,)
        ask: Callable[..., Portfolio] = getattr(questions, self.name)
        return ask(problem, *numbers, seed=seed, effort=effort, device=device)


def _parts(given: Any) -> tuple[str, object]:
    number: object = None
    if isinstance(given, Mapping) and len(given) == 1:
        (given,) = given.items()
    if isinstance(given, tuple | list) and len(given) == 2:
        given, number = given
    given = next((name for name in WORDS if given is getattr(questions, name)), given)
    if not isinstance(given, str):
        return "", None
    name, colon, text = "".join(given.lower().split()).partition(":")
    if colon and number is not None:
        return "", None
    try:
        if colon:
            number = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except (InvalidOperation, ValueError):
        number = text
    return name.replace("-", "_"), number
