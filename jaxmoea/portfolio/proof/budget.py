"""The time and the nodes that a proof has left."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxmoea.portfolio.proof.terms import Terms

SPELL = 0.1  # seconds on the device, after which the host can see Ctrl-C and the clock


class Spent(Exception):
    """Its argument names what has run out."""


class Budget:
    def __init__(self, terms: Terms, interrupt: threading.Event | None = None) -> None:
        self._interrupt = interrupt or threading.Event()
        self._end = time.monotonic() + (math.inf if terms.seconds is None else terms.seconds)
        self._most = math.inf if terms.nodes is None else terms.nodes
        self._pace, self._began = SPELL, 0.0  # seconds for a generation
        self.nodes = 0
        self.on_progress: Callable[[], None] = lambda: None

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._end += time.monotonic() - began

    def check(self) -> None:
        self.on_progress()
        if self._interrupt.is_set():
            raise KeyboardInterrupt
        if self.nodes >= self._most:
            raise Spent("nodes")
        if time.monotonic() >= self._end:
            raise Spent("seconds")

    def generations(self, size: int) -> float:
        """About how many are left, of so many nodes each."""
        return min((self._end - time.monotonic()) / self._pace, (self._most - self.nodes) / size)

    def spell(self, size: int) -> int:
        """How many to do now, before `spend` is told of them."""
        self.check()
        self._began = time.monotonic()
        return max(int(min(SPELL / self._pace, self.generations(size))), 1)

    def spend(self, generations: int, nodes: int) -> None:
        self._pace = (time.monotonic() - self._began) / int(generations)
        self.nodes += int(nodes)
