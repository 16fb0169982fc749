"""Sets of assets to start a search from: those that the relaxed frontier leans on most.

Assets that are good only together, as the legs of a hedge are, cannot be found one at a time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from jaxmoea.engine.pytrees import on_host
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.memetic.relaxation import POINTS, Relaxation
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea_kernels.variation.sets import EMPTY

ORDERS = 2  # of importance, for each relaxed portfolio
STEPS, GAP = 150, 1e-3  # a solve ends after so many vertices, or this near the least variance
RIDGE = 1e-10


class Starts(NamedTuple):
    """Each has the held assets and then the others by importance, so any head of it is a start."""

    assets: Int[Array, "slots starts"]
    expected_return: Float[Array, " points"]  # rising; each is that of `ORDERS` sets in a row
    risk: Float[Array, " points"]  # w'Qw of the same relaxed portfolios


def starts_for(table: RuleTable, market: MarketArrays, slots: int) -> Starts:
    """The market is that of the table's hull."""
    pieces, table = table, table.hull
    relaxation = Relaxation(table, market)
    found = relaxation.frontier(_Corral(relaxation).efficient)
    found = found[np.arange(POINTS) * len(found) // POINTS]
    fewest, most = table.count_range
    columns = np.full((POINTS, ORDERS, slots), EMPTY)
    for column, weights in zip(columns, found, strict=True):
        used = np.union1d(np.flatnonzero(weights), table.held)
        unused = np.setdiff1d(table.eligible, used)
        spare = unused[np.argsort(relaxation.exposure(weights)[unused], kind="stable")]
        own, is_held = market.quadratic.block(used), np.isin(used, table.held)
        sign = np.where(weights[used] < 0, -1, 1)
        orders = (
            np.argsort(-abs(weights[used]), kind="stable"),
            _by_loss(own * np.outer(sign, sign), abs(weights[used]), is_held),
        )
        for row, order in zip(column, orders, strict=True):
            ranked = np.r_[table.held, used[order[~is_held[order]]], spare]
            size = np.clip(len(used), fewest, most)
            row[:size] = pieces.pieces_of(
                Holdings(ranked[:size], weights[ranked[:size]] * table.budget)
            )
    risk = np.array([weights @ relaxation.exposure(weights) for weights in found])
    assets = on_host(columns.reshape(-1, slots).T, np.int32)
    return Starts(assets, on_host(found @ market.mean), on_host(risk))


def _by_loss(covariance: np.ndarray, weights: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Drop the asset that the others can best make up for, again and again. The last come first."""
    own = covariance / (weights @ covariance.diagonal() or 1)
    # The constant is a stiff penalty that keeps the budget, and the ridge bears singular markets.
    response = np.linalg.inv(own + 100 + 1e-6 * np.diag(1 + own.diagonal()))
    left, order = np.flatnonzero(~is_held), []
    while len(left):
        drop = left[(np.maximum(weights[left], 0) ** 2 / response[left, left]).argmin()]
        shift, left = response[drop] / response[drop, drop], left[left != drop]
        weights = weights - weights[drop] * shift
        response = response - np.outer(shift, response[drop])
        order.append(drop)
    return np.array(order[::-1], int)


class _Corral:
    """The method of Wolfe's "Finding the Nearest Point in a Polytope", with a linear term.

    It keeps the best mix of a few vertices, and adds the vertex that the gradient points to. Each
    solve goes on from the last one's mix.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._vertices = relaxation.vertex(-relaxation.quadratic.diagonal())[None]
        self._exposures = relaxation.exposure(self._vertices[0])[None]
        self._products, self._shares = self._exposures @ self._vertices.T, np.ones(1)

    def efficient(self, slope: float) -> np.ndarray:
        """The most slope * return - variance / 2."""
        gain = self._relaxation.gain(slope)
        for _ in range(STEPS):
            self._settle(gain)
            weights, exposure = self._shares @ self._vertices, self._shares @ self._exposures
            vertex = self._relaxation.vertex(gain - exposure)
            noise = RIDGE * self._products.max() + 1e-12 * abs(gain).max()
            if (gain - exposure) @ (vertex - weights) <= GAP * (weights @ exposure) + 10 * noise:
                break
            self._add(vertex)
        return weights

    def _add(self, vertex: np.ndarray) -> None:
        self._vertices = np.concatenate([self._vertices, vertex[None]])
        self._exposures = np.concatenate([self._exposures, self._relaxation.exposure(vertex)[None]])
        products = np.empty((len(self._vertices),) * 2)
        products[:-1, :-1] = self._products
        products[-1] = products[:, -1] = self._exposures @ vertex
        self._products, self._shares = products, np.append(self._shares, 0)

    def _settle(self, gain: np.ndarray) -> None:
        """Move toward the best mix of any sign, and drop each vertex whose share reaches 0."""
        while True:
            size, scale = len(self._shares), self._products.max() or 1
            system, gains = np.ones((size + 1, size + 1)), self._vertices @ gain / scale
            system[:-1, :-1], system[-1, -1] = self._products / scale + RIDGE * np.eye(size), 0
            best = np.linalg.solve(system, np.append(gains - gains.max(), 1))[:-1]
            if (best > 0).all():
                self._shares = best
                return
            room = np.where(best > 0, np.inf, self._shares / (abs(self._shares - best) + 1e-300))
            kept = np.arange(size) != room.argmin()
            self._shares = (self._shares + room.min() * (best - self._shares))[kept]
            self._vertices, self._exposures = self._vertices[kept], self._exposures[kept]
            self._products = self._products[kept][:, kept]
