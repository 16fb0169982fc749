"""Ranking, crowding and survival."""

from functools import partial

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

from jaxmoea_kernels.arrays.primitives import SHORT_SCAN, running
from jaxmoea_kernels.arrays.sorting import NETWORK, largest, lexicographic_order, order_in_groups
from jaxmoea_kernels.arrays.strategy import SIDE
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import RANKING, ranks
from jaxmoea_kernels.pareto.selection import survive, tournament
from tests.support import textbook

SIZE = 24
seeds = st.integers(0, 2**32)
jit_ranks, jit_crowding = jax.jit(ranks, static_argnums=1), jax.jit(crowding)
jit_survive = jax.jit(survive, static_argnums=1)
any_objectives = pytest.mark.parametrize("objectives", [2, 3])


@partial(jax.jit, static_argnums=(0, 2))
def jit_each(kernel, batch, number):
    return jax.vmap(lambda points: kernel(points, number))(batch)


def awkward_points(seed, objectives):
    """Few distinct values, so ties and copies; negative zeros; NaN; padding."""
    random = np.random.default_rng(seed)
    points = random.integers(-2, random.choice([-1, 2, 6, 100]), (SIZE, objectives)) / 4
    points[random.random(points.shape) < 0.05] *= -1
    points[random.random(points.shape) < random.choice([0, 0.1])] = np.nan
    points[random.random(SIZE) < random.choice([0, 0.2, 0.8])] = np.inf
    return points


@pytest.mark.quick
@any_objectives
@given(seed=seeds)
def test_ranks_and_crowding_match_the_textbook(either_mode, objectives, seed):
    points = awkward_points(seed, objectives)
    rank = jit_ranks(jnp.asarray(points.T))
    assert rank.tolist() == textbook.ranks(points).tolist()
    expected = textbook.crowding(points, np.asarray(rank))
    np.testing.assert_allclose(jit_crowding(jnp.asarray(points.T), rank), expected, rtol=1e-5)


@pytest.mark.quick
@any_objectives
@given(seed=seeds)
def test_survivors_are_the_best_by_rank_then_crowding(either_mode, objectives, seed):
    points = awkward_points(seed, objectives)
    rank = textbook.ranks(points)
    distance = textbook.crowding(points, rank)
    survivors = jax.device_get(jit_survive(jnp.asarray(points.T, jnp.float32), 10))
    chosen = survivors.position
    assert len(set(chosen)) == 10
    np.testing.assert_array_equal(survivors.rank, rank[chosen])
    np.testing.assert_allclose(survivors.crowding, distance[chosen], rtol=1e-5)
    merit = list(zip(rank, -distance.round(4), strict=True))
    assert sorted(merit[i] for i in chosen) == sorted(merit)[:10]


@any_objectives
def test_every_strategy_gives_the_textbooks_ranks_and_the_same_survivors(x64, objectives):
    batch = np.array([awkward_points(seed, objectives).T for seed in range(100)], np.float32)
    whole = np.array([textbook.ranks(points.T) for points in batch])
    last = np.sort(whole)[:, 9:10]
    expected = np.where(whole == SIZE, SIZE, np.minimum(whole, last + 1))
    survivors = []
    for strategy in RANKING.strategies:
        with RANKING.asked(strategy), jax.numpy_dtype_promotion("strict"):
            np.testing.assert_array_equal(jit_each(ranks, batch, 10), expected)
            if objectives == 2:  # here crowding needs more of a strategy than its ranks
                survivors.append(jit_each(survive, batch, 10))
    for other in survivors[1:]:
        jax.tree.map(np.testing.assert_array_equal, other, survivors[0])


@pytest.mark.parametrize(
    ("objectives", "strategy"),
    [(1, "auto"), (2, "auto"), (3, "auto"), (5, "sort"), (5, "blocks")],
)
def test_ranks_match_moocore_under_vmap(objectives, strategy):
    batch = np.random.default_rng(0).integers(50, size=(3, objectives, 700)).astype(np.float32)
    with RANKING.asked(strategy):
        found = jit_each(ranks, batch, None)
    for points, rank in zip(batch, found, strict=True):
        expected = moocore.pareto_rank(np.repeat(points, 2, 0).T)  # it needs two objectives
        np.testing.assert_array_equal(rank, expected - expected.min())


@any_objectives
def test_crowding_matches_pymoo(objectives):
    points = np.random.default_rng(0).dirichlet(np.ones(objectives), SIZE)
    ours = jit_crowding(jnp.asarray(points.T), jnp.zeros(SIZE, jnp.int32))
    np.testing.assert_allclose(ours / objectives, calc_crowding_distance(points), rtol=1e-4)


@pytest.mark.parametrize(
    ("points", "rank", "distance"),
    [
        ([(1, 1)] * 4, [0] * 4, [np.inf, 0, 0, 0]),
        ([(0, 1), (1, 1), (2, 1), (3, 1)], [0, 1, 2, 3], [np.inf] * 4),
        ([(0, 1), (0, 1), (0.5, 0.5), (1, 0)], [0] * 4, [np.inf, 0, 2, np.inf]),
        ([(np.nan, 0), (1, 1), (np.inf, np.inf), (0, -np.inf)], [4, 0, 4, 4], [0, np.inf, 0, 0]),
    ],
    ids=["copies", "flat", "a tie at the end", "invalid"],
)
def test_the_documented_rules_for_ties(points, rank, distance):
    points = jnp.array(points, float).T
    assert jit_ranks(points).tolist() == rank
    assert jit_crowding(points, jnp.array(rank)).tolist() == distance
    survivors = jit_survive(points, 4)
    assert survivors.crowding[jnp.argsort(survivors.position)].tolist() == distance


@any_objectives
def test_fifty_thousand_points_need_no_square_matrix(objectives):
    program = jit_ranks.lower(jnp.zeros((objectives, 50_000))).compile()
    assert program.memory_analysis().temp_size_in_bytes < 50_000**2 / 20


def test_fifty_thousand_points_rank_as_in_moocore(x64):
    points = np.random.default_rng(0).random((2, 50_000), np.float32)
    expected = moocore.pareto_rank(points.T)
    np.testing.assert_array_equal(jit_ranks(points), expected - expected.min())


@pytest.mark.parametrize(("rows", "ties"), [(2, 1), (1, 20), (3, 20), (5, 20)])
@pytest.mark.parametrize("size", [300, 340], ids=["counted", "packed"])
def test_the_packed_sort_keeps_the_last_bits(either_mode, rows, ties, size):
    steps = np.random.default_rng(0).permutation(size)
    points = np.array([steps % 2, 1 + steps // ties * np.finfo(np.float32).eps] * 3, np.float32)
    points = np.array([np.roll(row, by) for by, row in enumerate(points[:rows])])
    assert jax.jit(lexicographic_order)(points).tolist() == np.lexsort(points[::-1]).tolist()


@pytest.mark.quick
@pytest.mark.parametrize("side", ["cpu", "gpu"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 23), (3, 320), (2, 321)])
def test_the_order_is_numpys_on_awkward_numbers(either_mode, side, shape):
    values = [-np.inf, -3e38, -1.5, -0.0, 0, 1e-30, 2, 3e38, np.inf]
    batch = np.random.default_rng(0).choice(values, (5, *shape))
    with SIDE(side):
        found = jax.jit(jax.vmap(lexicographic_order))(batch)
    np.testing.assert_array_equal(found, [np.lexsort(points[::-1]) for points in batch])


@pytest.mark.parametrize("size", [1, 2, 3, 511, 512, 513, NETWORK, NETWORK + 1])
def test_the_order_of_any_number_of_points(size):
    batch = np.random.default_rng(size).integers(-9, 9, (2, 4, size)).astype(np.float32)
    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(lexicographic_order))(batch)
    np.testing.assert_array_equal(found, [np.lexsort(points[::-1]) for points in batch])


@pytest.mark.parametrize("size", [1, 4, 5, 200, SHORT_SCAN, SHORT_SCAN + 1])
def test_running_sums_and_minima_on_a_cpu(size):
    batch = np.random.default_rng(size).integers(-size, size, (3, size), dtype=np.int32)
    for ours, identity, theirs in (jnp.add, 0, np.add), (jnp.minimum, size, np.minimum):
        found = jax.jit(jax.vmap(partial(running, ours, jnp.int32(identity))))(batch)
        np.testing.assert_array_equal(found, theirs.accumulate(batch, 1))


@pytest.mark.parametrize("size", [1, 256, 257, 1000])
def test_largest_of_any_number_of_scores(size):
    scores = np.random.default_rng(0).integers(-40, 40, size).astype(np.float32)
    expected = np.sort(np.argsort(-scores, kind="stable")[: (size + 1) // 2])
    np.testing.assert_array_equal(
        jax.jit(largest, static_argnums=1)(scores, len(expected)), expected
    )


@pytest.mark.parametrize("size", [255, 2**16 - 1, 2**16])
def test_order_in_groups_is_exact_at_the_limits_of_its_packing(either_mode, size):
    draws = np.random.default_rng(0)
    group = draws.choice([0, 1, size], size).astype(np.int32)
    values = np.float32(draws.choice([-1, 0, 1], size) * (1 + draws.integers(9, size=size) / 2**23))
    found = jax.jit(order_in_groups)(group, values)
    np.testing.assert_array_equal(found, np.lexsort((values, group)))


@given(seed=seeds)
def test_largest_is_a_stable_top_k(either_mode, seed):
    scores = np.random.default_rng(seed).choice([-np.inf, -1.5, -0.0, 0, 1e-30, 2, np.inf], SIZE)
    expected = np.sort(np.argsort(-scores, kind="stable")[:7])
    assert jax.jit(largest, static_argnums=1)(jnp.asarray(scores), 7).tolist() == expected.tolist()


def test_tournaments_go_by_rank_then_distance_then_order(either_mode):
    rank, distance = [0, 0, 0, 1, 1, 6], [np.inf, 0.5, 0.5, np.inf, 0, 0]
    pairs = np.indices((6, 6), np.int32).reshape(2, -1)
    expected = [min(pair, key=lambda i: (rank[i], -distance[i])) for pair in pairs.T]
    assert jax.jit(tournament)(pairs, jnp.array(rank), jnp.array(distance)).tolist() == expected


@pytest.mark.parametrize(("objectives", "kernel"), [(2, survive), (3, ranks)])
def test_the_paths_for_a_gpu_give_what_those_for_a_cpu_do(monkeypatch, objectives, kernel):
    batch = np.array([awkward_points(seed, objectives).T for seed in range(200)], np.float32)

    def survivors():
        return jax.jit(jax.vmap(lambda points: kernel(points, 10)))(batch)

    on_cpu = survivors()
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *args, cpu, default: default(*args))
    jax.tree.map(np.testing.assert_array_equal, survivors(), on_cpu)
