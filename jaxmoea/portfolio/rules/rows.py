"""Linear limits on the weights and on the choice of pieces, and the forms that they can have."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.portfolio.tolerances import ON_LIMIT

Coefficients = float | np.ndarray  # one for all of a row's assets, or one for each


class Row(NamedTuple):
    """lower <= constant + on_weights · w + on_pieces · z <= upper"""

    name: str  # for messages and reports
    assets: np.ndarray  # positions, none twice; the others' coefficients are 0
    lower: float = -np.inf
    upper: float = np.inf
    on_weights: Coefficients = 0.0
    on_pieces: Coefficients = 0.0
    constant: float = 0.0
    noun: str = ""  # completes "These limits need ... of at least"; by default the name

    @property
    def has_weights(self) -> bool:
        return not _all_are(self.on_weights, 0)

    @property
    def has_pieces(self) -> bool:
        return not _all_are(self.on_pieces, 0)

    @property
    def is_total(self) -> bool:
        """Whether it limits the plain sum of its assets' weights."""
        return _all_are(self.on_weights, 1) and not (self.has_pieces or self.constant)

    @property
    def is_count(self) -> bool:
        """Whether it limits how many of its assets are held."""
        return _all_are(self.on_pieces, 1) and not (self.has_weights or self.constant)

    @property
    def is_share(self) -> bool:
        """Whether its sum is a share of the budget."""
        return self.has_weights and bool(np.isin(self.on_weights, (-1, 0, 1)).all())

    def by_piece(self, owner: np.ndarray) -> "Row":
        """A row on assets as one on all of their pieces."""
        place = np.full(owner[-1] + 1, -1)
        place[self.assets] = np.arange(len(self.assets))
        pieces = np.flatnonzero(place[owner] >= 0)
        on_weights, on_pieces = (
            each[place[owner[pieces]]] if isinstance(each, np.ndarray) else each
            for each in (self.on_weights, self.on_pieces)
        )
        return self._replace(assets=pieces, on_weights=on_weights, on_pieces=on_pieces)

    def in_lots(self, lots: int) -> "Row":
        """For amounts in lots. A total of those is whole, so its limits are rounded inward."""
        if not self.has_weights:
            return self
        lower, upper = self.lower * lots, self.upper * lots
        if self.is_total:
            lower, upper = rounded_inward(lower, upper, lots)
        return self._replace(
            lower=lower, upper=upper, on_pieces=self.on_pieces * lots, constant=self.constant * lots
        )


class RowMatrix(NamedTuple):
    """Rows as arrays, with no constants.

    Each is scaled so that its largest coefficient on the weights is 1.
    """

    on_weights: Any  # rows by pieces
    on_pieces: Any
    lower: Any
    upper: Any

    @classmethod
    def of(cls, rows: Sequence[Row], pieces: int) -> "RowMatrix":
        on_weights, on_pieces = np.zeros((2, len(rows), pieces))
        ends = np.zeros((2, len(rows)))
        for at, row in enumerate(rows):
            scale = np.max(np.abs(row.on_weights), initial=0) or 1
            on_weights[at, row.assets] = row.on_weights / scale
            on_pieces[at, row.assets] = row.on_pieces / scale
            ends[:, at] = (row.lower - row.constant) / scale, (row.upper - row.constant) / scale
        return cls(on_weights, on_pieces, *ends)

    def select(self, rows: np.ndarray) -> "RowMatrix":
        return RowMatrix(*(part[rows] for part in self))

    def times(self, factor: float) -> "RowMatrix":
        """The same rows, for amounts that are `factor` times as large."""
        each = np.where(self.on_weights.any(1), factor, 1)
        return RowMatrix(
            self.on_weights, each[:, None] * self.on_pieces, each * self.lower, each * self.upper
        )


def rounded_inward(lower: Any, upper: Any, lots: int) -> tuple[Any, Any]:
    slack = ON_LIMIT * lots
    return np.ceil(lower - slack), np.floor(upper + slack)


def _all_are(coefficients: Coefficients, value: int) -> bool:
    same = coefficients == value
    return bool(same.all() if isinstance(same, np.ndarray) else same)
