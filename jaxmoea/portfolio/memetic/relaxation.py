"""Portfolios along the frontier that has no count, floors or lots, quickly and roughly."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxmoea.portfolio.exact.amounts import best_amounts
from jaxmoea.portfolio.rules.table import RuleTable

HALVINGS = 3  # of the frontier, which gives nine portfolios along it
POINTS = 2**HALVINGS + 1


class Relaxation:
    """A method for it needs only `vertex`, and takes a slope of variance / 2 against return."""

    def __init__(self, limits: RuleTable, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.mean, self.covariance = mean, covariance
        self._limits, self._assets = limits.without_floors(), limits.eligible

    def vertex(self, gain: np.ndarray) -> np.ndarray:
        """The weights with the greatest `gain @ weights`."""
        weights, assets = np.zeros(len(gain)), self._assets
        weights[assets] = best_amounts(self._limits, assets, gain[assets]) / self._limits.budget
        return weights

    def exposure(self, weights: np.ndarray) -> np.ndarray:
        return weights[weights != 0] @ self.covariance[weights != 0]

    def frontier(self, efficient: Callable[[float], np.ndarray]) -> np.ndarray:
        """Up to `POINTS` rows of weights, by rising return."""

        def between(low: np.ndarray, high: np.ndarray, halvings: int) -> Iterator[np.ndarray]:
            if halvings and (rise := self.mean @ (high - low)) > 0:
                middle = efficient(self.exposure(high - low) @ (high + low) / 2 / rise)
                yield from between(low, middle, halvings - 1)
                yield middle
                yield from between(middle, high, halvings - 1)

        safest, top = efficient(0), self.vertex(self.mean)
        return np.array([safest, *between(safest, top, HALVINGS), top])
