"""A mean and a covariance given as tables: in one, on two sheets, or in two files."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.grids import CellGrid
from jaxmoea.io.formats.numbers import is_number, parse_numbers
from jaxmoea.io.markets.reading import MarketReading
from jaxmoea.market.moments import check_size

TOP_ROWS, EXTRAS = 30, 5  # rows to look for a header in; rows or columns beside the matrix

Vectors = list[tuple[str, pd.Series]]  # a number for each asset, under a heading


class Matrix(NamedTuple):
    """Where a block of numbers lies, and the assets of its rows."""

    grid: CellGrid
    names: list[str] | None
    rows: list[int]
    columns: list[int]
    header: int | None = None
    labels: int | None = None  # the column


def find_matrix(grid: CellGrid) -> Matrix | None:
    """A block with the same names above and beside it, or else a square of numbers."""
    used = np.flatnonzero(grid.at[1:].any(0)).tolist() or [0]
    for side in dict.fromkeys([used[0], used[-1]]):
        labels = grid.column(side)
        for top in range(min(len(grid) - 1, TOP_ROWS)):
            header = {name: c for c, name in enumerate(grid.row(top)) if name and c != side}
            by_case = {name.casefold(): c for name, c in header.items()}
            width = len(header)
            header = {n: by_case[n.casefold()] for n in labels if n.casefold() in by_case} | header
            rows = [row for row in range(top + 1, len(grid)) if labels[row] in header]
            names = [labels[row] for row in rows]
            # Equal numbers in a bare matrix are not names.
            worded = not all(name == "0" or _is_fraction(name) for name in names)
            if worded and len(set(names)) == len(names) >= max(2, width - EXTRAS):
                return Matrix(grid, names, rows, [header[name] for name in names], top, side)
    return _bare_matrix(grid, used)


def only_matrix(grids: list[CellGrid], noun: str) -> Matrix:
    """The one matrix in a file, whose rows and columns are each a `noun`."""
    matrices = list(filter(None, map(find_matrix, grids)))
    if not matrices:
        raise InputError(
            f"{grids[0].path.name} holds no covariance. Give it a row and a column for each "
            f"{noun}, with the same names above and beside them."
        )
    if matrices[1:]:
        raise InputError(f"Both {matrices[0].grid} and {matrices[1].grid} hold a matrix. Keep one.")
    return matrices[0]


def _bare_matrix(grid: CellGrid, used: list[int]) -> Matrix | None:
    first = grid.row(0)
    used = [column for column in used if not _is_statistic(first[column])] if used[2:] else used
    top = len(grid) - len(used)
    if len(used) < 2 or top < 0 or (top > 0 and grid.at[:top, used].all(1).sum() > 1):
        return None
    rows = list(range(top, len(grid)))
    corner = [[grid.cell(row, column) for column in used[:4]] for row in rows[:4]]
    if not all(is_number(cell) for cells in corner for cell in cells):
        return None
    if [cell[:6] for cells in corner for cell in cells] != [
        cell[:6] for cells in zip(*corner, strict=True) for cell in cells
    ]:
        return None
    headed = top > 0 and grid.at[top - 1, used].all()
    if not headed:
        return Matrix(grid, None, rows, used)
    return Matrix(grid, [grid.cell(top - 1, column) for column in used], rows, used, top - 1)


def read_moments(
    matrix: Matrix, grids: list[CellGrid], reading: MarketReading
) -> tuple[pd.Series, pd.DataFrame]:
    """The mean and the covariance. `grids` are all that were given, the matrix's included."""
    grid, size = matrix.grid, len(matrix.rows)
    check_size(size)
    names = matrix.names or _numbered(size)
    values = matrix_values(matrix, reading)
    found, used = vectors_beside(matrix, reading), {grid.path}
    for other in grids:
        if other is not grid and (more := vectors_in(other, matrix, reading)):
            found += more
            used.add(other.path)
    if not (vectors := dict(found)):
        raise InputError(
            f"{grid} holds a covariance, but no mean was found for its assets. Add a column headed "
            "mean, or give a second file with each asset's name and mean."
        )
    heading = _mean_heading(list(vectors), reading)
    mean = vectors[heading]
    if twice := [name for name, vector in found if not vector.equals(vectors[name])]:
        reading.notes.warn(f"Several columns are headed {listing(twice)}, and the last is used.")
    if unused := {each.path.name: None for each in grids if each.path not in used}:
        reading.notes.warn(f"Left out, with no mean or volatility to read: {listing(unused)}.")
    if matrix.names is None:
        names = list(mean.index)
    if odd := sorted(set(names) ^ set(mean.index)):
        raise InputError(
            f"The mean and the covariance name different assets: {listing(odd)}. "
            "Give both for the same assets."
        )
    if mean.index.has_duplicates:
        raise InputError(f"{mean.index[mean.index.duplicated()][0]} has two means. Keep one.")
    covariance, how = as_covariance(grid, values, names, vectors, heading, reading)
    sources = listing(dict.fromkeys(each.path.name for each in grids if each.path in used))
    reading.notes.say(f"Read {sources}: mean (column {heading}) and {how}")
    return mean, covariance


def matrix_values(matrix: Matrix, reading: MarketReading) -> np.ndarray:
    """Its numbers. One triangle of them is enough."""
    values = numbers_at(matrix.grid, matrix.rows, matrix.columns, reading)
    return np.where(np.isnan(values), values.T, values) if _is_triangle(values) else values


def as_covariance(
    grid: CellGrid,
    values: np.ndarray,
    names: list[str],
    vectors: dict[str, pd.Series],
    mean_heading: str,
    reading: MarketReading,
) -> tuple[pd.DataFrame, str]:
    """A matrix as a covariance in fractions, and what it held. `vectors` may hold volatilities."""
    how = "covariance"
    spreads = [v for h, v in vectors.items() if headings.has_word(h, headings.DEVIATION)]
    if spreads and np.allclose(values.diagonal(), 100):  # correlations in percent
        values = values / 100
    if np.allclose(values.diagonal(), 1) and not (abs(values) > 1 + 1e-9).any():
        if not spreads:
            raise InputError(
                f"{grid} holds correlations, with ones on its diagonal. Give a covariance, or add "
                f"a column headed volatility{' beside the mean' if mean_heading else ''}."
            )
        deviation = spreads[0].reindex(names).to_numpy()
        if (deviation < 0).any():
            raise InputError(
                f"The volatility of {names[(deviation < 0).argmax()]} is negative. Correct it."
            )
        values, how = values * np.outer(deviation, deviation), "correlations, with volatilities"
    elif headings.says_percent(mean_heading) and values.diagonal().max() > 1:
        reading.notes.warn(f"The covariance in {grid} was read in percent squared, by its size.")
        values = values / 10_000
    return pd.DataFrame(values, names, names), how


def numbers_at(
    grid: CellGrid, rows: list[int], columns: list[int], reading: MarketReading, heading: str = ""
) -> np.ndarray:
    def place(row: int, column: int) -> str:
        return f"{grid.place(rows[row])}, column {columns[column] + 1}"

    cells = grid.take(rows, columns)
    numbers = parse_numbers(cells, len(columns), place, reading.decimal, reading.missing)
    if headings.says_percent(heading):
        numbers.values[~numbers.percent] /= 100
    return numbers.values


def _is_triangle(values: np.ndarray) -> bool:
    """Whether every pair is given once, as a spreadsheet's covariance tool does."""
    missing = np.isnan(values)
    return bool(((missing != missing.T) | np.eye(len(values), dtype=bool)).all())


def vectors_beside(matrix: Matrix, reading: MarketReading) -> Vectors:
    """The columns and rows of numbers that share the matrix's names, by heading."""
    grid, top = matrix.grid, matrix.header
    if top is None:
        return []
    rows, columns = set(matrix.rows), {*matrix.columns, matrix.labels}
    labels = [] if matrix.labels is None else grid.column(matrix.labels)
    extra = [(n, (matrix.rows, [c])) for c, n in enumerate(grid.row(top)) if c not in columns]
    extra += [(n, ([r], matrix.columns)) for r, n in enumerate(labels) if r > top and r not in rows]
    found, odd = [], []
    for name, cells in extra:
        if not name or not any(map(is_number, grid.take(*cells).text[:TOP_ROWS].to_pylist())):
            continue
        if _is_statistic(name) or name == reading.column:
            values = numbers_at(grid, *cells, reading, name).ravel()
            found.append((name, pd.Series(values, matrix.names)))
        elif not headings.has_word(name, headings.TOTALS):
            odd.append(name)
    if odd:
        raise InputError(
            f"{grid} has {listing(map(repr, odd))} only as a row or only as a column. Give each "
            f"asset both; if it is the mean, head it mean or give {option('column', odd[0])}."
        )
    return found


def _is_statistic(heading: str) -> bool:
    return headings.has_word(heading, headings.MEAN | headings.DEVIATION)


def vectors_in(
    grid: CellGrid, matrix: Matrix, reading: MarketReading, owner: str = "matrix"
) -> Vectors:
    """The columns of numbers in a table with a row for each asset, or the other way round."""
    views = [grid, *(grid.transposed(top) for top in range(min(len(grid), EXTRAS)))]
    views = [view for view in views if np.count_nonzero(view.at.any(0)) <= 2 * EXTRAS]
    found = (find(view, matrix) for find in (_by_name, _by_order) for view in views)
    if (vectors := next(filter(None, found), None)) is None:
        return []
    view, names, rows, columns = vectors[:4]
    if names is None:
        reading.notes.warn(f"{grid} names no assets, so they are taken in the {owner}'s order.")
        names = matrix.names or _numbered(len(rows))
    above = [view.cell(rows[0] - 1, column) if rows[0] else "" for column in columns]
    return [
        (
            name or f"number {at + 1}",
            pd.Series(numbers_at(view, rows, [columns[at]], reading, name).ravel(), names),
        )
        for at, name in enumerate(above)
    ]


def _by_name(view: CellGrid, matrix: Matrix) -> Matrix | None:
    known = set(matrix.names or ())
    for side in range(view.at.shape[1]):
        labels = view.column(side)
        if not (rows := [row for row, name in enumerate(labels) if name in known]):
            continue
        if not (columns := [column for column in _numeric(view, rows) if column != side]):
            return None
        # Other names with a value count too, so that one which is misspelt is refused.
        rows = [
            row
            for row, (name, cell) in enumerate(zip(labels, view.column(columns[0]), strict=True))
            if name in known
            or (name and _is_fraction(cell) and not headings.has_word(name, headings.TOTALS))
        ]
        return Matrix(view, [labels[row] for row in rows], rows, columns)
    return None


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdigit()


def _by_order(view: CellGrid, matrix: Matrix) -> Matrix | None:
    rows = list(range(len(view) - len(matrix.rows), len(view)))
    if rows[0] < 0 or not (numeric := _numeric(view, rows)):
        return None
    counting = [c for c in numeric if all(map(str.isdigit, view.column(c, rows)))]
    columns = [column for column in numeric if column not in counting]
    if not columns or (rows[0] and _is_fraction(view.cell(rows[0] - 1, columns[0]))):
        return None
    worded = [c for c in np.flatnonzero(view.at[rows].all(0)).tolist() if c not in numeric]
    return Matrix(view, view.column(worded[0], rows) if worded else None, rows, columns)


def _numeric(view: CellGrid, rows: list[int]) -> list[int]:
    used = np.flatnonzero(view.at[rows].any(0)).tolist()
    return [c for c in used if 2 * sum(map(is_number, view.column(c, rows))) >= len(rows)]


def _numbered(size: int) -> list[str]:
    return [str(number + 1) for number in range(size)]


def mean_headings(found: Iterable[str]) -> list[str]:
    """The headings that say mean, or else all that do not say volatility."""
    others = [each for each in found if not headings.has_word(each, headings.DEVIATION)]
    return [each for each in others if headings.has_word(each, headings.MEAN)] or others


def _mean_heading(found: list[str], reading: MarketReading) -> str:
    if reading.column is not None:
        chosen = [
            each for each in found if headings.folded(each) == headings.folded(reading.column)
        ]
    else:
        chosen = mean_headings(found)
    if len(chosen) != 1:
        raise InputError(
            f"It is not clear which column is the mean: {listing(found)}. Name it, such as "
            f"{option('column', found[0])}."
        )
    return chosen[0]
