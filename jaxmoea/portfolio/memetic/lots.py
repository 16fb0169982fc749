"""Whole lots near a set's continuous optimum, for a quadratic risk."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.memetic.programs import QP, Solved
from jaxmoea.portfolio.rules.device import DeviceTable
from jaxmoea.portfolio.rules.polytope import RETURN_ROW
from jaxmoea.portfolio.tolerances import ON_LIMIT, RETURN_SLACK
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import stable_sum
from jaxmoea_kernels.solvers.lattice import Lattice, best_point, descend, dive
from jaxmoea_kernels.solvers.projection import Polytope
from jaxmoea_kernels.solvers.tableau import add_to_diagonal, bordered, diagonal, inverse
from jaxmoea_kernels.variation.rescale import fit

DIVES, ROUNDS, TRIES = 31, 6, 16


def in_whole_lots(
    key: PRNGKeyArray, table: DeviceTable, program: QP, hessian: Array, relaxed: Solved, bar: Array
) -> tuple[Float[Array, "slots size"], Bool[Array, " size"]]:
    """The lots, and whether they meet the target and the table. The risk is w' `hessian` w.

    Random roundings aim below a risk of `bar`, and transfers of lots then improve the best of them.
    """
    assets, budget, size = relaxed.assets, table.budget, len(relaxed.risk)
    dive_key, descent_key = random.split(key, 2)
    floor, cap, groups = table.bounds(assets)
    gain = program.rows[RETURN_ROW] + RETURN_SLACK
    rows = None
    if table.others is not None:
        on_weights, lower, upper = table.other_rows(assets)
        rows = Polytope(
            on_weights, (lower - ON_LIMIT / 2) * budget, (upper + ON_LIMIT / 2) * budget
        )
    lattice = Lattice(hessian, gain, floor, cap, groups, rows)
    centre = relaxed.weights * budget
    rounded = fit(centre, floor, cap, budget, groups, whole=True)
    response = _response(program, relaxed.multiplier * budget)
    room = jnp.where(relaxed.risk < bar, bar - relaxed.risk, 0) * budget**2
    draws = random.uniform(dive_key, (len(centre), DIVES, size))
    dives = dive(response, centre, room, (floor, cap), draws)
    points = jnp.concatenate([rounded[:, None], dives], axis=1)
    draws = random.uniform(descent_key, (ROUNDS, 3, TRIES, size))
    lots = descend(lattice, best_point(lattice, points), draws)
    reaches, violation = stable_sum(gain * lots) >= 0, table.violation(Holdings(assets, lots))
    return lots, reaches if violation is None else reaches & (violation == 0)


def _response(program: QP, price: Array) -> Array:
    """The inverse Hessian, with a penalty for each constraint: a lot past it costs its price."""
    slots, scale = len(program.hessian), jnp.maximum(diagonal(program.hessian).max(0), 1e-30)
    penalty = jnp.where(program.lower == program.upper, 1e6, 2 * abs(price) / scale + 1e-9)
    added = jnp.concatenate([penalty[:slots], 1 / penalty[slots:]])
    tableau = add_to_diagonal(bordered(program.hessian / scale, program.rows), added)
    return inverse(tableau)[:slots, :slots] / scale
