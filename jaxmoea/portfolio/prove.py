"""A certified gap for each portfolio."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxmoea.common.text import counted, option, percent
from jaxmoea.engine.devices import Device
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.frontier import Frontier, audited, proof_of
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.proof.proving import LARGEST, Outcome, proven
from jaxmoea.portfolio.proof.terms import MEMORY, OPTIMAL, SECONDS, Terms
from jaxmoea.portfolio.single import Portfolio, as_audited, proof_of_one, target_of

Found = TypeVar("Found", Frontier, Portfolio)

STOPS = {
    "seconds": "The time ran out, and more seconds would narrow them.",
    "nodes": "The nodes ran out, and more would narrow them.",
    "memory": "The memory ran out, and more would narrow them.",
    "interrupt": "The proof was interrupted.",
    "size": f"A full covariance of over {LARGEST:,} assets gets only the convex bound, but a "
    "factor model of any size can be proven.",
    "rounding": "Rounding, or very fine lots, keep them from closing further. Ask for a wider gap.",
}
SHRINKAGE = (
    "The covariance is singular, which weakens the bounds. Shrinkage makes a proof easier: give "
    f"{option('shrink', True)}."
)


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
    """Prove how near to optimal some portfolios are, and better those that are not.

    It runs branch and bound on the perspective relaxation, until every portfolio has

        gap = risk / lower_bound − 1

    of at most `gap`. No portfolio of the problem with at least that return has less risk than
    `lower_bound`. The bounds are valid whenever it stops, Ctrl-C included, and a `Notice` tells
    of any gap that is left open. The risk must be the variance or "tracking".

    Args:
        found: A `Frontier` from any algorithm, or a `Portfolio`. One from `min_variance`,
            `min_risk` or `at_return` is proven at the return that was asked for. What an earlier
            proof has shown of it is kept.
        gap: How near is near enough, as a share of the risk: 1e-4 is 0.01%.
        seconds: When to stop, not counting compilation. `None` sets no limit. The convex bound
            comes first in any case.
        nodes: About the most nodes to visit. With `seconds=None`, the result is then the same in
            every run on one kind of CPU, with the same number of threads.
        memory: The most bytes that the waiting nodes may take.
        improve: Whether better portfolios take the place of those given. A `Notice` says if any
            do, and a frontier may then have fewer rows. False grades the portfolios as they are.
        progress: Whether a long proof shows progress on standard error. By default it does so in a
            terminal.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Returns:
        A new `Frontier` or `Portfolio`, whose `lower_bound` and `gap` are what was proven.

    Examples:
        >>> front = jm.solve(jm.Problem(jm.random_market(), k=10))
        >>> proven = jm.prove(front)
        >>> bool(proven.gap.max() <= 1e-4)
        True
    """
    terms = Terms(gap, seconds, nodes, memory, improve)
    if isinstance(found, Frontier):
        problem, given, known, target = found.problem, audited(found), proof_of(found), np.inf
    elif isinstance(found, Portfolio):
        (problem, given), known, target = as_audited(found), proof_of_one(found), target_of(found)
    else:
        raise InputError(
            f"prove takes a Frontier or a Portfolio, not a {type(found).__name__}. Give it what "
            "solve or min_variance returns for a Problem."
        )
    outcome = proven(
        problem, given, terms, known=known, target=target, progress=progress, device=device
    )
    _tell(problem, outcome, len(given.risk), terms.gap)
    front = Frontier(problem, outcome.portfolios, outcome.proof)
    return front if isinstance(found, Frontier) else replace(front.portfolio(0), _target=target)


def _tell(problem: Problem, outcome: Outcome, given: int, gap: float) -> None:
    gaps = outcome.proof.gap
    if outcome.bettered:
        fewer = f" The frontier now has {len(gaps):,}, as others are no longer efficient."
        notify(
            f"The proof bettered {outcome.bettered:,} of {counted(given, 'portfolio')}."
            + fewer * (len(gaps) < given)
        )
    if outcome.stop and (gaps > gap).any():
        is_weak = data_of(problem.market).is_singular and outcome.stop in ("seconds", "nodes")
        widest = "has no limit" if gaps.max() == np.inf else f"is {100 * gaps.max():.3g}%"
        notify(
            f"Gaps above {percent(gap)} are left open for {(gaps > gap).sum():,} of "
            f"{counted(len(gaps), 'portfolio')}, and the widest {widest}. The bounds hold. "
            f"{STOPS[outcome.stop]}{f' {SHRINKAGE}' * is_weak}"
        )
