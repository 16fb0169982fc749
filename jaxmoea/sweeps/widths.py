"""The most runs that a sweep puts under one `vmap`."""

import numpy as np

from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.strategies import asked
from jaxmoea.portfolio.memetic.subsets import SubsetSpace

# A CPU is fastest on batches that stay near its caches; other devices want all they can get.
CPU_WORKING_SET = 6_500_000
MAX_CPU_WIDTH, MAX_WIDTH = 64, 4096


def batch_width(ready: Prepared, platform: str, memory: float) -> int:
    """How many runs go under one vmap. It depends on no count, so one size is compiled."""
    batching = asked().batching
    # The default solver's targets are a batch already, and its runs end unevenly.
    if batching == "loop" or (platform == "cpu" and isinstance(ready.space, SubsetSpace)):
        return 1
    if isinstance(batching, int):
        return int(np.clip(memory // ready.footprint, 1, batching))
    if platform != "cpu":
        return int(np.clip(memory // ready.footprint, 1, MAX_WIDTH))
    return int(np.clip(min(memory, CPU_WORKING_SET) // ready.footprint, 1, MAX_CPU_WIDTH))
