"""A factor model from two files: a table of assets, and the covariance of the factors."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmoea.common.checks import real_number
from jaxmoea.common.text import counted, listing, suggestion
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.grids import CellGrid, as_grids, load
from jaxmoea.io.formats.numbers import is_number
from jaxmoea.io.formats.text import FilePath, composed
from jaxmoea.io.markets.moments import (
    TOP_ROWS,
    Matrix,
    as_covariance,
    matrix_values,
    numbers_at,
    only_matrix,
    vectors_beside,
)
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.market import Market, described
from jaxmoea.market.moments import check_size

SPECIFIC = frozenset({"specific", "idiosyncratic", "idio", "residual"})
VARIANCE = frozenset({"variance", "var"})


def read_factor_market(
    loadings: FilePath,
    factor_covariance: FilePath,
    *,
    periods_per_year: float | None = None,
    decimal: str | None = None,
    missing: Iterable[str | float] | None = None,
    encoding: str | None = None,
) -> Market:
    """`Market.from_factors` of two files.

    `factor_covariance` names the factors above and beside its matrix. `loadings` has a row for each
    asset, with its name, a column for each of those factors, one headed mean, and one headed
    specific variance or specific volatility.
    """
    if periods_per_year is not None:
        real_number("periods_per_year", periods_per_year, 0.001, 1e9)
    reading = MarketReading(decimal=decimal, missing=missing, encoding=encoding)
    tables, matrices = (
        as_grids(load(path, None, encoding, reading.notes), path)
        for path in map(Path, (loadings, factor_covariance))
    )
    covariance = _factor_covariance(matrices, reading)
    mean, exposures, specific = _by_asset(tables, list(covariance.index), reading)
    market = Market.from_factors(mean, exposures, covariance, specific)
    return described(market, reading.notes, periods_per_year)


def _factor_covariance(grids: list[CellGrid], reading: MarketReading) -> pd.DataFrame:
    matrix = _lone_factor(grids[0]) or only_matrix(grids, "factor")
    if matrix.names is None:
        raise InputError(f"{matrix.grid} names no factors. Name its rows and columns.")
    values, beside = matrix_values(matrix, reading), dict(vectors_beside(matrix, reading))
    covariance, how = as_covariance(matrix.grid, values, matrix.names, beside, "", reading)
    if unused := [name for name in beside if not headings.has_word(name, headings.DEVIATION)]:
        reading.notes.warn(f"Columns of {matrix.grid} that were left out: {listing(unused)}.")
    factors = counted(len(values), "factor")
    reading.notes.say(f"Read {matrix.grid}: {how} of {factors}: {listing(matrix.names)}")
    return covariance


def _lone_factor(grid: CellGrid) -> Matrix | None:
    """A matrix of one number, with the same name above and beside it."""
    last, used = len(grid) - 1, np.flatnonzero(grid.at[-1]).tolist()
    name = grid.cell(last, used[0])
    if last and len(used) == 2 and name == grid.cell(last - 1, used[1]) and not is_number(name):
        return Matrix(grid, [name], [last], used[1:])
    return None


def _by_asset(
    grids: list[CellGrid], factors: list[str], reading: MarketReading
) -> tuple[pd.Series, pd.DataFrame, pd.Series]:
    """The mean, the loadings and the specific variance."""
    grid, top, columns = _header(grids, factors)
    header = grid.row(top)
    others = [c for c in np.flatnonzero(grid.at[top + 1 :].any(0)).tolist() if c not in columns]
    own = [c for c in others if _has_word(header[c], SPECIFIC)]
    risks = [c for c in own if _has_word(header[c], VARIANCE | headings.DEVIATION)]
    specific = _only(grid, header, risks, "specific variance or specific volatility")
    means = [c for c in others if c not in own and _has_word(header[c], headings.MEAN)]
    mean = _only(grid, header, means, "mean")
    others = [column for column in others if column not in (mean, specific)]
    labels, rows = _assets(grid, top, others, [mean, specific, *columns], reading.notes)
    if unread := [header[column] for column in others if column != labels and header[column]]:
        reading.notes.warn(
            f"Columns of {grid} that are no factor of the covariance were left out: "
            f"{listing(unread)}."
        )
    if _is_total(grid, rows, labels, mean, reading):
        reading.notes.warn(f"{grid.place(rows.pop())} sums the others, and was left out.")
    names = list(map(composed, grid.column(labels, rows)))

    def vector(column: int, heading: str) -> pd.Series:
        return pd.Series(numbers_at(grid, rows, [column], reading, heading).ravel(), names)

    is_variance = _has_word(header[specific], VARIANCE)
    if is_variance and headings.says_percent(header[specific]):
        raise InputError(f"{grid} has {header[specific]}. Give variances as plain fractions.")
    risk = vector(specific, header[specific])
    reading.notes.say(
        f"Read {grid}: loadings, mean (column {header[mean]}) and specific "
        f"{'variance' if is_variance else 'volatility'} (column {header[specific]})"
    )
    loadings = pd.DataFrame(numbers_at(grid, rows, columns, reading), names, factors)
    # A negative volatility keeps its sign, and so is refused.
    return vector(mean, header[mean]), loadings, risk if is_variance else risk * abs(risk)


def _is_total(
    grid: CellGrid, rows: list[int], labels: int, mean: int, reading: MarketReading
) -> bool:
    """Whether the last row is one of totals. Total is a company too, so it must sum the means."""
    if len(rows) < 3 or headings.key(grid.cell(rows[-1], labels)) not in headings.TOTALS:
        return False
    means = numbers_at(grid, rows, [mean], reading)
    return bool(np.allclose(means[:-1].sum(), means[-1], rtol=1e-3))


def _has_word(heading: str, words: frozenset[str]) -> bool:
    """Also in a heading such as SpecificRisk."""
    return headings.has_word(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading), words)


def _header(grids: list[CellGrid], factors: list[str]) -> tuple[CellGrid, int, list[int]]:
    """The widest of the rows that name the most factors, and the column of each factor."""
    wanted = [factor.casefold() for factor in factors]

    def merit(place: tuple[CellGrid, int]) -> tuple[int, int]:
        cells = {cell.casefold() for cell in place[0].row(place[1])}
        return len(cells.intersection(wanted)), len(cells)

    places = [(grid, row) for grid in grids for row in range(min(len(grid), TOP_ROWS))]
    grid, top = max(places, key=merit)
    header = grid.row(top)
    cells, columns = [cell.casefold() for cell in header], []
    for factor, name in zip(factors, wanted, strict=True):
        if name not in cells:
            spare = [cell for cell in header if cell and cell.casefold() not in wanted]
            raise InputError(
                f"{grid} has no column for the factor {factor!r}.{suggestion(factor, spare)} Head "
                "each column of loadings with its factor's name in the covariance."
            )
        if cells.count(name) > 1:
            raise InputError(f"{grid} has several columns headed {factor}. Keep one.")
        columns.append(cells.index(name))
    return grid, top, columns


def _only(grid: CellGrid, header: list[str], columns: list[int], heading: str) -> int:
    if len(columns) != 1:
        found = listing(header[column] for column in columns) or "none"
        raise InputError(f"{grid} needs one column headed {heading}, and has {found}. Give it one.")
    return columns[0]


def _assets(
    grid: CellGrid, top: int, others: list[int], values: list[int], notes: Notes
) -> tuple[int, list[int]]:
    """The column of the assets' names, and their rows. A row with no number is a note or units."""
    rows = [
        row
        for row in range(top + 1, len(grid))
        if any(is_number(grid.cell(row, column)) for column in values)
    ]
    check_size(len(rows))
    headed = [c for c in others if headings.is_asset_heading(grid.cell(top, c))]
    worded = [c for c in others if not all(map(is_number, grid.column(c, rows)))]
    if not (rows and (candidates := headed or worded)):
        raise InputError(
            f"{grid} names no assets. Give it a column headed asset, and a row for each."
        )
    labels = next((column for column in candidates if column in worded), candidates[0])
    for row in rows:
        if not grid.at[row, labels]:
            raise InputError(f"{grid.place(row)} names no asset. Name it, or remove the row.")
    bare = sorted(set(range(top + 1, len(grid))).difference(rows))
    if left := [
        name for name in grid.column(labels, bare) if name not in ("", grid.cell(top, labels))
    ]:
        notes.warn(f"Rows of {grid} with no numbers were left out: {listing(left)}.")
    return labels, rows
