"""A problem's constraints as plain numbers, and what they allow a set of assets."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea_kernels.projection import Classes, fit, shortfall
from jaxmoea_kernels.sets import EMPTY

# Sums of weights this close to a limit meet it: three caps of 1/3 make a whole.
TOLERANCE = 1e-11
MAX_HOLDINGS = 512
# Few sizes mean few compilations; close ones mean little padding.
SLOT_SIZES = (6, 10, 16, 20, 32, 48, 64, 80, 100, 128, 192, 256, 384, MAX_HOLDINGS)


class Holdings(NamedTuple):
    """Portfolios as columns of slots. An empty slot has the asset `EMPTY` and the amount 0."""

    assets: Any
    amounts: Any


class Limits(NamedTuple):
    """Amounts are in units of which `budget` make the whole: lots, or else the whole itself.

    Classes are disjoint. The last one has no limits, and takes the assets that no group names.
    """

    budget: float
    whole: bool
    fewest: int
    most: int
    floor: np.ndarray
    cap: np.ndarray
    held: np.ndarray
    class_of: np.ndarray
    class_floor: np.ndarray
    class_cap: np.ndarray

    @property
    def has_classes(self) -> bool:
        return len(self.class_floor) > 1

    @property
    def ceiling(self) -> np.ndarray:
        """Each asset's cap, or its class's if that is lower."""
        return np.minimum(self.cap, self.class_cap[self.class_of])

    @property
    def eligible(self) -> np.ndarray:
        """The assets that can be held at all."""
        return np.flatnonzero((self.floor <= self.ceiling) & (self.ceiling > 0))

    def without_floors(self) -> "Limits":
        """The assets' floors at 0. The classes keep theirs."""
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

    def bounds(self, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray, Classes | None]:
        """The floors, caps and classes of columns of slots."""
        filled = assets != EMPTY
        classes = None
        if self.has_classes:
            member = self.class_of[assets][:, None] == np.arange(len(self.class_floor))[:, None]
            classes = Classes(member, self.class_floor[:, None], self.class_cap[:, None])
        return self.floor[assets] * filled, self.cap[assets] * filled, classes

    def admits(self, assets: np.ndarray) -> np.ndarray:
        """For each column of slots, whether some amounts meet the bounds and the class limits."""
        lower, upper, classes = self.bounds(assets)
        return shortfall(lower, upper, self.budget, classes) <= 10 * TOLERANCE

    def fitted(self, holdings: Holdings) -> Holdings:
        """The same assets, with their amounts repaired in float64."""
        lower, upper, classes = self.bounds(holdings.assets)
        amounts = np.asarray(holdings.amounts, float)
        amounts = fit(amounts, lower, upper, self.budget, classes, self.whole)
        return holdings._replace(amounts=np.minimum(amounts, upper))

    def slots_for(self, assets: np.ndarray, slots: int) -> np.ndarray:
        """A set of assets as a column of slots, with those that must be held first."""
        others = np.setdiff1d(assets, self.held)
        return np.r_[self.held, others, np.full(slots - len(assets), EMPTY)].astype(np.int32)


def padded_size(count: int) -> int:
    return next(size for size in SLOT_SIZES if size >= count)
