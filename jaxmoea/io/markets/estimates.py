"""A user's own mean and covariance for a market, from files."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats.grids import CellGrid, as_grids, load
from jaxmoea.io.formats.text import FilePath, composed
from jaxmoea.io.markets.moments import (
    Matrix,
    Vectors,
    as_covariance,
    find_matrix,
    matrix_values,
    mean_headings,
    only_matrix,
    vectors_beside,
    vectors_in,
)
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.labels import arrangement
from jaxmoea.market.market import Market, amended, data_of

OTHER_UNIT = 8  # times the market's variances, or one over it. A year has 12 months


class Means(NamedTuple):
    """What a file of means holds."""

    source: str
    heading: str  # of the means
    vectors: dict[str, pd.Series]  # all its columns, which may include volatilities


def read_estimates(
    market: Market,
    mean: FilePath | None = None,
    covariance: FilePath | None = None,
    *,
    decimal: str | None = None,
    missing: Iterable[str | float] | None = None,
    encoding: str | None = None,
) -> Market:
    """`market.with_estimates` of a file of means by asset, a file of covariances, or both.

    The values are in the market's own unit, so annualize it first if they are per year. One file
    may be given as both. Assets that were left out on reading the market are passed over.
    """
    reading = MarketReading(decimal=decimal, missing=missing, encoding=encoding)
    paths = dict.fromkeys(Path(path) for path in (mean, covariance) if path is not None)
    files = {path: as_grids(load(path, None, encoding, reading.notes), path) for path in paths}
    means = vector = matrix = None
    if mean is not None:
        means = _means(files[Path(mean)], market, reading)
        own = means.vectors[means.heading]
        vector = own.to_numpy()[_places(own.index, means.source, market)]
    if covariance is not None:
        matrix = _covariance(files[Path(covariance)], means, market, reading)
    _notice_units(vector, matrix, market, reading.notes)
    old, new = data_of(market).notes, reading.notes
    noted = amended(market, notes=Notes(old.facts + new.facts, old.notices + new.notices))
    market = noted.with_estimates(vector, matrix)
    new.issue()
    return market


def _places(labels: Iterable[str], source: object, market: Market) -> np.ndarray:
    """Where each of the market's assets is among a file's."""
    names, own = tuple(map(composed, market.names)), list(map(composed, labels))
    kept = np.flatnonzero([name not in data_of(market).left_out for name in own])
    return kept[arrangement(str(source), tuple(own[at] for at in kept), names)]


def _means(grids: list[CellGrid], market: Market, reading: MarketReading) -> Means:
    tables = [(grid, found) for grid in grids if (found := _vectors(grid, market, reading))]
    if not tables:
        raise InputError(
            f"{grids[0].path.name} has no means for {listing(market.names)}. Give it a row for "
            "each asset, with its name and its mean."
        )
    found = [vector for _, vectors in tables for vector in vectors]
    names = [name for name, _ in found]
    if len(chosen := mean_headings(names)) != 1:
        raise InputError(
            f"It is not clear which column of {grids[0].path.name} is the mean: {listing(names)}. "
            "Head one column mean, and no other."
        )
    source = next(str(grid) for grid, vectors in tables if chosen[0] in dict(vectors))
    others = [name for name in names if name != chosen[0]]
    beside = f", and not {listing(others)}" if others else ""
    reading.notes.say(f"Read {source}: mean (column {chosen[0]}{beside})")
    return Means(source, chosen[0], dict(found))


def _vectors(grid: CellGrid, market: Market, reading: MarketReading) -> Vectors:
    if matrix := find_matrix(grid):
        return vectors_beside(matrix, reading)
    assets = Matrix(grid, list(map(composed, market.names)), list(range(len(market))), [])
    return vectors_in(grid, assets, reading, "market")


def _covariance(
    grids: list[CellGrid], means: Means | None, market: Market, reading: MarketReading
) -> np.ndarray:
    matrix = only_matrix(grids, "asset")
    grid, names = matrix.grid, matrix.names or list(market.names)
    if len(names) != len(matrix.rows):
        raise InputError(
            f"{grid} has {len(matrix.rows):,} rows with no names, and the market has "
            f"{len(market):,} assets. Name its rows and columns."
        )
    if matrix.names is None:
        reading.notes.warn(f"{grid} names no assets, so they are taken in the market's order.")
    beside, places = dict(vectors_beside(matrix, reading)), _places(names, grid, market)
    if not means and (unused := mean_headings(beside)):
        reading.notes.warn(f"{listing(unused)} in {grid} was not used. Give the file as means too.")
    vectors, heading = (means.vectors | beside, means.heading) if means else (beside, "")
    values = matrix_values(matrix, reading)
    covariance, how = as_covariance(grid, values, names, vectors, heading, reading)
    reading.notes.say(f"Read {grid}: {how}")
    return covariance.to_numpy()[np.ix_(places, places)]


def _notice_units(
    mean: np.ndarray | None, covariance: np.ndarray | None, market: Market, notes: Notes
) -> None:
    """A file does not show its period, nor always that it is in percent."""
    data = data_of(market)
    usual = float(np.median(data.variances))
    remedy = f"They are taken as fractions {data.per}. Check their period and their unit."
    if mean is not None and (size := np.median(abs(mean))) > np.sqrt(usual) > 0:
        notes.warn(
            f"Your means are typically {size:.2%}, which is above the market's typical "
            f"volatility of {np.sqrt(usual):.2%}. {remedy}"
        )
    if covariance is not None and usual > 0:
        ratio = np.median(covariance.diagonal()) / usual
        if ratio > OTHER_UNIT or ratio < 1 / OTHER_UNIT:
            notes.warn(f"Your variances are typically {ratio:.3g} times the market's. {remedy}")
