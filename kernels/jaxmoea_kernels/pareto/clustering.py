"""A few points that stand for many."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import count, max_argmax, stable_sum, take
from jaxmoea_kernels.pareto.distances import squared_distances

MAX_ROUNDS = 100


def k_means(
    points: Float[Array, "d n"], counted: Bool[Array, " n"], number: int
) -> Int[Array, " number"]:
    """The counted point nearest the centre of each cluster, by Lloyd's method.

    The first centre is the first counted point, and each next the point farthest from those before.
    """
    cluster = jnp.arange(number, dtype=jnp.int32)

    def farthest(gaps: Array, _: None) -> tuple[Array, Array]:
        chosen = max_argmax(gaps)[1]
        return jnp.minimum(gaps, squared_distances(points[:, chosen, None], points)[0]), chosen

    def move(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rounds, centres, _ = carry
        _, owner = max_argmax(-squared_distances(centres, points))
        member = counted[:, None] & (owner[:, None] == cluster[None])
        totals = stable_sum(jnp.where(member[None], points[:, :, None], 0), 1)
        sizes = count(member).astype(points.dtype)[None]
        moved = jnp.where(sizes > 0, totals / sizes, centres)
        return rounds + 1, moved, (moved != centres).any()

    unseen = jnp.where(counted, jnp.inf, -jnp.inf).astype(points.dtype)
    start = take(points, lax.scan(farthest, unseen, length=number)[1])
    _, centres, _ = lax.while_loop(
        lambda carry: carry[2] & (carry[0] < MAX_ROUNDS),
        move,
        (jnp.int32(0), start, jnp.bool(True)),
    )
    return max_argmax(jnp.where(counted[:, None], -squared_distances(points, centres), -jnp.inf))[1]
