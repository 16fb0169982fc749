"""Whether numbers are prices or returns, and in what unit. Where they could be either, it asks."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, Notes, listing, option
from jaxmoea.io.headings import CHOICES, RETURN, field_of
from jaxmoea.portfolio.periods import steps

PRICES, RETURNS, PERCENT, LOG, GROSS = (
    "prices",
    "returns",
    "percent-returns",
    "log-returns",
    "gross-returns",
)
WORDS = {
    PRICES: "prices",
    RETURNS: "returns as fractions",
    PERCENT: "returns in percent",
    LOG: "log returns",
    GROSS: "gross returns",
}
AS_SIMPLE: dict[str, Callable] = {
    PERCENT: lambda values: values / 100,
    LOG: np.expm1,
    GROSS: lambda values: values - 1,
}
# The median size of a return is seldom above this in a day. It grows with the period.
USUAL_DAILY = 0.05


def kind_of(frame: pd.DataFrame, field: str, title: str, source: object, notes: Notes) -> str:
    """From the values in date order, their heading, and the text above them."""

    def ask(cause: str, *kinds: str) -> InputError:
        others = " or ".join(f"--kind {kind}" for kind in kinds[1:])
        return InputError(
            f"{source} may hold {' or '.join(WORDS[kind] for kind in kinds)}: {cause}. "
            f"Give {option('kind', kinds[0])} or {others}."
        )

    values = frame.to_numpy()
    known = values[np.isfinite(values)]
    headed = field_of(field)
    small = bool((abs(known) < 1).all())
    negative = np.count_nonzero(known < 0)
    seldom_negative = negative < 0.1 * len(known) or (negative == 1 and np.median(known) > 5)
    if not len(known) or (headed in CHOICES[:3] and seldom_negative):
        return PRICES
    if headed != RETURN and seldom_negative and not (small and negative):
        if doubt := _doubt_of_prices(frame, known):
            raise ask(doubt[0], PRICES, *doubt[1:])
        return PRICES

    high = min(5, max(0.5, 30 * np.median(-known[known < 0]))) if negative else 5
    if len(frame) > 2 and (levels := (frame.min() > 0) & (frame.median() > high)).any():
        raise InputError(
            f"{source} seems to mix returns with prices, such as {listing(frame.columns[levels])}. "
            f"Choose one with {option('column', 'NAME')} or --exclude, or give --kind."
        )
    if len(frame) >= 30 and np.nanmedian(_persistence(frame)) > 0.9:
        raise InputError(
            f"The values in {source} drift like cumulative returns or rates, and some are "
            "negative. Give prices or each period's returns, or insist with "
            f"{option('kind', RETURNS)}."
        )
    words = f"{field} {title} {frame.columns[0]}"
    if re.search(r"log[ _.-]?(ret|rend)", words, re.IGNORECASE):
        return LOG
    days = steps(frame.index) if isinstance(frame.index, pd.DatetimeIndex) else np.empty(0)
    usual = USUAL_DAILY * max(np.median(days) if len(days) else 30, 1) ** (1 / 3)
    size = np.median(abs(known[known != 0])) if known.any() else 0
    said = re.search(r"%|percent|pct|prozent", f"{field} {title}", re.IGNORECASE)
    if size <= usual and known.min() >= -1 and not said:
        return RETURNS
    if size > usual and known.min() >= -100 and (known.min() < -1 or said):
        notes.warn(
            f"The returns in {source} were read as percent, since they run from {known.min():g} to "
            f"{known.max():g}. If that is wrong, give {option('kind', RETURNS)}."
        )
        return PERCENT
    raise ask(f"its values run from {known.min():g} to {known.max():g}", RETURNS, PERCENT)


def _doubt_of_prices(frame: pd.DataFrame, known: np.ndarray) -> tuple[str, ...]:
    """Why values that are seldom negative may yet be returns, and of what kinds."""
    span = f"its values run from {known.min():g} to {known.max():g}"
    positive = frame.where(frame > 0)
    if ((frame < 0).mean() > 0.2).any() and len(frame) > 5:
        return f"{(frame < 0).mean().idxmax()} is often negative; exclude it if it differs", RETURNS
    if known.max() > 100:
        return ()
    moves = abs(np.diff(np.log(positive.to_numpy()), axis=0))
    move = np.median(moves[np.isfinite(moves)]) if np.isfinite(moves).any() else 0
    if known.max() < 1 and (
        move > 0.2 or known.min() <= 0 or (len(frame) < 10 and known.max() < 0.2)
    ):
        return span, RETURNS, PERCENT
    if move > 0.4 and len(frame) > 5 and np.median(known) < 5:
        return f"{span}, and swing widely", PERCENT
    near_one = (abs(frame.median() - 1) < 0.05).all()
    if near_one and len(frame) >= 10 and np.nanmedian(_persistence(frame)) < 0.4:
        return "its values hover around 1", GROSS
    return ()


def _persistence(frame: pd.DataFrame) -> np.ndarray:
    """About each column's correlation with its previous row: near 1 for prices, 0 for returns."""
    return (1 - frame.diff().pow(2).mean() / (2 * frame.var())).fillna(1).to_numpy()


def look_like_quotes(frame: pd.DataFrame) -> bool:
    """Whether two columns cross often, and always lie between a high and a low."""
    values = frame.dropna().to_numpy()
    if len(values) < 10 or not 4 <= values.shape[1] <= 12:
        return False
    above = np.asarray((values[:, :, None] >= values[:, None]).all(0))
    crossings = np.diff(values[:, :, None] > values[:, None], axis=0).mean(0)
    for high, low in np.argwhere(above & ~above.T):
        between = above[high] & above[:, low]
        between[[high, low]] = False
        close = np.median(values[:, high] - 1.25 * values[:, low]) < 0
        if close and (crossings[np.ix_(between, between)] > 0.25).any():
            return True
    return False
