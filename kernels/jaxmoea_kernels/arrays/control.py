"""Loops and conditions, in the form that suits each device."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool

from jaxmoea_kernels.arrays.primitives import Tree, choose, side_by_side
from jaxmoea_kernels.arrays.strategy import by_device

Result = TypeVar("Result")
GPU_BLOCKS = 16  # so many of a CPU's blocks make one of a GPU's


def in_blocks(function: Callable[[Tree], Result], tree: Tree, most: int) -> Result:
    """Apply a function of a population to equal blocks of it, of at most `most` each, in turn.

    Small blocks suit a CPU's caches. A GPU's are larger, and only bound its memory.
    """
    if jax.tree.leaves(tree)[0].shape[-1] <= most:
        return function(tree)
    return by_device(
        tree,
        cpu=lambda tree: _in_blocks(function, tree, most),
        gpu=lambda tree: _in_blocks(function, tree, GPU_BLOCKS * most),
    )


def _in_blocks(function: Callable[[Tree], Result], tree: Tree, most: int) -> Result:
    size = jax.tree.leaves(tree)[0].shape[-1]
    block = max(n for n in range(1, max(most, 1) + 1) if size % n == 0)
    if block == size:
        return function(tree)
    blocks = jax.tree.map(lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], -1, block), -2, 0), tree)
    return side_by_side(lax.map(function, blocks))


def in_turn(function: Callable[[Tree], Result], population: Tree) -> Result:
    """`for_each` member of a population."""
    members = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), population)
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), for_each(function, members))


def for_each(function: Callable[[Tree], Result], rows: Tree) -> Result:
    """A CPU takes the rows in turn, so that none waits for the slowest. A GPU takes all at once."""
    return by_device(rows, cpu=lambda rows: lax.map(function, rows), gpu=jax.vmap(function))


def repeated(times: int, body: Callable[[Array, Tree], Tree], start: Tree) -> Tree:
    """A short `fori_loop`. For a GPU it is written out, so that its turns share kernels."""
    return by_device(
        start,
        cpu=lambda start: lax.fori_loop(0, times, body, start),
        gpu=lambda start: lax.fori_loop(0, times, body, start, unroll=True),
    )


def only_if(condition: Bool[Array, ""], function: Callable[[Tree], Tree], tree: Tree) -> Tree:
    """Apply the function if the condition holds.

    Under vmap, a plain `cond` always takes both branches. This skips one that no run needs.
    """
    return lax.cond(
        _in_any_run(condition), lambda x: choose(condition, function(x), x), lambda x: x, tree
    )


def with_shortcut(
    applies: Bool[Array, ""],
    shortcut: Callable[[Tree], Result],
    function: Callable[[Tree], Result],
    tree: Tree,
) -> Result:
    """The function's result. A CPU takes the shortcut to it, if that applies to every run."""
    return by_device(
        tree,
        cpu=lambda tree: lax.cond(_in_any_run(~applies), function, shortcut, tree),
        gpu=function,
    )


def seldom(condition: Bool[Array, ""], function: Callable[[Tree], Tree], tree: Tree) -> Tree:
    """`only_if` for a function of a few kernels, which a GPU runs sooner than it asks the host."""
    return by_device(
        tree,
        cpu=lambda tree: only_if(condition, function, tree),
        gpu=lambda tree: choose(condition, function(tree), tree),
    )


@custom_vmap
def _in_any_run(condition: Array) -> Array:
    return condition


@_in_any_run.def_vmap
def _(size: int, batched: list[bool], conditions: Array) -> tuple[Array, bool]:
    return _in_any_run(conditions.any()), False
