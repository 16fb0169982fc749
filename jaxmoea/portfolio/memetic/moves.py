"""The best move of a tabu search: the swap, addition or drop of one asset that promises most."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, UInt32

from jaxmoea.engine.pytrees import single
from jaxmoea.portfolio.holdings import MAX_HOLDINGS
from jaxmoea.portfolio.memetic.forecast import NEVER, LocalModel, drops, local_models, swaps
from jaxmoea.portfolio.memetic.openings import Openings, may_swap, moves_in_reach, openings
from jaxmoea.portfolio.memetic.programs import Solved
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea_kernels.arrays.control import GPU_BLOCKS
from jaxmoea_kernels.arrays.primitives import materialize, positions
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.variation.sets import EMPTY
from jaxmoea_kernels.variation.tabu import fingerprint, marks, recalls

WORKING_SET = 2**19  # moves forecast at a time


class Moves(NamedTuple):
    slot: Int[Array, " size"]  # EMPTY where there is no move left to try
    newcomer: Int[Array, " size"]  # EMPTY for a drop


def best_moves(
    space: SubsetSpace, current: Solved, targets: Array, tabu: UInt32[Array, "size table"]
) -> Moves:
    """For each portfolio, the best move to a set that is not in its tabu list."""
    both = local_models(space, current, targets), openings(space.table, current.assets)
    both = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), materialize(single(both)))
    size, moves = len(targets), len(current.multiplier) * len(space.market.mean)

    def within(most: int) -> tuple[Array, Array]:
        at_a_time = max(n for n in range(1, size + 1) if size % n == 0 and (n - 1) * moves < most)
        return lax.map(
            lambda one: _best_for(space, *one),
            (*both, tabu),
            batch_size=at_a_time if at_a_time > 1 else None,
        )

    return Moves(
        *by_device(cpu=lambda: within(WORKING_SET), gpu=lambda: within(GPU_BLOCKS * WORKING_SET))
    )


def _best_for(
    space: SubsetSpace, model: LocalModel, open_: Openings, tabu: Array
) -> tuple[Array, Array]:
    universe = len(space.market.mean)
    everyone = jnp.arange(universe, dtype=jnp.int32)
    without = materialize(fingerprint(model.assets) - marks(model.assets))
    tried = materialize(recalls(tabu, without[:, None] + materialize(marks(everyone))[None]))
    allowed = may_swap(space.table, open_, model.assets, space.eligible)
    droppable = open_.droppable & ~recalls(tabu, without)
    # Under uneven bounds few sets reach a high target. A mandate's search goes through the others.
    if space.table.is_nested:
        excess = (single(space.market.mean) - model.target) / model.spread
        by_swap, by_drop = moves_in_reach(space.table, excess, model.assets)
        allowed, droppable = allowed & by_swap, droppable & by_drop
    swap = jnp.where(tried, NEVER, jnp.where(allowed, swaps(space, model), NEVER))
    drop = jnp.where(droppable, drops(space, model), NEVER)

    by_newcomer = materialize(materialize(_tagged(swap)).min(0))
    candidates = materialize(jnp.concatenate([by_newcomer, _tagged(drop)]))
    best = candidates.min()
    which = jnp.where(candidates == best, positions(candidates), len(candidates)).min()
    slot = jnp.where(best < _tagged(jnp.float32([NEVER]))[0], best & (MAX_HOLDINGS - 1), EMPTY)
    return slot, jnp.where(which < universe, which, EMPTY)


def _tagged(change: Array) -> Array:
    """Integers in the order of the changes, with the slot in their last bits.

    One minimum then finds both. As floats, those near 0 would be flushed and lose their slot.
    """
    bits = lax.bitcast_convert_type(jnp.where(abs(change) < NEVER, change, NEVER), jnp.int32)
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits) & -MAX_HOLDINGS | positions(change)
