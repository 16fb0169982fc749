"""Neighbouring targets, which share their splits and their trees."""

import math
from collections.abc import Iterator

import jax
import numpy as np

from jaxmoea.portfolio.proof.explorer import BAND, Explorer
from jaxmoea.portfolio.proof.ledger import Ledger
from jaxmoea.portfolio.proof.pacing import Pacing, Plan
from jaxmoea.portfolio.proof.steps import Scale, steps_for
from jaxmoea_kernels.bounds.nodes import Nodes, Task

SPAN = 1.6  # the most that the risks of one band differ, as a ratio
ROOT_SPLITS, MOST_ROOT_SPLITS, ROOT_GENERATIONS = 3, 8, 4  # more follow while ADMM is lopsided
BALANCE, LOPSIDED = 1.5, 4.0  # the dual's moves over the primal's at best, and a factor from that
POWER = 0.6
WIDE_RANGE = 1e4  # of the variances beside the risk, from which float32 will not do
FINE_GAP = 1e-5  # nor will it for a smaller gap
STIFFNESS = (1.0, 8.0, 1 / 8)  # of ADMM, for each try at a bound that a whole tree has missed


def banded(ledger: Ledger, every: int = 1) -> Iterator[np.ndarray]:
    """The open targets, or one in `every` of them."""
    left = np.flatnonzero(ledger.is_open)[::every]
    while len(left):
        size = max(int((ledger.risk[left[:BAND]] <= SPAN * ledger.risk[left[0]]).sum()), 1)
        yield left[:size]
        left = left[size:]


class Band:
    """Each of its searches takes its split from what the last ones lacked."""

    def __init__(self, ledger: Ledger, at: np.ndarray, explorer: Explorer) -> None:
        self._ledger, self._explorer, self._pacing = ledger, explorer, Pacing()
        self._at, self._is_own = np.pad(at, (0, BAND - len(at)), "edge"), np.arange(BAND) < len(at)
        self._is_open = ledger.choices.is_open  # the options that the root has left
        self._floor = np.full(BAND, np.inf)  # the bounds of what it has ruled out
        self._stiffness = 1.0
        self._failures, self.generations, self.overflowed = 0, 0, False
        assets, weights, *_ = ledger.incumbents.best.select(at)
        squares = np.bincount(assets.clip(0).ravel(), weights.ravel() ** 2, self._is_open.shape[1])
        self._demand = _shares(_shares(squares) + 0.3 / len(squares))

    @property
    def has_work(self) -> bool:
        return bool(self._wanted.size) and self._failures < len(STIFFNESS)

    @property
    def _wanted(self) -> np.ndarray:
        return np.flatnonzero(self._is_own & self._ledger.is_open[self._at])

    def relax_root(self) -> None:
        """A node for each target, which is never divided. They choose d, and rule options out."""
        ledger, wanted = self._ledger, self._wanted
        nodes, waiting = self._explorer.blank(ledger.choices, self._dtype), len(wanted)
        nodes.region.is_open[:], nodes.aim[:waiting] = self._is_open, wanted
        nodes.bounds[np.arange(waiting), wanted] = ledger.bounds[self._at[wanted]]
        for done in range(1, MOST_ROOT_SPLITS + 1):
            self._begin(nodes, waiting, ledger.goal[self._at], may_branch=False)
            for found in self._explorer.segments(ROOT_GENERATIONS):
                ledger.record(self._at[wanted], np.minimum(found.bounds, self._floor)[wanted])
            nodes, waiting = found.first, int(found.tally.waiting)
            if not (waiting and self.has_work):
                self._failures = len(STIFFNESS)
                return
            self._floor = np.minimum(self._floor, found.tally.settled)
            self._is_open = nodes.region.is_open[:waiting].any(0)
            self._learn_demand(1)
            # A cold start's moves tell nothing of the steps.
            if done > 1 and self._rebalance() and done >= ROOT_SPLITS:
                break
        self._start = jax.tree.map(lambda part: np.nan_to_num(part[waiting // 2]), nodes.iterate)

    def deepen(self, affordable: float) -> None:
        """One more tree. So many generations are its share of what is left."""
        at = self._at[self._wanted]
        before, risk = self._ledger.bounds[at], self._ledger.risk[at]
        gap = ((self._ledger.goal[at] - before) / risk).max()
        missed = self._search(plan := self._pacing.plan(gap, affordable), gap)
        tally = self._explorer.tally
        self._learn_demand(2)
        self._rebalance()
        self.generations += int(tally.generations)
        if tally.overflowed and self._explorer.enlarge():
            return
        self.overflowed |= bool(tally.overflowed)
        self._failures += missed and not tally.waiting
        if plan.may_retreat:
            gained = ((self._ledger.bounds[at] - before) / risk).max()
            self._pacing.learn(gained, tally.visits / self._explorer.size)

    def _learn_demand(self, trust: float) -> None:
        self._demand = _shares(self._demand + trust * _shares(self._explorer.tally.demand))

    def _rebalance(self) -> bool:
        """Stiffen ADMM if its dual has the longer way to go, as near the highest return.

        Whether it was about right.
        """
        tally = self._explorer.tally
        primal, dual = np.nan_to_num(tally.lag) / [1, BALANCE] + 0.01 * tally.visits
        self._stiffness *= (ratio := float(dual / primal)) ** POWER
        return 1 / LOPSIDED < ratio < LOPSIDED

    def _search(self, plan: Plan, gap: float) -> bool:
        """Whether a bound is still below its cutoff."""
        ledger, explorer, wanted, step = self._ledger, self._explorer, self._wanted, plan.step
        known, risk, floor = ledger.bounds[self._at], ledger.risk[self._at], self._floor

        def cutoff() -> np.ndarray:
            return np.minimum(ledger.goal[self._at], known + min(step, 1) * risk)

        root = explorer.blank(ledger.choices, self._dtype)
        root.region.is_open[0], root.aim[0] = self._is_open, wanted[len(wanted) // 2]
        root.bounds[0, wanted] = known[wanted]
        for part, start in zip(jax.tree.leaves(root.iterate), jax.tree.leaves(self._start), strict=True):
            part[0] = start
        self._begin(root, 1, cutoff(), may_branch=True)
        until = plan.generations
        while True:
            for found in explorer.segments(until):
                floor = np.minimum(floor, ledger.settle(found.leaves, self._at))
                ledger.record(self._at[wanted], np.minimum(found.bounds, floor)[wanted])
                explorer.ask_for(cutoff())
            if not (explorer.tally.waiting and plan.may_retreat):
                return bool((ledger.bounds[self._at] < cutoff() * (1 - 1e-12))[wanted].any())
            step, until = 0.6 * min(step, gap), until + math.ceil(plan.generations / 3)
            explorer.ask_for(cutoff())

    @property
    def _scale(self) -> Scale:
        best = self._ledger.incumbents.best.select(self._at[self._wanted])
        risk, squares = np.exp(np.log(best.risk).mean()), (best.weights**2).sum(0).mean()
        variance = (self._ledger.splitter.variance[best.assets] * abs(best.weights)).sum(0).mean()
        weight = np.exp(np.log(np.r_[abs(best.weights[best.weights != 0]), 0.1]).mean())
        return Scale(risk, max(squares, 1e-3), weight, max(variance, risk))

    @property
    def _dtype(self) -> type:
        is_wide = self._ledger.splitter.variance.max() > WIDE_RANGE * self._scale.risk
        is_fine = self._ledger.gap < FINE_GAP
        return np.float64 if is_wide or is_fine or self._failures else np.float32

    def _begin(self, nodes: Nodes, waiting: int, cutoff: np.ndarray, may_branch: bool) -> None:
        choices, splitter = self._ledger.choices, self._ledger.splitter
        parted, dtype = (
            splitter.parted(self._is_open[1:].any(0), self._demand),
            nodes.iterate.dual.row.dtype,
        )
        stiffness = self._stiffness * STIFFNESS[self._failures]
        steps = steps_for(choices.program, splitter, parted, self._is_open, self._scale, stiffness, dtype)
        limits = choices.limits(self._ledger.targets[self._at])
        task = Task(choices.program, self._ledger.ray, parted.split, steps, limits, cutoff, np.bool_(may_branch))
        self._explorer.begin(task, nodes, waiting)


def _shares(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values.astype(float), posinf=0).clip(0)
    return values / (values.sum() or 1)
