"""Narrowing a node's region, and cutting it in two."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    choose,
    column_max,
    materialize,
    max_argmax,
    positions,
    stable_sum,
)
from jaxmoea_kernels.bounds.admm import Relaxed
from jaxmoea_kernels.bounds.dual import TARGET_ROW, Program, Region, intervals

WHOLE = 1e-4  # a weight that is mixed from ones no further apart has made its choice
WHOLE_LOT = 0.01
LENIENCE = 10  # slacks by which a row must be missed before a region is called empty
HAIR = 1e-12  # two ends at one lot may be rounded apart
FAR = 1e30


class Branches(NamedTuple):
    light: Region
    heavy: Region  # the side that the relaxation leans to
    exist: Bool[Array, " size"]  # or else every choice is made
    is_whole: Bool[Array, " size"]  # whether the relaxation's solution is one of the program
    option: Int[Array, "n size"]  # the one with the largest share
    weight: Float[Array, "n size"]
    spread: Float[Array, "n size"]  # w² / z − w², which is the slope of the bound in d


def propagated(
    program: Program, ray: Float[Array, " rows"], region: Region, target: Float[Array, " size"]
) -> tuple[Region, Float[Array, " size"]]:
    """Without the options that break a row whatever else is taken; and a ceiling on the target.

    The target's row alone says little. So its place is taken by the sum of all the rows with the
    multipliers `ray`, in which it has −1. Those of the highest target make that sum the strictest.
    """
    floor, cap = intervals(program, region)
    is_open, slack = materialize(region.is_open & (floor <= cap + HAIR)), LENIENCE * program.slack
    eye = np.delete(np.eye(len(ray)), TARGET_ROW, 0)
    signs = jnp.concatenate([ray[None], eye, -eye])
    on_weights, on_options = (
        jnp.tensordot(signs, each, 1)[..., None]
        for each in (program.on_weights, program.on_options)
    )
    ends = jnp.where(signs > 0, program.upper, jnp.where(signs < 0, program.lower, 0))
    limit = (signs * ends + abs(signs) * slack).sum(1)[:, None]
    terms = materialize(jnp.minimum(on_weights * floor, on_weights * cap) + on_options)
    least = materialize(jnp.where(is_open, terms, FAR).min(1))
    room = limit - stable_sum(least, 1)
    fits = terms <= (least + (room - (positions(room) == 0) * target)[:, None])[:, None]
    return region._replace(is_open=is_open & fits.all(0)), room[0]


def branches(program: Program, region: Region, relaxed: Relaxed) -> Branches:
    """On the large weight that is most a mix of options. Lots come when no option is in doubt."""
    share, is_open = relaxed.share, region.is_open
    weight = stable_sum(share * relaxed.weight)
    deviation = abs(relaxed.weight - weight)
    largest, option = max_argmax(jnp.where(is_open, share, -1))
    is_free, is_taken = is_open.sum(0, dtype=jnp.int8) > 1, positions(share) == option
    doubt = jnp.where(is_free, stable_sum(share * deviation) / 2 + 0.01 * (1 - largest), 0)
    is_whole = column_max(doubt) < WHOLE
    # A node whose solution is whole, but whose bound lags, is made easier by fixing what it holds.
    score = jnp.where(is_whole, abs(weight), doubt * (abs(weight) + WHOLE))
    score = jnp.where(is_free, score, -1)
    sides = tuple(region._replace(is_open=is_open & side) for side in (~is_taken, is_taken))
    if program.lots is not None:
        halves, is_wide, excess = _in_lots(program, region, program.lots * weight, is_taken)
        is_split = is_whole & (excess > WHOLE_LOT)
        by_lots = is_split | (is_wide & ~is_free)
        score = jnp.where(is_split, 2 + excess, jnp.where(by_lots, 0, score))
        sides = choose(by_lots, halves, sides)
        is_whole &= ~is_split.any(0)
    top, which = max_argmax(score)
    light, heavy = (choose(positions(score) == which, side, region) for side in sides)
    spread = stable_sum(share * deviation**2)
    return Branches(light, heavy, top >= 0, is_whole, option, weight, spread)


def _in_lots(
    program: Program, region: Region, lots: Array, is_taken: Array
) -> tuple[tuple[Region, Region], Array, Array]:
    """Each variable's halves, whether it has any, and how far it is from a whole lot."""
    least, most = (
        jnp.round(stable_sum(jnp.where(is_taken, end * program.lots, 0))).astype(jnp.float32)
        for end in intervals(program, region)
    )
    lots = jnp.clip(lots.astype(jnp.float32), least, most)
    cut = jnp.minimum(jnp.floor(lots), most - 1)
    below, above = region._replace(most=cut), region._replace(least=cut + 1)
    halves = choose(lots < cut + 0.5, (above, below), (below, above))
    return halves, least < most, abs(lots - jnp.round(lots))
