"""The most runs that a sweep puts under one `vmap`.

Shapes give a first width, with no device and no compiler. The worker then has the compiler's own
plan for that width, which has the last word.
"""

import math
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.driver import seed_words, start
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.pytrees import batch_axes
from jaxmoea.engine.strategies import asked
from jaxmoea.errors import notify
from jaxmoea.portfolio.memetic.subsets import SubsetSpace
from jaxmoea_kernels.arrays.strategy import SIDE

# A CPU is fastest on batches that stay near its caches; other devices want all they can get.
CPU_WORKING_SET = 6_500_000
MAX_CPU_WIDTH, MAX_WIDTH = 32, 4096
STATES = 2  # a generation reads one while it writes the next
MARGIN = 0.95  # a plan is not quite in proportion to the width, and each try is compiled


def batch_width(ready: Prepared, platform: str, memory: float) -> int:
    """How many runs go under one vmap. It depends on no count, so one size is compiled."""
    batching = asked().batching
    # The default solver's targets are a batch already, and its runs end unevenly.
    if batching == "loop" or (platform == "cpu" and isinstance(ready.space, SubsetSpace)):
        return 1
    if platform != "cpu":
        shared, own = _arguments(ready)
        fitting = (memory - shared) // (own + STATES * _state(ready) + ready.footprint)
        return int(np.clip(fitting, 1, batching if isinstance(batching, int) else MAX_WIDTH))
    if isinstance(batching, int):
        return int(np.clip(memory // ready.footprint, 1, batching))
    return int(np.clip(min(memory, CPU_WORKING_SET) // ready.footprint, 1, MAX_CPU_WIDTH))


def narrowed(ready: Prepared, width: int, planned: int, memory: float) -> int:
    """The width if what the compiler has planned for it fits, and else a narrower one to try."""
    if planned <= memory:
        return width
    if width == 1:
        notify(
            f"One run needs {planned / 1e6:,.1f} MB with its market, which is more than "
            f"memory={memory:g} allows. Such runs are made one at a time. Give more memory, or a "
            "smaller population or fewer points."
        )
        return 1
    shared, _ = _arguments(ready)
    share = MARGIN * (memory - shared) / max(planned - shared, 1)
    return int(np.clip(share * width, 1, width - 1))


def _arguments(ready: Prepared) -> tuple[int, int]:
    """The bytes that a batch holds once, such as the market's, and those of each run."""
    everything = _bytes((ready.algorithm, ready.space))
    spread = jax.tree.map(
        lambda axis, part: 0 if axis is not None else _bytes(part),
        batch_axes(ready.space),
        ready.space,
        is_leaf=lambda axis: axis is None,
    )
    shared = sum(jax.tree.leaves(spread))
    return shared, everything - shared


def _state(ready: Prepared) -> int:
    with jax.enable_x64(True), SIDE("gpu"):
        return _bytes(jax.eval_shape(start, ready.algorithm, ready.space, seed_words(0)))


def _bytes(tree: Any) -> int:
    arrays = (x if hasattr(x, "dtype") else np.asarray(x) for x in jax.tree.leaves(tree))
    return sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays)
