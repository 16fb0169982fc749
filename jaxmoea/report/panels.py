"""What a frontier's page tells of the portfolio that is picked: holdings, trades and limits."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.common.text import limits_in_words, percent, printable
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.groups import Groups
from jaxmoea.portfolio.rules.rows import Row
from jaxmoea.portfolio.single import Portfolio
from jaxmoea.portfolio.tolerances import FITS
from jaxmoea.portfolio.uses import in_slots, uses
from jaxmoea.report.composition import UNGROUPED, with_rest
from jaxmoea.report.figures import relative_figures, trading_figures
from jaxmoea.report.pages import numbers
from jaxmoea.report.proofs import PRICE
from jaxmoea.report.tables import by_size
from jaxmoea.report.units import Units
from jaxmoea.report.wording import is_mandate

Data = dict[str, Any]


class Pick(NamedTuple):
    """A portfolio that can be picked on the page."""

    title: str
    portfolio: Portfolio
    verdict: str  # what is proven of it
    price: str  # of its limits. Without the convex bound there is none


def panels(problem: Problem, picks: Sequence[Pick], units: Units) -> Data:
    """An entry in `portfolios` for each pick, and beside that what they all share."""
    weights = np.array([pick.portfolio.weights for pick in picks])
    returns = np.array([pick.portfolio.expected_return for pick in picks])
    columns = model_of(problem).figures(*in_slots(weights), returns)
    figures = [{name: own[n] for name, own in columns.items()} for n in range(len(weights))]
    entries = [_holdings(pick, own, units) for pick, own in zip(picks, figures, strict=True)]
    shared: Data = {"portfolios": entries}
    for common, each in (
        _groups(problem, weights),
        _trades(problem, weights, figures),
        _limits(problem, weights),
    ):
        shared |= common
        for entry, own in zip(entries, each, strict=False):
            entry |= own
    return shared


def _holdings(pick: Pick, figures: Data, units: Units) -> Data:
    title, portfolio, verdict, price = pick
    weights = portfolio.weights.to_numpy()
    held = by_size(weights)
    risk, expected_return = units.position(portfolio.risk, portfolio.expected_return)
    texts = {"Return": units.percent(expected_return), units.risk.title: units.risk_text(risk)}
    if price:
        texts[PRICE] = price
    if relative := relative_figures(figures, units):
        texts["Volatility"] = units.percent(units.periods**0.5 * portfolio.volatility)
    entry = {
        "title": printable(title),
        "position": numbers([risk, expected_return]),
        "figures": list((texts | relative).items()),
        "verdict": verdict,
        "assets": held.tolist(),
        "weights": numbers(weights[held]),
    }
    # The portfolio before trading may have cash where the problem allows none.
    cash = round(1 - weights.sum(), 7) + 0.0
    return entry | ({"cash": cash} if cash or "cash" in figures else {})


def _groups(problem: Problem, weights: np.ndarray) -> tuple[Data, list[Data]]:
    """The assets in no group count as a last one, if there are any."""
    if not problem.groups:
        return {"groups": []}, []
    model = model_of(problem)
    members, (least, most) = with_rest(model.rule(Groups).members), model.continuous.reach
    groups: list[Data] = [
        {
            "name": printable(group.name),
            "limits": [
                end
                for end in (group.min_weight, group.max_weight)
                if end is not None and least < end < most
            ],
        }
        for group in problem.groups
    ]
    groups += [{"name": UNGROUPED, "limits": []}] * (len(members) - len(groups))
    return {"groups": groups}, [{"totals": numbers(own)} for own in weights @ members.T]


def _trades(problem: Problem, weights: np.ndarray, figures: list[Data]) -> tuple[Data, list[Data]]:
    """The assets that each one trades, from the largest purchase to the largest sale."""
    if not trading_figures(figures[0]):
        return {"current": None}, []
    now, each = model_of(problem).rule(Current).weights, []
    for row, own in zip(weights, figures, strict=True):
        traded = np.flatnonzero(abs(row - now) > FITS)
        traded = traded[np.argsort((now - row)[traded], kind="stable")]
        each.append({"traded": traded.tolist(), "trading": list(trading_figures(own).items())})
    return {"current": numbers(now)}, each


def _limits(problem: Problem, weights: np.ndarray) -> tuple[Data, list[Data]]:
    """`states` has a letter for each limit: b if it binds, x if it is broken, and else a dot."""
    if not (found := uses(problem, weights) if is_mandate(problem) else []):
        return {"limits": []}, []
    values = np.transpose([use.value for use in found])
    states = [np.select([use.binds, use.is_broken], ["b", "x"], ".") for use in found]
    each = zip(values.round(12), np.transpose(states), strict=True)
    return (
        {"limits": [_limit(use.row) for use in found]},
        [{"uses": numbers(own), "states": "".join(state)} for own, state in each],
    )


def _limit(row: Row) -> Data:
    # A row's noun begins with an article of ours, where its name may be all the user's.
    name = re.sub("^(an?|the) (.)", lambda words: words[2].upper(), row.noun or row.name)
    shown = percent if row.is_share else "{:,.10g}".format
    return {
        "name": printable(name),
        "words": limits_in_words(row.lower, row.upper, shown),
        "ends": [end for end in numbers([row.lower, row.upper]) if end is not None],
        "isShare": row.is_share,
    }
