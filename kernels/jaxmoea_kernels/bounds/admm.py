"""Dual points for many nodes at once, by ADMM on the perspective relaxation.

    minimize w'Qw + 2c'w + the sum of d w² / z  such that  floor z <= w <= cap z,  0 <= z <= 1,

under the rows. Douglas and Rachford's form of the method alternates two steps. The separable one
knows the node: its options, and its target. The linear one knows Q and the rows, and is the same
for every node, so it is one matrix product for all of them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.bounds.dual import TARGET_ROW, AnyArray, ByOption, Program, Region, intervals

OVERSHOOT = 1.7
TINY = 1e-12


class Parts(NamedTuple):
    """A number for each variable. Where the point 0 has one rival, its own are left out."""

    weight: Float[AnyArray, "options n size"]  # w
    share: Float[AnyArray, "options n size"]  # z
    row: Float[AnyArray, "rows size"]  # each row's sum


class Steps(NamedTuple):
    """Their type is that of the iteration."""

    sizes: Parts  # one column. A step of 0 holds a variable at 0
    own: Float[AnyArray, " n"]  # d, and at least 0
    basis: Float[AnyArray, "rank n"] | None  # Q sees w through these rows; None is the identity
    inverse: Float[AnyArray, "rank+rows rank+rows"]  # from what is missed to the gradient and y
    offset: Float[AnyArray, " rank+rows"]


class Iterate(NamedTuple):
    """It is as good a start under any steps."""

    primal: Parts
    dual: Parts


class Relaxed(NamedTuple):
    weight: ByOption  # w / z
    share: ByOption
    x: Float[Array, "n size"]
    y: Float[Array, "rows size"]
    moves: Float[Array, "2 size"]  # the last of the primal and the dual, squared, as objectives


def relax(
    program: Program,
    steps: Steps,
    region: Region,
    target: Float[Array, " size"],
    start: Iterate,
    iterations: int,
) -> tuple[Iterate, Relaxed]:
    sizes, dtype = steps.sizes, steps.inverse.dtype
    (options, n, _), rows = sizes.weight.shape, len(sizes.row)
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
    stiffness = jax.tree.map(lambda size: 1 / jnp.where(size > 0, size, jnp.inf), sizes)
    flat, lift = 2 * steps.own[:, None] * sizes.weight + TINY, steps.own[:, None] * sizes.share
    ratio = sizes.share * stiffness.weight
    part = sizes.share / jnp.maximum(sizes.share.sum(0), jnp.finfo(dtype).tiny)
    least, most, lower, flat, lift, ratio, part = materialize(
        (least, most, lower, flat, lift, ratio, part)
    )

    def separable(at: Parts, last: Array) -> tuple[Parts, Array]:
        """A Newton step from the last z, the best w / z for that, and the best z for that."""
        inverse = 1 / (flat + last)
        pull = lift * jnp.square(jnp.clip(at.weight * inverse, -1e3, 1e3))
        share = last - (last - at.share - pull) / (1 + 2 * pull * inverse)
        weight = jnp.clip(at.weight / (flat + jnp.clip(share, least, most)), floor, cap)
        share = (at.share + (ratio * at.weight - lift * weight) * weight) / (1 + ratio * weight**2)
        share = jnp.clip(share, least, most)
        return Parts(weight * share, share, jnp.clip(at.row, lower, upper)), weight

    def with_total(share: Array, total: int) -> Array:
        return share if options == 1 else share + part * (total - stable_sum(share))

    def linear_step(at: Parts) -> tuple[Parts, Array]:
        share, total = with_total(at.share, 1), stable_sum(at.weight)
        sums = on_weights @ at.weight.reshape(options * n, -1)
        sums += on_options @ share.reshape(options * n, -1)
        seen = total if steps.basis is None else steps.basis @ total
        duals = steps.inverse @ jnp.concatenate([seen, sums - at.row]) + steps.offset[:, None]
        gradient, y = duals[:-rows], duals[-rows:]
        gradient = (gradient if steps.basis is None else steps.basis.T @ gradient) + 2 * linear
        weight = at.weight - sizes.weight * (gradient + (on_weights.T @ y).reshape(share.shape))
        share -= with_total(sizes.share * (on_options.T @ y).reshape(share.shape), 0)
        return Parts(weight, share, at.row + sizes.row * y), y

    def step(at: Parts, last: Array) -> tuple[Parts, Parts, Parts, Array]:
        inner, _ = separable(at, last)
        outer, y = linear_step(jax.tree.map(lambda a, b: 2 * a - b, inner, at))
        return (
            jax.tree.map(lambda a, b, c: a + OVERSHOOT * (b - c), at, outer, inner),
            inner,
            outer,
            y,
        )

    def carried(_: Array | int, state: tuple[Parts, Array]) -> tuple[Parts, Array]:
        at, inner = step(*state)[:2]
        return at, inner.share

    def squared(move: Parts) -> Array:
        terms = ((a**2 * b).reshape(-1, len(target)) for a, b in zip(move, stiffness, strict=True))
        return stable_sum(jnp.concatenate(list(terms)))

    # The method's own point is the primal, moved by one step along the dual.
    first = jax.tree.map(lambda a, b, size: (a + size * b) * (size > 0), *start, sizes)
    before, last = lax.fori_loop(1, iterations, carried, (first, start.primal.share))
    at, earlier, outer, y = materialize(step(before, last))
    primal, weight = materialize(separable(at, earlier.share))
    dual = jax.tree.map(lambda a, b, c: (a - b) * c, at, primal, stiffness)
    primal_move = jax.tree.map(jnp.subtract, primal, earlier)
    dual_move = jax.tree.map(lambda a, b, c: a - b - c, at, before, primal_move)
    share, moves = primal.share, jnp.stack([squared(primal_move), squared(dual_move)])
    if options == 1:
        weight, share = jnp.concatenate([0 * weight, weight]), jnp.concatenate([1 - share, share])
    return Iterate(primal, dual), materialize(
        Relaxed(weight, share, stable_sum(outer.weight), y, moves)
    )
