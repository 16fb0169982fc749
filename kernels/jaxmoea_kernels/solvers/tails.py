"""The largest share of each column of numbers, found by bisection and not by a sort."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxmoea_kernels.arrays.control import repeated
from jaxmoea_kernels.arrays.primitives import choose, materialize, positions, stable_sum


def tail_weights(
    values: Float[Array, "n batch"],
    share: ArrayLike,
    halvings: int,
    length: ArrayLike | None = None,
) -> Float[Array, "n batch"]:
    """Weights that sum to 1, and make the mean of the largest `share` of each column.

    The values within 2 ** -halvings of their range from the tail's edge count alike, so few
    halvings give a smoothed tail. With a `length`, the rows after so many have no weight.
    """
    length = len(values) if length is None else length
    counts = positions(values) < length
    values = materialize(jnp.where(counts, values, -jnp.inf))
    least = jnp.where(counts, values, jnp.inf).min(0)
    wanted = jnp.asarray(share, values.dtype) * jnp.asarray(length, values.dtype)

    def above(edge: Array) -> Array:
        return stable_sum((values > edge[None]).astype(values.dtype))

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = materialize((ends[0] + ends[1]) / 2)
        return choose(materialize(above(middle)) > wanted, (middle, ends[1]), (ends[0], middle))

    low, high = repeated(halvings, halve, (least, values.max(0)))
    inside = above(high)
    part = materialize(
        (wanted - inside) / (stable_sum((values >= low[None]).astype(values.dtype)) - inside)
    )
    return materialize(
        jnp.where(values > high[None], 1, jnp.where(values >= low[None], part[None], 0)) / wanted
    )
