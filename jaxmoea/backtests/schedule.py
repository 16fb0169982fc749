"""When a backtest rebalances, and which periods it estimates from then."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.backtests.history import History
from jaxmoea.common.checks import is_number, one_of, whole_number
from jaxmoea.common.text import counted
from jaxmoea.errors import InputError
from jaxmoea.market.periods import label, steps

ROLLING, GROWING = WINDOWS = "rolling", "growing"
# Each unit's spellings, pandas's among them, and its length in days, weeks or months.
UNITS = {
    "d|days?|daily": (1, "day"),
    "w|wks?|weeks?|weekly": (1, "week"),
    "m|mo|me|ms|months?|monthly": (1, "month"),
    "q|qe|qs|quarters?|quarterly": (3, "month"),
    "y|ye|ys|yrs?|years?|yearly|annual|annually": (12, "month"),
}

Span = int | str  # a count of periods, or a calendar term such as "3 months"


class Window(NamedTuple):
    """One rebalance, by the numbers of periods."""

    start: int  # of those that it estimates from
    required: int  # from which an asset needs a history; earlier than that only if it grows
    row: int  # the first that is held, and so the first that is not known
    end: int  # the next rebalance, or the end of the history


class Schedule(NamedTuple):
    train: Span
    every: Span
    window: str
    first: str | None  # the label of a period before which nothing is held

    def windows(self, history: History) -> list[Window]:
        required = _window_starts(self.train, history)
        rows = np.flatnonzero(required >= 0)
        if not rows.size:
            raise InputError(
                f"The history has {counted(len(required), 'period')}, and train={self.train!r} "
                "leaves none to test on. Give a shorter train, or more history."
            )
        if self.first is not None:
            earliest, rows = rows[0], rows[rows >= (row := _row_of(self.first, history))]
            if row < earliest:
                raise InputError(
                    f"With train={self.train!r} the first period that can be held is "
                    f"{label(history.periods[earliest])}, and first is {self.first}. Give a later "
                    "one, or a shorter train."
                )
        if not (rows := _rebalances(self.every, rows, history)).size:
            raise InputError(
                f"With every={self.every!r}, no rebalance falls after the first window. Give a "
                "shorter step or train, or more history."
            )
        starts = required[rows] * (self.window == ROLLING)
        columns = starts, required[rows], rows, np.r_[rows[1:], len(required)]
        return [Window(*each) for each in np.transpose(columns).tolist()]


def checked_span(name: str, given: object) -> Span:
    """In one form whatever its spelling, so that "1y" and "12 months" are one cell."""
    text = "".join(given.lower().split()) if isinstance(given, str) else ""
    if is_number(given) or text.isdecimal():
        return whole_number(name, int(text) if text else given, 2 if name == "train" else 1, 10**9)
    for spellings, (length, unit) in UNITS.items():
        if match := re.fullmatch(rf"([1-9]\d{{0,3}})?(?:{spellings})", text):
            count = int(match[1] or 1) * length
            if unit == "month" and count % 12 == 0:
                count, unit = count // 12, "year"
            return counted(count, unit).replace(",", "")
    raise InputError(
        f'{name} must be a count of periods, or a calendar term such as "2 years", "6 months", '
        f'"13 weeks" or "quarterly"; not {given!r}.'
    )


def checked_window(given: Any) -> str:
    word = GROWING if str(given).lower() == "expanding" else given  # pandas's word
    return str(one_of("window", str(word), WINDOWS))


def checked_first(given: Any, history: History) -> str | None:
    """The label of the first period at or after a date."""
    if given is None:
        return None
    if not history.is_dated:
        return label(history.periods[_row_of(label(given), history)])
    date = None
    with suppress(TypeError, ValueError):
        date = None if is_number(given) else pd.Timestamp(given).tz_localize(None)
    if date is None or pd.isna(date):
        raise InputError(f"first must be a date such as 2020-01-31, not {given!r}.")
    if not (later := history.periods[_dates(history, "first") >= date]).size:
        raise InputError(
            f"first is {label(date)}, and the history ends on {label(history.periods[-1])}. Give "
            "an earlier date."
        )
    return label(later[0])


def _row_of(period: str, history: History) -> int:
    if period not in (labels := list(map(label, history.periods))):
        raise InputError(
            f"The history has no dates, so first must be the label of a period, from {labels[0]} "
            f"to {labels[-1]}; not {period}."
        )
    return labels.index(period)


def _dates(history: History, what: str) -> pd.DatetimeIndex:
    if not history.is_dated:
        raise InputError(f"{what} is a calendar term, and the history has no dates. Give a count.")
    return pd.DatetimeIndex(history.periods).tz_localize(None)


def _term(span: str) -> tuple[int, str]:
    count, unit = span.removesuffix("s").split()
    return (12 * int(count), "month") if unit == "year" else (int(count), unit)


def _window_starts(train: Span, history: History) -> np.ndarray:
    """For each period, the first of a whole window that ends before it. Negative for none."""
    if isinstance(train, int):
        return np.arange(len(history.periods)) - train
    dates, (count, unit) = _dates(history, "train"), _term(train)
    step = pd.Timedelta(days=np.median(steps(pd.DatetimeIndex(history.table.index[:9]))))
    origin = history.table.index[0].tz_localize(None) if history.are_prices else dates[0] - step
    # Half a step of slack lets a year of weeks be 52, and six months from 30 June be six.
    since = dates[:-1] - pd.DateOffset(**{f"{unit}s": count}) + step / 2  # type: ignore[arg-type]
    rows = np.arange(1, len(dates))
    starts = np.where(since >= origin, np.minimum(dates.searchsorted(since, "right"), rows - 1), -1)
    if (is_whole := starts >= 0).any() and (rows - starts)[is_whole].max() < 2:
        raise InputError(f"A window of {train} has under 2 periods. Give a longer train.")
    return np.r_[-1, starts]


def _rebalances(every: Span, rows: np.ndarray, history: History) -> np.ndarray:
    """Of the rows that have a window. A calendar term takes the first that ends in each new one."""
    if isinstance(every, int):
        return rows[::every]
    count, unit = _term(every)
    numbers = _dates(history, "every").to_period(unit[0].upper()).asi8
    if unit == "month" and 12 % count == 0:  # quarters and years begin where the calendar's do
        terms = numbers // count
    else:
        if not (rows := rows[numbers[rows] != numbers[rows - 1]]).size:
            return rows
        terms = (numbers - numbers[rows[0]]) // count
    return rows[terms[rows] != terms[rows - 1]]
