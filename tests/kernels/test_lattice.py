"""The heuristics for whole amounts, step by step beside plain NumPy, one program at a time."""

import itertools
from dataclasses import dataclass

import jax
import numpy as np
import pytest

from jaxmoea_kernels.solvers import lattice
from jaxmoea_kernels.solvers.lattice import Lattice, best_point, descend, dive
from jaxmoea_kernels.solvers.projection import Polytope
from jaxmoea_kernels.variation.rescale import Partition

SLOTS, GROUPS, BATCH, TRIES = 5, 3, 12, 6
KINDS = ["regular", "singular", "copies", "riskless", "ties", "empty slots", "out of reach", "tiny"]

pytestmark = pytest.mark.usefixtures("x64")
every_kind = pytest.mark.parametrize("kind", KINDS)
with_and_without_groups = pytest.mark.parametrize("grouped", [False, True], ids=["plain", "groups"])


@dataclass
class Twin:
    """One program, and a start that meets its limits."""

    hessian: np.ndarray
    gain: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    groups: Partition | None
    start: np.ndarray

    def within_limits(self, x):
        within = ((self.lower <= x) & (x <= self.upper)).all()
        if within and self.groups:
            totals = x @ self.groups.member
            return ((self.groups.lower <= totals) & (totals <= self.groups.upper)).all()
        return within

    def objective(self, x):
        return x @ self.hessian @ x / 2

    def merit(self, x):
        penalty = lattice.PENALTY * self.hessian.max() * x.sum() + lattice.TINY
        return self.objective(x) + penalty * max(-self.gain @ x, 0)

    def neighbours(self, x):
        """Every point within the limits that one transfer reaches, and x itself."""
        yield x
        for giver, taker in itertools.permutations(range(SLOTS), 2):
            units = 1
            while self.within_limits(moved := transferred(x, giver, taker, units)):
                yield moved
                units += 1

    def random_transfer(self, x, draws):
        givers, takers = np.flatnonzero(x > self.lower), np.flatnonzero(x < self.upper)
        if not len(givers) or not len(takers):
            return x
        giver, taker = givers[int(draws[0] * len(givers))], takers[int(draws[1] * len(takers))]
        moved = transferred(x, giver, taker, 1 + int(lattice.LONGEST_TRY * draws[2] ** 3))
        return moved if self.within_limits(moved) else x

    def candidates_of_a_round(self, x, draws):
        trials = [x, *(self.random_transfer(x, its_draws) for its_draws in draws.T[1:])]
        return [point for trial in trials for point in self.neighbours(trial)]

    def assert_is_best(self, x, candidates):
        """Of candidates that tie but for rounding, any will do."""
        assert tuple(x) in map(tuple, candidates)
        least = min(map(self.merit, candidates))
        assert self.merit(x) <= least * (1 + 1e-12) + 1e-12 * self.hessian.max()


def transferred(x, giver, taker, units):
    x = x.copy()
    x[giver] -= units
    x[taker] += units
    return x


def random_twin(random, kind, grouped):
    factors = random.normal(size=(SLOTS, 2 if kind == "singular" else 9))
    gain, start = random.uniform(-1, 1, SLOTS), random.integers(1, 7, SLOTS) * 1.0
    lower = np.maximum(start - random.integers(0, 6, SLOTS), 0)
    upper = start + random.integers(0, 6, SLOTS)
    if kind == "copies":
        factors[1:3], gain[1] = factors[0], gain[0]
    elif kind == "riskless":
        factors[:2] = 0
    elif kind == "ties":  # steps of exactly a half, and points with g'x exactly 0
        factors, gain = np.eye(SLOTS), gain.round()
    elif kind == "empty slots":
        start[:2] = lower[:2] = upper[:2] = 0
    elif kind == "out of reach":
        gain = -abs(gain)
    elif kind == "tiny":
        factors *= 1e-9
    member = random.integers(GROUPS, size=(SLOTS, 1)) == np.arange(GROUPS)
    fall, rise = random.integers(0, 4, (2, GROUPS))
    groups = Partition(member, start @ member - fall, start @ member + rise) if grouped else None
    return Twin(factors @ factors.T, gain, lower, upper, groups, start)


def batch_of(kind, grouped):
    """The twins, the kernels' form of their programs and starts, and a generator to go on with."""
    random = np.random.default_rng(KINDS.index(kind))
    twins = [random_twin(random, kind, grouped) for _ in range(BATCH)]
    each = [(Lattice(t.hessian, t.gain, t.lower, t.upper, t.groups), t.start) for t in twins]
    return twins, *jax.tree.map(lambda *leaves: np.stack(leaves, -1), *each), random


@jax.jit
def after_the_best_transfer(programs, x, gradient):
    cost, transfer = lattice._best_transfer(
        lattice._for_tries(programs), x[:, None], gradient[:, None]
    )
    return cost[0], transfer.applied(x[:, None])[:, 0]


@every_kind
@with_and_without_groups
def test_the_best_transfer_is_the_best_of_all_transfers(kind, grouped):
    twins, programs, start, _ = batch_of(kind, grouped)
    gradient = np.einsum("ijb,jb->ib", programs.hessian, start)
    costs, ends = jax.device_get(after_the_best_transfer(programs, start, gradient))
    assert (ends != start).any()
    for twin, cost, end in zip(twins, costs, ends.T, strict=True):
        twin.assert_is_best(end, list(twin.neighbours(twin.start)))
        expected = twin.merit(end) - twin.objective(twin.start)
        assert cost == pytest.approx(expected, rel=1e-9, abs=1e-12 * twin.hessian.max())


@every_kind
@with_and_without_groups
def test_each_round_of_the_descent_takes_the_best_pair_of_transfers(kind, grouped):
    twins, programs, x, random = batch_of(kind, grouped)
    for draws in random.random((2, 3, TRIES, BATCH), np.float32):
        before, x = x, np.asarray(jax.jit(descend)(programs, x, draws[None]))
        for number, twin in enumerate(twins):
            candidates = twin.candidates_of_a_round(before[:, number], draws[..., number])
            twin.assert_is_best(x[:, number], candidates)


@with_and_without_groups
def test_with_no_objective_the_descent_keeps_the_limits_and_nears_the_gain(grouped):
    twins, programs, start, random = batch_of("regular", grouped)
    draws = random.random((1, 3, TRIES, BATCH), np.float32)
    ends = np.asarray(
        jax.jit(descend)(programs._replace(hessian=0 * programs.hessian), start, draws)
    )
    assert all(twin.within_limits(end) for twin, end in zip(twins, ends.T, strict=True))
    np.testing.assert_array_equal(ends.sum(0), start.sum(0))
    before, after = (np.minimum((programs.gain * x).sum(0), 0) for x in (start, ends))
    assert (after >= before).all()
    assert (after > before).any()


@with_and_without_groups
def test_the_best_point_is_feasible_and_of_the_firsts_sum_or_else_the_first(grouped):
    twins, programs, start, random = batch_of("regular", grouped)
    steps = random.integers(-1, 2, (SLOTS, 200, BATCH)) * (np.arange(200) > 0)[:, None]
    points = np.maximum(start[:, None] + steps, 0)
    found, counts = np.asarray(jax.jit(best_point)(programs, points)), []
    for twin, best, offered in zip(twins, found.T, points.T, strict=True):
        same_sum = offered[offered.sum(1) == twin.start.sum()]
        feasible = [x for x in same_sum if twin.within_limits(x) and twin.gain @ x >= 0]
        np.testing.assert_array_equal(best, min(feasible, key=twin.objective, default=twin.start))
        counts.append(len(feasible))
    assert min(counts) == 0
    assert max(counts) > 1


def plain_dive(covariance, centre, room, lower, upper, draws):
    """Each slot from its distribution given the earlier ones, which is solved for afresh."""
    x = centre.copy()
    for i, draw in enumerate(draws):
        precision, offset = np.linalg.pinv(covariance[:i, :i]), (x - centre)[:i]
        mean = centre[i] + covariance[i, :i] @ precision @ offset
        variance = covariance[i, i] - covariance[i, :i] @ precision @ covariance[:i, i]
        radius = np.sqrt(max(room - offset @ precision @ offset, 0) * variance)
        low, high = np.clip([mean - radius, mean + radius], lower[i], upper[i])
        x[i] = np.round(low + (high - low) * draw)
    return x


@pytest.mark.parametrize("kind", ["regular", "thin", "fixed sum", "no room", "a fixed slot"])
def test_a_dive_rounds_each_slot_given_the_earlier_ones(kind):
    random = np.random.default_rng(0)
    factors = random.normal(size=(BATCH, SLOTS, 2 if kind == "thin" else 9))
    hessian = factors @ factors.mT + 1e-3 * np.eye(SLOTS) + (1e6 if kind == "fixed sum" else 0)
    covariance, centre = np.linalg.inv(hessian), random.uniform(1, 9, (BATCH, SLOTS))
    room = random.uniform(1, 60, BATCH) * (-1 if kind == "no room" else 1)
    lower = np.floor(centre) - random.integers(0, 2, centre.shape)
    upper = np.ceil(centre) + random.integers(0, 4, centre.shape)
    if kind == "a fixed slot":
        covariance[:, 1] = covariance[..., 1] = centre[:, 1] = lower[:, 1] = upper[:, 1] = 0
    draws = random.random((BATCH, TRIES, SLOTS), np.float32)
    found = np.asarray(jax.jit(dive)(covariance.T, centre.T, room, (lower.T, upper.T), draws.T)).T
    for number, program in enumerate(zip(covariance, centre, room, lower, upper, strict=True)):
        expected = [plain_dive(*program, its_draws) for its_draws in draws[number]]
        np.testing.assert_array_equal(found[number], expected)


def test_further_rows_and_negative_amounts_beside_enumeration():
    random, size = np.random.default_rng(0), 40
    factors, rows = random.normal(size=(size, 4, 6)), random.normal(size=(size, 2, 4))
    hessian = factors @ factors.swapaxes(1, 2)
    grid = np.array([x for x in itertools.product(range(-3, 9), repeat=4) if sum(x) == 8], float)
    lower = (rows @ grid[random.integers(len(grid), size=size), :, None])[..., 0] - 1
    limits = Polytope(rows.transpose(1, 2, 0), lower.T, lower.T + 3)
    ones = np.ones((4, size))
    program = Lattice(hessian.transpose(1, 2, 0), ones, -3 * ones, 8 * ones, None, limits)
    draws = random.random((40, 3, 16, size), np.float32)
    found = np.asarray(jax.jit(descend)(program, 2 * ones, draws)).T
    exact = 0
    for x, own, matrix, least in zip(found, rows, hessian, lower, strict=True):
        fitting = grid[(abs(grid @ own.T - least - 1.5) <= 1.5).all(1)]
        exact += (x == fitting[((fitting @ matrix) * fitting).sum(1).argmin()]).all()
    assert exact >= 0.9 * size
    assert found.min() < 0
