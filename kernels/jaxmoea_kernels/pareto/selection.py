"""Who survives and who breeds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    max_argmax,
    positions,
    running,
    stable_sum,
    take,
)
from jaxmoea_kernels.arrays.random import below
from jaxmoea_kernels.arrays.sorting import largest, order_by
from jaxmoea_kernels.pareto.crowding import crowding, sorted_crowding
from jaxmoea_kernels.pareto.ranking import dominates, is_valid, ranks, sorted_fronts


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


def first_front(
    objectives: Float[Array, "m n"], number: int
) -> tuple[Int[Array, " number"], Float[Array, "m number"]]:
    """An archive: the least crowded of the distinct non-dominated points, padded with infinity."""
    position, rank, distance = survive(objectives, number)
    return position, jnp.where((rank == 0) & (distance > 0), take(objectives, position), jnp.inf)


def members(objectives: Float[Array, "m n"]) -> Int[Array, " n"]:
    """An archive's positions, with a member standing in for each empty place."""
    valid = is_valid(objectives)
    return jnp.where(valid, jnp.arange(len(valid)), valid.argmax()).astype(jnp.int32)


def tournament(
    contenders: Int[Array, "group *batch"], rank: Int[Array, " n"], distance: Float[Array, " n"]
) -> Int[Array, " *batch"]:
    """The winner of each group: the lowest rank, then the greatest distance, then the first."""
    if len(contenders) != 2:
        their_rank, their_distance = take((rank, distance), contenders)
        _, winner = max_argmax(jnp.where(their_rank == their_rank.min(0), their_distance, -jnp.inf))
        return jnp.where(positions(contenders) == winner, contenders, 0).max(0)
    first, second = contenders
    rank_1, distance_1 = take((rank, distance), first)
    rank_2, distance_2 = take((rank, distance), second)
    upset = (rank_2 < rank_1) | ((rank_2 == rank_1) & (distance_2 > distance_1))
    return jnp.where(upset, second, first)


def shuffled_pairs(draws: Float[Array, "rounds n"], size: int) -> Int[Array, "2 size"]:
    """Contenders without replacement: each is drawn once in every round."""
    index = jnp.arange(draws.shape[1], dtype=jnp.int32)
    queue = jax.vmap(order_by, (0, None))(draws, index).ravel()
    return queue[: 2 * size].reshape(size, 2).T


def dominance_tournament(
    contenders: Int[Array, "2 size"], objectives: Float[Array, "m n"], distance: Float[Array, " n"]
) -> Int[Array, " size"]:
    """The one that dominates the other, then the greater distance, then the first."""
    first, second = contenders
    point_1, distance_1 = take((objectives, distance), first)
    point_2, distance_2 = take((objectives, distance), second)
    upset = dominates(point_2, point_1) | (~dominates(point_1, point_2) & (distance_2 > distance_1))
    return jnp.where(upset, second, first)


def mates(pool: Int[Array, " n"], groups: int = 1) -> Int[Array, " n"]:
    """Each one's mate is half the pool away, so a pair meets twice, once for each child."""
    return jnp.roll(pool, len(pool) // groups // 2 * groups)


def roulette(weights: Float[Array, " n"], draws: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """For each draw a position, with chances in proportion to the weights.

    A parallel sum rounds each edge in its own way, so an edge can rise or fall at a weight of 0.
    """
    edges, index = running(jnp.add, jnp.zeros((), weights.dtype), weights), positions(weights)
    is_past = jnp.where(weights > 0, edges, 0) > (draws.astype(edges.dtype) * edges[-1])[..., None]
    return jnp.where(is_past, index, jnp.where(weights > 0, index, 0).max()).min(-1)


def stochastic_remainder(
    fitness: Float[Array, " n"], draws: Float[Array, "2 n"]
) -> Int[Array, " n"]:
    """A mating pool in random order, by Goldberg's stochastic remainder without replacement.

    Each has the whole part of its expected copies. Rounds of lotteries on the fractional parts
    fill the pool, and the round in which one first wins is geometric, so it is drawn at once.
    """
    size = len(fitness)
    index = jnp.arange(size, dtype=jnp.int32)
    expected = fitness * (size / jnp.maximum(stable_sum(fitness), 1e-30))
    whole = jnp.floor(expected)
    wins_in = jnp.floor(jnp.log(draws[0]).astype(whole.dtype) / jnp.log1p(whole - expected))
    queue = order_by(jnp.where(expected > whole, wins_in, jnp.inf), index)
    copies = whole.astype(jnp.int32)
    copies = copies.at[queue].add((index < size - copies.sum(dtype=jnp.int32)).astype(jnp.int32))
    starts = running(jnp.add, jnp.int32(0), copies) - copies
    firsts = jnp.zeros_like(index).at[starts].max(jnp.where(copies > 0, index, 0), mode="drop")
    return take(running(jnp.maximum, jnp.int32(0), firsts), order_by(draws[1], index))


def by_rank(
    costs: Float[Array, "size groups"], draws: Float[Array, "2 picks groups"]
) -> Int[Array, "picks groups"]:
    """Linear ranking within each group: of n, the one ranked r from 0 has 2(n - r) - 1 chances.

    So has the better of two at random, which needs no sort. Picks index the flattened costs.
    """
    size, groups = costs.shape
    first, second = below(draws, size) * groups + jnp.arange(groups, dtype=jnp.int32)[None, None]
    return jnp.where(take(costs.ravel(), second) < take(costs.ravel(), first), second, first)
