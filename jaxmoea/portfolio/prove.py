"""A certified gap for each portfolio."""

from typing import TypeVar

from jaxmoea.engine.devices import Device
from jaxmoea.portfolio.frontier import Frontier, audited, frontier_of
from jaxmoea.portfolio.proof.proving import proven
from jaxmoea.portfolio.proof.terms import MEMORY, OPTIMAL, SECONDS, Terms
from jaxmoea.portfolio.single import Portfolio

Found = TypeVar("Found", Frontier, Portfolio)


def prove(
    found: Found,
    gap: float = OPTIMAL,
    seconds: float | None = SECONDS,
    *,
    nodes: int | None = None,
    memory: float = MEMORY,
    improve: bool = True,
    progress: bool | None = None,
    device: Device = None,
) -> Found:
    """Prove how near to optimal some portfolios are, and better them where that can be done."""
    terms = Terms(gap, seconds, nodes, memory, improve)
    front = found if isinstance(found, Frontier) else frontier_of(found)
    outcome = proven(front.problem, audited(front), terms, progress=progress, device=device)
    front = Frontier(front.problem, outcome.portfolios, outcome.proof)
    return front if isinstance(found, Frontier) else front.portfolio(0)
