"""A second opinion on the objectives that a search reports."""

from collections.abc import Callable

import numpy as np

from jaxmoea.custom.tracing import CodeError

# Rounding may change a value by the first share of itself, and by the second of a usual value.
RELATIVE, ABSOLUTE = 1e-3, 1e-5
NUDGES, ULPS = 16, 32

Rows = np.ndarray


class Mismatch(CodeError):
    """Two computations of one objective differ by more than rounding explains."""

    @property
    def finding(self) -> str:
        return self.args[0]

    def __str__(self) -> str:
        return (
            f"{self.finding} It must give the same result each time: fix any randomness in it, or "
            "evaluate it yourself between Search.ask and Search.tell. If the run went on from a "
            "checkpoint of jaxmoea 0.2.0, start it anew."
        )


def confirmed(
    culprit: str, evaluate: Callable[[Rows], Rows], points: Rows, claimed: Rows, probes: Rows
) -> Rows:
    """The objectives of the points by a user's function, if they bear out those claimed.

    Two programs round differently, which a steep or discontinuous function magnifies. So if the
    function repeats itself, a claim also stands that lies among the values at points that differ
    from its own by rounding. The `probes` are points anywhere, which show its usual size.
    """
    found, counts = evaluate(points), np.isfinite(claimed).all(1)
    with np.errstate(invalid="ignore", over="ignore"):
        slack = RELATIVE * abs(claimed) + ABSOLUTE * _usual(claimed)
        doubted = counts & ~(abs(found - claimed) <= slack).all(1)
        if doubted.any() and np.allclose(evaluate(points), found, RELATIVE, 0, equal_nan=True):
            near = np.array([found, *map(evaluate, _nudged(points))])
            low = near.min(0, initial=np.inf, where=np.isfinite(near))
            high = near.max(0, initial=-np.inf, where=np.isfinite(near))
            slack += high - low + ABSOLUTE * _usual(evaluate(np.resize(probes, points.shape)))
            doubted &= ~((low - slack <= claimed) & (claimed <= high + slack)).all(1)
    if doubted.any():
        row = doubted.argmax()
        raise Mismatch(
            f"{culprit} gave {claimed[row].squeeze()} during the search, and "
            f"{found[row].squeeze()} at the same point afterwards."
        )
    return np.where(counts[:, None], found, np.inf)


def _usual(objectives: Rows) -> np.ndarray:
    """The size of each objective, which a few huge penalties do not sway."""
    finite = abs(objectives[np.isfinite(objectives).all(1)])
    return np.median(finite, 0) if len(finite) else np.zeros(objectives.shape[1])


def _nudged(points: Rows) -> np.ndarray:
    shares = np.random.RandomState(0).uniform(-ULPS, ULPS, (NUDGES, *points.shape))
    return (points * (1 + shares * np.finfo(points.dtype).eps)).astype(points.dtype)
