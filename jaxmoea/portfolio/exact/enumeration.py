"""Problems small enough to go through: every set of assets, and every portfolio in whole lots."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmoea.market.quadratic import Quadratic, fully_invested
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import GAIN
from jaxmoea_kernels.variation.sets import EMPTY

MAX_SETS, MAX_ENTRIES = 2**13, 2**21  # sets, and the entries of their covariances and groups
MAX_NODES, BLOCK = 4_000_000, 2**16  # partial portfolios: in all, and at a time


def every_set(table: RuleTable, pieces: np.ndarray) -> list[np.ndarray] | None:
    """For each count, the sets that the nested rows and the counts admit. None if too many."""
    choices: dict[int, list[int]] = {asset: [] for asset in table.held}
    for piece in np.sort(pieces).tolist():
        choices.setdefault(table.owner[piece], []).append(piece)
    options, (fewest, most) = list(choices.values()), table.count_range
    held, others = options[: len(table.held)], options[len(table.held) :]
    counts = range(fewest, min(most, len(options)) + 1)
    if any(math.comb(len(others), count - len(held)) > MAX_SETS for count in counts):
        return None
    found, sets, entries = [], 0, 0
    for count in counts:
        chosen = itertools.combinations(others, count - len(held))
        each = (one for some in chosen for one in itertools.product(*held, *some))
        own = list(itertools.islice(each, MAX_SETS + 1))
        sets += len(own)
        entries += count * (count + len(table.nested.group_floor)) * len(own)
        if sets > MAX_SETS or entries > MAX_ENTRIES:
            return None
        found.append(np.array(own, int).reshape(-1, count).T)
    admitted = (own[:, table.admits(own) & table.meets_counts(own)] for own in found)
    return [own for own in admitted if own.size]


class Goals(NamedTuple):
    """For each portfolio wanted: its least return, its most holdings, and the risk to beat."""

    target: np.ndarray
    most: np.ndarray
    risk: np.ndarray


def better_in_lots(
    table: RuleTable, mean: np.ndarray, quadratic: Quadratic, goals: Goals, slots: int
) -> tuple[np.ndarray, Holdings]:
    """Which goals can be beaten, and the best for each, as far as `MAX_NODES` reach."""
    goals = goals._replace(risk=goals.risk * table.budget**2 * (1 - GAIN))
    size, nodes = len(goals.target), 0
    best = Holdings(np.full((slots, size), EMPTY), np.zeros((slots, size)))
    for sets in every_set(table, table.eligible) or ():
        tree = _Tree(table, mean, quadratic, sets, goals)
        for branch in tree.below(tree.roots):
            if (nodes := nodes + len(branch.which)) > MAX_NODES:
                break
            if len(branch.amounts) == len(sets):
                tree.harvest(branch, best)
    beaten = best.amounts.any(0)
    return beaten, Holdings(*(part[:, beaten] for part in best))


class _Branch(NamedTuple):
    """Portfolios whose first few amounts are chosen."""

    which: np.ndarray  # the set of each
    amounts: np.ndarray
    risk: np.ndarray  # at least, whatever the other amounts are
    gain: np.ndarray  # the return of the chosen amounts

    def select(self, some: np.ndarray) -> "_Branch":
        return _Branch(*(part[..., some] for part in self))


class _Tree:
    """Fincke and Pohst's enumeration of the lattice points in an ellipsoid, for sets of one count.

    The risk is a sum of squares, of which each needs one more amount than the last. The highest
    means come first, so that the return that a branch can still reach falls early.
    """

    def __init__(
        self,
        table: RuleTable,
        mean: np.ndarray,
        quadratic: Quadratic,
        sets: np.ndarray,
        goals: Goals,
    ) -> None:
        self._limits, self._goals = table, goals
        self._sets = sets = np.take_along_axis(sets, np.argsort(-mean[sets], axis=0), 0)
        self._mean, (self._floor, self._cap, _) = mean[sets], table.bounds(sets)
        self._floors_after, self._caps_after = _after(self._floor), _after(self._cap)
        self._gain_after = _after(self._floor * self._mean)
        self._factor = _factor(fully_invested(quadratic, sets, quadratic.block(sets)))
        which, risk = np.arange(sets.shape[1]), (self._factor[0, 0] * table.budget) ** 2
        bonus = np.full(len(which), table.bonus_of(sets) * table.budget, float)
        self.roots = _Branch(which, self._floor[:0], risk, bonus)

    def below(self, branch: _Branch) -> Iterator[_Branch]:
        """All the branches under these that are worth a look, depth first and a block at a time."""
        yield branch
        if (slot := len(branch.amounts)) == len(self._sets):
            return
        room = self._bar(self._reach(branch)) - branch.risk
        branch, room = branch.select(room > 0), room[room > 0]
        which, left = branch.which, self._limits.budget - branch.amounts.sum(0)
        low = np.maximum(self._floor[slot, which], left - self._caps_after[slot, which])
        high = np.minimum(self._cap[slot, which], left - self._floors_after[slot, which])
        row = self._factor[slot + 1, : slot + 2][:, which]
        base, slope = row[0] * self._limits.budget + (row[1:-1] * branch.amounts).sum(0), row[-1]
        low = np.maximum(low, np.ceil((-base - np.sqrt(room)) / (slope + 1e-200)))
        high = np.minimum(high, np.floor((-base + np.sqrt(room)) / (slope + 1e-200)))
        ends = np.cumsum(np.maximum(high - low + 1, 0), dtype=int)
        for first in range(0, ends.max(initial=0), BLOCK):
            child = np.arange(first, min(first + BLOCK, ends[-1]))
            parent = np.searchsorted(ends, child, "right")
            own, amount = branch.select(parent), high[parent] - (ends[parent] - 1 - child)
            risk = own.risk + (base[parent] + slope[parent] * amount) ** 2
            gain = own.gain + self._mean[slot, own.which] * amount
            yield from self.below(_Branch(own.which, np.r_[own.amounts, [amount]], risk, gain))

    def harvest(self, leaves: _Branch, best: Holdings) -> None:
        """Put whole portfolios that beat a goal in `best`, and lower that goal's risk."""
        leaves, budget = (
            leaves.select(leaves.risk < self._bar(leaves.gain)),
            self._limits.budget,
        )
        assets, goals, count = self._sets[:, leaves.which], self._goals, len(self._sets)
        fits = self._limits.meets_rows(Holdings(assets, leaves.amounts))
        for goal in np.flatnonzero((goals.most >= count) & fits.any()):
            reaches = fits & (leaves.gain >= goals.target[goal] * budget)
            risk = np.where(reaches, leaves.risk, np.inf)
            if risk[leaf := risk.argmin()] < goals.risk[goal]:
                goals.risk[goal] = risk[leaf] * (1 - GAIN)
                best.assets[:count, goal] = assets[:, leaf]
                best.amounts[:count, goal] = leaves.amounts[:, leaf]

    def _reach(self, branch: _Branch) -> np.ndarray:
        """The return if all that the later floors leave went to the next asset, the best one."""
        at = len(branch.amounts), branch.which
        left = self._limits.budget - branch.amounts.sum(0) - self._floors_after[at]
        return branch.gain + left * self._mean[at] + self._gain_after[at]

    def _bar(self, gain: np.ndarray) -> np.ndarray:
        """The risk below which a portfolio with this return beats some goal."""
        target, most, risk = self._goals
        order = np.argsort(target)
        bars = np.maximum.accumulate(np.r_[0, np.where(most >= len(self._sets), risk, 0)[order]])
        return bars[np.searchsorted(target[order] * self._limits.budget, gain, "right")]


def _after(values: np.ndarray) -> np.ndarray:
    return values.sum(0) - values.cumsum(0)


def _factor(covariance: np.ndarray) -> np.ndarray:
    """A lower triangle L with x'Cx = |Lz|², where z is the sum of x and then x itself.

    The sum takes the place of the last amount, so the last row is 0. It is Cholesky's method from
    the end, and passes over the pivots that a singular covariance leaves at 0.
    """
    size = len(covariance)
    change = np.eye(size, size + 1, 1)
    change[-1] = np.r_[1, -np.ones(size - 1), 0]
    form = np.einsum("ia,ijs,jb->abs", change, covariance, change, optimize=True)
    factor, noise = np.zeros_like(form), 1e-14 * covariance.max((0, 1))
    for at in range(size - 1, -1, -1):
        pivot = np.where(form[at, at] > noise, form[at, at], np.inf)
        factor[at, : at + 1] = row = form[at, : at + 1] / np.sqrt(pivot)
        form[: at + 1, : at + 1] -= row[:, None] * row[None]
    return factor
