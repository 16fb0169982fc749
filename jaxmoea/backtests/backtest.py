"""`backtest` and `load_backtest`."""

import secrets
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from os import PathLike
from typing import Any

import numpy as np

from jaxmoea.backtests import records
from jaxmoea.backtests.deciding import Code, known_to
from jaxmoea.backtests.estimates import Estimator, signature
from jaxmoea.backtests.outcomes import Outcomes
from jaxmoea.backtests.planning import Plan, plan_of
from jaxmoea.backtests.result import Backtest
from jaxmoea.backtests.review import notices_of
from jaxmoea.backtests.store import BacktestStore
from jaxmoea.backtests.walking import Legs, leg_left
from jaxmoea.common.progress import progress_bar
from jaxmoea.common.text import counted
from jaxmoea.engine.devices import Device
from jaxmoea.engine.host import on_host
from jaxmoea.errors import InputError, notify
from jaxmoea.market.periods import label
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.spec import problem_spec
from jaxmoea.solving.choices import Choose
from jaxmoea.sweeps.pools import pool_for
from jaxmoea.sweeps.schedule import run_queues


def backtest(
    problem: Problem,
    choose: Choose = "min_variance",
    train: int | str = 104,
    every: int | str = 26,
    grid: Mapping[str, Iterable[Any]] | None = None,
    store: str | PathLike[str] | None = None,
    executor: Any = None,
    *,
    window: str = "rolling",
    first: Any = None,
    estimator: Estimator | Mapping[str, Estimator | None] | None = None,
    convex: bool = True,
    seed: int = 0,
    effort: float = 1.0,
    progress: bool | None = None,
    device: Device | Sequence[Device] = None,
) -> Backtest:
    """Walk through the market's history, and hold what the problem would have chosen on the way.

    Each rebalance estimates the market from a window that ends before it, chooses a portfolio,
    trades to it from the drifted holdings under the problem's rules, and pays the costs. Assets
    enter once they have a window of history, and are sold at their last price when it ends. A date
    on which nothing can be chosen keeps the holdings, and is flagged.

    Args:
        problem: The rules, on a market that was made from prices or returns. The account starts
            from its `current`. With none it starts in cash, and `max_turnover` and `max_trades` do
            not bind the first purchase.
        choose: "min_variance", "min_risk", "max_sharpe", or one with its number in the market's
            unit: "max_sharpe:0.001" (the risk-free rate), "at_volatility:0.02", "at_risk:0.0004"
            or "at_return:0.003". A pair such as `("at_volatility", 0.02)` is the same.
        train: The length of a window: a count of the history's rows, or a calendar term such as
            "2 years", "18 months" or "90 days".
        every: The step between rebalances, in the same forms, or "monthly", "quarterly" and so on.
        grid: The values to try, by axis. An axis is a rule, as in `sweep`, or one of `choose`,
            `train`, `every`, `window` and `shrink`.
        store: A folder that keeps the rebalances. The same call then does only what is missing,
            and more values extend it.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default the work is done
            on this machine's devices.
        window: "rolling", or "growing" for one that keeps its start and is at least `train` long.
        first: A date before which nothing is held. By default it is the end of the first window.
        estimator: A function from a window, which is a DataFrame of simple returns with no gaps, to
            a `Market` or a pair of a mean and a covariance. A dict of them by name adds the axis
            `estimator`. By default a window is estimated as the problem's market was.
        convex: Whether to walk the convex optimum too, as a baseline. With hundreds of assets, and
            a turnover limit or a risk such as CVaR, it can take longer than the problem itself.
        seed: That of each search.
        effort: How long each search goes on without a gain.
        progress: Whether to show progress on standard error. By default it does so in a terminal.
        device: Where to run, as in `sweep`.

    Examples:
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
        >>> problem = jm.Problem(jm.Market.from_returns(returns), k=3, cost=0.001, horizon=26)
        >>> test = jm.backtest(problem, train=104, every=26, grid={"k": [3, 4]})
        >>> test.weights(k=4).shape, len(test.returns(k=4))
        ((2, 8), 52)
    """
    with on_host():
        problem = check_problem(problem)
        plan = plan_of(
            problem.market,
            problem_spec(problem),
            model_of(problem).risk,
            grid,
            estimator,
            choose=choose,
            train=train,
            every=every,
            window=window,
            first=first,
            convex=convex,
            seed=seed,
            effort=effort,
        )
    return run_plan(plan, store, executor, progress, device)


def run_plan(
    plan: Plan,
    folder: str | PathLike[str] | None,
    executor: object,
    progress: bool | None,
    device: object,
) -> Backtest:
    outcomes = Outcomes(plan.study, plan.cells, plan.history)
    store = None if folder is None else BacktestStore(folder)
    windows = {walk: outcomes.windows(walk) for walk, _ in outcomes.each_walk()}
    pool = pool_for(executor, plan.code, device)
    with store.writing() if store else nullcontext():
        if store:
            outcomes.decisions = store.decisions({walk.key for walk in windows}, mend=True)
            _check_estimators(outcomes, plan.code, store)
            store.join(plan.study, plan.cells, plan.history)
        made = outcomes.decisions
        legs = (leg_left(walk, own, made[walk.key], plan.history) for walk, own in windows.items())
        # Workers keep payloads by name, and the user's code may have changed since the last call.
        queue = Legs(plan.history, secrets.token_hex(8), deque(leg for leg in legs if leg.windows))
        if queue.left:
            total = sum(map(len, windows.values()))
            done = total - queue.left
            with (
                pool({queue.fingerprint: (plan.history, plan.code)}) as workers,
                progress_bar("Backtest", "rebalance", total, progress) as show,
                closing(run_queues([queue], workers)) as chunks,
            ):
                for content in chunks:
                    if store:
                        store.add(content)
                    for decision in records.decode(content):
                        made[decision.walk][decision.row] = decision
                        done += 1
                    show(done)
    return _reviewed(outcomes, plan.study.notes)


def _check_estimators(outcomes: Outcomes, code: Code, store: BacktestStore) -> None:
    """A store cannot keep a function, so each stored window is estimated again."""
    seen: set[object] = set()
    for walk, _ in outcomes.each_walk():
        for window in outcomes.windows(walk) if walk.estimator else ():
            decision = outcomes.decisions[walk.key].get(window.row)
            if not (decision and decision.estimate) or (key := (walk.estimator, window)) in seen:
                continue
            seen.add(key)
            now = signature(known_to(walk, outcomes.history, window, code).market)
            if not np.allclose(now, decision.estimate, 1e-7, [1e-7 * now[0]] * 2 + [0, 0]):
                raise InputError(
                    f"{store.folder} holds another backtest: the estimator gave other estimates "
                    f"for {label(outcomes.dates(window.row))}. Restore it, give any random one a "
                    "fixed seed, or name another store."
                )


def load_backtest(store: str | PathLike[str]) -> Backtest:
    """Open the finished cells of a backtest's store, which may still be being written.

    It needs neither the market's files nor any of the user's code.

    Args:
        store: The folder that `backtest` was given.

    Examples:
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
        >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3), store="tested")
        >>> jm.load_backtest("tested").returns().equals(test.returns())
        True
    """
    opened = BacktestStore(store)
    manifest = opened.manifest()
    asked = Outcomes(manifest.study, manifest.cells, opened.history(manifest))
    asked.decisions = opened.decisions({walk.key for walk, _ in asked.each_walk()}, mend=False)
    cells = [cell for cell, walks in asked.walks.items() if all(map(asked.is_made, walks.values()))]
    if not cells:
        raise InputError(f"{opened.folder} has no finished cell yet. Run the backtest again.")
    notices = [*asked.study.notes]
    if left := len(asked.cells) - len(cells):
        notices.append(f"Left out, as unfinished: {counted(left, 'cell')}. Run the backtest again.")
    for notice in notices:
        notify(notice)
    return _reviewed(Outcomes(asked.study, cells, asked.history, asked.decisions), notices)


def _reviewed(outcomes: Outcomes, given: list[str]) -> Backtest:
    """Some notices have been `given` already."""
    for notice in (notices := notices_of(outcomes)):
        notify(notice)
    return Backtest(outcomes, given + notices)
