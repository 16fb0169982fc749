"""Each asset's weights, cut into intervals within which every rule is linear."""

from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.tolerances import ON_LIMIT


class Pieces(NamedTuple):
    """They lie in the order of their assets, and then of their weights. None crosses 0.

    Cash, if there is any, is one more asset after the market's, with one piece.
    """

    owner: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @classmethod
    def whole(cls, assets: int) -> "Pieces":
        return cls(np.arange(assets), np.zeros(assets), np.ones(assets))

    @property
    def middle(self) -> np.ndarray:
        """A weight inside each, from which a rule tells on which side of a cut it lies."""
        return (self.start + self.end) / 2

    @property
    def first(self) -> np.ndarray:
        """Each asset's first piece."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def plus(
        self, owner: np.ndarray, start: np.ndarray | float, end: np.ndarray | float
    ) -> "Pieces":
        parts = zip(self, np.broadcast_arrays(owner, start, end), strict=True)
        owner, start, end = map(np.concatenate, parts)
        order = np.lexsort((end, start, owner))
        return Pieces(owner[order], start[order], end[order])

    def cut(self, at: np.ndarray) -> "Pieces":
        """With a piece in two wherever it has its own entry of `at` inside."""
        inside = (self.start + ON_LIMIT < at) & (at < self.end - ON_LIMIT)
        lower_halves = self._replace(end=np.where(inside, at, self.end))
        return lower_halves.plus(self.owner[inside], at[inside], self.end[inside])

    def with_points(self, at: np.ndarray) -> "Pieces":
        """`cut`, with a piece of its own for each of those weights but 0."""
        holds = (self.start <= at) & (at <= self.end) & (at != 0)
        owner, one = np.unique(self.owner[holds], return_index=True)
        if (new := ~np.isin(owner, self.owner[holds & (self.start == self.end)])).any():
            return self.cut(at).plus(owner[new], at[holds][one][new], at[holds][one][new])
        return self
