"""From a table of prices or returns to the sample that a market is estimated from."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.checks import is_number, one_of, real_number, settle
from jaxmoea.common.text import counted, listing, option
from jaxmoea.errors import InputError, Notes, notify
from jaxmoea.market import periods
from jaxmoea.market.periods import label, most_first
from jaxmoea.market.prices import last_quotes
from jaxmoea.market.shrinkage import shrunk

DROP_PERIODS, DROP_ASSETS, KEEP = GAPS = ("drop-periods", "drop-assets", "keep")
FILLED = "Gaps are kept for a backtest"  # starts the notice, which a backtest has no need of
# A jump is a move by the first factor that is this many deviations for its asset, as an
# unadjusted split is, or any move by the second factor.
JUMP, JUMP_DEVIATIONS, SURE_JUMP = 1.45, 8, 4
STANDSTILL = 10  # periods in a row with no move, if they are also a twentieth of all
NO = re.compile(r"false|f|no|n|none|off|0", re.IGNORECASE)


@dataclass(frozen=True)
class Method:
    """How to estimate. `Market.from_prices` describes the fields."""

    gaps: str = DROP_PERIODS
    resample: str | None = None
    log_returns: bool = False
    shrink: bool = False
    periods_per_year: float | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            gaps=one_of("gaps", self.gaps, GAPS) or DROP_PERIODS,
            resample=one_of("resample", self.resample, periods.RESAMPLINGS),
            log_returns=_switch("log_returns", self.log_returns),
            shrink=_switch("shrink", self.shrink),
        )
        if self.periods_per_year is not None:
            real_number("periods_per_year", self.periods_per_year, 0.001, 1e9)


def _switch(name: str, value: object) -> bool:
    """`value` as a bool, with a notice if it is not one. A word such as "no" is False."""
    is_on = bool(value) and not (isinstance(value, str) and NO.fullmatch(value.strip()))
    if not (
        value is None
        or isinstance(value, bool | np.bool_)
        or (is_number(value) and value in (0, 1))
    ):
        notify(f"{name} is only on or off, so {value!r} is taken as {is_on}. Give True or False.")
    return is_on


class Source(NamedTuple):
    """A market's table with its gaps, from which parts of its history can be estimated anew."""

    table: pd.DataFrame  # of the market's assets and periods, so resampled already
    are_prices: bool
    method: Method
    dropped: tuple[str, ...] = ()  # the assets that were left out for their gaps


class Estimate(NamedTuple):
    returns: pd.DataFrame
    mean: np.ndarray
    covariance: np.ndarray
    is_singular: bool | None  # None unless the way that it was made settles that
    periods_per_year: float | None
    quotes: pd.DataFrame | None
    source: Source


def estimate(table: pd.DataFrame, are_prices: bool, method: Method, notes: Notes) -> Estimate:
    table = periods.with_dates(_numeric(table, "prices" if are_prices else "returns"))
    if are_prices:
        table = periods.without_closed_weekends(periods.in_date_order(_positive(table), notes))
    else:
        periods.notice_repeats(table.index, notes)
    given, finest = table, _simple_returns(table) if are_prices else table
    if method.resample:
        table = periods.resampled(table, are_prices, method.resample, notes)
    dropped: tuple[str, ...] = ()
    if method.gaps == DROP_ASSETS:
        kept = _gapless_assets(table, notes)
        dropped = tuple(map(str, table.columns[~kept]))
        given, table = given.loc[:, kept], table.loc[:, kept]
    aligning = periods.how_to_align(table.iloc[:, 0].dropna().index, table.index)
    returns = _simple_returns(table) if are_prices else table
    returns = _complete(
        _filled(returns, notes) if method.gaps == KEEP else returns, aligning, notes
    )
    if are_prices:
        periods.notice_holes(table.index, returns.index, notes)
    if are_prices and not method.resample:
        periods.notice_short_end(table.index, returns.index, notes)
    _notice_standstills(returns, notes)
    _notice_jumps(
        finest.loc[:, finest.columns.isin(table.columns)] if method.resample else returns, notes
    )
    if method.log_returns:
        returns = logarithms(returns)

    frequency = periods.frequency_of(table.index, returns.index)
    if frequency.name == "irregular":
        notes.warn("The dates are at no usual interval. Check how they were read, or resample.")
    per_year = method.periods_per_year or frequency.per_year
    notes.say(_summary(returns, frequency.name, per_year, method))
    quotes = last_quotes(given) if are_prices else None
    source = Source(table.copy(), are_prices, method, dropped)
    return Estimate(returns, *moments(returns, method.shrink, notes), per_year, quotes, source)


def moments(
    returns: pd.DataFrame, shrink: bool, notes: Notes
) -> tuple[np.ndarray, np.ndarray, bool | None]:
    """The mean and the covariance of returns with no gaps, and `is_singular` of an `Estimate`."""
    values = returns.to_numpy()
    if shrink:
        covariance, is_definite = shrunk(values, returns.columns, notes)
        return values.mean(0), covariance, False if is_definite else None
    if is_singular := values.shape[1] >= len(values):
        notes.warn(
            f"{len(values):,} periods are too few to estimate the covariance of "
            f"{values.shape[1]:,} assets. Consider shrinkage: {option('shrink', True)}."
        )
    return values.mean(0), np.atleast_2d(np.cov(values.T)), is_singular or None


def _summary(returns: pd.DataFrame, frequency: str, per_year: float | None, method: Method) -> str:
    text = f"Returns: {len(returns):,} {'log' if method.log_returns else 'simple'} returns"
    if frequency != "undated":
        text += f", {label(returns.index.min())} to {label(returns.index.max())}"
    text += f", {'resampled ' if method.resample else ''}{frequency}"
    return text + (f" ({per_year:g} a year)" if per_year else "")


def _positive(prices: pd.DataFrame) -> pd.DataFrame:
    if (bad := np.argwhere(prices.to_numpy() <= 0)).size:
        row, column = bad[0]
        raise InputError(
            f"Prices must be above zero, but {prices.columns[column]} is "
            f"{prices.to_numpy()[row, column]:g} at {label(prices.index[row])}. If these are "
            "returns, use Market.from_returns; if the price is missing, leave it empty."
        )
    return prices


def _simple_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Returns between consecutive rows. A gap costs the return on each side."""
    values = prices.to_numpy()
    returns = values[1:] / values[:-1] - 1
    return pd.DataFrame(returns, index=prices.index[1:], columns=prices.columns)


def logarithms(returns: pd.DataFrame) -> pd.DataFrame:
    if (ruined := (returns <= -1).any()).any():
        raise InputError(
            f"A loss of 100% or more has no log return: {listing(returns.columns[ruined])}. "
            "Use simple returns, or leave those assets out."
        )
    return pd.DataFrame(np.log1p(returns))


def _gapless_assets(table: pd.DataFrame, notes: Notes) -> np.ndarray:
    """Which assets have no gaps. A row that is empty throughout is no gap."""
    gaps = table.dropna(how="all").isna().to_numpy().sum(0)
    if gaps.all():
        raise InputError(
            "Every asset has gaps, so dropping assets leaves none: "
            f"{most_first(table.columns, gaps)}. Drop periods instead, narrow the dates, or "
            "resample."
        )
    if gaps.any():
        notes.warn(
            f"Dropped {np.count_nonzero(gaps):,} of {len(gaps):,} assets for their gaps: "
            f"{most_first(table.columns, gaps)}."
        )
    return gaps == 0


def _filled(returns: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Assets that share no period still make a market, for rules to be stated on."""
    returns = returns.dropna(how="all")
    if (gaps := returns.isna().to_numpy().sum(0)).any():
        notes.warn(
            f"{FILLED}, which estimates each window from real returns alone. In this market's own "
            "estimates a missing return counts as the asset's mean, which understates its risk: "
            f"{most_first(returns.columns, gaps)}. For any other use, drop periods or assets."
        )
    means = np.nansum(returns, 0) / np.maximum(len(returns) - gaps, 1)
    return pd.DataFrame(np.where(returns.isna(), means, returns), returns.index, returns.columns)


def _complete(returns: pd.DataFrame, aligning: str, notes: Notes) -> pd.DataFrame:
    """The periods in which every asset has a return."""
    missing = np.isnan(returns.to_numpy())
    complete, gaps = returns[~missing.any(1)], missing.sum(0)
    causes = most_first(returns.columns, gaps)
    advice = f"Missing returns: {causes}.{aligning}"
    if 0 < (whole := int((gaps == missing.all(1).sum()).sum())) < len(gaps):
        advice += (
            f" {option('gaps', DROP_ASSETS)} would keep {counted(whole, 'asset')} and "
            f"{len(returns) - gaps.min():,} periods."
        )
    if len(complete) < 2:
        remedy = (
            f"{advice} Leave out the assets with the most gaps, or for a backtest give "
            f"{option('gaps', KEEP)}."
            if causes
            else "Give more dates."
        )
        raise InputError(
            "A covariance needs at least 2 periods in which every asset has a return, "
            f"and there are {len(complete)}. {remedy}"
        )
    if causes:
        notes.warn(
            f"Using the {len(complete):,} of {len(returns):,} periods in which every asset has a "
            f"return. {advice}"
        )
    return complete


def _notice_jumps(returns: pd.DataFrame, notes: Notes) -> None:
    values = returns.to_numpy()
    moves = abs(np.log(np.maximum(1 + values, 1e-9)))
    deviation = 1.4826 * pd.DataFrame(moves).median().to_numpy()  # robust to the jumps themselves
    limit = np.clip(JUMP_DEVIATIONS * deviation, np.log(JUMP), np.log(SURE_JUMP))
    rows, columns = np.nonzero(moves > limit)
    if len(rows):
        largest = np.argsort(-moves[rows, columns], kind="stable")[:10]
        jumps = ", ".join(
            f"{returns.columns[column]} {values[row, column]:+,.0%} at {label(returns.index[row])}"
            for row, column in zip(rows[largest], columns[largest], strict=True)
        )
        notes.warn(
            f"Jumps that may be data errors or unadjusted splits ({len(rows):,}), the largest "
            f"first: {jumps}. Check them, or exclude those assets."
        )


def _notice_standstills(returns: pd.DataFrame, notes: Notes) -> None:
    """Name prices that stand still, as in a halt, since they make an asset look safe."""
    moved, rows = returns.to_numpy() != 0, np.arange(1, len(returns) + 1)[:, None]
    still = rows - np.maximum.accumulate(rows * moved, axis=0)
    longest = still.max(0) * moved.any(0)  # cash never moves
    columns = np.flatnonzero(longest >= max(STANDSTILL, len(returns) / 20))
    if len(columns):
        spans = listing(
            f"{returns.columns[at]} for {longest[at]:,} periods to "
            f"{label(returns.index[int(still[:, at].argmax())])}"
            for at in columns[np.argsort(-longest[columns], kind="stable")]
        )
        notes.warn(
            f"Prices stand still, as if gaps had been filled, which hides risk: {spans}. "
            "Check them, or exclude those assets."
        )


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
