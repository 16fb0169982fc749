"""From a table of prices to the returns that a market is estimated from."""

import warnings

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, Notice, listing


def simple_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Returns between consecutive rows in date order. A gap costs the return on each side."""
    prices = _in_date_order(_numeric(prices, "prices"))
    values = prices.to_numpy()
    if (bad := np.argwhere(values <= 0)).size:
        row, column = bad[0]
        raise InputError(
            f"Prices must be above zero, but {prices.columns[column]} is {values[row, column]:g} "
            f"at {label(prices.index[row])}. If these are returns, use Market.from_returns; "
            "if the price is missing, leave it empty."
        )
    returns = values[1:] / values[:-1] - 1
    return pd.DataFrame(returns, index=prices.index[1:], columns=prices.columns)


def complete_returns(returns: pd.DataFrame) -> pd.DataFrame:
    """The periods in which every asset has a return."""
    returns = _numeric(returns, "returns")
    missing = np.isnan(returns.to_numpy())
    complete = returns[~missing.any(1)]
    gaps = missing.sum(0)
    worst = [column for column in np.argsort(-gaps, kind="stable") if gaps[column]]
    causes = listing(f"{returns.columns[column]} ({gaps[column]:,})" for column in worst)
    if len(complete) < 2:
        remedy = (
            f"Leave out the assets with the most gaps: {causes}" if worst else "Give more dates"
        )
        raise InputError(
            "A covariance needs at least 2 periods in which every asset has a return, "
            f"and there are {len(complete)}. {remedy}."
        )
    if worst:
        warnings.warn(
            f"Using the {len(complete):,} of {len(returns):,} periods in which every asset has a "
            f"return. Missing returns: {causes}.",
            Notice,
            stacklevel=3,
        )
    return complete


def label(period: object) -> str:
    """A row's label for a message, without a midnight."""
    return str(period).removesuffix(" 00:00:00")


def _numeric(table: pd.DataFrame, what: str) -> pd.DataFrame:
    if np.ndim(table) != 2 or not np.shape(table)[1]:
        raise InputError(f"The {what} must be a table with a column for each asset.")
    frame = pd.DataFrame(table)
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        frame = frame.set_axis(pd.RangeIndex(1, frame.shape[1] + 1), axis=1)
    kinds = frame.infer_objects().dtypes
    if others := [name for name, kind in kinds.items() if kind.kind not in "fiu"]:
        raise InputError(
            f"The {what} must be numbers, but these columns are not: {listing(others)}. "
            "Make the dates the index, and drop other text."
        )
    values = frame.to_numpy(float, na_value=np.nan)
    if (infinite := np.isinf(values).any(0)).any():
        raise InputError(
            f"The {what} of {listing(frame.columns[infinite])} are infinite in places. "
            "Correct those values, or leave them empty."
        )
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def _in_date_order(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.inferred_type in ("string", "date", "datetime"):
        dates = pd.to_datetime(frame.index, format="ISO8601", errors="coerce", utc=True)
        frame = frame if dates.hasnans else frame.set_axis(dates.tz_localize(None))
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return frame
    if frame.index.hasnans:
        raise InputError("A row of prices has no date. Date it, or remove it.")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        raise InputError(f"Dates repeat: {listing(map(label, repeated))}. Keep one row for each.")
    return frame.sort_index()
