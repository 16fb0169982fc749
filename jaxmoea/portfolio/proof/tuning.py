"""What a band learns from each search for the next: how to split Σ, and how to step.

None of it can make a bound wrong. It only decides how soon one is high.
"""

import numpy as np

from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.proof.steps import Scale
from jaxmoea_kernels.bounds.tree import Tally

BALANCE = 1.5  # ADMM does best where its dual moves so much more than its primal
LOPSIDED = 4.0  # a factor from that, which is worth a new start
DAMPING = 0.6
RETRIES = (1.0, 8.0, 1 / 8)  # stiffness, for each try at a bound that a whole tree has missed
WIDE_RANGE = 1e4  # of the variances beside the risk, from which float32 will not do
FINE_GAP = 1e-5  # nor will it for a smaller gap


class Tuning:
    def __init__(self, best: Audited, variance: np.ndarray, gap: float) -> None:
        """For nodes about the `best` portfolios. At first their assets are those in demand."""
        squares = np.bincount(best.assets.clip(0).ravel(), best.weights.ravel() ** 2, len(variance))
        self.demand = _shares(_shares(squares) + 0.3 / len(squares))
        self.misses, self._stiffness, self._variance, self._gap = 0, 1.0, variance, gap

    @property
    def is_exhausted(self) -> bool:
        return self.misses >= len(RETRIES)

    def scale(self, best: Audited) -> Scale:
        sizes, risk = abs(best.weights), _geometric_mean(best.risk)
        squares = max((sizes**2).sum(0).mean(), 1e-3)
        return Scale(
            self._stiffness * RETRIES[self.misses] * risk / squares,
            _geometric_mean(np.r_[sizes[sizes > 0], 0.1]),
            max((self._variance[best.assets] * sizes).sum(0).mean(), risk),
        )

    def dtype(self, best: Audited) -> type:
        is_wide = self._variance.max() > WIDE_RANGE * _geometric_mean(best.risk)
        return np.float64 if is_wide or self._gap < FINE_GAP or self.misses else np.float32

    def learn_demand(self, tally: Tally, trust: float) -> None:
        self.demand = _shares(self.demand + trust * _shares(tally.demand))

    def rebalance(self, tally: Tally) -> None:
        """Stiffer steps suit a dual with a long way to go, as where few portfolios are feasible."""
        self._stiffness = min(max(self._stiffness * _imbalance(tally) ** DAMPING, 1e-3), 1e6)


def is_lopsided(tally: Tally) -> bool:
    return not 1 / LOPSIDED < _imbalance(tally) < LOPSIDED


def _imbalance(tally: Tally) -> float:
    primal, dual = np.nan_to_num(tally.lag) / [1, BALANCE] + 0.01 * tally.visits
    return float(dual / primal)


def _geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def _shares(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values.astype(float), posinf=0).clip(0)
    return values / (values.sum() or 1)
