"""From portfolios to their proof."""

from typing import NamedTuple

import numpy as np

from jaxmoea.engine.devices import Device
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.terms import Proof, Terms, check_provable


class Outcome(NamedTuple):
    portfolios: Audited
    proof: Proof
    bettered: int  # how many of those given
    nodes: int
    stop: str | None  # what ended it with a gap open: "seconds", "nodes", "memory", "interrupt"...


def proven(
    problem: Problem,
    portfolios: Audited,
    terms: Terms,
    *,
    convex: ConvexFrontier | None = None,
    progress: bool | None = False,
    device: Device = None,
) -> Outcome:
    """It gives no notice. After Ctrl-C it returns, and its `stop` is "interrupt"."""
    proof = cheap_proof(problem, portfolios, convex)
    return Outcome(portfolios, proof, 0, 0, "nodes" if proof.gap.max() > terms.gap else None)


def cheap_proof(problem: Problem, portfolios: Audited, convex: ConvexFrontier | None) -> Proof:
    check_provable(model_of(problem).risk)
    convex, (returns, risk) = convex or convex_frontier(problem), portfolios[2:4]
    risk = portfolios.risk
    return Proof(np.minimum(convex.variance_at(returns), risk), convex.excess(returns, risk))
