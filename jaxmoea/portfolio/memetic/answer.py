"""What the host makes of the default solver's elites."""

import numpy as np

from jaxmoea.errors import notify
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.audit import Audited, measure
from jaxmoea.portfolio.exact.enumeration import Goals, better_in_lots
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.memetic.state import Elites
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import MISSED_TARGET, RETURN_SLACK


def portfolios_of(problem: Problem, elites: Elites) -> Audited:
    """The elites audited, and bettered by enumeration where a problem in lots is small."""
    model = model_of(problem)
    market, table = model.arrays(), model.table
    holdings = Holdings(np.array(elites.assets), np.array(elites.amounts))
    found = measure(problem, _by_asset(table, holdings), elites.objectives)
    if table.whole and model.risk.is_quadratic:
        targets = elites.targets - RETURN_SLACK * abs(market.mean).max()
        goals = Goals(targets, elites.most, elites.objectives[0])
        beaten, better = better_in_lots(
            table, market.mean, market.quadratic, goals, len(holdings.assets)
        )
        if beaten.any():
            holdings.assets[:, beaten], holdings.amounts[:, beaten] = better
            found = measure(problem, _by_asset(table, holdings))
    _tell_shortfalls(problem, elites, found)
    return found


def _by_asset(table: RuleTable, holdings: Holdings) -> Holdings:
    return holdings._replace(assets=table.assets_of(holdings.assets))


def _tell_shortfalls(problem: Problem, elites: Elites, found: Audited) -> None:
    highest, wanted = found.expected_return.max(), elites.targets.max()
    per = data_of(problem.market).per
    if highest < wanted - MISSED_TARGET * model_of(problem).return_scale:
        notify(
            f"The frontier ends at a return of {highest:.8g} {per}: no feasible "
            f"portfolio was found from there up to {wanted:.8g}."
        )
    if elites.is_settled is not None and not elites.is_settled.all():
        notify(
            "The search has not settled: it was still finding much better portfolios late in the "
            "run, so another seed may give other risks. Raise effort, such as "
            "--effort 4 (effort=4 in Python) in place of the default of 1."
        )
    table = model_of(problem).table
    room, allowed = (slots - table.has_cash for slots in (elites.most.max(), table.count_range[1]))
    if room < allowed and found.holdings.max() == room:
        notify(
            f"With no k, the search kept room for {room} holdings, and some portfolios use all of "
            f"it. More may do better: give k=(1, {allowed}), or --k 1..{allowed}."
        )
