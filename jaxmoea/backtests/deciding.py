"""One rebalance: from what was known then, and what was held, to the weights to hold."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.backtests.account import by_asset, tradable
from jaxmoea.backtests.convex import convex_weights
from jaxmoea.backtests.estimates import Estimator, Known, known_at, signature
from jaxmoea.backtests.history import History
from jaxmoea.backtests.records import Decision
from jaxmoea.backtests.schedule import Window
from jaxmoea.backtests.study import BENCHMARK, CONVEX, EQUAL, Walk
from jaxmoea.common.text import listing
from jaxmoea.engine.devices import Device
from jaxmoea.errors import InfeasibleError, InputError, notify, withheld_notices
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.exact.milp import Undecided
from jaxmoea.portfolio.holdings import MAX_HOLDINGS
from jaxmoea.portfolio.memetic.settings import LEAST_EFFORT
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.risks.names import named
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.tracking import Tracking
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.spec import Spec, problem_from
from jaxmoea.solving.choices import OF_VARIANCE, Choice

RUINED = "The account has lost all its value."
SPARED = "max_turnover", "max_trades"  # no portfolio could be bought from cash within these


class Code(NamedTuple):
    """All that is the user's, which no store keeps."""

    estimators: Mapping[str, Estimator | None]
    risks: Sequence[Risk] = ()


def known_to(walk: Walk, history: History, window: Window, code: Code) -> Known:
    estimator = None if walk.estimator is None else code.estimators[walk.estimator]
    return known_at(history, window, walk.shrink, estimator)


def decide(
    walk: Walk,
    history: History,
    window: Window,
    holdings: np.ndarray | None,
    code: Code,
    device: Device,
) -> Decision:
    """`holdings` are the drifted weights if the walk reads them, and None once it is ruined."""
    decision = Decision(walk.key, window.row)
    if holdings is None:
        return decision._replace(reason=RUINED)
    known = None
    with withheld_notices() as notices:
        try:
            known = known_to(walk, history, window, code)
            notices += known.notices
            if walk.estimator is not None:
                decision = decision._replace(estimate=signature(known.market))
            benchmark = _benchmark(walk.problem, history, known.universe)
            rules = _rules(walk, history, known, benchmark, tradable(holdings, history, window))
            weights = _weights(walk, rules, known, benchmark, code, device)
        except (InfeasibleError, Undecided) as error:
            return decision._replace(reason=f"{error}{_narrowness(known)}", notices=notices)
    assets = np.flatnonzero(weights)
    predicted = _predicted(walk.problem, known, benchmark, code, weights)
    return decision._replace(assets=assets, weights=weights[assets], notices=notices, **predicted)


def _narrowness(known: Known | None) -> str:
    if known is None or known.universe.all():
        return ""
    outside = listing(np.array(known.market.names)[~known.universe])
    return f" Outside the universe on that date, and so capped at 0: {outside}."


def _benchmark(problem: Spec, history: History, universe: np.ndarray) -> np.ndarray | None:
    """Its weights within the universe, if it has any there."""
    if (given := problem.get("benchmark")) is None:
        return None
    whole = by_asset({given: 1} if isinstance(given, str) else given, history)
    if not whole[~universe].any():
        return whole
    if not (left := whole @ universe) * whole.sum() > 0:
        notify("The benchmark is outside the universe, so it stays as it was, or in cash.")
        return None
    notify("Part of the benchmark is outside the universe, so the rest is scaled up in its place.")
    return whole * universe * whole.sum() / left


def _rules(
    walk: Walk, history: History, known: Known, benchmark: np.ndarray | None, holdings: np.ndarray
) -> Spec:
    """The walk's problem on this date."""
    rules = {key: value for key, value in walk.rules.items() if key not in ("current", "benchmark")}
    caps = by_asset(rules.get("max_weight"), history, 1) * known.universe
    if isinstance(column := walk.problem.get("benchmark"), str):
        caps[history.names.index(column)] = 0
    rules["max_weight"] = caps.tolist()
    if walk.choose is not None and Choice.of(walk.choose).name in OF_VARIANCE:
        rules.pop("risk", None)
    if rules.get("risk") == Tracking.spec:
        if benchmark is None:
            raise InfeasibleError("The benchmark has too little history to be tracked.")
        rules["benchmark"] = benchmark.tolist()
    if walk.reads_holdings:
        rules["current"] = {"weights": holdings.tolist()}
    if not holdings.any() and "current" not in walk.problem and rules.keys() & SPARED:
        notify("The first purchase is from cash, so max_turnover and max_trades do not bind it.")
        rules = {key: value for key, value in rules.items() if key not in SPARED}
    return rules


def _weights(
    walk: Walk, rules: Spec, known: Known, benchmark: np.ndarray | None, code: Code, device: Device
) -> np.ndarray:
    if walk.strategy == BENCHMARK:
        if benchmark is None:
            raise InfeasibleError("The benchmark has too little history.")
        return benchmark
    if not (allowed := np.array(rules["max_weight"]) > 0).any():
        raise InfeasibleError("No asset can be held.")
    if walk.strategy == EQUAL:
        return allowed / allowed.sum()
    choice = Choice.of(walk.choose)
    if walk.strategy == CONVEX and allowed.sum() > MAX_HOLDINGS:
        # A `Problem` needs this limit, which its convex frontier then passes over.
        rules = rules | {"k": [1, MAX_HOLDINGS]}
    problem = problem_from(rules, known.market, code.risks)
    if walk.strategy == CONVEX and model_of(problem).risk.is_quadratic:
        try:
            return convex_weights(problem, choice)
        except InputError as error:  # a baseline that cannot be traced must not end the backtest
            raise InfeasibleError(str(error)) from None
    assert walk.seed is not None
    assert walk.effort is not None
    # A convex problem has no other valley for a long search to find.
    effort = max(walk.effort / 10, LEAST_EFFORT) if walk.strategy == CONVEX else walk.effort
    return choice.portfolio(problem, walk.seed, effort, device).weights.to_numpy()


def _predicted(
    problem: Spec, known: Known, benchmark: np.ndarray | None, code: Code, weights: np.ndarray
) -> dict[str, Any]:
    """The risks that the window gives these weights, in the market's unit."""
    risks: dict[str, Risk] = {"variance": Variance()}
    if benchmark is not None:
        risks["tracking_variance"] = Tracking().against(benchmark)
    if isinstance(risk := problem.get("risk", Variance.spec), dict):
        (risks["risk"],) = code.risks
    elif not (own := named(risk, data_of(known.market).annualized_by)).is_quadratic:
        risks["risk"] = own
    return {name: risk.of_weights(known.market, weights) for name, risk in risks.items()}
