"""The arithmetic of an account between rebalances. Weights are shares of its value."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.backtests.history import History
from jaxmoea.backtests.schedule import Window
from jaxmoea.portfolio.spec import Spec


class Held(NamedTuple):
    """From one rebalance to the next."""

    weights: np.ndarray  # after trading
    turnover: float
    cost: float
    returns: np.ndarray
    drifted: np.ndarray | None  # the weights at the end, or None if nothing is left


def by_asset(value: Any, history: History, otherwise: float = 0) -> np.ndarray:
    """A stored value that a `Problem` has checked: one number, a list, or a dict by name."""
    if isinstance(value, dict):
        value = [value.get(name, otherwise) for name in history.names]
    return np.full(len(history.names), otherwise if value is None else value, float)


def opening(problem: Spec, history: History) -> np.ndarray:
    return by_asset(problem.get("current", {}).get("weights"), history)


def tradable(holdings: np.ndarray, history: History, window: Window) -> np.ndarray:
    """What has no price at a rebalance has been sold at its last, and is cash."""
    return holdings * history.is_priced[window.row - 1]


def held(
    problem: Spec,
    history: History,
    window: Window,
    before: np.ndarray | None,
    chosen: np.ndarray | None,
) -> Held:
    """Trade to the chosen weights, or with none keep the holdings, and let them drift."""
    if before is None:
        return Held(np.zeros(len(history.names)), 0, 0, np.zeros(window.end - window.row), None)
    kept = tradable(before, history, window)
    weights = kept if chosen is None else chosen
    cost = float(by_asset(problem.get("cost"), history) @ abs(weights - before))
    assets = np.flatnonzero(weights)
    positions = weights[assets] * np.cumprod(1 + history.gains[window.row : window.end, assets], 0)
    interest = 1 + problem.get("cash_return", 0) / history.annualized_by
    cash = (1 - weights.sum()) * interest ** np.arange(1, len(positions) + 1)
    value = positions.sum(1) + cash

    # Costs come out of every position alike, and an account ends when it is worth nothing.
    worth = np.r_[1, (1 - cost) * value]
    worth *= np.logical_and.accumulate(worth > 1e-12)
    returns = np.divide(worth[1:], worth[:-1], np.ones(len(value)), where=worth[:-1] > 0) - 1
    drifted = np.zeros(len(weights))
    drifted[assets] = positions[-1] / (value[-1] or 1)
    turnover = float(abs(weights - kept).sum())
    return Held(weights, turnover, cost, returns, drifted if worth[-1] else None)
