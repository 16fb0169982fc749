"""What people ask of a frontier, each answered by a search of its own and not from a grid.

`seed` and `effort` are those of `solve` and `Memetic`. A question that names the variance, the
volatility or the Sharpe ratio is about those, whatever the problem's risk.
"""

from collections.abc import Callable

import numpy as np

from jaxmoea.algorithms.memetic import Memetic, search_for, space_for
from jaxmoea.engine.driver import run
from jaxmoea.errors import InfeasibleError, real_number
from jaxmoea.portfolio.audit import Audited, audit, measure
from jaxmoea.portfolio.frontier import Frontier, Portfolio, with_risk
from jaxmoea.portfolio.problem import Problem, check_problem, narrowed
from jaxmoea.portfolio.subsets import SubsetSpace

# As many as the default frontier has, so that both run the same compiled search.
TARGETS = Memetic().points
WIDE_ROUNDS, CLOSE_ROUNDS = 3, 2

Score = Callable[[np.ndarray, np.ndarray], np.ndarray]


def min_variance(problem: Problem, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The portfolio with the least variance."""
    return with_risk(problem, min_risk(_by_variance(problem), seed=seed, effort=effort))


def min_risk(problem: Problem, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The portfolio with the least of the problem's risk."""
    return at_return(problem, -np.finfo(float).max, seed=seed, effort=effort)


def at_return(problem: Problem, target: float, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The least risk with an expected return of at least `target`."""
    space = space_for(problem := check_problem(problem))
    settings = Memetic(targets=[real_number("target", target)] * TARGETS, effort=effort)
    found = run(search_for(settings, space), space, seed)
    frontier = Frontier(problem, audit(problem, found))
    return frontier.portfolio(int(frontier.risk.argmin()))


def at_risk(problem: Problem, limit: float, *, seed: int = 0, effort: float = 1.0) -> Portfolio:
    """The highest expected return with a risk of at most `limit`, as `Frontier.risk` has it."""
    limit = real_number("The risk", limit)
    most = limit + 2e-12 * abs(limit)
    best = _best_within(check_problem(problem), most, seed, effort)
    if best.risk > most:
        raise _out_of_reach(problem._risk.noun, limit, f"{best.risk:.8g}")
    return best


def at_volatility(
    problem: Problem, limit: float, *, seed: int = 0, effort: float = 1.0
) -> Portfolio:
    """The highest expected return with a volatility of at most `limit`."""
    limit = real_number("The volatility", limit, 0)
    most = limit * limit * (1 + 2e-12)
    best = _best_within(_by_variance(problem), most, seed, effort)
    if best.variance > most:
        raise _out_of_reach("volatility", limit, f"{best.volatility:.8g} per period")
    return with_risk(problem, best)


def max_sharpe(
    problem: Problem, risk_free: float = 0.0, *, seed: int = 0, effort: float = 1.0
) -> Portfolio:
    """The highest (expected return − `risk_free`) / volatility. The rate is per period."""
    risk_free = real_number("risk_free", risk_free)
    space = space_for(plain := _by_variance(problem))
    if space.highest_return <= risk_free:
        raise InfeasibleError(
            f"No portfolio earns more than the risk-free rate of {risk_free:.8g}: the highest "
            f"return is {space.highest_return:.8g} per period. Give the rate per period too."
        )

    def sharpe(returns: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return (returns - risk_free) / np.sqrt(variance + 1e-30)

    return with_risk(problem, _maximize(plain, space, sharpe, seed, effort))


def _by_variance(problem: Problem) -> Problem:
    is_plain = check_problem(problem)._risk.name == "variance"
    return problem if is_plain else narrowed(problem, risk="variance")


def _best_within(problem: Problem, most: float, seed: int, effort: float) -> Portfolio:
    """The highest return with at most this risk, or else the least risk."""

    def return_if_within(returns: np.ndarray, risk: np.ndarray) -> np.ndarray:
        return np.where(risk <= most, returns, -np.inf)

    return _maximize(problem, space_for(problem), return_if_within, seed, effort)


def _out_of_reach(what: str, limit: float, least: str) -> InfeasibleError:
    return InfeasibleError(
        f"No portfolio was found with a {what} of {limit:.8g} or less: the least is {least}. "
        "Allow more, or loosen the constraints."
    )


def _maximize(
    problem: Problem, space: SubsetSpace, score: Score, seed: int, effort: float
) -> Portfolio:
    """Maximize a score that rises with return and falls with risk, by narrowing the targets.

    The least risk never falls as the target rises. So between two targets nothing scores more
    than the upper one's return with the lower one's risk, and most stretches are ruled out.
    """
    tried = targets = np.linspace(space.lowest_return, space.highest_return, TARGETS)
    found: list[Audited] = []
    for round_ in range(1, WIDE_ROUNDS + CLOSE_ROUNDS + 1):
        search = search_for(Memetic(targets=targets, effort=effort), space)
        found.append(measure(problem, run(search, space, seed)))
        known = Audited.joined(found)
        returns, risk = known.expected_return, known.risk
        scores = score(returns, risk)
        best = int(np.lexsort((risk, -scores))[0])

        reaches = returns >= tried[:-1, None] - space.return_slack
        lower = np.where(reaches, risk, np.inf).argmin(1)
        start, end = np.maximum(tried[:-1], returns[lower]), tried[1:]
        open_ = (start < end) & (score(end, risk[lower]) > scores[best])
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
