"""Projected gradient descent on many small polytopes at once, by optax.

The function may have kinks and any scale. So the steps have set lengths, which shrink
geometrically, and the gradient gives only their direction. Momentum averages the gradients on the
two sides of a kink into one that runs along it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.solvers.projection import Polytope, project

MOMENTUM = 0.7
SMOOTHING = 0.8  # of the last points, whose average is the answer
MEMORY = 0.9  # of the gradient's size, and of its by-product
NEWTON_STEPS = 2

# From points to their gradients, and a by-product to average over the last steps.
Gradient = Callable[[Array], tuple[Array, Any]]


class Schedule(NamedTuple):
    steps: ArrayLike
    first: ArrayLike  # about how far the first step goes in any one variable
    last: ArrayLike


def descend(
    gradient: Gradient, polytope: Polytope, start: Float[Array, "n batch"], schedule: Schedule
) -> tuple[Float[Array, "n batch"], Any]:
    """Points near the least value, on which the rows hold to about a thousandth of a last step.

    The first row must fix the variables' sum. The average of the by-product comes with the points.
    """
    steps, first, last = (jnp.asarray(number, start.dtype) for number in schedule)
    moves = polytope.lower[: len(start)] < polytope.upper[: len(start)]
    optimizer = optax.chain(
        _scale_by_spread(moves),
        optax.ema(MOMENTUM),
        optax.scale_by_learning_rate(
            lambda done: first * (last / first) ** (done.astype(start.dtype) / steps)
        ),
    )
    averages = optax.ema(SMOOTHING), optax.ema(MEMORY, debias=False)

    def step(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        x, multiplier, state, _, of_points, of_products = carry
        slope, product = gradient(x)
        update, state = optimizer.update(materialize(slope), state)
        x, multiplier = project(
            polytope, materialize(optax.apply_updates(x, update)), multiplier, NEWTON_STEPS
        )
        mean, of_points = averages[0].update(materialize(x), of_points)
        return x, multiplier, state, mean, of_points, averages[1].update(product, of_products)[1]

    product = jax.eval_shape(gradient, start)[1]
    carry = (
        start,
        jnp.zeros_like(polytope.rows[:, 0]),
        optimizer.init(start),
        start,
        averages[0].init(start),
        averages[1].init(product),
    )
    *_, mean, _, of_products = lax.fori_loop(0, schedule.steps, step, carry)
    return mean, of_products.ema


def _scale_by_spread(moves: Array) -> optax.GradientTransformation:
    """Centre each column, since a common part changes only the sum; divide by its recent size."""
    recent = optax.ema(MEMORY)

    def update(slope: Array, state: Any, _: object = None) -> tuple[Array, Any]:
        free = moves.astype(slope.dtype)
        centre = stable_sum(slope * free) / jnp.maximum(stable_sum(free), 1)
        slope = materialize((slope - centre[None]) * free)
        size, state = recent.update(abs(slope).max(0), state)
        return slope / materialize(jnp.where(size > 0, size, 1))[None], state

    return optax.GradientTransformation(lambda x: recent.init(x[0]), update)
