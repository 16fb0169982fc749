"""What is known at each target: the best portfolio, and a bound on all the others."""

from functools import cached_property

import jax
import numpy as np

from jaxmoea.portfolio.audit import Audited, noise_of
from jaxmoea.portfolio.bound import ConvexFrontier, weights_at
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.proof.incumbents import Incumbents
from jaxmoea.portfolio.proof.multipliers import bounds_from, top_multipliers
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea.portfolio.tolerances import GAIN
from jaxmoea_kernels.bounds.dual import Region
from jaxmoea_kernels.bounds.nodes import Leaves

BLOCK, MOST_IN_BLOCK = 2**18, 256  # entries and targets that are certified at a time


class Ledger:
    def __init__(
        self,
        problem: Problem,
        most: float,
        splitter: Splitter,
        given: Audited,
        targets: np.ndarray,
        gap: float,
    ) -> None:
        """For portfolios of at `most` so many holdings. The targets are in rising order."""
        table, quadratic = model_of(problem).table, splitter.quadratic
        if most < np.inf:
            table = table.holding_at_most(int(most) + table.has_cash)
        self.most, self.splitter, self.targets, self.gap = most, splitter, targets, gap
        self.choices = Choices(model_of(problem), table, quadratic)
        gain = float(np.clip(gap / 100, GAIN, 1e-6))
        self.incumbents = Incumbents(problem, self.choices, quadratic, given, targets, gain)
        self.bounds, self._noise = np.zeros(len(targets)), noise_of(problem, given)[1]

    @property
    def risk(self) -> np.ndarray:
        return self.incumbents.best.risk

    @property
    def goal(self) -> np.ndarray:
        """The bounds that are enough, with a little to spare."""
        return np.minimum(self.risk / (1 + 0.99 * self.gap), self.risk - self._noise / 2)

    @property
    def is_open(self) -> np.ndarray:
        return self.bounds < self.goal

    @cached_property
    def ray(self) -> np.ndarray:
        return top_multipliers(self.choices)

    def record(self, at: np.ndarray, bounds: np.ndarray) -> None:
        """A bound holds for every higher target too."""
        raised = self.bounds.copy()
        raised[at] = np.fmax(raised[at], np.minimum(bounds, self.risk[at]))
        self.bounds = np.maximum.accumulate(raised)

    def record_convex(self, convex: ConvexFrontier) -> None:
        """Its weights serve as dual points, so nothing rests on how well it was traced."""
        every = np.arange(len(self.targets))
        block = min(MOST_IN_BLOCK, 1 + BLOCK // self.choices.is_open.size)
        for at in np.split(every, every[block::block]):
            hopes = np.minimum(convex.variance_at(self.targets[at]), self.risk[at])
            self._record_from(weights_at(convex, self.targets[at]).T, at, hopes)

    def record_top(self) -> None:
        """At the highest return few portfolios are left, or one. ADMM is slow to see that."""
        if self.is_open[-1]:
            at, size = np.array([len(self.targets) - 1]), len(self.choices.table.assets)
            assets, weights, *_ = self.incumbents.best.select(at)
            own = np.bincount(assets.clip(0).ravel(), weights.ravel(), size)
            self._record_from(own[:, None], at, self.goal[at])

    def _record_from(self, weights: np.ndarray, at: np.ndarray, hopes: np.ndarray) -> None:
        is_open = self.choices.is_open
        weights = np.r_[weights, 1 - weights.sum(0, keepdims=True)][: is_open.shape[1]]  # any cash
        points = np.pad(weights, ((0, is_open.shape[1] - len(weights)), (0, 0)))
        self.record(
            at, self._bounds_from(self.choices.region(is_open[..., None]), points, at, hopes)
        )

    def settle(self, leaves: Leaves, band: np.ndarray) -> np.ndarray:
        """Try a tree's promising leaves, and give the least bounds of those that it handed over."""
        incumbents, least = self.incumbents, np.full(len(band), np.inf)
        for leaf in np.flatnonzero(leaves.is_promising)[::-1]:
            option, weight = leaves.option[:, leaf], leaves.weight[:, leaf]
            incumbents.try_options(option, weight, band[leaves.aim[leaf]])
        for leaf in np.flatnonzero((leaves.bounds < np.inf).any(0)):
            one = jax.tree.map(lambda part, leaf=leaf: part[..., leaf], leaves)
            own = one.bounds < np.inf
            least[own] = np.minimum(least[own], self._of_leaf(one, band[own]).clip(one.bounds[own]))
        return least

    def _of_leaf(self, leaf: Leaves, at: np.ndarray) -> np.ndarray:
        points = np.tile(leaf.weight.astype(float), (len(at), 1))
        for point, target, limit in zip(
            points, at, self.choices.limits(self.targets[at]), strict=True
        ):
            self.incumbents.try_options(leaf.option, leaf.weight, target)
            if leaf.region.least is None:  # in lots, it is one point
                if (best := self.incumbents.solved(leaf.option, leaf.weight, limit)) is None:
                    break
                point[:] = best
        region = jax.tree.map(lambda part: part[..., None], leaf.region)
        return self._bounds_from(region, points.T, at, self.goal[at])

    def _bounds_from(
        self, region: Region, points: np.ndarray, at: np.ndarray, hopes: np.ndarray
    ) -> np.ndarray:
        return bounds_from(self.choices, self.splitter, region, points, self.targets[at], hopes)
