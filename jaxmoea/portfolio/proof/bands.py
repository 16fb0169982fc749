"""Neighbouring targets, which share their splits and their trees.

A tree is searched depth first, so it needs little memory, and proves nothing until it ends. So a
band whose gap is slow to close gets a series of trees, each a few times larger than the last and
asked for a higher bound. Each takes its split from what the last one lacked.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.proof.explorer import BAND, Explorer
from jaxmoea.portfolio.proof.incumbents import Incumbents
from jaxmoea.portfolio.proof.multipliers import bounds_from
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea.portfolio.proof.steps import Scale, steps_for
from jaxmoea_kernels.bounds.nodes import Task
from jaxmoea_kernels.variation.sets import EMPTY

ROOT_SPLITS, ROOT_GENERATIONS = 3, 3
FIRST_TRY = 512  # generations for the whole gap, which is enough for most bands
FIRST_RISE = 0.3  # of the gap, if it is not
GROWTH, LEAP = 6, 40  # times the last tree that the next may be, and one that closes the gap
WIDE_RANGE = 1e4  # of the variances beside the risk, from which float32 will not do
STIFFNESS = (1.0, 8.0, 1 / 8)  # for each try at a gap that a whole tree has left open


class Ledger:
    """What is known at each target of one table."""

    def __init__(
        self, choices: Choices, incumbents: Incumbents, noise: np.ndarray, gap: float
    ) -> None:
        self.choices, self.incumbents, self.gap, self._noise = choices, incumbents, gap, noise
        self.bounds = np.zeros(len(noise))

    @property
    def goal(self) -> np.ndarray:
        """The bounds that are enough, with a little to spare."""
        risk = self.incumbents.best.risk
        return np.minimum(risk / (1 + 0.99 * self.gap), risk - self._noise / 2)

    @property
    def is_open(self) -> np.ndarray:
        return self.bounds < self.goal

    def record(self, targets: np.ndarray, bounds: np.ndarray) -> None:
        """A bound holds for every higher target too."""
        raised = self.bounds.copy()
        np.fmax.at(raised, targets, np.minimum(bounds, self.incumbents.best.risk[targets]))
        self.bounds = np.maximum.accumulate(raised)


class Pace(NamedTuple):
    generations: float  # of the last whole tree
    rise: float  # of the bounds, as a share of the risks, that makes a tree e times as large


class Band:
    def __init__(
        self, ledger: Ledger, targets: np.ndarray, splitter: Splitter, explorer: Explorer
    ) -> None:
        self._ledger, self._splitter, self._explorer = ledger, splitter, explorer
        self._targets = np.pad(targets, (0, BAND - len(targets)), "edge")
        self._is_own = np.arange(BAND) < len(targets)
        self._is_open = ledger.choices.is_open  # the options that the root has left
        self._floor = np.full(BAND, np.inf)  # the bounds of what it has ruled out
        self._pace: Pace | None = None
        self._failures, self.generations, self.overflowed = 0, 0, False
        assets, weights, *_ = ledger.incumbents.best.select(targets)
        squares = np.bincount(assets.clip(0).ravel(), weights.ravel() ** 2, len(splitter.variance))
        self._demand = _shares(_shares(squares) + 0.3 / len(squares))

    @property
    def _wanted(self) -> np.ndarray:
        return self._is_own & self._ledger.is_open[self._targets]

    @property
    def has_work(self) -> bool:
        return bool(self._wanted.any()) and self._failures < len(STIFFNESS)

    def relax_root(self) -> None:
        """A node for each target, which is never divided. They choose d, and rule options out."""
        (wanted,), ledger = np.nonzero(self._wanted), self._ledger
        nodes, waiting = self._explorer.blank(ledger.choices, self._dtype), len(wanted)
        nodes.region.is_open[:], nodes.aim[:waiting] = self._is_open, wanted
        nodes.bounds[np.arange(waiting), wanted] = ledger.bounds[self._targets[wanted]]
        splits = 1 if self._splitter.is_large else ROOT_SPLITS
        for _ in range(splits):
            self._begin(nodes, waiting, ledger.goal[self._targets], may_branch=False)
            for found in self._explorer.segments(ROOT_GENERATIONS * ROOT_SPLITS // splits):
                ledger.record(self._targets[wanted], np.minimum(found.bounds, self._floor)[wanted])
            nodes, waiting = jax.tree.map(np.array, found.first), int(found.tally.waiting)
            self._floor = np.minimum(self._floor, found.tally.settled)
            self._is_open = nodes.region.is_open[:waiting].any(0)
            self._demand = _shares(self._demand + _shares(found.tally.demand))
            if not waiting:
                self._failures = len(STIFFNESS)
                return
        self._start = jax.tree.map(lambda x: x[waiting // 2].copy(), nodes.iterate)

    def deepen(self, affordable: float) -> None:
        """One more tree, if it can be of no more than so many generations."""
        if self._pace is None:
            self._pace = Pace(8, FIRST_RISE * self._gaps.max() / math.log(GROWTH))
            self._search(math.inf, min(FIRST_TRY, max(affordable / 8, 32)), may_retreat=False)
            return
        (last, rise), gap = self._pace, self._gaps.max()
        room = max(0.7 * affordable / last, 2)
        if gap < rise * math.log(min(LEAP, room)):
            growth, step = max(math.exp(gap / rise), GROWTH), math.inf
        else:
            growth = GROWTH if room > 3 * GROWTH else room
            step = rise * math.log(growth)
        before = self._gaps
        self._search(step, last * min(3 * growth, 1.4 * room), may_retreat=True)
        now, gained = int(self._explorer.tally.generations), (before - self._gaps).max()
        if self._explorer.tally.overflowed or gained < 1e-3 * min(step, gap):
            self._failures += 1
        measured = gained / max(math.log(max(now, 1) / last), 0.5)
        self._pace = Pace(max(now, 8), float(np.clip(measured, rise / 4, 2 * rise)))

    @property
    def _gaps(self) -> np.ndarray:
        """As shares of the risks."""
        ledger, targets = self._ledger, self._targets
        lacks, risk = (ledger.goal - ledger.bounds)[targets], ledger.incumbents.best.risk[targets]
        return np.divide(lacks, risk, out=np.zeros(BAND), where=self._wanted)

    def _search(self, step: float, generations: float, may_retreat: bool) -> None:
        """Raise the bounds by this share of the risks. A tree that takes too long asks for less."""
        ledger, explorer, (wanted,) = self._ledger, self._explorer, np.nonzero(self._wanted)
        known, risk = ledger.bounds[self._targets], ledger.incumbents.best.risk[self._targets]

        def cutoff() -> np.ndarray:
            return np.minimum(ledger.goal[self._targets], known + min(step, 1) * risk)

        root = explorer.blank(ledger.choices, self._dtype)
        root.region.is_open[0], root.aim[0] = self._is_open, wanted[len(wanted) // 2]
        root.bounds[0, wanted] = known[wanted]
        for part, start in zip(root.iterate, self._start, strict=True):
            part[0] = np.nan_to_num(start)
        self._begin(root, 1, cutoff(), may_branch=True)
        floor, until = self._floor, math.ceil(generations)
        while True:
            for found in explorer.segments(until):
                floor = np.minimum(floor, self._bounds_of(found.leaves))
                ledger.record(self._targets[wanted], np.minimum(found.bounds, floor)[wanted])
                explorer.task = explorer.task._replace(cutoff=cutoff())
            if not (explorer.tally.waiting and may_retreat):
                break
            step, until = min(step, self._gaps.max()) / 2, until + math.ceil(generations / 4)
            explorer.task = explorer.task._replace(cutoff=cutoff())
        self._demand = _shares(self._demand + 2 * _shares(explorer.tally.demand))
        self.generations += int(explorer.tally.generations)
        self.overflowed |= bool(explorer.tally.overflowed)

    def _bounds_of(self, leaves: Any) -> np.ndarray:
        """Try the promising ones, and bound those that were handed over."""
        ledger, least = self._ledger, np.full(BAND, np.inf)
        choices, incumbents = ledger.choices, ledger.incumbents
        for leaf in np.flatnonzero(leaves.is_promising)[::-1]:
            at = self._targets[leaves.aim[leaf]]
            incumbents.try_options(leaves.option[:, leaf], leaves.weight[:, leaf], at)
        for own, leaf in zip(*np.nonzero(leaves.bounds < np.inf), strict=True):
            option, weight, at = leaves.option[:, leaf], leaves.weight[:, leaf], self._targets[[own]]
            incumbents.try_options(option, weight, at[0])
            target, region = incumbents.targets[at], jax.tree.map(lambda x: x[..., [leaf]], leaves.region)
            best = incumbents.solved(option, weight, choices.limits(target)[0])
            point = (weight if best is None or choices.program.lots else best)[:, None].astype(float)
            (bound,) = bounds_from(choices, self._splitter, region, point, target, ledger.goal[at])
            least[own] = min(least[own], max(leaves.bounds[own, leaf], bound))
        return least

    @property
    def _scale(self) -> Scale:
        best = self._ledger.incumbents.best.select(self._targets[self._wanted])
        squares = max((best.weights**2).sum(0).mean(), 1e-3)
        sizes = abs(best.weights) * (best.assets != EMPTY)
        variance = (self._splitter.variance[best.assets] * sizes).sum(0).mean()
        risk = np.exp(np.log(best.risk).mean())
        return Scale(risk * STIFFNESS[self._failures], squares, max(variance, risk))

    @property
    def _dtype(self) -> type:
        is_fine = self._ledger.gap < 1e-5 or self._failures
        is_wide = self._splitter.variance.max() > WIDE_RANGE * self._scale.risk
        return np.float64 if is_fine or is_wide else np.float32

    def _begin(self, nodes: Any, waiting: int, cutoff: np.ndarray, may_branch: bool) -> None:
        choices, splitter, dtype = self._ledger.choices, self._splitter, nodes.iterate.row.dtype
        parted = splitter.parted(self._is_open[1:].any(0), self._demand)
        steps = steps_for(choices.program, splitter, parted, self._is_open, self._scale, dtype)
        limits = choices.limits(self._ledger.incumbents.targets[self._targets])
        parts: list[Any] = [parted.split, steps, limits, cutoff, np.bool_(may_branch)]
        self._explorer.begin(Task(choices.program, *parts), nodes, waiting)


def _shares(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values.astype(float), posinf=0).clip(0)
    return values / (values.sum() or 1)
