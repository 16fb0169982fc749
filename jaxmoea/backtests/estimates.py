"""The market as it was known at a rebalance.

It keeps every asset of the history. Those outside the universe get stand-in estimates and a cap of
0, so rules need no rewriting, and a changing universe changes no shape.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.backtests.history import History
from jaxmoea.backtests.schedule import Window
from jaxmoea.common.memos import kept_with
from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError, InputError, Notes, notify, withheld_notices
from jaxmoea.market.covariances import Covariance, FactorCovariance, FullCovariance
from jaxmoea.market.estimation import logarithms, moments
from jaxmoea.market.market import Market, amended, data_of
from jaxmoea.market.periods import label

Estimator = Callable[[pd.DataFrame], Any]

MOST_MISSING = 0.1  # of the returns that an asset needs, since each gap costs every asset a period
KEPT_BYTES = 2**27  # of estimates, which the cells of a grid share

_keeping = threading.Lock()


class Known(NamedTuple):
    market: Market
    universe: np.ndarray  # whether each asset has enough history, and a price now
    notices: list[str]


def universe_of(history: History, window: Window) -> np.ndarray:
    is_dense = history.is_missing[window.required : window.row].mean(0) <= MOST_MISSING
    return (history.listed_from <= window.required) & is_dense & history.is_priced[window.row - 1]


def known_at(history: History, window: Window, shrink: bool, estimator: Estimator | None) -> Known:
    """It raises `InfeasibleError` if there is nothing to estimate from."""
    kept: dict[Any, Known] = kept_with(history, "estimates", dict)
    if known := kept.get(key := (window[:3], shrink, id(estimator))):
        return known
    with withheld_notices() as notices:
        returns = _sample(history, window, universe := universe_of(history, window))
        try:
            market = estimated(returns, history, shrink, estimator)
        except Exception as error:
            error.add_note(f"That is in the window before {label(history.periods[window.row])}.")
            raise
    known = Known(widened(market, history.names), universe, notices)
    size = sum(each.nbytes for each in data_of(known.market).covariance.arrays)
    with _keeping:  # every walk starts at the first date, so it is of no use to drop the oldest
        if (len(kept) + 1) * (
            size + history.returns[window.start : window.row].nbytes
        ) < KEPT_BYTES:
            return kept.setdefault(key, known)
    return known


def _sample(history: History, window: Window, universe: np.ndarray) -> pd.DataFrame:
    rows = slice(window.start, window.row)
    values = history.returns[rows, universe]
    is_whole = ~np.isnan(values).any(1)
    if not universe.any() or is_whole.sum() < 2:
        raise InfeasibleError("Too few assets have a history, in the same periods, to estimate.")
    if not is_whole.all():
        notify(
            f"The estimates use the {is_whole.sum():,} of the window's {len(values):,} periods in "
            "which every asset of the universe has a return."
        )
    names = np.array(history.names, object)[universe]
    return pd.DataFrame(values[is_whole], history.periods[rows][is_whole], names)


def estimated(
    returns: pd.DataFrame, history: History, shrink: bool, estimator: Estimator | None
) -> Market:
    """From simple returns with no gaps, in the unit of the history's market."""
    if estimator is None:
        returns, notes = logarithms(returns) if history.log_returns else returns, Notes()
        mean, covariance, _ = moments(returns, shrink, notes)
        notes.issue()
        market = Market(mean, covariance, returns.columns)
    else:
        market = _checked(estimator(returns.copy()), returns)
    data, times = data_of(market), history.annualized_by
    return amended(
        market,
        mean=times * data.mean,
        covariance=data.covariance.scaled(times),
        history=returns if data.history is None else data.history,
        annualized_by=times,
        periods_per_year=history.periods_per_year,
    )


def _checked(given: object, returns: pd.DataFrame) -> Market:
    """What a user's estimator gave."""
    if isinstance(given, tuple) and len(given) == 2:
        with withheld_notices():  # of estimates that are replaced at once
            plain = Market(np.zeros(size := returns.shape[1]), np.eye(size), returns.columns)
        if given[0] is not None and given[1] is not None:
            given = plain.with_estimates(*given)
    if not isinstance(given, Market):
        raise InputError(
            "The estimator must give a Market, such as Market.from_returns(window), or a mean and "
            f"a covariance; it gave a {type(given).__name__}."
        )
    if odd := sorted({*given.names} ^ {*returns.columns}):
        raise InputError(
            f"The estimator's market and its window differ in {listing(odd)}. Keep every column, "
            "under its name."
        )
    if data_of(given).annualized_by != 1:
        raise InputError(
            "The estimator's market is annualized. Leave it per row of the window, and it is "
            "given the unit of the problem's market."
        )
    return given


def widened(market: Market, names: tuple[str, ...]) -> Market:
    """With these assets in this order. One that it lacks is unrelated to any other."""
    if (data := data_of(market)).names == names:
        return market
    at = pd.Index(names).get_indexer(pd.Index(data.names))

    def placed(values: np.ndarray, otherwise: float = 0) -> np.ndarray:
        whole = np.full((len(names), *values.shape[1:]), otherwise, float)
        whole[at] = values
        return whole

    own, usual = data.covariance, data.variances.mean()
    covariance: Covariance
    if isinstance(own, FactorCovariance):
        specific = placed(own.specific_variance, usual)
        covariance = FactorCovariance(placed(own.loadings), own.factor_covariance, specific)
    else:
        covariance = FullCovariance(matrix := usual * np.eye(len(names)))
        matrix[np.ix_(at, at)] = own.values
    mean = placed(data.mean, data.mean.mean())
    history = pd.DataFrame(placed(data.sample.T).T, columns=list(names))
    return amended(market, names=names, mean=mean, covariance=covariance, history=history)


def signature(market: Market) -> list[float]:
    """A few numbers that change with any estimate, by which a store knows a user's estimator."""
    data = data_of(market)
    mix = 1 + np.sin(np.arange(len(market)) ** 2.0)
    mix /= mix.sum()
    spread = mix @ data.covariance.quadratic.times(mix[:, None])[:, 0]
    return [float(x) for x in (mix @ abs(data.mean), mix @ data.mean, mix @ data.variances, spread)]
