"""What is convex of a table: no floors, no whole lots, and no row that jumps.

An asset's weight becomes a sum of segments, one for each stretch from 0 outward in which the rows
that are left are linear. Filling them in order gives any portfolio of the table, and where a
row is convex, as turnover is, no other order gains anything.
"""

from dataclasses import replace

import numpy as np

from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rows import Row, RowMatrix
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT


def segments_of(table: RuleTable) -> tuple[RuleTable, np.ndarray]:
    """A table with an asset for each segment, and the piece in which each begins.

    The table that is given must not be in lots.
    """
    (owner, start, end), size = table.pieces, len(table.floor)
    rows = [row.by_piece(owner) for row in table.rows if not row.has_pieces]
    rows += [row for row in table.piece_rows if _is_continuous(table.pieces, row)]
    slopes = np.zeros((len(rows), size))
    for slope, row in zip(slopes, rows, strict=True):
        slope[row.assets] = row.on_weights

    wide = np.flatnonzero((start < end) | (owner == len(table.assets)))
    form = np.c_[owner, end > 0, slopes.T, table.mean_by_piece(np.zeros(len(table.assets)))][wide]
    first = np.flatnonzero(np.r_[True, np.diff(form, axis=0).any(1)])
    piece, last = wide[first], wide[np.r_[first[1:], 0] - 1]
    low, high = (bound[owner[piece]] for bound in _reach(table))
    near, far = np.clip(start[piece], low, high), np.clip(end[last], low, high)
    is_short, is_cash = end[last] <= 0, owner[piece] == len(table.assets)
    floor = np.where(is_cash, near, np.where(is_short, near - far, 0))
    cap = np.where(is_cash, far, np.where(is_short, 0, far - near))

    each = np.arange(len(piece))
    lifted = (
        row._replace(
            assets=(own := np.flatnonzero(slope[piece])), on_weights=slope[piece][own], on_pieces=0
        )
        for row, slope in zip(rows, slopes, strict=True)
    )
    relaxed = RuleTable(each, Pieces(each, floor, cap), floor, cap, tuple(lifted))
    return replace(relaxed, short=table.short), piece


def _reach(table: RuleTable) -> tuple[np.ndarray, np.ndarray]:
    """How far each asset's weight can go from 0, on either side, whatever its floor."""
    _, start, end = table.pieces
    low = np.where((end <= 0) & (table.floor <= end), table.floor, 0)
    high = np.where((start >= 0) & (table.cap >= start), table.cap, 0)
    first = table.pieces.first
    return np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)


def _is_continuous(pieces: Pieces, row: Row) -> bool:
    """Whether no asset's term jumps, at a weight of 0 or where two of its pieces meet."""
    (on_weights,), (on_pieces,), *_ = RowMatrix.of([row], len(pieces.owner))
    jumps = np.diff(on_weights) * pieces.end[:-1] + np.diff(on_pieces)
    at_zero = on_pieces[(pieces.start == 0) | (pieces.end == 0)]
    return bool((abs(np.r_[jumps[np.diff(pieces.owner) == 0], at_zero]) <= 2 * ON_LIMIT).all())
