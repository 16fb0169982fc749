"""How wide a batch is, and how long a chunk, for one program on one kind of device.

`widths.py` gives the widest batch allowed. It is narrowed here: first to a worker's share of the
runs, and then while a batch takes so long that an interruption would lose much.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.strategies import asked
from jaxmoea_kernels.arrays.strategy import AUTO

CHUNK_SECONDS = 2.0  # unless one batch takes longer
CHUNK_RUNS = 256  # unless one batch has more
BATCH_SECONDS = 30.0  # about the most that an interruption loses on each worker
PADDED_SECONDS = 8.0  # the most for a CPU's batch that is mostly padding
SLOWER = 1.5  # the most that narrowing a long batch may multiply the time of each run
# Each width is compiled, so there are few: 1, 4, 8, 16, and then two steps to each doubling.
WIDTHS = (1, 4, 8, *(step << power for power in range(3, 20) for step in (2, 3)))
# Footprint × generations. A core does this in a quarter of a second, which no compilation is worth.
IDLE_WORK = 1e9


def first_width(ready: Prepared, platform: str, widest: int, share: int) -> int:
    """The width for a worker that has `share` runs to make."""
    batches = math.ceil(share / widest)
    padding = batches * widest - share
    if platform == "cpu" and asked().batching == AUTO:
        # Batches gain little there, so the only other width is 1, whose program is that of `solve`.
        wasted = padding * ready.footprint * ready.algorithm.length
        return 1 if padding >= share and wasted > IDLE_WORK else widest
    return widest if 3 * padding <= share else min(widest, _rounded_up(share / batches))


def _rounded_up(width: float) -> int:
    return next((each for each in WIDTHS if each >= width), WIDTHS[-1])


class Timing(NamedTuple):
    width: int
    seconds: float

    @property
    def each(self) -> float:
        return self.seconds / self.width


@dataclass
class Pace:
    width: int
    most: int  # runs in a chunk
    is_settled: bool = False
    is_padded: bool = False  # as its runs looked quick, which a user's function may belie
    seconds: float | None = None  # for a batch, once one has been timed
    _wider: Timing | None = None  # of the last width that took too long
    _quickest: float = math.inf  # seconds for each run, among those widths

    @property
    def patience(self) -> float | None:
        """A worker gives up a batch that is going to take more seconds than this."""
        if self.is_settled or self.width == 1:
            return None
        return PADDED_SECONDS if self.is_padded else BATCH_SECONDS

    def size(self, share: float) -> int:
        """Whole batches, fewer as a worker's share of what is left falls, so all end together."""
        by_time = 1 if self.seconds is None else CHUNK_SECONDS / self.seconds
        batches = min(by_time, min(CHUNK_RUNS, share / 2) / self.width)
        return min(max(1, math.floor(batches)) * self.width, self.most)

    def timed(self, batch: Timing) -> None:
        """Take note of what a batch took, or would have taken."""
        if batch.width != self.width:  # it was sent before the width changed
            return
        is_first, self.seconds = self.seconds is None, batch.seconds
        if is_first and self._wider and not self.is_padded and batch.each > SLOWER * self._quickest:
            # A narrow batch leaves a GPU idle, and takes nearly as long as a wide one.
            (self.width, self.seconds), self.is_settled = self._wider, True
        elif self.patience and batch.seconds > self.patience:
            self._wider, self._quickest = batch, min(self._quickest, batch.each)
            self.width, self.seconds = 1 if self.is_padded else _rounded_up(self.width // 4), None
