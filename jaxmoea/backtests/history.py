"""A market's whole history, gaps and all, as a backtest walks through it."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, data_of
from jaxmoea.market.periods import label

LONGEST_HOLIDAY = 10  # rows


@dataclass(frozen=True, eq=False)
class History:
    """Its arrays have a row for each period, and none of them reads a later row of the table."""

    table: pd.DataFrame  # oldest first, with a column for each asset
    are_prices: bool
    log_returns: bool  # whether windows are estimated from those
    periods_per_year: float | None  # of the market
    annualized_by: float  # how many rows make one of those periods

    @classmethod
    def of(cls, market: Market) -> "History":
        data = data_of(market)
        if data.source is None:
            raise InputError(
                "A backtest needs the returns of each period, and the market has only a mean and a "
                "covariance. Make it with read_market, Market.from_prices or Market.from_returns."
            )
        if data.has_own_estimates:
            raise InputError(
                "The market has a mean or a covariance of your own, which belong to one date. Give "
                "the market without them, and an estimator that makes them from each window."
            )
        # A row that is empty throughout is no period at all.
        table = data.source.table.dropna(how="all").set_axis(list(data.names), axis=1)
        method = data.source.method
        return cls(
            table,
            data.source.are_prices,
            method.log_returns,
            data.periods_per_year,
            data.annualized_by,
        )

    def in_date_order(self) -> "History":
        """A table of returns may come in any order, since its moments do not depend on it."""
        if not self.is_dated:
            return self
        if (dates := self.table.index).hasnans or dates.has_duplicates:
            odd = listing(map(label, dates[dates.duplicated() | dates.isna()].unique()))
            raise InputError(f"A backtest needs one row for each date. Correct those of {odd}.")
        return History(self.table.sort_index(), **self.about)

    @property
    def about(self) -> dict:
        """All that it has beside the table."""
        names = "are_prices", "log_returns", "periods_per_year", "annualized_by"
        return {name: getattr(self, name) for name in names}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.table.columns)

    @cached_property
    def periods(self) -> pd.Index:
        """The label of each period, which is the date of its end if it has one."""
        return self.table.index[int(self.are_prices) :]

    @property
    def is_dated(self) -> bool:
        return isinstance(self.table.index, pd.DatetimeIndex)

    @property
    def rows_per_year(self) -> float | None:
        return self.periods_per_year and self.periods_per_year * self.annualized_by

    @cached_property
    def returns(self) -> np.ndarray:
        """Simple returns to estimate from. A missing price leaves the one on each side NaN."""
        return self._returns_of(self.table)

    @cached_property
    def gains(self) -> np.ndarray:
        """What a holder earns. A position stands at its last price until there is another."""
        return np.nan_to_num(
            self._returns_of(self.table.ffill() if self.are_prices else self.table)
        )

    @cached_property
    def is_priced(self) -> np.ndarray:
        """Whether each asset can be traded at the end of each period.

        Only the future tells a holiday from the end. A gap passes for one if most assets have it,
        or if the asset has come back from one as long before.
        """
        known = self.table.notna().to_numpy()
        priced = known | _are_usual_gaps(known)
        for row in np.flatnonzero(_are_holidays(known)):
            priced[row] |= priced[row - 1]
        return priced[int(self.are_prices) :]

    @cached_property
    def is_missing(self) -> np.ndarray:
        """Whether an asset lacks a return in a period in which most others have one."""
        return np.isnan(self.returns) & ~_are_holidays(~np.isnan(self.returns))[:, None]

    @cached_property
    def listed_from(self) -> np.ndarray:
        """The period of each asset's first return, or one past the last."""
        return np.isnan(self.returns).cumprod(0).sum(0)

    def _returns_of(self, table: pd.DataFrame) -> np.ndarray:
        values = np.ascontiguousarray(table, float)
        return values[1:] / values[:-1] - 1 if self.are_prices else values

    @cached_property
    def fingerprint(self) -> str:
        rates = [float(value or 0) for value in self.about.values()]
        words = self.names, list(map(label, self.table.index)), rates
        digest = hashlib.sha256(json.dumps(words).encode())
        digest.update(self.table.fillna(np.inf).to_numpy("<f8").tobytes())  # NaNs differ in bits
        return f"history-{digest.hexdigest()[:32]}"


def _are_usual_gaps(known: np.ndarray) -> np.ndarray:
    rows = np.arange(len(known))[:, None]
    last = np.maximum.accumulate(np.where(known, rows, -1))
    length = np.where(last < 0, 0, rows - last)  # of each gap so far
    ended = np.roll(length, 1, 0) * known * (rows > 0)
    return (last >= 0) & (length <= np.maximum.accumulate(ended * (ended <= LONGEST_HOLIDAY)))


def _are_holidays(known: np.ndarray) -> np.ndarray:
    """The rows in which most of the assets of the last few have no value."""
    counts = pd.Series(known.sum(1))
    return (2 * counts < counts.rolling(LONGEST_HOLIDAY + 1, 1).max()).to_numpy()
