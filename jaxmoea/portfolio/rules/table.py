"""A problem's constraints as plain numbers, and what they allow a set of assets."""

from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.holdings import Holdings
from jaxmoea_kernels.variation.rescale import Partition, fit, shortfall
from jaxmoea_kernels.variation.sets import EMPTY

# Sums of weights this close to a limit meet it: three caps of 1/3 make a whole.
TOLERANCE = 1e-11


class RuleTable(NamedTuple):
    """Amounts are in units of which `budget` make the whole: lots, or else the whole itself.

    Groups are disjoint. The last one has no limits, and takes the assets that no group names.
    """

    budget: float
    whole: bool
    fewest: int
    most: int
    floor: np.ndarray
    cap: np.ndarray
    held: np.ndarray
    group_of: np.ndarray
    group_floor: np.ndarray
    group_cap: np.ndarray

    @property
    def has_groups(self) -> bool:
        return len(self.group_floor) > 1

    @property
    def ceiling(self) -> np.ndarray:
        """Each asset's cap, or its group's if that is lower."""
        return np.minimum(self.cap, self.group_cap[self.group_of])

    @property
    def eligible(self) -> np.ndarray:
        """The assets that can be held at all."""
        return np.flatnonzero((self.floor <= self.ceiling) & (self.ceiling > 0))

    def without_floors(self) -> "RuleTable":
        """The assets' floors at 0. The groups keep theirs."""
        return self._replace(floor=np.zeros_like(self.floor))

    def counts_allowed(self, assets: np.ndarray, least: float, most: float) -> tuple[int, int]:
        """The fewest of `assets` whose caps reach `least`, and the most whose floors fit `most`."""
        caps = np.cumsum(np.r_[0, np.sort(self.cap[assets])[::-1]])
        floors = np.cumsum(np.sort(self.floor[assets]))
        return int((caps < least - TOLERANCE).sum()), int((floors <= most + TOLERANCE).sum())

    @property
    def count_range(self) -> tuple[int, int]:
        """The counts that `k`, the held assets and the bounds leave open."""
        fewest, most = self.counts_allowed(self.eligible, self.budget, self.budget)
        return max(self.fewest, len(self.held), fewest), min(self.most, most)

    def bounds(self, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray, Partition | None]:
        """The floors, caps and groups of columns of slots."""
        filled = assets != EMPTY
        groups = None
        if self.has_groups:
            member = self.group_of[assets][:, None] == np.arange(len(self.group_floor))[:, None]
            groups = Partition(member, self.group_floor[:, None], self.group_cap[:, None])
        return self.floor[assets] * filled, self.cap[assets] * filled, groups

    def admits(self, assets: np.ndarray) -> np.ndarray:
        """For each column of slots, whether some amounts meet the bounds and the group limits."""
        lower, upper, groups = self.bounds(assets)
        return shortfall(lower, upper, self.budget, groups) <= 10 * TOLERANCE

    def fitted(self, holdings: Holdings) -> Holdings:
        """The same assets, with their amounts repaired in float64."""
        lower, upper, groups = self.bounds(holdings.assets)
        amounts = np.asarray(holdings.amounts, float)
        amounts = fit(amounts, lower, upper, self.budget, groups, self.whole)
        return holdings._replace(amounts=np.minimum(amounts, upper))

    def slots_for(self, assets: np.ndarray, slots: int) -> np.ndarray:
        """A set of assets as a column of slots, with those that must be held first."""
        others = np.setdiff1d(assets, self.held)
        return np.r_[self.held, others, np.full(slots - len(assets), EMPTY)].astype(np.int32)
