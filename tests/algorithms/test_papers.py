"""The steps that belong to one paper's algorithm, and the settings that name them."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import hybrid, mosswa, paes
from jaxmoea.algorithms.parts.fitness import Fitness, Population
from tests.support import archives, textbook

KEY = jax.random.key(0, impl="threefry2x32")


def test_paes_moves_when_its_paper_does():
    random, judge = np.random.default_rng(0), jax.jit(paes.judge, static_argnums=2)
    x = random.random(400)
    points = np.float32(np.c_[x, 1 - x] + 0.06 * random.random((400, 2)))
    points[5::9] = points[4::9]
    walk = paes.Walk(np.int32([-1]), *(Fitness(np.full((2, n), np.inf, "f")) for n in (1, 12)))
    moves = []
    for number, point in enumerate(points):
        here, members = (np.asarray(each.objectives).T for each in (walk.fitness, walk.archived))
        archive = {tuple(each) for each in members if each[0] < np.inf}
        expected = archives.paes_moves(archive, here[0], point, 5)
        walk, _ = judge(walk, Population(np.int32([number]), Fitness(point[:, None])), 5, KEY)
        assert (walk.current[0] == number) == expected
        moves.append(expected)
    assert 20 < sum(moves) < 300


def test_reference_sets_are_archive_members_and_then_the_least_crowded_others():
    random = np.random.default_rng(0)
    points = random.random((60, 2), np.float32)
    points[50:] = points[:10]
    front = np.flatnonzero(textbook.ranks(points[:50]) == 0)
    position = np.int32(np.r_[front, np.zeros(12 - len(front))])
    archived = np.where(np.arange(12) < len(front), points[position].T, np.inf)
    choose = jax.jit(mosswa.reference_sets, static_argnums=3)
    best, diverse = np.split(
        choose(points.T, position, archived, 3, random.random(12, np.float32)), 2
    )
    assert len(set(best.tolist()) & set(front)) == 3
    rest = np.setdiff1d(range(50), best)
    distance = textbook.crowding(points[rest], np.zeros(len(rest), int))
    assert sorted(distance[np.searchsorted(rest, diverse)]) == sorted(distance)[-3:]


@pytest.mark.parametrize(
    ("subsets", "from_best", "mixed"),
    [("best", 1, 0), ("diverse", 0, 0), ("mixed", 0.5, 0.5), ("any", 0.5, 0.5 / 3)],
)
def test_three_different_parents_come_from_the_subset(subsets, from_best, mixed):
    draws = np.random.default_rng(0).random((6, 5000), np.float32)
    parents = np.asarray(jax.jit(jm.MOSSwA(reference=10, subsets=subsets).three_parents)(draws))
    assert (np.diff(np.sort(parents, 0), axis=0) > 0).all()
    assert (parents < 10).mean() == pytest.approx(from_best, abs=0.02)
    assert (np.ptp(parents // 10, axis=0) > 0).mean() == pytest.approx(mixed, abs=0.02)
    np.testing.assert_allclose(np.bincount(parents[0] % 10), 500, rtol=0.15)


class Drift:
    """Genomes that are their own objectives, and that mutate by a fixed step."""

    step = np.float32([[-1, 1, -1, 0], [-1, 1, 1, 0]])

    def mutate(self, key, genomes, rates):
        return genomes + self.step

    def repair(self, key, genomes):
        return genomes

    def violation(self, genomes):
        return None

    def evaluate(self, genomes):
        return genomes


def test_a_climb_refuses_worse_moves_and_keeps_both_ends_unless_one_is_beaten():
    start = Population(points := np.zeros((2, 4), np.float32), Fitness(points))
    ends, (objectives, _) = jax.jit(lambda: jm.MOSSwA(moves=3).improve(KEY, start, Drift()))()
    np.testing.assert_array_equal(ends[:, 4:], [[-3, 0, -3, 0], [-3, 0, 3, 0]])
    assert np.isinf(objectives[0]).tolist() == [True] + [False] * 7


def test_the_achievement_function_takes_the_worse_objective():
    origin, scale = np.float32([[1], [10]]), np.float32([[1], [0.1]])
    objectives = np.float32([[[0.5], [0.9]], [[11], [8]]])
    found = hybrid.achievement(origin, scale, objectives)
    np.testing.assert_allclose(found[:, 0], [0.1 - 0.4e-4, -0.1 - 0.3e-4], rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jm.NSGA2(genome="bits"), "genome must be one of 'slots', 'shares'"),
        (lambda: jm.NSGA2(genome=None), "genome must be one of"),
        (lambda: jm.NSGA2(bits=7), "genome='slots' has no use for bits"),
        (lambda: jm.PAES(crossover_rate=0.5), "PAES .* no use for crossover_rate"),
        (lambda: jm.KnapsackGA(bits=33), "bits must be a whole number from 1 to 32"),
        (lambda: jm.KnapsackGA(mask="no"), "mask must be True or False"),
        (lambda: jm.MOSSwA(archive=10), "reference must be a whole number from 3 to 10"),
        (lambda: jm.MOSSwA(subsets=1), "subsets must be one of 'best'"),
        (lambda: jm.SPEA2(10**6), "population must be a whole number from 2 to 2,000"),
        (lambda: jm.paper_settings("000"), "paper must be one of 'integer', 'classes'"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(jm.InputError, match=message):
        make()
