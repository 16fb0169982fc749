"""The single portfolios that options ask for, and their answers in a terminal."""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Options

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.inputs import say
from jaxmoea.common.text import counted, percent
from jaxmoea.errors import InputError
from jaxmoea.portfolio.single import rule_figures, with_risk
from jaxmoea.report.proofs import PRICE, price_of, verdict
from jaxmoea.report.terminal import holdings
from jaxmoea.report.units import Units
from jaxmoea.solving.questions import at_shown_risk, min_risk

SHARPE = "Best Sharpe ratio"
FORMS = {"information_ratio": "z.4f", "turnover": ".2%", "cash": "z.2%"}  # the others as returns

Question = Callable[[jm.Problem], jm.Portfolio]


def questions_in(options: Options, effort: float, device: object) -> dict[str, Question]:
    search = {"seed": options.seed, "effort": effort, "device": device}
    questions: dict[str, Question] = {}
    if options.min_variance:
        questions["Least variance"] = partial(jm.min_variance, **search)
    if options.min_risk:
        questions["Least risk"] = partial(min_risk, **search)
    if options.max_sharpe:
        questions[SHARPE] = partial(jm.max_sharpe, risk_free=_risk_free(options), **search)
    elif options.risk_free is not None:
        raise InputError("--risk-free is the rate for --max-sharpe. Add that, or drop it.")
    for text in options.at_return or ():
        target = values.rate("--at-return", text)
        questions[f"Best at return {percent(target)}"] = partial(
            jm.at_return, target=target, **search
        )
    for text in options.at_volatility or ():
        limit = values.rate("--at-volatility", text)
        questions[f"Best at volatility {percent(limit)}"] = partial(
            jm.at_volatility, limit=limit, **search
        )
    for text in options.at_risk or ():
        limit = values.rate("--at-risk", text)
        questions[f"Best at risk {text.strip()}"] = partial(at_shown_risk, limit=limit, **search)
    if options.answers and not questions:
        raise InputError("--answers needs a question, such as --max-sharpe. Ask one, or drop it.")
    return questions


def _risk_free(options: Options) -> float:
    return values.rate("--risk-free", options.risk_free or "0")


def show_answer(
    name: str, answer: jm.Portfolio, frontier: jm.Frontier, bound: bool, options: Options
) -> None:
    """The answer has the risk that it was chosen by."""
    portfolio = with_risk(frontier.problem, answer)
    figures = f"return {portfolio.expected_return:.4%}, volatility {portfolio.volatility:.4%}"
    added = rule_figures(portfolio)
    if (units := Units.for_problem(frontier.problem)).risk.name != "variance":
        risk = units.position(portfolio.risk, 0)[0]
        shown = f"{risk:.4%}" if units.risk_is_percent else units.risk_text(risk)
        figures = f"{units.risk.title} of {shown}, {figures}"
    if name == SHARPE and portfolio.volatility > 0:
        ratio = (portfolio.expected_return - _risk_free(options)) / portfolio.volatility
        rate = f"{percent(_risk_free(options))} {units.per}"
        figures += f", Sharpe ratio {ratio:.4f} over a rate of {rate}"
    print()
    say(f"{name}: {figures}")
    if added:
        say(f"  {', '.join(map(_in_words, added, added.values())).capitalize()}")
    say(f"  {holdings(portfolio)}")
    if proven := verdict(answer, units, bound):
        say(f"  {proven}")
    if proven and bound and (price := price_of(answer, frontier.bound)):
        say(f"  {PRICE} in {units.risk.noun}: {price}.")


def _in_words(name: str, figure: float) -> str:
    if name == "trades":
        return counted(int(figure), "trade")
    shown = "n/a" if math.isnan(figure) else format(figure, FORMS.get(name, "z.4%"))
    return f"{name.replace('_', ' ')} {shown}"
