"""What people ask of a frontier, each answered by a search of its own and not from a grid.

`seed` and `effort` are those of `solve` and `Memetic`.
"""

from collections.abc import Callable

import numpy as np

from jaxmoea.algorithms.memetic import Memetic, search_for
from jaxmoea.engine.driver import run
from jaxmoea.errors import InfeasibleError, real_number
from jaxmoea.portfolio.audit import Audited, audit, measure
from jaxmoea.portfolio.frontier import Frontier, Portfolio
from jaxmoea.portfolio.problem import Problem, check_problem
from jaxmoea.portfolio.subsets import SubsetSpace

# As many as the default frontier has, so that both run the same compiled search.
TARGETS = Memetic().points
WIDE_ROUNDS, CLOSE_ROUNDS = 3, 2

Score = Callable[[np.ndarray, np.ndarray], np.ndarray]


def min_variance(problem: Problem, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The portfolio with the least variance."""
    return at_return(problem, -np.finfo(float).max, seed=seed, effort=effort)


def at_return(problem: Problem, target: float, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The least variance with an expected return of at least `target`."""
    space = SubsetSpace.of(check_problem(problem))
    settings = Memetic(targets=[real_number("target", target)] * TARGETS, effort=effort)
    found = run(search_for(settings, space), space, seed)
    return Frontier(problem, audit(problem, found)).portfolio(0)


def at_volatility(
    problem: Problem, limit: float, *, seed: int = 0, effort: float = 1.0
) -> Portfolio:
    """The highest expected return with a volatility of at most `limit`."""
    limit = real_number("The volatility", limit, 0)

    def return_if_within(returns: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return np.where(np.sqrt(variance) <= limit * (1 + 1e-12), returns, -np.inf)

    best = _maximize(
        problem, SubsetSpace.of(check_problem(problem)), return_if_within, seed, effort
    )
    if best.volatility > limit * (1 + 1e-12):
        raise InfeasibleError(
            f"No portfolio was found with a volatility of {limit:.8g} or less: the least is "
            f"{best.volatility:.8g} per period. Allow more, or loosen the constraints."
        )
    return best


def max_sharpe(
    problem: Problem, risk_free: float = 0.0, *, seed: int = 0, effort: float = 1.0
) -> Portfolio:
    """The highest (expected return − `risk_free`) / volatility. The rate is per period."""
    risk_free = real_number("risk_free", risk_free)
    space = SubsetSpace.of(check_problem(problem))
    if space.highest_return <= risk_free:
        raise InfeasibleError(
            f"No portfolio earns more than the risk-free rate of {risk_free:.8g}: the highest "
            f"return is {space.highest_return:.8g} per period. Give the rate per period too."
        )

    def sharpe(returns: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return (returns - risk_free) / np.sqrt(variance + 1e-30)

    return _maximize(problem, space, sharpe, seed, effort)


def _maximize(
    problem: Problem, space: SubsetSpace, score: Score, seed: int, effort: float
) -> Portfolio:
    """Maximize a score that rises with return and falls with variance, by narrowing the targets.

    The least variance never falls as the target rises. So between two targets nothing scores more
    than the upper one's return with the lower one's variance, and most stretches are ruled out.
    """
    tried = targets = np.linspace(space.lowest_return, space.highest_return, TARGETS)
    found: list[Audited] = []
    for round_ in range(1, WIDE_ROUNDS + CLOSE_ROUNDS + 1):
        search = search_for(Memetic(targets=targets, effort=effort), space)
        found.append(measure(problem, run(search, space, seed)))
        known = Audited.joined(found)
        _, _, returns, variance = known
        scores = score(returns, variance)
        best = int(np.lexsort((variance, -scores))[0])

        reaches = returns >= tried[:-1, None] - space.return_slack
        lower = np.where(reaches, variance, np.inf).argmin(1)
        start, end = np.maximum(tried[:-1], returns[lower]), tried[1:]
        open_ = (start < end) & (score(end, variance[lower]) > scores[best])
        if round_ >= WIDE_ROUNDS:
            open_ &= abs(np.arange(len(end)) + 0.5 - abs(tried - returns[best]).argmin()) < 1
        if not open_.any():
            break
        targets = _spread_over(start[open_], end[open_])
        tried = np.union1d(tried, targets)
    return Frontier(problem, known.select([best])).portfolio(0)


def _spread_over(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Targets at equal steps through some stretches of return."""
    covered = np.cumsum(end - start)
    steps = np.linspace(0, covered[-1], TARGETS + 2)[1:-1]
    stretch = np.searchsorted(covered, steps)
    return end[stretch] - (covered[stretch] - steps)
