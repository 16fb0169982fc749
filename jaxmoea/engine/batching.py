"""Many runs of one program: all under `vmap`, a chunk at a time, or one after another."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxmoea_kernels.arrays.strategy import AUTO

LOOP = 0  # in place of a chunk: the host calls the program of a single run for each
CPU_CHUNK, GPU_CHUNK = 32, 1024  # what "map" takes at a time
CPU_NODES, GPU_NODES = 64, 1024  # what a proof takes at a time
MAX_CPU_VMAP = 64  # a larger batch leaves the caches
# A compiler's option. A sweep has a batch on every core, so sharing out a loop only costs time.
ONE_THREAD = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def chunk_for(batching: str | int, runs: int, platform: str) -> int:
    """How many of the runs go under one `vmap`, or `LOOP`. Chunks are as equal as can be."""
    on_cpu = platform == "cpu"
    if batching == AUTO:
        batching = "map" if on_cpu and runs > MAX_CPU_VMAP else "vmap"
    if runs == 1 or batching == "loop":
        return LOOP
    if isinstance(batching, str):
        batching = runs if batching == "vmap" else CPU_CHUNK if on_cpu else GPU_CHUNK
    return math.ceil(runs / math.ceil(runs / batching))


def nodes_for(device: Any) -> int:
    """A CPU's population of nodes stays in its caches."""
    return CPU_NODES if device.platform == "cpu" else GPU_NODES


def in_chunks(
    function: Callable[..., Any], axes: tuple[Any, ...], chunk: int
) -> Callable[..., Any]:
    """`jax.vmap(function, axes)` for axes of 0 or None, computed `chunk` runs at a time."""

    def mapped(*arguments: Any) -> Any:
        leaves, form = jax.tree.flatten(arguments)
        own = jax.tree.leaves(_are_mapped(axes, arguments))
        runs = len(leaves[own.index(True)])
        if runs <= chunk:
            return jax.vmap(function, axes)(*arguments)

        def one(run: jax.Array) -> Any:
            parts = (leaf[run] if mine else leaf for leaf, mine in zip(leaves, own, strict=True))
            return function(*jax.tree.unflatten(form, parts))

        # Copies fill the last chunk, which would otherwise be compiled apart.
        order = np.arange(runs + -runs % chunk, dtype=np.int32).clip(max=runs - 1)
        found = lax.map(one, order, batch_size=chunk if chunk > 1 else None)
        return jax.tree.map(lambda leaf: leaf[:runs], found)

    return mapped


def _are_mapped(axes: Any, arguments: Any) -> Any:
    def spread(axis: int | None, part: Any) -> Any:
        return jax.tree.map(lambda _: axis is not None, part)

    return jax.tree.map(spread, axes, arguments, is_leaf=lambda axis: axis is None)
