"""Who survives and who breeds, by rank and then by crowding distance."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays import take
from jaxmoea_kernels.crowding import crowding, sorted_crowding
from jaxmoea_kernels.ranking import ranks, sorted_fronts
from jaxmoea_kernels.sorting import largest


class Survivors(NamedTuple):
    position: Int[Array, " n"]
    rank: Int[Array, " n"]
    crowding: Float[Array, " n"]


def survive(objectives: Float[Array, "m n"], number: int) -> Survivors:
    """Whole fronts while they fit, then the least crowded of the front that does not."""
    size = objectives.shape[1]
    if len(objectives) == 2:
        fronts = sorted_fronts(objectives, number)
        everyone = Survivors(fronts.order, fronts.rank, sorted_crowding(fronts))
        last = jnp.where(fronts.linked, fronts.rank, 0).max()
    else:
        rank = ranks(objectives, number)
        everyone = Survivors(jnp.arange(size, dtype=jnp.int32), rank, crowding(objectives, rank))
        last = jnp.sort(rank)[number - 1]
    whole_fronts = jnp.where(everyone.rank < last, jnp.inf, -1.0).astype(objectives.dtype)
    # The largest finite number keeps the ends of the last front behind the fronts before it.
    spread = jnp.minimum(everyone.crowding, jnp.finfo(objectives.dtype).max)
    return take(everyone, largest(jnp.where(everyone.rank == last, spread, whole_fronts), number))


def tournament(
    contenders: Int[Array, "2 *batch"], rank: Int[Array, " n"], distance: Float[Array, " n"]
) -> Int[Array, " *batch"]:
    """The winner of each pair: the lower rank, then the greater distance, then the first."""
    first, second = contenders
    rank_1, distance_1 = take((rank, distance), first)
    rank_2, distance_2 = take((rank, distance), second)
    upset = (rank_2 < rank_1) | ((rank_2 == rank_1) & (distance_2 > distance_1))
    return jnp.where(upset, second, first)
