"""The weights that a set of assets may take at a target return, as bounds and linear rows."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxmoea.portfolio.constraints import Constraints, look_up
from jaxmoea_kernels.arrays import positions, take
from jaxmoea_kernels.polytope import Polytope
from jaxmoea_kernels.sets import EMPTY, find

BUDGET_ROW, RETURN_ROW = range(2)  # the classes' rows follow
# A return this far below its target, as a share of the means' spread about it, meets it.
RETURN_SLACK = 1e-12


def feasible_weights(
    limits: Constraints, mean: Array, assets: Array, targets: Array, least_spread: ArrayLike
) -> tuple[Polytope, Float[Array, " size"], Int[Array, "class_rows size"]]:
    """With lots relaxed. Then the spread that divides the return row, and the rows' classes."""
    filled, index = assets != EMPTY, jnp.maximum(assets, 0)
    excess = jnp.where(filled, take(mean, index) - targets, 0)
    spread = jnp.maximum(abs(excess).max(0), 1e-4 * abs(targets) + least_spread)
    floor, cap, _ = limits.bounds(assets)
    one = jnp.ones((1, len(targets)), targets.dtype)
    rows = [filled.astype(one.dtype)[None], (excess / spread)[None]]
    lower = [floor / limits.budget, one, -RETURN_SLACK * one]
    upper = [cap / limits.budget, one, jnp.inf * one]
    row_class = _row_classes(limits, assets)
    if limits.classes is not None:
        member = filled[None] & (take(limits.classes.class_of, index)[None] == row_class[:, None])
        rows.append(member.astype(one.dtype))
        lower.append(look_up(limits.classes.floor, row_class) / limits.budget)
        upper.append(look_up(limits.classes.cap, row_class) / limits.budget)
    return Polytope(*map(jnp.concatenate, (rows, lower, upper))), spread, row_class


def _row_classes(limits: Constraints, assets: Array) -> Array:
    """Each class has a row or, if there are more classes than slots, each class in the set."""
    classes = limits.classes
    number = 0 if classes is None else len(classes.floor) - 1
    if classes is None or number <= len(assets):
        return jnp.broadcast_to(
            jnp.arange(number, dtype=jnp.int32)[:, None], (number, assets.shape[1])
        )
    own = look_up(classes.class_of + 1, assets) - 1
    return jnp.where(find(own, own) == positions(own), own, EMPTY)
