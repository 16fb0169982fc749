"""The markets that other histories would have given: by the bootstrap, or from normal returns.

The second way is that of Michaud, "Efficient Asset Management".
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxmoea.backtests.bootstrap import resampled_rows
from jaxmoea.backtests.estimates import Estimator, estimated, widened
from jaxmoea.backtests.history import History
from jaxmoea.backtests.planning import notice_unused_method
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.errors import InputError, notify
from jaxmoea.market.covariances import FactorCovariance
from jaxmoea.market.data import MarketData
from jaxmoea.market.estimation import FILLED, Method, Source
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.quadratic import Factors

MAX_PERIODS = 100_000
FEWEST_RUNS = 5  # in a history, below which it is much like the real one


@dataclass(frozen=True, eq=False)
class Bootstrap:
    returns: pd.DataFrame  # simple ones, with no gaps
    block: float | None

    def drawn(self, seed: int) -> pd.DataFrame:
        """Each row keeps its date, so that an estimator can join other data to it."""
        return self.returns.iloc[resampled_rows(len(self.returns), 1, self.block, seed)[0]]


@dataclass(frozen=True, eq=False)
class Normal:
    mean: pd.Series  # of one row
    covariance: Factors
    periods: int
    are_logarithms: bool

    def drawn(self, seed: int) -> pd.DataFrame:
        generator, own = np.random.default_rng(seed), self.covariance
        shared, specific = (
            generator.standard_normal((self.periods, size)) for size in own.loadings.shape
        )
        values = self.mean.to_numpy() + shared @ own.loadings + specific * np.sqrt(own.specific)
        simple = np.expm1(values) if self.are_logarithms else values
        return pd.DataFrame(simple, columns=self.mean.index)


@dataclass(frozen=True, eq=False)
class Estimation:
    """How any history of one market is estimated."""

    history: History
    shrink: bool
    estimator: Estimator | None

    def market(self, returns: pd.DataFrame) -> Market:
        """With its assets in the order that the rules follow."""
        market = estimated(returns, self.history, self.shrink, self.estimator)
        return widened(market, self.history.names)


def redrawn(
    market: Market, block: float | None, periods: int | None, estimator: Estimator | None
) -> tuple[Bootstrap | Normal, Estimation, Market]:
    """How histories are drawn and estimated, and the real market that they are held against."""
    data = data_of(market)
    table, are_prices, method, _ = data.source or Source(
        pd.DataFrame(columns=list(data.names)), False, Method()
    )
    # `History.of` would join the prices on both sides of an empty row, which the market did not.
    table = table.set_axis(list(data.names), axis=1)
    about = are_prices, method.log_returns, data.periods_per_year, data.annualized_by
    estimation = Estimation(history := History(table, *about), method.shrink, estimator)
    if estimator is not None:
        notice_unused_method(method.shrink, history)
    if periods is not None:
        if block is not None:
            raise InputError(
                "block is for the bootstrap of a history, and periods draws normal returns in "
                "its place. Give only one of them."
            )
        return _normal(data, periods, method.log_returns), estimation, market

    _check_own_history(data, estimator)
    bootstrap = _bootstrap(history, block)
    if _is_filled(data):
        notify(
            "The market's gaps are kept, so the real history too is taken to be only the "
            f"{len(bootstrap.returns):,} of its {len(data.sample):,} periods in which every asset "
            "has a return."
        )
    elif estimator is None:
        return bootstrap, estimation, market
    return bootstrap, estimation, estimation.market(bootstrap.returns)


def _is_filled(data: MarketData) -> bool:
    return any(notice.startswith(FILLED) for notice in data.notes.notices)


def _check_own_history(data: MarketData, estimator: Estimator | None) -> None:
    normal = "such as periods=120, to draw so many normal returns from its mean and covariance."
    if data.source is None:
        raise InputError(
            "The market has no table of prices or returns to resample. Make it from one, or give "
            f"the number of periods that its estimates are worth, {normal}"
        )
    if data.has_own_estimates and estimator is None:
        raise InputError(
            "The market has a mean or a covariance of your own, which resampling its history "
            "would lose. Give an estimator that makes yours from any history, or give the number "
            f"of periods that they are worth, {normal}"
        )
    if data.has_own_estimates:
        notify("The estimator takes the place of your own estimates, on the real history too.")


def _bootstrap(history: History, block: float | None) -> Bootstrap:
    every = pd.DataFrame(history.returns, history.periods, list(history.names))
    returns = every.dropna().sort_index(kind="stable") if history.is_dated else every.dropna()
    if len(returns) < 2:
        raise InputError(
            "Resampling needs at least 2 periods in which every asset has a return, and there are "
            f"{len(returns)}. Leave out the assets with the most gaps."
        )
    if block is not None:
        block = real_number("block", block, 1, len(returns))
        if block > max(1, len(returns) / FEWEST_RUNS):
            notify(
                f"Runs of {block:g} of the {len(returns):,} periods make each history much like "
                "the real one, so the choice looks surer than it is. Give a shorter block."
            )
    return Bootstrap(returns, block)


def _normal(data: MarketData, periods: int, are_logarithms: bool) -> Normal:
    periods = whole_number("periods", periods, 2, MAX_PERIODS)
    if data.history is not None:
        filled = ", in which filled gaps understate the risk" * _is_filled(data)
        notify(
            f"With periods, histories are normal returns from the market's estimates{filled}. They "
            "lack the tails and the runs of its own returns, which are not resampled."
        )
    covariance, size = data.covariance.scaled(1 / data.annualized_by), len(data.names)
    if not isinstance(covariance, FactorCovariance):  # for its root, which may be singular
        covariance = FactorCovariance(np.eye(size), covariance.values, np.zeros(size))
    mean = pd.Series(data.mean / data.annualized_by, list(data.names))
    return Normal(mean, covariance.quadratic, periods, are_logarithms)
