"""The frontier that a sweep's own are drawn beside, and that none of them can beat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.market.market import Market
from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.tracking import Tracking
from jaxmoea.portfolio.rules.budget import Budget
from jaxmoea.portfolio.rules.shorts import Short, Shorts


class Yardstick(NamedTuple):
    """Frontiers can be compared if they share one. A tracking risk includes its benchmark."""

    market: Market
    risk: Risk

    @classmethod
    def of(cls, problem: Problem) -> "Yardstick":
        return cls(problem.market, model_of(problem).risk)


class Freedom(NamedTuple):
    """What takes some problems beyond the long and fully invested portfolios, at its widest."""

    cash: float
    cash_return: float
    short_caps: tuple[float, ...]
    short_total: float

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Freedom":
        cash = [model_of(problem).rule(Budget).most for problem in problems]
        rates = [each.cash_return or 0 for each, most in zip(problems, cash, strict=True) if most]
        shorts = [model_of(problem).rule(Shorts) for problem in problems]
        caps = np.max([rule.caps for rule in shorts], axis=0)
        total = max(rule.total for rule in shorts) * bool(caps.any())
        return cls(max(cash), max(rates, default=0), tuple(caps.tolist()), total)


def unconstrained(problem: Problem, freedom: Freedom) -> ConvexFrontier:
    """With the problem's market and risk, this freedom, and no other limit or cost."""
    is_tracking = isinstance(model_of(problem).risk, Tracking)
    loose = Problem(
        problem.market,
        1,
        cash=(0, freedom.cash),
        cash_return=freedom.cash_return,
        short=Short(freedom.short_caps, freedom.short_total) if freedom.short_total else None,
        benchmark=problem.benchmark if is_tracking else None,
        risk="tracking" if is_tracking else "variance",
    )
    return convex_frontier(loose)
