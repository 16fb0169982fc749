"""Dual points for many nodes at once, by ADMM on the perspective relaxation.

    minimize w'Qw + 2c'w + the sum of d w² / z  such that  floor z <= w <= cap z,  0 <= z <= 1,

under the rows. Douglas and Rachford's form of the method alternates two steps. The separable one
knows the node: its options, and its target. The linear one knows Q and the rows, and is the same
for every node, so it is one matrix product for all of them.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.bounds.dual import TARGET_ROW, AnyArray, ByOption, Program, Region, intervals

OVERSHOOT = 1.7
TINY = 1e-12


class Steps(NamedTuple):
    """Their type is that of the iteration. A step of 0 holds a variable at 0.

    Where each variable has only one option beside the point 0, that point is left out.
    """

    weight: Float[AnyArray, "options n"]
    share: Float[AnyArray, "options n"]
    row: Float[AnyArray, " rows"]
    own: Float[AnyArray, " n"]  # d, and at least 0
    basis: (
        Float[AnyArray, "rank n"] | None
    )  # Q sees w only through these rows; None is the identity
    inverse: Float[AnyArray, "rank+rows rank+rows"]  # from what is missed to the gradient and y
    offset: Float[AnyArray, " rank+rows"]


class Iterate(NamedTuple):
    """The point that the two steps reflect, and the last z, from which the next is found."""

    weight: ByOption
    share: ByOption
    row: Float[AnyArray, "rows size"]
    last_share: ByOption


class Relaxed(NamedTuple):
    weight: ByOption  # w / z
    share: ByOption  # z
    x: Float[Array, "n size"]
    y: Float[Array, "rows size"]
    drift: Float[Array, " size"]  # about what a further iteration adds to the bound


def relax(
    program: Program,
    steps: Steps,
    region: Region,
    target: Float[Array, " size"],
    start: Iterate,
    iterations: int,
) -> tuple[Iterate, Relaxed]:
    dtype, (options, n) = steps.inverse.dtype, steps.weight.shape
    rows = len(steps.row)
    on_weights, on_options = (
        each[:, -options:].reshape(rows, -1).astype(dtype)
        for each in (program.on_weights, program.on_options)
    )
    floor, cap = (each[-options:].astype(dtype) for each in intervals(program, region))
    most = region.is_open[-options:].astype(dtype)
    least = most * (region.is_open.sum(0, dtype=jnp.int8) == 1)
    is_target = (jnp.arange(rows) == TARGET_ROW)[:, None]
    lower = jnp.where(is_target, target, program.lower[:, None]).astype(dtype)
    upper, linear = program.upper[:, None].astype(dtype), program.linear[:, None].astype(dtype)
    own, by_weight, by_share = steps.own[:, None], steps.weight[..., None], steps.share[..., None]
    flat, lift = 2 * own * by_weight + TINY, own * by_share
    ratio = by_share / jnp.where(by_weight > 0, by_weight, 1)
    part = by_share / jnp.maximum(by_share.sum(0), jnp.finfo(dtype).tiny)
    least, most, lower, flat, lift, ratio, part = materialize(
        (least, most, lower, flat, lift, ratio, part)
    )

    def separable(at: Iterate) -> tuple[Array, Array]:
        """One step of Newton's for z, the best w / z for that, and the best z for that."""
        inverse = 1 / (flat + at.last_share)
        pull = lift * jnp.square(jnp.clip(at.weight * inverse, -1e3, 1e3))
        share = at.last_share - (at.last_share - at.share - pull) / (1 + 2 * pull * inverse)
        weight = jnp.clip(at.weight / (flat + jnp.clip(share, least, most)), floor, cap)
        share = (at.share + (ratio * at.weight - lift * weight) * weight) / (1 + ratio * weight**2)
        return weight, jnp.clip(share, least, most)

    def to_one(share: Array, total: int) -> Array:
        return share if options == 1 else share + part * (total - stable_sum(share))

    def step(at: Iterate) -> tuple[Iterate, Relaxed]:
        weight, share = separable(at)
        held, row = weight * share, jnp.clip(at.row, lower, upper)
        far_weight, far_share = 2 * held - at.weight, to_one(2 * share - at.share, 1)
        total = stable_sum(far_weight)
        sums = on_weights @ far_weight.reshape(options * n, -1)
        sums += on_options @ far_share.reshape(options * n, -1)
        seen = total if steps.basis is None else steps.basis @ total
        duals = steps.inverse @ jnp.concatenate([seen, sums - 2 * row + at.row])
        duals += steps.offset[:, None]
        gradient, y = duals[:-rows], duals[-rows:]
        gradient = (gradient if steps.basis is None else steps.basis.T @ gradient) + 2 * linear
        near_weight = far_weight - by_weight * (gradient + (on_weights.T @ y).reshape(held.shape))
        near_share = far_share - to_one(by_share * (on_options.T @ y).reshape(held.shape), 0)
        moves = near_weight - held, near_share - share, row - at.row + steps.row[:, None] * y
        drifts = [
            (move**2 / jnp.where(size > 0, size, jnp.inf)).reshape(-1, move.shape[-1]).sum(0)
            for move, size in zip(moves, (by_weight, by_share, steps.row[:, None]), strict=True)
        ]
        moved = [old + OVERSHOOT * move for old, move in zip(at, moves, strict=False)]
        found = Relaxed(weight, share, stable_sum(near_weight), y, sum(drifts[1:], drifts[0]))
        return Iterate._make([*moved, share]), found

    end, found = step(lax.fori_loop(1, iterations, lambda _, at: step(at)[0], start))
    if options == 1:
        weight = jnp.concatenate([0 * found.weight, found.weight])
        found = found._replace(weight=weight, share=jnp.concatenate([1 - found.share, found.share]))
    return end, materialize(found)
