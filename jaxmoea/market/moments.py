"""The checks of a mean and a covariance, and their alignment by name."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify

MAX_ASSETS = 10_000
# A correlation stored in float32 is off by about this much, and an eigenvalue by N times it.
FLOAT32_ERROR = 1e-7
MAX_MAGNITUDE = 1e15


def check_size(assets: int) -> None:
    if assets > MAX_ASSETS:
        raise InputError(
            f"The market has {assets:,} assets, and the limit is {MAX_ASSETS:,}. "
            "Screen them down first."
        )


def aligned(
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


def check_values(names: tuple[str, ...], mean: np.ndarray, covariance: np.ndarray) -> None:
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
    lopsided = abs(covariance - covariance.T) > 10 * FLOAT32_ERROR * np.outer(deviation, deviation)
    refuse("The covariance is not symmetric", lopsided.any(0), "Give both of its triangles alike")


def _deviations(covariance: np.ndarray) -> np.ndarray:
    """Standard deviations to scale by, kept above rounding noise for riskless assets."""
    variance = covariance.diagonal()
    return np.sqrt(np.maximum(variance, 1e-20 * (variance.max() or 1)))


def is_singular(covariance: np.ndarray) -> bool:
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
    if exceeds(-FLOAT32_ERROR * len(covariance)):
        return True
    raise InputError(
        f"The covariance has a negative eigenvalue, {np.linalg.eigvalsh(covariance)[0]:.4g}, so "
        "some portfolios would have negative variance. Estimate all its entries from the same "
        "periods, give them more digits, or shrink the matrix toward its diagonal."
    )
