"""A program of choices, and the lower bound that any dual point gives it.

    minimize w'Σw + 2c'w + constant  such that  the sum of w is 1,
    each w_i lies in one of its options' intervals, and  lower <= Aw + Bz <= upper,

where z says which options are taken. Let Σ = Q + diag(d), with u'Qu >= 0 wherever u adds up to 0.
For any x that adds up to 1, (w − x)'Q(w − x) >= 0, and so for any multipliers y

    objective >= constant − x'Qx − max(y'lower, y'upper) + the sum over i of the least cost,
    cost of an option = the least over its interval of  d w² + (2Qx + 2c + A'y) w + B'y.

This is the dual of the perspective relaxation, as in Frangioni and Gentile's "SDP Diagonalizations
and Perspective Cuts for a Class of Nonseparable MIQP". It is the only code that a bound rests on:
whatever chooses x and y can be as rough as it likes. It runs in float64, on either kind of array.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

TARGET_ROW, SUM_ROW = range(2)  # the first's lower limit is the target; the second is the sum of w
UNIT_ROUNDOFF = 2.0**-53

AnyArray = Any  # NumPy's or JAX's
ByOption = Float[AnyArray, "options n size"]


class Program(NamedTuple):
    """Option 0 of every variable is the point 0, and is in no row."""

    floor: Float[AnyArray, "options n"]
    cap: Float[AnyArray, "options n"]
    on_weights: Float[AnyArray, "rows options n"]  # A
    on_options: Float[AnyArray, "rows options n"]  # B
    lower: Float[AnyArray, " rows"]  # 0 for the target's row
    upper: Float[AnyArray, " rows"]
    slack: Float[AnyArray, " rows"]  # by which each may be broken, with the rounding of its terms
    linear: Float[AnyArray, " n"]  # c
    constant: Float[AnyArray, ""]
    gross: Float[AnyArray, ""]  # the most that the sizes of the w can add up to
    lots: Float[AnyArray, ""] | None  # each w is a multiple of 1 / lots


class Split(NamedTuple):
    """Q must have passed Cholesky's factorization, which is exact for a matrix within rounding.

    Each bound allows for that much; see Higham's "Accuracy and Stability of Numerical Algorithms".
    It may leave out variables, and then bounds only the nodes in which those are 0.
    """

    is_alive: Bool[AnyArray, " n"]
    own: Float[AnyArray, " n"]  # d, which is below 0 where Σ needs that to be semidefinite
    size: Float[AnyArray, " n"]  # no entry of Σ or Q is larger than the product of two of these
    is_pivot: Bool[AnyArray, " n"]  # one variable, which takes up what x lacks of 1


class Region(NamedTuple):
    """What is left of a program in each node."""

    is_open: Bool[AnyArray, "options n size"]
    least: Float[AnyArray, "n size"] | None  # in lots
    most: Float[AnyArray, "n size"] | None


class Certificate(NamedTuple):
    """At any target, the objective is at least `at(target)` plus the regrets of the options."""

    base: Float[AnyArray, " size"]
    price: Float[AnyArray, " size"]  # of the target
    regret: ByOption  # infinite where an option is closed
    slope: ByOption
    weight: ByOption  # at which each option has its least cost

    def at(self, targets: Any) -> Any:
        return self.base + self.price * targets


def rounding(terms: int) -> float:
    """Several times the most that a sum of so many products can err, beside their sizes."""
    return 16 * (terms + 8) * UNIT_ROUNDOFF


def intervals(program: Program, region: Region) -> tuple[Any, Any]:
    """Each option's floor and cap in each node."""
    floor, cap = program.floor[..., None], program.cap[..., None]
    if region.least is None or region.most is None:
        return floor, cap
    xp = region.is_open.__array_namespace__()
    least, most = (end.astype(np.float64) / program.lots for end in (region.least, region.most))
    return xp.maximum(floor, least), xp.minimum(cap, most)


def certify(
    program: Program,
    times: Callable[[Any], Any],
    split: Split,
    region: Region,
    x: Float[AnyArray, "n size"],
    y: Float[AnyArray, "rows size"],
) -> Certificate:
    """`times` multiplies by Σ. A point that is not finite is replaced by one that is."""
    xp: Any = x.__array_namespace__()
    x, y = (xp.where(abs(each) < 1e30, each, 0).astype(np.float64) for each in (x, y))
    x = xp.where(split.is_alive[:, None], x, 0)
    x = x + split.is_pivot[:, None] * (1 - x.sum(0))
    limit = xp.where(y > 0, program.upper[:, None], program.lower[:, None])
    y, limit = (xp.where(xp.isfinite(limit), each, 0) for each in (y, limit))

    def by_option(rows: Any) -> Any:
        return (rows.reshape(len(y), -1).T @ y).reshape(*rows.shape[1:], -1)

    own, (floor, cap) = split.own[:, None], intervals(program, region)
    pull = times(x) - own * x
    slope = 2 * (pull + program.linear[:, None]) + by_option(program.on_weights)
    vertex = slope * (-0.5 / xp.where(own > 0, own, 1))
    if program.lots is not None:
        vertex = xp.round(vertex * program.lots) / program.lots
    end = xp.where(own * (floor + cap) + slope > 0, floor, cap)
    weight = xp.where(own > 0, xp.minimum(xp.maximum(vertex, floor), cap), end)
    cost = (own * weight + slope) * weight + by_option(program.on_options)
    cost = xp.where(region.is_open, cost, np.inf)
    least = cost.min(0)
    is_empty = (least == np.inf).any(0)
    least = xp.where(is_empty, 0, least)

    # No term of u'Qu, of Cholesky's residual or of a cost is larger than a few of these squared.
    swing = split.size.max() * (program.gross + abs(x).sum(0)) + abs(program.constant) ** 0.5
    noise = rounding(len(x) + len(y)) * (swing**2 + abs(least).sum(0))
    rows = (y * limit).sum(0) + program.slack @ abs(y)
    base = program.constant + (least - x * pull).sum(0) - rows - noise
    base = xp.where((region.is_open[1:] & ~split.is_alive[:, None]).any((0, 1)), -np.inf, base)
    base = xp.where(is_empty, np.inf, base)
    return Certificate(base, -y[TARGET_ROW], cost - least, slope, weight)
