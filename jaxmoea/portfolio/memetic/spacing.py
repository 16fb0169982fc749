"""Where to put the target returns of a frontier of so many points."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxmoea_kernels.arrays.primitives import count


def evenly(
    targets: Float[Array, " subproblems"], start: ArrayLike, points: ArrayLike
) -> Float[Array, " subproblems"]:
    """`points` targets from `start` to the last, shared among the subproblems.

    The first stays below every return, so that its subproblems go on seeking the least risk.
    """
    point = jnp.arange(len(targets)) * points // len(targets)
    to_go = 1 - point.astype(targets.dtype) / (jnp.asarray(points, targets.dtype) - 1)
    return jnp.where(
        point == 0, targets[0], targets[-1] - to_go * jnp.maximum(targets[-1] - start, 0)
    )


def refilled(
    targets: Float[Array, " subproblems"], returns: Float[Array, " subproblems"], points: ArrayLike
) -> tuple[Float[Array, " subproblems"], Bool[Array, ""]]:
    """Move targets that repeat a portfolio into the widest unexplored stretches; and if any did.

    Targets in a gap of the frontier all give the portfolio above the gap. What lies between one
    subproblem's return and the next one's target is unexplored.
    """
    tiny = 1e-9 * (returns[-1] - returns[0])
    repeats = jnp.pad(returns[1:] <= returns[:-1] + tiny, (1, 0))
    unexplored = jnp.pad(targets[1:] - returns[:-1], (1, 0))
    widest = jnp.argsort(-unexplored)
    turn = jnp.cumsum(repeats, dtype=jnp.int32) - 1
    stretch = widest[jnp.maximum(turn, 0)]
    moves = repeats & (turn < points - count(~repeats)) & (unexplored[stretch] > tiny)
    return jnp.sort(
        jnp.where(moves, targets[stretch] - unexplored[stretch] / 2, targets)
    ), moves.any()
