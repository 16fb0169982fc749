"""Σ = Q + diag(d): choosing a d that makes the bounds tight, and making sure that Q is convex.

The more of the risk lies in d, the more the relaxation is charged for holding an asset in part.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import data_of
from jaxmoea.market.quadratic import Dense, Factors
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.padding import padded_length
from jaxmoea.portfolio.proof.diagonals import OnBudget, even_diagonal, weighted_diagonal
from jaxmoea_kernels.bounds.dual import UNIT_ROUNDOFF, Split

LARGE = 640  # variables; with more, one split serves every node, and nothing is padded
LOW_RANK = 1 / 3  # of the variables; with more, one product by Q is quicker than two by its root


class Parted(NamedTuple):
    split: Split
    root: np.ndarray | None  # Q is about root'root, where that has few rows


class Splitter:
    """A problem's risk, with a variable for cash and perhaps some for padding."""

    def __init__(self, model: Model) -> None:
        given: Any = model.risk.quadratic(MarketArrays.of(data_of(model.market)).quadratic)
        assets, size = len(model.market), len(model.market) + model.table.has_cash
        self.is_large, self._in_use = size > LARGE, size
        spare = (size if self.is_large else padded_length("assets", size)) - assets

        def grown(values: Any, axes: int = 1) -> Any:
            if values is None or not spare:
                return values
            return np.pad(values, [(0, 0)] * (values.ndim - axes) + [(0, spare)] * axes)

        terms = grown(given.linear), given.constant
        if isinstance(given, Factors) and self.is_large:
            self.quadratic: Any = Factors(grown(given.loadings), grown(given.specific), *terms)
        else:
            matrix = given.matrix if isinstance(given, Dense) else given.block(np.arange(assets))
            self.quadratic = Dense(grown(matrix, 2), *terms)
        self.variance = self.quadratic.diagonal()

    @cached_property
    def plain(self) -> Split:
        """With d = 0, or as little below 0 as Σ needs."""
        return self._sure(np.arange(len(self.variance)) < self._in_use, 0 * self.variance)

    def parted(self, is_alive: np.ndarray, demand: np.ndarray) -> Parted:
        """With about the most `demand @ d`, for nodes that hold only those alive."""
        if self.is_large:
            return self._for_all
        own, alive = np.zeros(len(is_alive)), np.flatnonzero(is_alive)
        own[alive] = weighted_diagonal(OnBudget(self.quadratic.matrix, alive), demand[alive])
        return Parted(self._sure(is_alive, own), None)

    @cached_property
    def _for_all(self) -> Parted:
        model, everyone = self.quadratic, np.ones(len(self.variance), bool)
        if isinstance(model, Factors):
            return Parted(self._sure(everyone, model.specific), model.loadings)
        from scipy.linalg.lapack import dpstrf

        own = even_diagonal(model.matrix)
        rest = model.matrix.copy()
        rest[np.diag_indices_from(rest)] -= own
        tolerance = 1e-5 * np.median(self.variance)
        factor, order, rank, _ = dpstrf(rest.T, tol=tolerance, overwrite_a=True)
        root = np.triu(factor[:rank])[:, np.argsort(order)]
        del rest, factor
        return Parted(self._sure(everyone, own), root if 0 < rank < LOW_RANK * len(own) else None)

    def _sure(self, is_alive: np.ndarray, own: np.ndarray) -> Split:
        """With d lowered until Q passes Cholesky's test. A factor model's is convex by its form."""
        alive, own = np.flatnonzero(is_alive), own.copy()
        pivot = alive[self.variance[alive].argmin()]
        if isinstance(self.quadratic, Dense):
            form, wished, cut = OnBudget(self.quadratic.matrix, alive), own[alive], 0.0
            while len(alive) > 1 and form.factor(wished - cut * form.scale) is None:
                cut = 4 * cut or len(alive) * UNIT_ROUNDOFF
            own[alive] = wished - cut * form.scale
        size = np.sqrt(self.variance + abs(own)) * is_alive
        return Split(is_alive, own, size, np.arange(len(own)) == pivot)
