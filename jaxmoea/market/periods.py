"""The calendar of a table of prices or returns: its order, its frequency, and longer periods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, Notes


class Frequency(NamedTuple):
    name: str
    per_year: float | None
    days: tuple[float, float] = (0, 0)  # the range of the usual step between rows
    period: str = "period"


FREQUENCIES = (
    Frequency("intraday", None, (0, 0.8)),
    Frequency("daily", 252, (0.8, 3), "day"),
    Frequency("weekly", 52, (6, 8), "week"),
    Frequency("fortnightly", 26, (13, 16), "fortnight"),
    Frequency("monthly", 12, (27, 33), "month"),
    Frequency("quarterly", 4, (87, 95), "quarter"),
    Frequency("half-yearly", 2, (178, 187), "half-year"),
    Frequency("yearly", 1, (360, 371), "year"),
)
PERIODS = {each.per_year: each.period for each in FREQUENCIES} | {365: "day"}
FIRST_YEAR = 1800
RESAMPLINGS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def period_name(*per_year: float | None) -> str:
    """What to call a period of which a year has so many. Several have a name if they agree."""
    names = {PERIODS.get(count) for count in per_year}
    return (len(names) == 1 and names.pop()) or PERIODS[None]


def per(period: str) -> str:
    """The unit of a return or a rate, in every message, table and plot."""
    return f"per {period}"


def label(period: object) -> str:
    """A row's label for a message, without a midnight."""
    return str(period).removesuffix(" 00:00:00")


def with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a `DatetimeIndex`, if its labels are dates of any type."""
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.set_axis(frame.index.to_timestamp())
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame
    if frame.index.inferred_type in ("string", "date", "datetime"):
        dates = pd.to_datetime(frame.index, format="ISO8601", errors="coerce", utc=True)
        return frame if dates.hasnans else frame.set_axis(dates.tz_localize(None))
    return frame


def in_date_order(prices: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    if not isinstance(prices.index, pd.DatetimeIndex):
        if _may_be_dates_out_of_order(prices.index):
            notes.warn(
                f"Labels such as {prices.index[0]} are not read as dates, so the rows are taken as "
                "oldest first. To have them sorted, convert the index with pandas.to_datetime."
            )
        return prices
    if prices.index.hasnans:
        raise InputError("A row of prices has no date. Date it, or remove it.")
    if prices.index.has_duplicates:
        repeated = prices.index[prices.index.duplicated()].unique()
        raise InputError(f"Dates repeat: {listing(map(label, repeated))}. Keep one row for each.")
    return prices.sort_index()


def _may_be_dates_out_of_order(labels: pd.Index) -> bool:
    """Whether labels are text such as 31/01/2024, or numbers such as 2024 that do not rise."""
    if labels.inferred_type == "string":
        return bool(labels.str.contains(r"\w[-/. ]+\d\d").all())
    is_numeral = labels.inferred_type == "integer" and labels.min() >= FIRST_YEAR
    return is_numeral and not labels.is_monotonic_increasing


def notice_repeats(dates: pd.Index, notes: Notes) -> None:
    """Name dates that repeat. They are kept, since a bootstrap repeats returns on purpose."""
    if isinstance(dates, pd.DatetimeIndex) and dates.has_duplicates:
        repeated = listing(map(label, dates[dates.duplicated()].unique()))
        notes.warn(f"Dates repeat, and each row counts as a period of its own: {repeated}.")


def steps(dates: pd.DatetimeIndex) -> np.ndarray:
    """The days between distinct dates in order."""
    distinct = dates.dropna().unique().sort_values()
    return (distinct[1:] - distinct[:-1]).to_numpy() / np.timedelta64(1, "D")


def without_closed_weekends(prices: pd.DataFrame) -> pd.DataFrame:
    """Drop the Saturdays and Sundays that are empty throughout, since they are no gaps."""
    if not isinstance(prices.index, pd.DatetimeIndex):
        return prices
    weekend, empty = prices.index.day_of_week >= 5, prices.isna().all(axis=1).to_numpy()
    is_closed = (
        weekend.any() and empty[weekend].all() and frequency_of(prices.index).name == "daily"
    )
    return prices[~weekend] if is_closed else prices


def frequency_of(dates: pd.Index, used: pd.Index | None = None) -> Frequency:
    """How often the dates come. A year has 365 days only if the `used` dates have weekends."""
    if not isinstance(dates, pd.DatetimeIndex) or not len(days := steps(dates)):
        return Frequency("undated", None)
    step = np.quantile(days, 0.5, method="lower")
    fitting = (each for each in FREQUENCIES if each.days[0] <= step <= each.days[1])
    frequency = next(fitting, Frequency("irregular", None))
    weekend = pd.DatetimeIndex(dates if used is None else used).day_of_week >= 5
    if frequency.name == "daily" and weekend.mean() > 0.25 and len(days) > 20:
        return frequency._replace(per_year=365)
    return frequency


def how_to_align(own: pd.Index, dates: pd.Index) -> str:
    """Advice to resample, if other assets end their periods on days other than the `own`."""
    name = frequency_of(own).name
    if name == "daily" or name not in RESAMPLINGS:
        return ""
    if pd.DatetimeIndex(dates).tz_localize(None).to_period(RESAMPLINGS[name]).is_unique:
        return ""
    return f" To match periods that end on different days, give {option('resample', name)}."


def notice_holes(dates: pd.Index, used: pd.Index, notes: Notes) -> None:
    """Name the returns that span missing dates, and so are far longer than the others."""
    if not isinstance(dates, pd.DatetimeIndex) or len(days := steps(dates)) < 2:
        return
    usual = np.median(days)
    holes = np.flatnonzero((days > max(1.9 * usual, usual + 11)) & dates[1:].isin(used))
    if len(holes):
        spans = listing(f"{label(dates[at])} to {label(dates[at + 1])}" for at in holes.tolist())
        notes.warn(f"Dates are missing, so one return spans each of: {spans}.")


def notice_short_end(dates: pd.Index, used: pd.Index, notes: Notes) -> None:
    """Name a short last period, as when weekly prices end on the day of their download."""
    if not isinstance(dates, pd.DatetimeIndex) or len(days := steps(dates)) < 3:
        return
    if np.median(days) >= max(6, 2 * days[-1]) and dates[-1] in used:
        notes.warn(
            f"The last period, to {label(dates[-1])}, is short and counts as a whole one. To leave "
            f"it out, give {option('end', f'{dates[-2]:%Y-%m-%d}')}."
        )


def resampled(table: pd.DataFrame, are_prices: bool, to: str, notes: Notes) -> pd.DataFrame:
    """Each longer period's last prices or compounded returns, under the last date in it."""
    table, own = table.dropna(how="all"), frequency_of(table.index)
    if own.name == "undated":
        raise InputError("Resampling needs dates. Give the rows dates, or do not resample.")
    if own.days[0] > next(each.days[1] for each in FREQUENCIES if each.name == to):
        raise InputError(f"The data are {own.name}, so they cannot be made {to}. Do not resample.")
    table = table.sort_index()
    dates = pd.DatetimeIndex(table.index).tz_localize(None)
    periods = dates.to_period(RESAMPLINGS[to])
    groups, is_last = table.groupby(periods), ~periods.duplicated(keep="last")
    if are_prices:
        result = groups.last()
        early = (result.notna().to_numpy() & table[is_last].isna().to_numpy()).sum(0)
        if early.any():
            notes.warn(
                "Where an asset has no price on a period's last date, its last price in that "
                f"period is used: {most_first(table.columns, early)}."
            )
    else:
        result = (1 + table).groupby(periods).prod().mask(table.isna().groupby(periods).any()) - 1
    sizes = groups.size()
    for end in [-1] if are_prices else [0, -1]:
        if sizes.iloc[end] < 0.7 * sizes.median():
            notes.warn(
                f"The {to} period to {label(dates[is_last][end])} is incomplete, and counts as a "
                f"whole one. To leave it out, give {option('end' if end else 'start', 'DATE')}."
            )
    return result.set_axis(dates[is_last])


def most_first(names: pd.Index, counts: np.ndarray) -> str:
    """'A (12), B (3)', for the names whose count is not 0."""
    order = np.argsort(-counts, kind="stable")
    return listing(f"{names[at]} ({counts[at]:,})" for at in order if counts[at])
