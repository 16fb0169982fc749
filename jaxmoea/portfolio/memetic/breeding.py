"""The default solver's new sets: crossed, mutated, and refitted to the budget and the groups."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray, UInt32

from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import count, materialize, max_argmax, pick, positions
from jaxmoea_kernels.variation.rescale import Newcomers, shortfall, shortfall_with
from jaxmoea_kernels.variation.sets import EMPTY, facing_slots, find, places, swap
from jaxmoea_kernels.variation.tabu import fingerprint, marks, recalls

ROUNDS = 8


def offspring(key: PRNGKeyArray, space: SubsetSpace, mothers: Array, fathers: Array) -> Array:
    """Set crossover, then random newcomers in a random share of the slots.

    Half of the children keep their mother's count. In the others, slots are emptied and filled too.
    """
    limits, (slot_key, child_key) = space.constraints, random.split(key, 2)
    coin, chance, which, filling = random.uniform(slot_key, (4, *mothers.shape))
    strength, fullness = random.uniform(child_key, (2, 1, mothers.shape[1]))
    facing = facing_slots(mothers, fathers)
    child = materialize(
        jnp.where((facing != EMPTY) & (coin < 0.5), pick(fathers, jnp.maximum(facing, 0)), mothers)
    )
    newcomers, filled = limits.any_newcomer(which), child != EMPTY
    is_new = (find(newcomers, child) == EMPTY) & (find(newcomers, newcomers) == positions(child))
    mutates = limits.movable(child) & (chance < strength**2)
    wanted = jnp.where(fullness < 0.5, filling < 2 * fullness, filled)
    leaves = mutates & filled & ~wanted
    leaves &= places(leaves) < count(filled) - limits.fewest
    enters = mutates & is_new & (filled | wanted) & (limits.choices > 0)
    return jnp.where(leaves, EMPTY, jnp.where(enters, newcomers, child))


def refitted(
    key: PRNGKeyArray,
    space: SubsetSpace,
    assets: Int[Array, "slots size"],
    memory: UInt32[Array, "size table"],
    wanted: Bool[Array, " size"],
) -> Int[Array, "slots size"]:
    """In each round, a random slot gets whichever other asset fits best, or none.

    Narrow bounds make fitting a matter of subset sums, which random swaps seldom solve. This passes
    over the sets in its memory, and a set that is not mended in time stays a misfit.
    """
    limits, universe = space.constraints, len(space.mean)
    # The last newcomer has no weight, and stands for an empty slot.
    everyone = jnp.append(jnp.arange(universe, dtype=jnp.int32), jnp.int32(EMPTY))[:, None]
    labels = None if limits.groups is None else jnp.pad(limits.groups.group_of, (0, 1))
    newcomers = Newcomers(jnp.pad(limits.floor, (0, 1)), jnp.pad(limits.cap, (0, 1)), labels)

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, assets, misfits = carry
        draws = random.uniform(random.fold_in(key, number), (universe + 2, len(misfits)))
        slot = limits.locked + random.below(draws[0], limits.most - limits.locked)
        rest = jnp.where(positions(assets) == slot, EMPTY, assets)
        lower, upper, groups = limits.bounds(rest)
        gap = shortfall_with(lower, upper, limits.budget, groups, newcomers)
        is_open = space.eligible[:, None] & (assets[:, None] != everyone[None, :-1]).all(0)
        is_open = jnp.concatenate([is_open, count(rest != EMPTY)[None] >= limits.fewest])
        is_open &= ~jax.vmap(recalls, (0, 1), 1)(memory, fingerprint(rest)[None] + marks(everyone))
        gap = materialize(jnp.where(is_open, limits.beyond_rounding(gap, len(assets)), jnp.inf))
        least = gap.min(0)
        _, best = max_argmax(jnp.where(gap == least, draws[1:], 0))
        slot = jnp.where(misfits & jnp.isfinite(least) & (slot < limits.most), slot, EMPTY)
        assets = swap(assets, slot, jnp.where(best < universe, best, EMPTY))
        return number + 1, assets, misfits & (least > 0)

    lower, upper, groups = limits.bounds(assets)
    gap = limits.beyond_rounding(shortfall(lower, upper, limits.budget, groups), len(assets))
    start = jnp.int32(0), assets, wanted & (gap > 0)
    return lax.while_loop(lambda carry: (carry[0] < ROUNDS) & carry[2].any(), attempt, start)[1]
