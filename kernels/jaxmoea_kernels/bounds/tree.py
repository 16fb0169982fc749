"""A tree that is searched depth first, a whole population of nodes at a time, in fixed memory."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import count, positions
from jaxmoea_kernels.bounds.dual import AnyArray
from jaxmoea_kernels.bounds.nodes import Leaves, Nodes, Task, generation

SPARE = 3  # populations of room that a generation needs on the stack


class Tally(NamedTuple):
    waiting: Int[AnyArray, ""]  # nodes on the stack
    generations: Int[AnyArray, ""]
    visits: Int[AnyArray, ""]
    settled: Float[AnyArray, " targets"]
    demand: Float[AnyArray, " n"]
    lag: Float[AnyArray, " 2"]
    overflowed: Bool[AnyArray, ""]


class Explored(NamedTuple):
    tally: Tally
    bounds: Float[AnyArray, " targets"]  # on all of the tree but the leaves that were handed over
    first: Nodes  # the bottom of the stack, as rows
    leaves: Leaves


def explore(
    task: Task,
    times: Callable[[Array], Array],
    stack: Nodes,
    first: Nodes,
    tally: Tally,
    until: Int[Array, ""],
) -> tuple[Nodes, Explored]:
    """Go on `until` so many generations are done, no node is left, or there are leaves to see to.

    The stack has the nodes as rows. `first` is a population that is written over its bottom.
    Where the stack is full, nodes are given up with the bounds that they have.
    """
    size = len(first.aim)

    def written(stack: Nodes, rows: Nodes, at: Array | int) -> Nodes:
        return jax.tree.map(lambda a, b: lax.dynamic_update_slice_in_dim(a, b, at, 0), stack, rows)

    def top(stack: Nodes, waiting: Array) -> tuple[Nodes, Array]:
        below = jnp.maximum(waiting - size, 0)
        rows = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, below, size), stack)
        nodes = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), rows)
        bounds = jnp.where(positions(nodes.aim) < waiting, nodes.bounds, jnp.inf)
        return nodes._replace(bounds=bounds), below

    def goes_on(state: tuple[Nodes, Tally, Leaves]) -> Array:
        _, tally, leaves = state
        has_leaves = leaves.is_promising.any() | (leaves.bounds < jnp.inf).any()
        return (tally.waiting > 0) & (tally.generations < until) & ~has_leaves

    def step(state: tuple[Nodes, Tally, Leaves]) -> tuple[Nodes, Tally, Leaves]:
        stack, tally, _ = state
        nodes, below = top(stack, tally.waiting)
        children, leaves, settled, demand, lag = generation(task, times, nodes)
        is_full = below + SPARE * size > len(stack.aim)
        lives = (children.bounds < jnp.inf).any(0) & ~is_full
        order = jnp.argsort(~lives, stable=True)
        rows = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0)[order % x.shape[-1]], children)
        settled = jnp.minimum(settled, jnp.where(is_full, children.bounds.min(1), jnp.inf))
        tally = Tally(
            below + count(lives),
            tally.generations + 1,
            tally.visits + jnp.minimum(tally.waiting, size),
            jnp.minimum(tally.settled, settled),
            tally.demand + demand,
            tally.lag + lag,
            tally.overflowed | is_full,
        )
        return written(stack, rows, below), tally, leaves

    stack = written(stack, first, 0)
    nodes, _ = top(stack, tally.waiting)
    by_variable = nodes.iterate.primal.weight[0]
    none = Leaves(
        jnp.zeros(size, bool),
        jnp.full_like(nodes.bounds, jnp.inf),
        *(nodes.region, nodes.aim, positions(by_variable), by_variable),
    )
    stack, tally, leaves = lax.while_loop(goes_on, step, (stack, tally, none))
    waiting = jnp.where(positions(stack.bounds) < tally.waiting, stack.bounds, jnp.inf).min(0)
    first = jax.tree.map(lambda x: x[:size], stack)
    return stack, Explored(tally, jnp.minimum(tally.settled, waiting), first, leaves)
