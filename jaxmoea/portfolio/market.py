"""A market: the mean and the covariance of its assets' returns, per period."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.errors import (
    InputError,
    Notes,
    Notice,
    counted,
    listing,
    notify,
    option,
    real_number,
    suggestion,
)
from jaxmoea.portfolio.estimation import DROP_PERIODS, Method, estimate
from jaxmoea.portfolio.periods import per, period_name

MAX_ASSETS = 10_000
# A correlation stored in float32 is off by about this much, and an eigenvalue by N times it.
ROUNDING = 1e-7
MAX_MAGNITUDE = 1e15
SINGULAR = (
    "The covariance is singular: some assets are riskless or mixes of others, as with more assets "
    "than periods. The least variances may be too good to be true."
)


class Market:
    """The assets to choose from.

    Args:
        mean: Each asset's expected return.
        covariance: Their covariance matrix, which may be singular.
        names: The assets' names. By default the labels of a Series or DataFrame, else "1" to "N".
            Labelled inputs are aligned by name.

    A market keeps copies of what it is given, and hands out copies: no later edit reaches it.
    """

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, names: Iterable[object] | None = None
    ) -> None:
        self._names, self._mean, self._covariance = _aligned(mean, covariance, names)
        _check_values(self._names, self._mean, self._covariance)
        self._covariance = (self._covariance + self._covariance.T) / 2
        self._mean.flags.writeable = self._covariance.flags.writeable = False
        self._returns: pd.DataFrame | None = None  # the sample behind the moments, if there is one
        self._annualized_by = 1.0  # how many of its rows make one period of the market
        self._periods_per_year: float | None = None
        self._notes = Notes()
        self._left_out: frozenset[str] = frozenset()  # in the data, but not in the market
        self._singular = _is_singular(self._covariance)
        if self._singular:
            notify(SINGULAR)

    @classmethod
    def from_prices(
        cls,
        frame: pd.DataFrame,
        *,
        gaps: str = DROP_PERIODS,
        resample: str | None = None,
        log_returns: bool = False,
        shrink: bool = False,
        periods_per_year: float | None = None,
    ) -> "Market":
        """The moments of the returns between consecutive rows of prices. No gap is filled.

        Args:
            frame: A column for each asset. Rows are put in date order if the index holds dates,
                and are else taken as oldest first.
            gaps: "drop-periods" uses the periods that every asset has, and "drop-assets" the
                assets that have every period. A `Notice` says what that cost.
            resample: "daily", "weekly", "monthly", "quarterly" or "yearly", for longer periods.
            log_returns: Whether to estimate from log returns, and not simple ones.
            shrink: Whether to shrink the covariance by Ledoit and Wolf's rule. A riskless asset
                stays riskless.
            periods_per_year: By default it follows from the dates.
        """
        method = Method(gaps, resample, log_returns, shrink, periods_per_year)
        return cls._estimated(frame, True, method, Notes())

    @classmethod
    def from_returns(
        cls,
        frame: pd.DataFrame,
        *,
        gaps: str = DROP_PERIODS,
        resample: str | None = None,
        log_returns: bool = False,
        shrink: bool = False,
        periods_per_year: float | None = None,
    ) -> "Market":
        """As `from_prices`, from simple returns as fractions, with a row for each period."""
        method = Method(gaps, resample, log_returns, shrink, periods_per_year)
        return cls._estimated(frame, False, method, Notes())

    @classmethod
    def _estimated(
        cls, frame: pd.DataFrame, are_prices: bool, method: Method, notes: Notes
    ) -> "Market":
        check_size(np.shape(frame)[-1] if np.ndim(frame) == 2 else 1)
        returns, mean, covariance, per_year = estimate(frame, are_prices, method, notes)
        market = cls(mean, covariance, names=returns.columns)
        market._returns = returns.copy()
        return market._described(notes, per_year)

    def _described(self, notes: Notes, periods_per_year: float | None) -> "Market":
        notes.issue()
        self._notes = Notes(
            [f"Market: {counted(len(self), 'asset')}: {listing(self._names)}", *notes.facts],
            notes.notices + [SINGULAR] * self._singular,
        )
        self._periods_per_year = periods_per_year
        return self

    def annualized(self, periods_per_year: float | None = None) -> "Market":
        """This market per year: the mean and the covariance times the periods in a year."""
        times = yearly_factor(self, periods_per_year)
        notice_if_annual(self, times)
        with warnings.catch_warnings(action="ignore", category=Notice):
            market = Market(times * self._mean, times * self._covariance, self._names)
        facts = [*self._notes.facts, f"Annualized: the mean and the covariance times {times:g}"]
        market._notes, market._periods_per_year = Notes(facts, self._notes.notices), 1
        market._left_out, market._returns = self._left_out, self._returns
        market._annualized_by = times * self._annualized_by
        return market

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def mean(self) -> pd.Series:
        """A copy of each asset's expected return."""
        return pd.Series(self._mean, index=list(self._names), name="mean", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """A copy of the covariance matrix, by the assets' names."""
        names = list(self._names)
        return pd.DataFrame(self._covariance, index=names, columns=names, copy=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """Lines that say what was read, then the notices about the data."""
        return (*self._notes.facts, *self._notes.notices)

    @property
    def periods_per_year(self) -> float | None:
        """252 for daily returns, 52 for weekly ones and so on; `None` if it is not known."""
        return self._periods_per_year

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        periods = "" if self._returns is None else f", {len(self._returns):,} returns"
        return f"Market({counted(len(self), 'asset')}{periods})"

    @property
    def _per(self) -> str:
        """The unit of its returns, such as "per month"."""
        return per(period_name(self._periods_per_year))

    @property
    def _rows_per_year(self) -> float | None:
        """Of its sample, which annualizing leaves as it is."""
        return self._periods_per_year and self._periods_per_year * self._annualized_by

    @cached_property
    def _single_precision(self) -> tuple[np.ndarray, np.ndarray]:
        return self._mean.astype(np.float32), self._covariance.astype(np.float32)

    @cached_property
    def _sample(self) -> np.ndarray:
        return np.ascontiguousarray(self._returns, float)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self._names)}


def moments(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance as read-only arrays."""
    return market._mean, market._covariance


def locate(market: Market, names: Iterable[object], where: str) -> np.ndarray:
    """The positions of named assets. An unknown one is refused, with the nearest name."""
    try:
        return np.array([market._positions[str(name)] for name in names], int)
    except KeyError as error:
        unknown = error.args[0]
        if unknown in market._left_out:
            advice = " It was left out on reading: keep it in, or do not name it."
        else:
            advice = suggestion(unknown, market.names)
        raise InputError(
            f"{where} names {unknown!r}, which is not in the market.{advice}"
        ) from None


def yearly_factor(market: Market, periods_per_year: float | None = None) -> float:
    """The periods in a year, as given or as the market's dates show."""
    times = market.periods_per_year if periods_per_year is None else periods_per_year
    if times is None:
        raise InputError(
            "Annual figures need the length of a period, which this market does not show. "
            f"Give it, such as {option('periods_per_year', 12)}."
        )
    return real_number("periods_per_year", times, 0.001, 1e9)


def notice_if_annual(market: Market, periods_per_year: float | None) -> None:
    if market._annualized_by != 1 and periods_per_year not in (None, 1):
        notify(
            f"This market is annualized already, and periods_per_year={periods_per_year:g} scales "
            f"its figures again. Leave that out for figures {market._per}."
        )


def check_size(assets: int) -> None:
    if assets > MAX_ASSETS:
        raise InputError(
            f"The market has {assets:,} assets, and the limit is {MAX_ASSETS:,}. "
            "Screen them down first."
        )


def _aligned(
    mean: ArrayLike, covariance: ArrayLike, names: Iterable[object] | None
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Names, mean and covariance in one order."""
    if isinstance(mean, dict):
        mean = pd.Series(mean)
    means = _numbers("mean", mean)
    if means.ndim != 1 or not means.size:
        raise InputError(f"mean must hold one number for each asset, not shape {means.shape}.")
    size = len(means)
    check_size(size)
    matrix = _numbers("covariance", covariance)
    if matrix.shape != (size, size):
        raise InputError(
            f"The mean has {size} assets, so the covariance must be {size} × {size}, "
            f"not shape {matrix.shape}."
        )

    by_mean = _labels(mean.index) if isinstance(mean, pd.Series) else None
    by_row, by_column = (
        map(_labels, covariance.axes) if isinstance(covariance, pd.DataFrame) else (None, None)
    )
    by_row, by_column = by_row or by_column, by_column or by_row
    labels = by_mean or by_column
    given = labels if names is None else tuple(map(str, names))
    final = tuple(str(number + 1) for number in range(size)) if given is None else given
    if len(final) != size:
        raise InputError(f"There are {len(final)} names for {size} assets. Give one for each.")
    for group in (final, labels or ()):
        if repeated := [name for name, times in Counter(group).items() if times > 1]:
            raise InputError(f"Asset names must differ, but these repeat: {listing(repeated)}.")

    # Names that are not the labels rename the assets, in the order of the first labelled input.
    order = final if labels is None or set(labels) == set(final) else labels
    if names is not None:
        _check_names(names, final, labels, bool(by_mean) == bool(by_column))

    def arrangement(own: tuple[str, ...] | None) -> np.ndarray:
        if own is None:
            own = labels or order
        if odd := sorted(set(own) ^ set(order)):
            raise InputError(
                f"The mean and the covariance name different assets: {listing(odd)}. "
                "Give both for the same assets."
            )
        return pd.Index(own).get_indexer(pd.Index(order))

    rows, columns = arrangement(by_row), arrangement(by_column)
    return final, means[arrangement(by_mean)], matrix[np.ix_(rows, columns)]


def _check_names(
    given: object, names: tuple[str, ...], labels: tuple[str, ...] | None, all_labelled: bool
) -> None:
    """`names` either order labelled inputs or name assets by position, and can seem to do both."""
    reorders = labels is not None and set(labels) == set(names)
    if isinstance(given, set | frozenset) and not reorders and len(names) > 1:
        raise InputError("names is a set, which has no order. Give a list, in the mean's order.")
    if isinstance(given, Mapping) and any(isinstance(new, str) for new in given.values()):
        notify("Only the keys of names are used. To rename the assets, give a list of new names.")
    if labels is None or labels == names:
        return
    if reorders and not all_labelled:
        notify(
            "Only one of the mean and the covariance has labels, so the other is taken in the "
            f"order of those, {listing(labels)}, and not in that of names. Label both."
        )
    known = set(labels)
    pairs = zip(labels, names, strict=True)
    moved = [f"{old} becomes {new}" for old, new in pairs if new != old and new in known]
    if moved and not reorders:
        notify(
            "names are not all the labels of the data, so they rename the assets in order: "
            f"{listing(moved)}. Check their spelling."
        )


def _labels(index: pd.Index) -> tuple[str, ...] | None:
    """An axis's labels, unless they are pandas' default numbering."""
    numbered = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
    return None if numbered else tuple(map(str, index))


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def _check_values(names: tuple[str, ...], mean: np.ndarray, covariance: np.ndarray) -> None:
    def refuse(cause: str, assets: np.ndarray, remedy: str) -> None:
        if assets.any():
            raise InputError(f"{cause} for {listing(np.array(names)[assets])}. {remedy}.")

    remedy = "Supply the values, or leave those assets out"
    refuse("The mean is missing or infinite", ~np.isfinite(mean), remedy)
    missing = ~np.isfinite(covariance)
    refuse("The variance is missing or infinite", missing.diagonal(), remedy)
    refuse("The covariance is missing or infinite", missing.any(0) | missing.any(1), remedy)
    variance = covariance.diagonal()
    refuse("The variance is negative", variance < 0, "Check the covariance's diagonal")
    huge = np.maximum(abs(mean), np.sqrt(variance)) > MAX_MAGNITUDE
    refuse(f"Returns are above {MAX_MAGNITUDE:g}", huge, "Check the data and its units")
    deviation = _deviations(covariance)
    lopsided = abs(covariance - covariance.T) > 10 * ROUNDING * np.outer(deviation, deviation)
    refuse("The covariance is not symmetric", lopsided.any(0), "Give both of its triangles alike")


def _deviations(covariance: np.ndarray) -> np.ndarray:
    """Standard deviations to scale by, kept above rounding noise for riskless assets."""
    variance = covariance.diagonal()
    return np.sqrt(np.maximum(variance, 1e-20 * (variance.max() or 1)))


def _is_singular(covariance: np.ndarray) -> bool:
    """Whether an eigenvalue is zero; a negative one is refused.

    Cholesky tests of the shifted correlation matrix tell, at a tenth of the eigenvalues' cost.
    """
    deviation = _deviations(covariance)
    correlation = covariance / deviation / deviation[:, None]
    diagonal = correlation.diagonal().copy()

    def exceeds(eigenvalue: float) -> bool:
        np.fill_diagonal(correlation, diagonal - eigenvalue)
        try:
            np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:
            return False
        return True

    if exceeds(1e-10):
        return False
    if exceeds(-ROUNDING * len(covariance)):
        return True
    raise InputError(
        f"The covariance has a negative eigenvalue, {np.linalg.eigvalsh(covariance)[0]:.4g}, so "
        "some portfolios would have negative variance. Estimate all its entries from the same "
        "periods, give them more digits, or shrink the matrix toward its diagonal."
    )
