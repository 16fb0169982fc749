"""Seeded mixes of an awkward market and awkward rules, small enough to solve by enumeration."""

from typing import NamedTuple

import numpy as np

from tests.support.enumeration import frontier_of
from tests.support.oracle import Case

ASSETS, TARGETS = 12, 16
MARKETS = "regular", "singular", "duplicate", "hedged", "badly scaled", "cash"
BOUNDS = "common", "no floor", "per asset", "equal", "narrow", "two sizes"
# For each count of lots, the most holdings that leave a few million portfolios under wide bounds.
LOTS = {10: 6, 20: 5, 25: 4, 50: 3, 100: 3}
# A variance below this share of the largest asset's is rounding, and no base for a percentage.
NOISE = 1e-9


class Mix(NamedTuple):
    """`least` is the least variance at each target. A mix that cannot hold has no targets."""

    name: str
    case: Case
    targets: np.ndarray
    least: np.ndarray

    def excess(self, frontier):
        """At each target, the share of variance over the least; infinite if it is missed."""
        weights = frontier.weights.to_numpy()
        slack = 1e-9 * abs(self.case.mean).max()
        reaches = weights @ self.case.mean >= self.targets[:, None] - slack
        found = np.where(reaches, self.case.variance(weights), np.inf).min(1)
        return (found - self.least) / np.maximum(self.least, NOISE * self.case.covariance.max())


def mix(seed, assets=ASSETS):
    name, case = random_mix(seed, assets)
    return Mix(name, case, *frontier_of(case, TARGETS))


def random_mix(seed, assets=ASSETS):
    random = np.random.default_rng(seed)
    market, bounds = str(random.choice(MARKETS)), str(random.choice(BOUNDS))
    lots = int(random.choice(list(LOTS))) if random.random() < 0.4 else None
    is_wide = bounds in BOUNDS[:3]
    most = int(random.integers(2, 1 + (LOTS[lots] if lots and is_wide else 6 if lots else 8)))
    fewest = 1 if bounds == "no floor" else int(random.choice([1, 1, most, (most + 1) // 2]))
    floor, cap = _bounds(random, bounds, assets, most, lots)
    hold = random.permutation(assets)[: min(random.choice([0, 0, 0, 1, 2, 3]), most - 1)]
    floor[hold] = np.where(floor[hold] > 0, floor[hold], 0.05)
    groups = _groups(random, assets) if random.random() < 0.4 else []
    moments = market_of(random, market, assets)
    case = Case(*moments, (fewest, most), floor, cap, hold.tolist(), groups, lots)
    rules = {"held": len(hold), "groups": groups, "lots": lots}
    return ", ".join([market, bounds, *(name for name in rules if rules[name])]), case


def market_of(random, kind, assets):
    mean, size = random.normal(0.01, 0.005, assets), random.uniform(0.02, 0.12, assets)
    periods = {"singular": random.integers(3, 9), "hedged": random.integers(2, 7)}.get(kind, 40)
    returns = random.normal(size=(periods, assets))
    if kind == "hedged":  # few factors, on both sides of each, and little or nothing else
        own = random.choice([0, 0.01, 0.1]) * random.normal(size=(40, assets))
        returns = random.normal(size=(40, periods)) @ returns / periods**0.5 + own
    else:
        returns += random.normal(size=(periods, 1)) / 2
    if kind == "badly scaled":
        size *= 10 ** random.uniform(-2.5, 1, assets)
        mean *= 10 ** random.uniform(-1, 1, assets)
    returns *= size
    if kind == "duplicate":
        copies, originals = random.permutation(assets)[:6].reshape(2, 3)
        blur = random.choice([0, 1e-8, 1e-4], 3)
        returns[:, copies] = returns[:, originals] + blur * random.normal(size=(40, 3))
        mean[copies] = mean[originals] + random.choice([0, 1e-9, 1e-3], 3)
    if kind == "cash":
        riskless = random.permutation(assets)[: random.integers(1, 3)]
        returns[:, riskless], mean[riskless] = 0, random.uniform(0, 0.004, len(riskless))
    unit = 10.0 ** random.choice([0, 0, 0, -3, 2]) if kind == "badly scaled" else 1
    return mean * unit, np.cov(returns.T) * unit**2


def _bounds(random, kind, assets, most, lots):
    everyone, step = np.ones(assets), 1 / (lots or 100)
    if kind in ("common", "no floor"):
        floor = random.choice([0.01, 0.02, 0.05, 0.8 / most]) * (kind == "common")
        return floor * everyone, min(1, round(random.uniform(1.1, 4) / most, 2)) * everyone
    if kind == "per asset":
        floor = random.uniform(0.01, 1.2 / most, assets).round(2)
        return floor, np.minimum(floor + random.uniform(0, 2 / most, assets).round(2), 1)
    if kind == "two sizes":  # a few large positions, among many small ones
        large = np.where(random.random(assets) < 0.25, random.choice([2, 2.5, 3]), 1)
        floor = np.minimum(np.round(large / most / step) * step, 1)
        return floor, np.minimum(floor + random.choice([0, 0.02]), 1)
    floor = np.maximum(np.round(random.uniform(0.3, 1.9, assets) / most / step), 1) * step
    room = random.choice([1e-7, 0.005, 0.02], assets) * (kind == "narrow")
    return floor - room * (random.random(assets) < 0.5), np.minimum(floor + room, 1)


def _groups(random, assets):
    label = random.integers(4, size=assets)  # the fourth stands for no group
    floors = random.uniform(0, 0.25, 3).round(2) * (random.random(3) < 0.6)
    caps = random.uniform(0.3, 1, 3).round(2)
    return [(np.flatnonzero(label == n).tolist(), floors[n], caps[n]) for n in range(3)]
