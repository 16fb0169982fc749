"""Whether numbers are prices or returns, and in what unit. Where they could be either, it asks."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.headings import CHOICES, RETURN, field_of
from jaxmoea.market.periods import steps

PRICES, RETURNS, PERCENT, LOG, PERCENT_LOG, GROSS = (
    "prices",
    "returns",
    "percent-returns",
    "log-returns",
    "percent-log-returns",
    "gross-returns",
)
WORDS = {
    PRICES: "prices",
    RETURNS: "returns as fractions",
    PERCENT: "returns in percent",
    LOG: "log returns",
    PERCENT_LOG: "log returns in percent",
    GROSS: "gross returns",
}
AS_SIMPLE: dict[str, Callable] = {
    PERCENT: lambda values: values / 100,
    LOG: np.expm1,
    PERCENT_LOG: lambda values: np.expm1(values / 100),
    GROSS: lambda values: values - 1,
}
IN_PERCENT = {RETURNS: PERCENT, PERCENT: PERCENT, LOG: PERCENT_LOG, PERCENT_LOG: PERCENT_LOG}
# The median size of a return is seldom above this in a day. It grows with the period.
USUAL_DAILY = 0.05
OTHER_UNIT = 40  # times another column's returns, which suggests percent beside fractions


def kind_of(frame: pd.DataFrame, field: str, title: str, source: object, notes: Notes) -> str:
    """The kind of the numbers, from their values in date order, their heading and the title."""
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
            raise _question(source, doubt[0], PRICES, *doubt[1:])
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
    plain = simple_or_log(f"{source} {field} {title} {frame.columns[0]}")
    return _with_unit(plain, frame, f"{field} {title}", source, notes)


def simple_or_log(words: str) -> str:
    """Whether returns are simple or logarithmic, which only the words about them can tell."""
    logarithmic = (
        r"(?<![a-z])(log(arithmi\w+)?|ln|stetige|continuously compounded)[ _.-]?(ret|rend)"
    )
    return LOG if re.search(logarithmic, words, re.IGNORECASE) else RETURNS


def _question(source: object, cause: str, *kinds: str) -> InputError:
    others = " or ".join(f"--kind {kind}" for kind in kinds[1:])
    return InputError(
        f"{source} may hold {' or '.join(WORDS[kind] for kind in kinds)}: {cause}. "
        f"Give {option('kind', kinds[0])} or {others}."
    )


def _with_unit(plain: str, frame: pd.DataFrame, words: str, source: object, notes: Notes) -> str:
    """The `plain` kind of returns, or the same in percent."""
    if re.search(r"basis ?p|\b(in bps?)\b|\(bps?\)", words, re.IGNORECASE):
        raise InputError(f"{source} is in basis points. Give returns as fractions or in percent.")
    known = frame.to_numpy()[frame.notna().to_numpy()]
    days = steps(frame.index) if isinstance(frame.index, pd.DatetimeIndex) else np.empty(0)
    usual = USUAL_DAILY * max(np.median(days) if len(days) else 30, 1) ** (1 / 3)
    size = np.median(abs(known[known != 0])) if known.any() else 0
    said = re.search(r"(?<!\d)%|percent|pct|prozent", words, re.IGNORECASE)
    span = f"run from {known.min():g} to {known.max():g}"
    # A log return may be below -1, though seldom.
    if size <= usual and (known.min() >= -1 or plain == LOG) and not said:
        if size > 0.6 * usual and len(known) >= 20:
            notes.warn(
                f"The returns in {source} were read as fractions, so a typical one is {size:.1%}. "
                f"If it is {size:.2g}%, give {option('kind', IN_PERCENT[plain])}."
            )
        return plain
    if size > usual and known.min() >= -100 and (known.min() < -1 or said):
        notes.warn(
            f"The returns in {source} were read as percent, since they {span}. If that is wrong, "
            f"give {option('kind', plain)}."
        )
        return IN_PERCENT[plain]
    raise _question(source, f"its values {span}", plain, IN_PERCENT[plain])


def notice_mixed_units(frame: pd.DataFrame, source: object, notes: Notes) -> None:
    """Name columns of returns whose sizes differ so much that their units may differ.

    Only columns that are often negative count, since a rate of interest is rightly small.
    """
    sizes = frame.abs().where(frame != 0).median()[(frame < 0).sum() > max(2, 0.2 * len(frame))]
    if sizes.max() > OTHER_UNIT * sizes.min():
        notes.warn(
            f"The returns of {sizes.idxmax()} in {source} are {sizes.max() / sizes.min():,.0f} "
            f"times those of {sizes.idxmin()}. Check that all columns are returns, in one unit."
        )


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
    """Roughly each column's autocorrelation, which is near 1 for prices and 0 for returns."""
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
