"""Euclidean projection on many small polytopes at once.

    lower <= (x, Ax) <= upper

The nearest point to z is clip(z + A'y) for the right multipliers y. Newton's method finds those,
and from the multipliers of a point nearby it needs a step or two.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxmoea_kernels.arrays.control import repeated
from jaxmoea_kernels.arrays.primitives import materialize, positions, stable_sum
from jaxmoea_kernels.solvers.tableau import add_to_diagonal

RIDGE = 1e-4  # for rows that depend on each other


class Polytope(NamedTuple):
    """Variables come first, then rows. The largest entry in each row should be about 1."""

    rows: Float[Array, "m n batch"]
    lower: Float[Array, "constraints batch"]
    upper: Float[Array, "constraints batch"]


def project(
    polytope: Polytope, point: Float[Array, "n batch"], guess: Float[Array, "m batch"], steps: int
) -> tuple[Float[Array, "n batch"], Float[Array, "m batch"]]:
    """The nearest point and its multipliers. It keeps the bounds, and nears the rows' limits."""
    rows, size = polytope.rows, len(point)
    floor, cap = polytope.lower[:size], polytope.upper[:size]

    def pushed(multiplier: Array) -> Array:
        return materialize(point + stable_sum(rows * multiplier[:, None]))

    def newton(_: Array, multiplier: Array) -> Array:
        free = pushed(multiplier)
        x = jnp.clip(free, floor, cap)
        value = materialize(stable_sum(rows * x[None], 1))
        aim = jnp.clip(value - multiplier, polytope.lower[size:], polytope.upper[size:])
        error, binds = materialize((aim - value, aim != value - multiplier))
        # A variable just past its bound counts in part, or the step would overshoot as it returns.
        doubt = materialize(abs(error).max(0) + 1e-12)[None]
        mobility = materialize(jnp.where(floor < cap, doubt / (doubt + abs(free - x)), 0))
        matrix = stable_sum(rows[:, None] * (rows * mobility[None])[None], 2)
        matrix = jnp.where(binds[:, None], matrix, 0)
        ridge = jnp.where(binds, RIDGE, jnp.ones_like(error))
        return multiplier + _solve(add_to_diagonal(matrix, ridge), error)

    multiplier = repeated(steps, newton, guess)
    return jnp.clip(pushed(multiplier), floor, cap), multiplier


def _solve(matrix: Array, vector: Array) -> Array:
    """Gauss-Jordan elimination, for matrices that need no pivoting."""

    def eliminate(at: Array, system: Array) -> Array:
        row = materialize(system[at] / system[at, at][None])[None]
        return jnp.where(positions(system) == at, row, system - system[:, at][:, None] * row)

    system = materialize(jnp.concatenate([matrix, vector[:, None]], axis=1))
    return lax.fori_loop(0, len(matrix), eliminate, system, unroll=2)[:, -1]
