"""Neighbouring targets, which share their splits and their trees."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.proof.explorer import BAND, Explorer
from jaxmoea.portfolio.proof.ledger import Ledger
from jaxmoea.portfolio.proof.pacing import Pacing
from jaxmoea.portfolio.proof.steps import steps_for
from jaxmoea.portfolio.proof.tuning import Tuning, is_lopsided
from jaxmoea_kernels.bounds.nodes import Nodes, Task
from jaxmoea_kernels.bounds.tree import Explored

SPAN = 1.6  # the most that the risks of one band differ, as a ratio
ROOT_SPLITS, MOST_ROOT_SPLITS, ROOT_GENERATIONS = 3, 8, 4  # more follow while ADMM is lopsided
TRIAL, FALSE_STARTS = 16, 2  # a tree that is lopsided after so many generations starts again
RETREAT = 0.6  # of its step, for a tree that has overrun its plan


def banded(ledger: Ledger, every: int = 1) -> Iterator[np.ndarray]:
    """The open targets, or one in `every` of them."""
    left = np.flatnonzero(ledger.is_open)[::every]
    while len(left):
        size = max(int((ledger.risk[left[:BAND]] <= SPAN * ledger.risk[left[0]]).sum()), 1)
        yield left[:size]
        left = left[size:]


class Rise(NamedTuple):
    """What a tree is asked for: bounds above those at its start, by a share of the risks."""

    start: np.ndarray
    risk: np.ndarray
    step: float

    def cutoff(self, goal: np.ndarray) -> np.ndarray:
        return np.minimum(goal, self.start + min(self.step, 1) * self.risk)


class Band:
    """Its arrays by target have the length `BAND`, and the last target fills them up."""

    def __init__(self, ledger: Ledger, at: np.ndarray, explorer: Explorer) -> None:
        self._ledger, self._explorer, self._pacing = ledger, explorer, Pacing()
        self._at, self._is_own = np.pad(at, (0, BAND - len(at)), "edge"), np.arange(BAND) < len(at)
        self._tuning = Tuning(self._best, ledger.splitter.variance, ledger.gap)
        self._is_open = ledger.choices.is_open  # the options that the root has left
        self._floor = np.full(BAND, np.inf)  # the bounds of what it has ruled out
        self.generations, self.overflowed = 0, False

    @property
    def has_work(self) -> bool:
        return bool(self._wanted.size and self._is_open.any()) and not self._tuning.is_exhausted

    @property
    def _wanted(self) -> np.ndarray:
        return np.flatnonzero(self._is_own & self._ledger.is_open[self._at])

    @property
    def _best(self) -> Audited:
        return self._ledger.incumbents.best.select(self._at[self._wanted])

    def compile(self) -> None:
        """Have its program in the cache, and run none. It raises `InputError` if that fails."""
        self._begin(self._blank(), 0, may_branch=False)
        self._explorer.check_kept()

    def relax_root(self) -> None:
        """A node for each target, which is never divided. They choose d, and rule options out."""
        ledger, wanted = self._ledger, self._wanted
        nodes, waiting = self._blank(), len(wanted)
        nodes.aim[:waiting] = wanted
        nodes.bounds[np.arange(waiting), wanted] = ledger.bounds[self._at[wanted]]
        for done in range(1, MOST_ROOT_SPLITS + 1):
            self._begin(nodes, waiting, may_branch=False)
            for found in self._explorer.segments(ROOT_GENERATIONS):
                ledger.record(self._at[wanted], np.minimum(found.bounds, self._floor)[wanted])
            nodes, waiting = found.first, int(found.tally.waiting)
            self._floor = np.minimum(self._floor, found.tally.settled)
            self._is_open = nodes.region.is_open[:waiting].any(0)
            self._tuning.learn_demand(found.tally, trust=1)
            if done > 1:  # a cold start's moves tell nothing of the steps
                self._tuning.rebalance(found.tally)
            if not self.has_work or (done >= ROOT_SPLITS and not is_lopsided(found.tally)):
                break
        self._start = jax.tree.map(lambda part: np.nan_to_num(part[waiting // 2]), nodes.iterate)

    def deepen(self, affordable: float) -> None:
        """One more tree. So many generations are the band's share of what is left."""
        ledger, at = self._ledger, self._at[self._wanted]
        gap = ((ledger.goal - ledger.bounds)[at] / ledger.risk[at]).max()
        step, generations, may_retreat = self._pacing.plan(gap, affordable)
        rise = Rise(ledger.bounds, ledger.risk, step)
        self._sprout(rise)
        self._search(rise, until := generations)
        while self._explorer.tally.waiting and may_retreat:
            rise = rise._replace(step=RETREAT * min(rise.step, gap))
            self._search(rise, until := until + 1 + generations // 3)
        self._learn(rise, at, is_paced=may_retreat)

    def _sprout(self, rise: Rise) -> None:
        """A tree's first generations, tried again with other steps while they go badly."""
        for start in range(FALSE_STARTS + 1):
            self._plant()
            self._search(rise, TRIAL)
            tally = self._explorer.tally
            goes_badly = self.has_work and tally.waiting and is_lopsided(tally)
            if start == FALSE_STARTS or not goes_badly:
                return
            self._tuning.rebalance(tally)

    def _search(self, rise: Rise, until: int) -> None:
        ledger, explorer = self._ledger, self._explorer
        explorer.ask_for(rise.cutoff(ledger.goal)[self._at])
        for found in explorer.segments(until):
            self._record(found)
            explorer.ask_for(rise.cutoff(ledger.goal)[self._at])  # better portfolios lower the goal

    def _learn(self, rise: Rise, at: np.ndarray, is_paced: bool) -> None:
        """From the tree that has ended, which was for the targets `at`."""
        ledger, explorer, tally = self._ledger, self._explorer, self._explorer.tally
        self._tuning.learn_demand(tally, trust=2)
        self._tuning.rebalance(tally)
        self.generations += int(tally.generations)
        if tally.overflowed and explorer.enlarge():
            return
        self.overflowed |= bool(tally.overflowed)
        is_short = (ledger.bounds < rise.cutoff(ledger.goal))[at].any()
        self._tuning.misses += not tally.waiting and bool(is_short)
        if is_paced:
            gained = ((ledger.bounds - rise.start)[at] / rise.risk[at]).max()
            self._pacing.learn(gained, tally.visits / explorer.size)

    def _plant(self) -> None:
        """A tree with one root for all the open targets."""
        root, wanted = self._blank(), self._wanted
        root.aim[0] = wanted[len(wanted) // 2]
        root.bounds[0, wanted] = self._ledger.bounds[self._at[wanted]]
        jax.tree.map(np.copyto, root.iterate, self._start)
        self._begin(root, 1, may_branch=True)
        self._in_tree, self._outside = wanted, self._floor

    def _record(self, found: Explored) -> None:
        self._outside = np.minimum(self._outside, self._ledger.settle(found.leaves, self._at))
        bounds = np.minimum(found.bounds, self._outside)
        self._ledger.record(self._at[self._in_tree], bounds[self._in_tree])

    def _blank(self) -> Nodes:
        nodes = self._explorer.blank(self._ledger.choices, self._tuning.dtype(self._best))
        nodes.region.is_open[:] = self._is_open
        return nodes

    def _begin(self, nodes: Nodes, waiting: int, may_branch: bool) -> None:
        ledger = self._ledger
        program, splitter = ledger.choices.program, ledger.splitter
        parted = splitter.parted(self._is_open[1:].any(0), self._tuning.demand)
        steps = steps_for(program, splitter, parted, self._is_open, self._tuning.scale(self._best))
        dtype = nodes.iterate.dual.row.dtype
        steps = jax.tree.map(lambda part: part.astype(dtype, copy=False), steps)
        limits, goal = ledger.choices.limits(ledger.targets[self._at]), ledger.goal[self._at]
        task = Task(program, ledger.ray, parted.split, steps, limits, goal, np.bool_(may_branch))
        self._explorer.begin(task, nodes, waiting)
