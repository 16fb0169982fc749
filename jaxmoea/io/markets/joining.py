"""Rows that repeat a date, and files that make one market."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError
from jaxmoea.io.formats.grids import check_cells
from jaxmoea.io.markets import kinds
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.estimation import DROP_PERIODS, KEEP
from jaxmoea.market.moments import check_size
from jaxmoea.market.periods import RESAMPLINGS, frequency_of, how_to_align, label


class History(NamedTuple):
    source: str
    frame: pd.DataFrame  # prices, or simple returns as fractions, in date order
    kind: str  # what the file held
    description: str
    currencies: set[str]
    quotes: pd.DataFrame | None  # each asset's last price and its date, if it holds prices


def without_repeats(
    frame: pd.DataFrame, reading: MarketReading, place: Callable[[int], str]
) -> pd.DataFrame:
    """The rows in order, each date once. Rows that disagree need the option `repeats`."""
    repeated = frame.index.duplicated(keep=False)
    if not repeated.any():
        return frame.sort_index()
    groups = frame[repeated].groupby(level=list(range(frame.index.nlevels)))
    clashes = (groups.max() > groups.min()).any(axis=1)

    def named(key: object) -> str:
        return f"{key[1]} at {label(key[0])}" if isinstance(key, tuple) else label(key)

    if clashes.any() and not reading.repeats:
        key = clashes.idxmax()
        remedy = (
            "So are most others. Name the column of assets with --asset-column, keep one field for "
            "each date, or give each asset's file a name of its own."
            if clashes.sum() > max(3, frame.index.nunique() / 2)
            else f"Remove one, or give {option('repeats', 'last')} or --repeats first. If rows "
            "belong to different assets, give --asset-column."
        )
        raise InputError(
            f"{place(np.flatnonzero(frame.index.isin([key]))[-1])}: {named(key)} is there twice, "
            f"with different values. {remedy}"
        )
    if clashes.any():
        differing = listing(map(named, clashes.index[clashes]))
        reading.notes.warn(f"Of repeats that differ, the {reading.repeats} is used: {differing}.")
    elif (twice := (groups.count() > 1).any(axis=1)).any():
        reading.notes.say(f"Repeated, and used once: {listing(map(named, twice.index[twice]))}")
    merged = groups.first() if reading.repeats == "first" else groups.last()
    return pd.concat([frame[~repeated], merged]).sort_index()


def joined(histories: list[History], reading: MarketReading, gaps: str | None) -> pd.DataFrame:
    """Several files' assets side by side, or their dates one after another.

    `gaps` is None where the table will be resampled, which settles its dates.
    """
    first, frames = histories[0], [history.frame for history in histories]
    if len(frames) == 1:
        return first.frame
    are_prices = first.kind == kinds.PRICES
    for other in histories:
        if not isinstance(other.frame.index, pd.DatetimeIndex):
            raise InputError(f"{other.source} has no dates to join it by. Add them.")
        if (other.kind == kinds.PRICES) != are_prices:
            raise InputError(
                f"{first.source} holds {kinds.WORDS[first.kind]}, but {other.source} holds "
                f"{kinds.WORDS[other.kind]}. Give files of one kind."
            )
    _check_frequencies(histories, are_prices, reading)
    names = [name for frame in frames for name in frame.columns]
    check_size(len(set(names)))
    dates = pd.Index(np.concatenate([frame.index for frame in frames]))
    if len(set(names)) < len(names):
        check_cells(len(dates) * len(set(names)), "The data")
        sources = np.repeat([each.source for each in histories], list(map(len, frames)))
        return without_repeats(pd.concat(frames), reading, sources.__getitem__)
    counts = dates.value_counts()
    check_cells(len(counts) * len(names), "The data")
    if gaps == KEEP:
        _check_calendars(histories, counts, reading)
    if not (are_prices and gaps == DROP_PERIODS) or counts.min() == len(frames):
        return pd.concat(frames, axis=1, sort=True)
    shared = pd.concat(frames, axis=1, join="inner").sort_index()
    shortest = sorted(histories, key=lambda history: len(history.frame))
    spans = listing(f"{each.source} ({_span(each.frame.index)})" for each in shortest)
    if len(shared) < 3:
        raise InputError(
            f"The files share {len(shared)} dates, and it takes 3. Their dates: {spans}. "
            f"Leave some out, or match their periods with {option('resample', 'monthly')}."
        )
    reading.notes.warn(
        f"Using the {len(shared) - 1:,} of {len(counts) - 1:,} periods between the dates that all "
        f"files have. Their dates: {spans}.{how_to_align(first.frame.index, counts.index)}"
    )
    return shared


def latest_quotes(histories: list[History], reading: MarketReading) -> pd.DataFrame:
    """Each asset's last price in any file, which may be after the dates that all files share."""
    ordered = histories[::-1] if reading.repeats == "first" else histories
    quotes = pd.concat(each.quotes for each in ordered).sort_values("date", kind="stable")
    return quotes[~quotes.index.duplicated(keep="last")]


def _span(dates: pd.Index) -> str:
    return f"{len(dates):,}, {label(dates[0])} to {label(dates[-1])}" if len(dates) else "none"


def _check_calendars(histories: list[History], counts: pd.Series, reading: MarketReading) -> None:
    """With gaps kept, each date of any file is a period, so the files must keep much the same."""
    dated = [each.frame.index for each in histories if len(each.frame) > 3]
    if len(names := {frequency_of(dates).name for dates in dated}) > 1:
        longest = next((name for name in reversed(RESAMPLINGS) if name in names), "monthly")
        raise InputError(
            f"The files are {' and '.join(sorted(names))}, and to keep their gaps would mix "
            f"periods of different lengths. Match them with {option('resample', longest)}."
        )
    if dated and (aligning := how_to_align(dated[0], counts.index)):
        cause = f"The files' periods end on different days, and each such day is a gap.{aligning}"
        if counts.max() == 1:
            raise InputError(cause)
        reading.notes.warn(cause)


def _check_frequencies(histories: list[History], are_prices: bool, reading: MarketReading) -> None:
    sources = {
        frequency_of(each.frame.index).name: each.source
        for each in histories
        if len(each.frame) > 3
    }
    if len(sources) > 1:
        cause = "The files differ in frequency: " + listing(
            f"{s} is {f}" for f, s in sources.items()
        )
        if not are_prices:
            raise InputError(f"{cause}. Give returns over the same periods, or prices.")
        reading.notes.warn(f"{cause}.")
