"""The weights that a set of assets may take at a target return, as bounds and linear rows."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxmoea.portfolio.rules.device import DeviceTable, look_up
from jaxmoea_kernels.arrays.primitives import positions, take
from jaxmoea_kernels.solvers.projection import Polytope
from jaxmoea_kernels.variation.sets import EMPTY, find

BUDGET_ROW, RETURN_ROW = range(2)  # the groups' rows follow
# A return this far below its target, as a share of the means' spread about it, meets it.
RETURN_SLACK = 1e-12


def feasible_weights(
    limits: DeviceTable, mean: Array, assets: Array, targets: Array, least_spread: ArrayLike
) -> tuple[Polytope, Float[Array, " size"], Int[Array, "group_rows size"]]:
    """With lots relaxed. Then the spread that divides the return row, and the rows' groups."""
    filled, index = assets != EMPTY, jnp.maximum(assets, 0)
    excess = jnp.where(filled, take(mean, index) - targets, 0)
    spread = jnp.maximum(abs(excess).max(0), 1e-4 * abs(targets) + least_spread)
    floor, cap, _ = limits.bounds(assets)
    one = jnp.ones((1, len(targets)), targets.dtype)
    rows = [filled.astype(one.dtype)[None], (excess / spread)[None]]
    lower = [floor / limits.budget, one, -RETURN_SLACK * one]
    upper = [cap / limits.budget, one, jnp.inf * one]
    row_group = _row_groups(limits, assets)
    if limits.groups is not None:
        member = filled[None] & (take(limits.groups.group_of, index)[None] == row_group[:, None])
        rows.append(member.astype(one.dtype))
        lower.append(look_up(limits.groups.floor, row_group) / limits.budget)
        upper.append(look_up(limits.groups.cap, row_group) / limits.budget)
    return Polytope(*map(jnp.concatenate, (rows, lower, upper))), spread, row_group


def _row_groups(limits: DeviceTable, assets: Array) -> Array:
    """Each group has a row or, if there are more groups than slots, each group in the set."""
    groups = limits.groups
    number = 0 if groups is None else len(groups.floor) - 1
    if groups is None or number <= len(assets):
        return jnp.broadcast_to(
            jnp.arange(number, dtype=jnp.int32)[:, None], (number, assets.shape[1])
        )
    own = look_up(groups.group_of + 1, assets) - 1
    return jnp.where(find(own, own) == positions(own), own, EMPTY)
