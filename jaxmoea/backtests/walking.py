"""The rebalances that a store lacks, made on a sweep's workers.

Where no rule reads the holdings, the dates of one walk are shared out among workers too.
"""

import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmoea.backtests import records
from jaxmoea.backtests.account import held, opening
from jaxmoea.backtests.deciding import Code, decide
from jaxmoea.backtests.history import History
from jaxmoea.backtests.records import Decision
from jaxmoea.backtests.schedule import Window
from jaxmoea.backtests.study import Walk
from jaxmoea.engine.devices import Device, Hardware
from jaxmoea.sweeps.pacing import CHUNK_SECONDS
from jaxmoea.sweeps.pools import Workers, fair_share
from jaxmoea.sweeps.worker import Done, Stopped


class Leg(NamedTuple):
    """Rebalances of one walk that are still to be made."""

    walk: Walk
    windows: Sequence[Window]
    holdings: np.ndarray | None  # before the first of them

    def after(self, decisions: Iterable[Decision], history: History) -> "Leg":
        """What is left once its first rebalances have been decided so."""
        holdings, made = self.holdings, 0
        for window, decision in zip(self.windows, decisions, strict=False):
            if self.walk.reads_holdings:
                chosen = decision.chosen(len(history.names))
                holdings = held(self.walk.problem, history, window, holdings, chosen).drifted
            made += 1
        return Leg(self.walk, self.windows[made:], holdings)


def leg_left(
    walk: Walk, windows: Sequence[Window], made: Mapping[int, Decision], history: History
) -> Leg:
    """Of a walk that has some decisions already, by their rows."""
    leg = Leg(walk, windows, opening(walk.problem, history))
    if not walk.reads_holdings:
        return leg._replace(windows=[window for window in windows if window.row not in made])
    known = next((n for n, window in enumerate(windows) if window.row not in made), len(windows))
    return leg.after((made[window.row] for window in windows[:known]), history)


class Stretch(NamedTuple):
    """A leg as a worker's task. Its payload is the history and the user's code."""

    leg: Leg
    hardware: Hardware
    fingerprint: str

    def make(
        self, payload: tuple[History, Code], device: Device, stop: threading.Event | None
    ) -> tuple[bytes, float, int]:
        (history, code), leg, began = payload, self.leg, time.perf_counter()
        made: list[Decision] = []
        while not made or (leg.windows and time.perf_counter() - began < CHUNK_SECONDS):
            if stop and stop.is_set():
                raise Stopped
            made.append(decide(leg.walk, history, leg.windows[0], leg.holdings, code, device))
            leg = leg.after(made[-1:], history)
        return records.encode(made), time.perf_counter() - began, len(leg.windows)


@dataclass(eq=False)
class Legs:
    """A queue for `run_queues`."""

    history: History
    fingerprint: str
    waiting: deque[Leg]
    running: int = 0
    is_timed: bool = False

    def __post_init__(self) -> None:
        self.size = self.left = sum(len(leg.windows) for leg in self.waiting)

    def take(self, hardware: Hardware, workers: Workers, total: int) -> Stretch:
        leg, share = self.waiting.popleft(), fair_share(self.left, workers)
        if not leg.walk.reads_holdings and leg.windows[share:]:
            self.waiting.appendleft(leg._replace(windows=leg.windows[share:]))
            leg = leg._replace(windows=leg.windows[:share])
        self.left -= len(leg.windows)
        return Stretch(leg, hardware, self.fingerprint)

    def finish(self, chunk: Stretch, done: Done) -> None:
        if done.unmade:
            self.waiting.appendleft(chunk.leg.after(records.decode(done.content), self.history))
            self.left += done.unmade
