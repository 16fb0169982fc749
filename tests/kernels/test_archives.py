"""Sharing, strength, grids and clusters against the papers' own words, and against pymoo."""

from collections import Counter

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.cluster.vq import kmeans2

from jaxmoea_kernels.pareto import clustering, grid, selection, sharing, strength
from jaxmoea_kernels.pareto.ranking import ranks
from tests.support import archives, textbook

SEEDS = st.integers(0, 2**32)
SIZE, KEPT = 30, 12
environmental_selection = jax.jit(strength.environmental_selection, static_argnums=1)
offer = jax.jit(grid.offer, static_argnums=(2, 4))


def near_a_front(seed, noise, size=SIZE, objectives=2):
    random = np.random.default_rng(seed)
    points = random.dirichlet(np.ones(objectives), size) + noise * random.random((size, objectives))
    return points.astype(np.float32)


@jax.jit
def shared_fitness(objectives, variables):
    rank = ranks(objectives)
    return sharing.shared_fitness(rank, sharing.niche_counts(variables, rank, 0.9))


@given(SEEDS, st.sampled_from([2, 12]))
def test_shared_fitness(seed, dimensions):
    points = near_a_front(seed, 0.5)
    variables = np.random.default_rng(seed).random((SIZE, dimensions), np.float32) / 2
    expected = archives.shared_fitness(points, variables, 0.9)
    np.testing.assert_allclose(shared_fitness(points.T, variables.T), expected, rtol=5e-3)


def test_stochastic_remainder_gives_copies_as_goldbergs_does():
    random, fitness = np.random.default_rng(0), np.float32([5, 0, 1.5, 0.3, 2.2, 0.9, 0.1, 3])
    draws = random.random((4000, 2, 8), np.float32)
    pools = jax.jit(jax.vmap(selection.stochastic_remainder, (None, 0)))(fitness, draws)
    ours = (np.asarray(pools)[:, :, None] == np.arange(8)).sum(1)
    theirs = np.array([archives.stochastic_remainder(fitness, random) for _ in draws])
    assert set(np.unique(ours - np.floor(fitness * 8 / fitness.sum()))) == {0, 1}
    np.testing.assert_allclose(ours.mean(0), theirs.mean(0), atol=0.04)
    np.testing.assert_allclose((pools == 0).mean(0), ours[:, 0].mean() / 8, atol=0.04)


def test_rank_selection_is_linear_and_stays_in_its_group():
    costs = np.float32([[3, 0], [1, 1], [4, 2], [2, 3]])
    draws = np.random.default_rng(0).random((2, 16_000, 2), np.float32)
    rows, groups = np.divmod(np.asarray(jax.jit(selection.by_rank)(costs, draws)), 2)
    assert (groups == [0, 1]).all()
    assert stats.chisquare(np.bincount(rows[:, 0]), [3000, 7000, 1000, 5000]).pvalue > 0.01


def test_a_large_tournament_goes_by_rank_then_distance():
    random = np.random.default_rng(0)
    rank, distance = random.integers(3, size=20, dtype=np.int32), random.random(20, np.float32)
    contenders = random.integers(20, size=(8, 50), dtype=np.int32)
    expected = [min(group, key=lambda i: (rank[i], -distance[i])) for group in contenders.T]
    assert jax.jit(selection.tournament)(contenders, rank, distance).tolist() == expected


@given(SEEDS, st.sampled_from([0.0, 0.1, 2.0]), st.sampled_from([2, 3]))
def test_spea2_selects_as_its_paper_says(seed, noise, objectives):
    points = near_a_front(seed, noise, objectives=objectives)
    raw = archives.raw_fitness(points)
    scaled = points / np.ptp(points[raw == 0], axis=0) if (raw == 0).sum() > 1 else None
    if scaled is None:
        scaled = points / np.ptp(points, axis=0)
    squared = ((scaled[:, None] - scaled) ** 2).sum(2)
    kth = np.sqrt(np.sort(squared)[:, 5])  # the first is the point itself; 5 is the root of SIZE
    expected = np.argsort(raw + 1 / (kth + 2))[:KEPT]
    if (raw == 0).sum() > KEPT:
        expected = archives.truncate(squared, np.flatnonzero(raw == 0), KEPT)
    found = environmental_selection(points.T, KEPT)
    assert sorted(found.position.tolist()) == sorted(expected)
    np.testing.assert_array_equal(found.raw, raw[found.position])
    np.testing.assert_allclose(np.sqrt(found.isolation), kth[found.position], rtol=1e-4)


truncate = jax.jit(jax.vmap(strength.truncate, (0, 0, None)), static_argnums=2)


@given(SEEDS, st.sampled_from([10, 25, 100]))
def test_truncation_with_copies_and_ties_in_a_batch(seed, spots):
    random = np.random.default_rng(seed)
    x, alive = random.integers(spots, size=(3, SIZE)), random.random((3, SIZE)) < 0.8
    squared = np.float32((x[:, None] - x[:, :, None]) ** 2 + np.diag(np.full(SIZE, np.inf)))
    for own, matrix, before, after in zip(
        x, squared, alive, truncate(squared, alive, KEPT), strict=True
    ):
        expected = archives.truncate(matrix, np.flatnonzero(before), KEPT)
        assert sorted(own[np.asarray(after)]) == sorted(own[expected])


@pytest.mark.parametrize("seed", range(5))
def test_spea2_keeps_what_pymoo_keeps(seed):
    from pymoo.algorithms.moo.spea2 import SPEA2Survival
    from pymoo.core.population import Population
    from pymoo.core.problem import Problem

    points = near_a_front(seed, 0.03)
    front = textbook.ranks(points) == 0
    population = Population.new(F=np.float64(points / np.ptp(points[front], axis=0)))
    population.set("number", np.arange(SIZE))
    kept = SPEA2Survival(normalize=False).do(Problem(n_obj=2), population, n_survive=KEPT)
    assert front.sum() > KEPT
    assert sorted(environmental_selection(points.T, KEPT).position) == sorted(kept.get("number"))
    raw = jax.jit(strength.raw_fitness)(points.T)
    np.testing.assert_array_equal(raw, np.floor(population.get("SPEA_F").astype(float)))


def as_set(archive):
    return {tuple(point) for point in np.asarray(archive).T if np.isfinite(point).all()}


@pytest.mark.parametrize("must_improve", [True, False], ids=["PAES", "PESA-II"])
@pytest.mark.parametrize("objectives", [2, 3])
def test_each_offer_leaves_an_archive_that_the_paper_allows(must_improve, objectives):
    archive, random = np.full((objectives, KEPT), np.inf, np.float32), np.random.default_rng(0)
    points = near_a_front(1, 0.05, 300, objectives)
    points[::7] = points[1::7]
    for point in points:
        allowed = archives.archives_after(as_set(archive), point, KEPT, 4, must_improve)
        archive = offer(archive, point[:, None], 4, np.float32(random.random()), must_improve)[0]
        assert as_set(archive) in allowed
    assert len(as_set(archive)) >= KEPT - 1


def test_offers_in_turn_say_who_ends_in_each_place():
    points, empty = near_a_front(2, 0.05, 100).T, np.full((2, KEPT), np.inf, np.float32)
    draws = np.random.default_rng(0).random(100, np.float32)
    position, archive = jax.jit(grid.offer_each, static_argnums=2)(empty, points, 4, draws)
    filled = np.isfinite(archive[0])
    np.testing.assert_array_equal(np.c_[empty, points][:, position[filled]], archive[:, filled])


def test_region_selection_is_a_tournament_of_cells():
    x = np.float32([0, 0.01, 0.02, 0.4, 0.45, 1, np.inf])  # cells of three, two and one
    archive = np.stack([x, np.where(x < 2, 1 - x, np.inf)])
    draws = np.random.default_rng(0).random((2, 5400), np.float32)
    picks = Counter(jax.jit(grid.by_region, static_argnums=1)(archive, 4, draws).tolist())
    assert sorted(picks) == list(range(6))
    expected = [200, 200, 200, 900, 900, 3000]
    assert stats.chisquare([picks[i] for i in range(6)], expected).pvalue > 0.01


@given(SEEDS)
def test_an_archive_by_crowding(seed):
    points = near_a_front(seed, 0.1)
    points[1] = points[0]
    distance = textbook.crowding(points, rank := textbook.ranks(points))
    best = sorted(np.flatnonzero((rank == 0) & (distance > 0)), key=lambda i: -distance[i])[:KEPT]
    assert as_set(first_front(points.T, KEPT)[1]) == as_set(points[best].T)


first_front = jax.jit(selection.first_front, static_argnums=1)
k_means = jax.jit(clustering.k_means, static_argnums=2)


@given(SEEDS)
def test_k_means_is_lloyds_from_the_farthest_points(seed):
    everyone = near_a_front(seed, 0.1)
    counted = np.arange(SIZE) % 5 > 0
    points, centres = np.float64(everyone[counted]), [np.float64(everyone[1])]
    while len(centres) < 4:
        gaps = np.linalg.norm(points[:, None] - centres, axis=2).min(1)
        centres.append(points[gaps.argmax()])
    centres = kmeans2(points, np.array(centres), iter=100, minit="matrix")[0]
    gaps = np.linalg.norm(everyone[:, None] - centres, axis=2)
    chosen = np.asarray(k_means(everyone.T, counted, 4))
    assert counted[chosen].all()
    np.testing.assert_allclose(gaps[chosen, range(4)], gaps[counted].min(0), atol=1e-5)
