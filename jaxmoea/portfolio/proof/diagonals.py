"""Large diagonals that leave a matrix semidefinite."""

import numpy as np

FLOOR = 0.05  # of the greatest demand, for an asset that no node has asked for yet
NEAR = 0.3  # the barrier ends with no more than this share of `demand @ d` still to gain
SHARPEN, NEWTON_STEPS = 0.3, 40
SINGULAR = 1e-8  # in shares of `scale`; with no more room than this, nothing is split off


class OnBudget:
    """Σ − diag(d) among some assets, for moves that keep the budget.

    Only those need convexity, which leaves more room for d. The safest asset pays for each other's
    move, so the matrix is that of the differences from it, and has one row less.
    """

    def __init__(self, covariance: np.ndarray, assets: np.ndarray) -> None:
        variance = covariance.diagonal()[assets]
        self._pivot = int(variance.argmin())
        self._others = np.delete(np.arange(len(assets)), self._pivot)
        pivot, others = assets[self._pivot], assets[self._others]
        self._matrix, beside = covariance[np.ix_(others, others)], covariance[pivot, others]
        self._matrix -= beside
        self._matrix -= (beside - covariance[pivot, pivot])[:, None]
        # About the size of each row's entries, and never 0 but for the pivot.
        self.scale = (variance**0.5 + variance.min() ** 0.5) ** 2 + 1e-12 * (variance.max() or 1)
        self.scale[self._pivot] = 0

    def factor(self, own: np.ndarray) -> np.ndarray | None:
        """Cholesky's, or None if there is none."""
        from scipy.linalg.lapack import dpotrf  # slow to import

        matrix = self._matrix - own[self._pivot]
        matrix.flat[:: len(matrix) + 1] -= own[self._others]
        factor, failure = dpotrf(matrix.T, lower=True, overwrite_a=True)
        return None if failure or not np.isfinite(factor.diagonal()).all() else factor

    def inverse(self, factor: np.ndarray) -> np.ndarray:
        """By asset. Its diagonal is the slope of −log det in d, and its square is the Hessian."""
        from scipy.linalg.lapack import dpotri

        half = dpotri(factor, lower=True)[0]
        inner = half + half.T
        inner.flat[:: len(inner) + 1] /= 2
        inner = np.insert(inner, self._pivot, -inner.sum(0), 0)
        return np.insert(inner, self._pivot, -inner.sum(1), 1)


def weighted_diagonal(form: OnBudget, demand: np.ndarray) -> np.ndarray:
    """About the most `demand @ d`, by Newton's method on a logarithmic barrier.

    It starts a hair below 0, so that copies of one asset do not keep the others from having a d.
    """
    from scipy.linalg.lapack import dposv

    start, size = -SINGULAR * form.scale, len(demand)
    if size == 1 or (factor := form.factor(start)) is None:
        return np.zeros(size)
    own = 1 / form.inverse(factor).diagonal()  # what each could have alone
    if (own <= 1e3 * SINGULAR * form.scale)[form.scale > 0].all():
        return np.zeros(size)
    while form.factor(start + own) is None:
        own *= 0.7
    factor = form.factor(start + (own := 0.7 * own))
    demand = demand / (demand.max() or 1) + FLOOR
    barrier = demand @ own / size
    for _ in range(NEWTON_STEPS):
        if factor is None:
            break
        inverse = form.inverse(factor) * own  # in units of d, which suits any scale
        gain, push = demand * own, 1 - inverse.diagonal()
        _, solved, failure = dposv(inverse * inverse.T + np.eye(size), np.c_[gain, push])
        step = solved @ [1 / barrier, 1]
        is_centred = step @ (gain / barrier + push) < 0.1 * size
        if failure or (is_centred and 2 * size * barrier < NEAR * gain.sum()):
            break
        if is_centred:
            barrier *= SHARPEN
            step = SHARPEN * solved @ [1 / barrier, 1]
        step *= own * min(1, 0.8 / max(-step.min(), 0.1))
        while form.factor(start + own + 1.15 * step) is None and abs(step / own).max() > 1e-9:
            step *= 0.6
        factor = form.factor(start + (own := own + step))
    return start + own


def even_diagonal(covariance: np.ndarray) -> np.ndarray:
    """The same d for every asset, or the same share of each variance, whichever makes more.

    Shrinkage toward either leaves just that, and a search for more would take minutes.
    """
    from scipy.linalg import LinAlgError, cho_factor, cho_solve
    from scipy.sparse.linalg import LinearOperator, eigsh

    variance, own = covariance.diagonal(), np.zeros(len(covariance))
    risky = np.flatnonzero(variance > 0)
    try:
        factor = cho_factor(covariance[np.ix_(risky, risky)].T, overwrite_a=True)
    except LinAlgError:
        return own

    def largest(shape: np.ndarray) -> np.ndarray:
        root = shape**0.5
        inverse = LinearOperator(
            (len(risky),) * 2, lambda x: root * cho_solve(factor, root * x.ravel(), False, False)
        )
        start = np.random.default_rng(0).normal(size=len(risky))
        (top,) = eigsh(inverse, 1, v0=start, tol=1e-7, return_eigenvectors=False)
        return shape / top * (1 - 1e-6)

    own[risky] = max(largest(np.ones(len(risky))), largest(variance[risky]), key=np.median)
    return own
