"""From `--choose` and the questions of `frontier` to what a backtest holds."""

from collections.abc import Iterable
from types import SimpleNamespace as Options
from typing import NamedTuple

from jaxmoea.cli import values
from jaxmoea.common.text import flag, percent
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.risks.names import with_unit
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.report.units import Units
from jaxmoea.solving.choices import WORDS, Choice

FORMS = (
    "min-variance, min-risk, max-sharpe, or one with its number: at-volatility:10%, at-return:8% "
    "or at-risk:3%"
)


class Asked(NamedTuple):
    """A choice with its number as it was typed, so a risk that is a square comes as its root."""

    name: str
    number: float | None = None

    def choice(self, risk: Risk) -> str:
        """As `backtest` takes it."""
        number = self.number
        if number is not None and self.name == "at_risk" and risk.is_square:
            number = float(f"{number * abs(number):.15g}")
        return str(Choice.of((self.name, number)))

    def __str__(self) -> str:
        number = "" if self.number is None else f":{percent(self.number)}"
        return self.name.replace("_", "-") + number

    def words(self, units: Units) -> str:
        if self.number is None:
            return WORDS[self.name].replace("risk", self._risk(units.risk))
        if self.name != "at_risk":
            over = " over a rate of" * (self.name == "max_sharpe")
            return f"{WORDS[self.name]}{over} {percent(self.number)} {units.per}"
        number = percent(self.number) if units.risk_is_percent else f"{self.number:g}"
        limit = with_unit(number, units.risk, units.period, units.row)
        return f"{WORDS[self.name].replace('risk', self._risk(units.risk))} {limit}"

    @staticmethod
    def _risk(risk: Risk) -> str:
        return risk.title.lower() if risk.is_square else risk.noun


def risk_free(options: Options) -> float:
    """In the market's unit."""
    return values.rate("--risk-free", options.risk_free or "0")


def choices_in(options: Options, varied: Iterable[object]) -> list[Asked]:
    """Those of the options, or else those that --vary gives."""
    typed = [("--choose", text) for text in values.items(options.choose)]
    if options.choose and not typed:
        raise InputError(f"--choose takes {FORMS}.")
    for name in WORDS:
        given = vars(options)[name] or ()
        texts = [name] if given is True else [f"{name}:{number}" for number in given]
        typed += [(flag(name), text) for text in texts]
    if varied and typed:
        raise InputError(f"{typed[0][0]} is given, and choose is varied. Drop one.")
    typed += [("--vary choose", str(text)) for text in varied]
    return list(dict.fromkeys(_asked(*each, risk_free(options)) for each in typed))


def _asked(option: str, text: str, rate: float) -> Asked:
    word, colon, number = text.partition(":")
    name = word.strip().lower().replace("-", "_")
    if name not in WORDS or name.startswith("min_" if colon else "at_"):
        raise InputError(f"{option} takes {FORMS}; not {text!r}.")
    if colon:
        return Asked(name, values.rate(option, number))
    return Asked(name, rate if name == "max_sharpe" and rate else None)


def notice_units(asked: Iterable[Asked], rate: float, market: Market, risk: Risk) -> None:
    """The summary is per year, so a rate that is not could easily be taken for one that is."""
    year, yearly = market.periods_per_year or 1, list[str]()
    for name, number in [*asked, ("max_sharpe", rate or None)]:
        is_root = name in ("at_volatility", "at_risk")
        if number and (name != "at_risk" or risk.is_square):
            yearly.append(f"{percent(number)} is {number * year ** (0.5 if is_root else 1):.1%}")
    if yearly and year != 1:
        notify(
            f"The rates that you give are {data_of(market).per}, so that in a year "
            f"{' and '.join(dict.fromkeys(yearly))}. To give them per year, add --annualize."
        )
