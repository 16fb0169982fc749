"""Walks through sets that are infeasible, for a table that is not nested.

Under such a table most new starts are infeasible, and good sets are often two moves apart with an
infeasible one between them. So a walker may start from such a set. It gets the weights that miss
the rows least, whose multipliers then lead the forecast to the moves that mend it.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.subsets import WORKING_SET, SubsetSpace
from jaxmoea_kernels.arrays.control import in_blocks
from jaxmoea_kernels.arrays.primitives import choose, materialize, stable_sum
from jaxmoea_kernels.solvers.qp import solve_qp
from jaxmoea_kernels.solvers.tableau import times

SOFTNESS = 1e-3  # of the rows, as in `solve_qp`
ASTRAY = 1e100  # in place of its risk, an infeasible set has this and more, by how far it misses


def is_astray(current: Solved) -> Bool[Array, " size"]:
    return current.risk >= ASTRAY


def softened(space: SubsetSpace, sets: Solved, targets: Array, wanted: Array) -> Solved:
    """Those that are wanted and infeasible, solved with soft rows; and the others as they are."""
    given, block = (
        (sets, targets, wanted & jnp.isinf(sets.risk)),
        WORKING_SET // len(sets.side) ** 2,
    )
    return materialize(in_blocks(lambda each: _softened(space, *each), given, block))


def _softened(space: SubsetSpace, sets: Solved, targets: Array, wanted: Array) -> Solved:
    slots, program = len(sets.assets), space.program(sets.assets, targets)
    value, multiplier, side, solved = solve_qp(
        program.hessian, *program.polytope, sets.side, wanted, program.linear, SOFTNESS
    )
    miss = stable_sum((times(program.rows, value[:slots]) - value[slots:]) ** 2)
    if space.table.counts is not None:
        miss += space.table.miscount(sets.assets)
    risk = ASTRAY * (1 + miss / SOFTNESS**2)
    found = sets._replace(weights=value[:slots], risk=risk, side=side, multiplier=multiplier)
    return choose(wanted & solved, found, sets)
