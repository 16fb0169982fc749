"""What people ask of a frontier, each answered by a search of its own and not from a grid.

A question that names the variance, the volatility or the Sharpe ratio is about those, whatever the
problem's risk.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from jaxmoea.common.checks import real_number
from jaxmoea.common.progress import compilation_shown
from jaxmoea.engine.devices import Device
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.engine.protocols import Prepared
from jaxmoea.errors import InfeasibleError, notify
from jaxmoea.market.market import data_of
from jaxmoea.market.periods import period_name
from jaxmoea.portfolio.audit import Audited, sifted
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.memetic.answer import portfolios_of
from jaxmoea.portfolio.memetic.narrow import completed
from jaxmoea.portfolio.memetic.settings import Memetic, ceiling, search_for, space_for
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea.portfolio.problem import Problem, check_problem, model_of, narrowed
from jaxmoea.portfolio.risks.names import with_unit
from jaxmoea.portfolio.single import Portfolio, with_risk
from jaxmoea.solving.placing import advise, placed

# As many as the default frontier has, so that both run the same compiled search.
TARGETS = Memetic().points
WIDE_ROUNDS, CLOSE_ROUNDS = 3, 2
ANY_RETURN = -float(np.finfo(float).max)

Score = Callable[[np.ndarray, np.ndarray], np.ndarray]


def min_variance(
    problem: Problem, *, seed: int = 0, effort: float = 1.0, device: Device = None
) -> Portfolio:
    """The portfolio with the least variance w'Σw, whatever the problem's risk.

    Args:
        problem: The market and the constraints.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> jm.min_variance(problem).holdings
        10
    """
    return with_risk(
        problem, min_risk(by_variance(problem), seed=seed, effort=effort, device=device)
    )


def min_risk(
    problem: Problem, *, seed: int = 0, effort: float = 1.0, device: Device = None
) -> Portfolio:
    """The portfolio with the least of the problem's risk.

    Args:
        problem: The market and the constraints.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> safest = jm.min_risk(problem)
        >>> safest.risk == safest.variance
        True
    """
    return at_return(problem, ANY_RETURN, seed=seed, effort=effort, device=device)


def at_return(
    problem: Problem, target: float, *, seed: int = 0, effort: float = 1.0, device: Device = None
) -> Portfolio:
    """The portfolio with the least risk and an expected return of at least `target`.

    A target that no portfolio reaches raises `InfeasibleError`, with the highest that one does.

    Args:
        problem: The market and the constraints.
        target: The least expected return, per period of the market.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> round(jm.at_return(problem, 0.015).expected_return, 6)
        0.015
    """
    return least_risk_at(check_problem(problem), target, seed, effort, device)


def least_risk_at(
    problem: Problem, target: float, seed: int, effort: float, device: Device, narrow: bool = False
) -> Portfolio:
    space = space_for(problem)
    settings = Memetic(targets=[real_number("target", target)] * TARGETS, effort=effort)
    found = _searched(problem, space, settings, seed, device, narrow=narrow)
    frontier = Frontier(problem, sifted(problem, found))
    return replace(frontier.portfolio(int(frontier.risk.argmin())), _target=float(target))


def at_risk(
    problem: Problem, limit: float, *, seed: int = 0, effort: float = 1.0, device: Device = None
) -> Portfolio:
    """The portfolio with the highest expected return and a risk of at most `limit`.

    A limit that no portfolio found meets raises `InfeasibleError`, with the least risk found.

    Args:
        problem: The market and the constraints.
        limit: The most risk, as `Frontier.risk` has it: a variance, and not its root.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> round(jm.at_risk(problem, 0.005).variance, 6) <= 0.005
        True
    """
    limit = real_number("The risk", limit)
    return _at_risk(check_problem(problem), limit, False, seed, effort, device)


def at_shown_risk(
    problem: Problem, limit: float, *, seed: int, effort: float, device: Device
) -> Portfolio:
    """`at_risk` for a limit as tables show it, where a square appears as its root."""
    return _at_risk(problem, limit, model_of(problem).risk.is_square, seed, effort, device)


def at_volatility(
    problem: Problem, limit: float, *, seed: int = 0, effort: float = 1.0, device: Device = None
) -> Portfolio:
    """The portfolio with the highest expected return and a volatility of at most `limit`.

    The volatility is the root of w'Σw, whatever the problem's risk. A limit that no portfolio found
    meets raises `InfeasibleError`, with the least volatility found.

    Args:
        problem: The market and the constraints.
        limit: The most volatility, per period of the market.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> round(jm.at_volatility(problem, 0.07).volatility, 6) <= 0.07
        True
    """
    limit = real_number("The volatility", limit, 0)
    return with_risk(problem, _at_risk(by_variance(problem), limit, True, seed, effort, device))


def max_sharpe(
    problem: Problem,
    risk_free: float = 0.0,
    *,
    seed: int = 0,
    effort: float = 1.0,
    device: Device = None,
) -> Portfolio:
    """The portfolio with the highest Sharpe ratio, whatever the problem's risk.

        Sharpe ratio = (expected return − risk_free) / volatility

    If no portfolio earns more than the risk-free rate, it raises `InfeasibleError`.

    Args:
        problem: The market and the constraints.
        risk_free: The rate in the market's unit: per month for monthly data, and per year once the
            market is annualized.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run: "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> jm.max_sharpe(problem, risk_free=0.002).expected_return > 0.002
        True
    """
    risk_free = real_number("risk_free", risk_free)
    space = space_for(plain := by_variance(problem))
    if space.highest_return <= risk_free:
        per = data_of(problem.market).per
        verb = "earns" if space.top_is_best else "was found that earns"
        raise InfeasibleError(
            f"No portfolio {verb} more than the risk-free rate of {risk_free:.8g}: "
            f"{ceiling(space, per)}. Give the rate {per} too, and below that."
        )

    def sharpe(returns: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return (returns - risk_free) / np.sqrt(variance + 1e-30)

    return with_risk(problem, _maximize(plain, space, sharpe, seed, effort, device))


def by_variance(problem: Problem) -> Problem:
    is_plain = model_of(check_problem(problem)).risk.name == "variance"
    return problem if is_plain else narrowed(problem, risk="variance")


def _at_risk(
    problem: Problem, limit: float, as_root: bool, seed: int, effort: float, device: Device
) -> Portfolio:
    most = limit * abs(limit) if as_root else limit
    most += 2e-12 * abs(most)

    def return_if_within(returns: np.ndarray, risk: np.ndarray) -> np.ndarray:
        return np.where(risk <= most, returns, -np.inf)

    best = _maximize(problem, space_for(problem), return_if_within, seed, effort, device)
    if best.risk <= most:
        return best
    risk, market = model_of(problem).risk, problem.market
    what, least = (risk.title.lower(), best.risk**0.5) if as_root else (risk.noun, best.risk)
    # Rounded up, so that it can be given as the limit.
    least = float(Context(8, ROUND_CEILING).create_decimal(str(least)))
    periods = map(period_name, (market.periods_per_year, data_of(market).rows_per_year))
    raise InfeasibleError(
        f"No portfolio was found with a {what} of {limit:.8g} or less: the least is "
        f"{with_unit(f'{least:.8g}', risk, *periods)}. Allow more, or loosen the constraints."
    )


def _maximize(
    problem: Problem, space: SubsetSpace, score: Score, seed: int, effort: float, device: Device
) -> Portfolio:
    """Maximize a score that rises with return and falls with risk, by narrowing the targets.

    The least risk never falls as the target rises. So between two targets nothing scores more
    than the upper one's return with the lower one's risk, and most stretches are ruled out.
    """
    if not space.top_is_best:
        notify(f"A bolder portfolio may do better: {ceiling(space, data_of(problem.market).per)}.")
    tried = targets = np.linspace(space.lowest_return, space.highest_return, TARGETS)
    found: list[Audited] = []
    for round_ in range(1, WIDE_ROUNDS + CLOSE_ROUNDS + 1):
        settings = Memetic(targets=targets, effort=effort)
        found.append(_searched(problem, space, settings, seed, device, is_first=round_ == 1))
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


def _searched(
    problem: Problem,
    space: SubsetSpace,
    settings: Memetic,
    seed: int,
    device: Device,
    is_first: bool = True,
    narrow: bool = False,
) -> Audited:
    search = search_for(settings, space, data_of(problem.market).per, narrow=narrow)
    with placed(device) as place, compilation_shown():
        if device is None and is_first:
            advise(place, Prepared(search, space, 0))
        evolution = Evolution(Job(search, space, seed), device=place)
        (found,) = completed(evolution, search, space).results()
        return portfolios_of(problem, found)


def _spread_over(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Targets at equal steps through some stretches of return."""
    covered = np.cumsum(end - start)
    steps = np.linspace(0, covered[-1], TARGETS + 2)[1:-1]
    stretch = np.searchsorted(covered, steps)
    return end[stretch] - (covered[stretch] - steps)
