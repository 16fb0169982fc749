"""How much to ask of each of a band's trees.

A tree is searched depth first, so it needs little memory, but proves nothing until it ends. So a
gap that is slow to close gets a series of trees, each asked for a higher bound. A tree's size grows
about exponentially with that bound, so two of them tell what the next can reach.
"""

import math
from typing import NamedTuple

FIRST_TRY = 512  # generations for the whole gap, which is enough for most bands
FIRST_RISE = 0.25  # of the gap, if it is not
GROWTH, LEAP = 6, 40  # times the last tree that the next may be, and one that closes the gap


class Plan(NamedTuple):
    step: float  # by which to raise the bounds, as a share of the risks
    generations: int  # after which the tree is given up or, if it may, asks for less
    may_retreat: bool


class Pacing:
    """Sizes are in whole generations' worth of nodes."""

    def __init__(self) -> None:
        self._size = 0.0  # of the last tree that ended
        self._rise = 0.0  # the step that makes a tree e times as large

    def plan(self, gap: float, affordable: float) -> Plan:
        if not self._size:
            self._size, self._rise = 2.0, FIRST_RISE * gap / math.log(GROWTH)
            return Plan(math.inf, int(min(FIRST_TRY, max(affordable / 8, 32))), False)
        room = max(0.7 * affordable / self._size, 2)
        if gap < self._rise * math.log(min(LEAP, room)):
            growth, step = max(math.exp(gap / self._rise), GROWTH), math.inf
        else:
            growth = GROWTH if room > 3 * GROWTH else room
            step = self._rise * math.log(growth)
        most = min(max(5 * growth * self._size, FIRST_TRY), max(1.4 * room * self._size, 32))
        return Plan(step, math.ceil(most), True)

    def learn(self, gained: float, size: float) -> None:
        measured = gained / max(math.log(max(size, 1) / self._size), 0.5)
        self._size, self._rise = max(size, 2), min(max(measured, self._rise / 3), 2 * self._rise)
