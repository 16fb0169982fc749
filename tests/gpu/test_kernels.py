"""The GPU's side of each kernel, run on the CPU, against something independent."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxmoea as jm
from jaxmoea.kinds.solving import prepare
from jaxmoea.market.quadratic import Dense
from jaxmoea.portfolio.rules.by_piece import Lifted
from jaxmoea_kernels.arrays import control, primitives, sorting
from jaxmoea_kernels.arrays.strategy import SIDE
from jaxmoea_kernels.pareto import grid, ranking, selection
from jaxmoea_kernels.solvers import quadratic, tableau, tails
from jaxmoea_kernels.variation import budgets
from tests.kernels import test_archives as on_either
from tests.kernels import test_qp
from tests.support import accounts, textbook

pytestmark = pytest.mark.usefixtures("gpu_side")

SEEDS = st.integers(0, 2**32)

test_shared_fitness = on_either.test_shared_fitness
test_stochastic_remainder = on_either.test_stochastic_remainder_gives_copies_as_goldbergs_does
test_spea2 = on_either.test_spea2_selects_as_its_paper_says
test_offers = on_either.test_each_offer_leaves_an_archive_that_the_paper_allows
test_region_selection = on_either.test_region_selection_is_a_tournament_of_cells
test_an_archive_by_crowding = on_either.test_an_archive_by_crowding
test_shrinking = test_qp.test_going_on_without_the_finished_programs_changes_no_solution

roulette = jax.jit(selection.roulette)


@pytest.mark.parametrize("side", ["cpu", "gpu"])
@given(seed=SEEDS, chance=st.sampled_from([0.02, 0.5, 0.9]))
def test_roulette_never_picks_a_weight_of_zero(side, seed, chance):
    """Only a draw within rounding of an edge can, so each edge gets several."""
    random = np.random.default_rng(seed)
    weights = np.float32(10 ** random.uniform(-3, 0, 100) * (random.random(100) < chance))
    weights[random.integers(100)] = 0.3
    ends = np.cumsum(weights, dtype=float) / weights.sum(dtype=float)
    draws = np.float32(ends + np.arange(-4, 5)[:, None] * 4e-8).clip(2**-24, 1 - 2**-24)
    with SIDE(side):
        picks = np.asarray(roulette(weights, draws))
    assert (weights[picks] > 0).all()
    assert (np.r_[0, ends][picks] - 1e-5 <= draws).all()
    assert (draws <= ends[picks] + 1e-5).all()


def test_roulette_picks_in_proportion():
    weights = np.float32([0, 3, 0, 0, 1, 4, 0])
    picks = roulette(weights, np.random.default_rng(0).random(8000, np.float32))
    assert stats.chisquare(np.bincount(picks)[[1, 4, 5]], [3000, 1000, 4000]).pvalue > 0.01


def test_each_member_of_the_most_crowded_cell_is_as_likely_to_leave():
    x = np.float32([0, 0.01, 0.02, 0.03, 0.4, 0.45, 1])  # cells of four, two and one
    archive, point = jnp.stack([x, 1 - x]), jnp.float32([[0.7], [0.3]])
    draws = np.random.default_rng(0).random(8000, np.float32)
    places = jax.jit(jax.vmap(lambda draw: grid.offer(archive, point, 4, draw, False).place))(draws)
    assert set(places.tolist()) == {0, 1, 2, 3}
    assert stats.chisquare(np.bincount(places)).pvalue > 0.01


@pytest.mark.parametrize("size", [1, 7, 200, 1001])
def test_running_sums_and_maxima(size):
    values = np.random.default_rng(size).integers(100, size=size, dtype=np.int32)
    for ours, theirs in (jnp.add, np.add), (jnp.maximum, np.maximum):
        found = jax.jit(primitives.running, static_argnums=0)(ours, np.int32(0), values)
        np.testing.assert_array_equal(found, theirs.accumulate(values))


largest = jax.jit(sorting.largest, static_argnums=1)


@given(SEEDS)
def test_the_largest_with_ties_and_both_zeros(seed):
    values = np.float32([-np.inf, -1, -0.0, 0.0, 2, np.inf])
    scores = np.random.default_rng(seed).choice(values, 30)
    assert largest(scores, 12).tolist() == sorted(np.argsort(-scores, kind="stable")[:12])


ranks = jax.jit(ranking.ranks)


@pytest.mark.parametrize("objectives", [2, 3])
@given(seed=SEEDS, levels=st.sampled_from([3, 1000]))
def test_ranks(objectives, seed, levels):
    points = np.float32(np.random.default_rng(seed).integers(levels, size=(40, objectives)))
    np.testing.assert_array_equal(ranks(points.T), textbook.ranks(points))


def test_ranks_of_more_points_than_a_matrix_is_for(monkeypatch):
    monkeypatch.setattr(ranking, "MATRIX_POINTS", 10)
    points = np.random.default_rng(0).random((41, 3), np.float32)
    np.testing.assert_array_equal(ranks(points.T), textbook.ranks(points))


def test_inverses(x64):
    roots = np.random.default_rng(0).normal(size=(5, 6, 9))
    matrices = roots @ roots.swapaxes(1, 2)
    found = jax.jit(tableau.inverse)(np.moveaxis(matrices, 0, -1))
    np.testing.assert_allclose(np.moveaxis(found, -1, 0), np.linalg.inv(matrices), rtol=1e-9)


def test_the_weights_of_a_tail():
    losses = np.random.default_rng(0).normal(size=(50, 4)).astype(np.float32)
    weights = jax.jit(tails.tail_weights, static_argnums=2)(losses, 0.1, 16)
    np.testing.assert_allclose((weights * losses).sum(0), np.sort(losses, 0)[-5:].mean(0), 1e-4)


capped = jax.jit(budgets.share_out_capped)


@given(SEEDS)
def test_changs_repair_ends_where_his_rounds_do(seed):
    random = np.random.default_rng(seed)
    shares = random.random((6, 20)) ** 3 * (random.random((6, 20)) < 0.8)
    lower = random.choice([0, 0.02, 0.1], (6, 20))
    upper = lower + random.choice([0, 0.1, 0.3, 1], (6, 20))
    fixed = np.zeros(shares.shape, bool)
    for _ in range(7):
        floor, free = np.where(fixed, upper, lower), np.where(fixed, 0, shares)
        expected = floor + free * (1 - floor.sum(0)) / np.maximum(free.sum(0), 1e-300)
        fixed |= expected > upper
    found = capped(*map(np.float32, (shares, lower, upper)), jnp.float32(1))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_members_and_blocks_come_back_in_order():
    def halved_until_small(x):
        return jax.lax.while_loop(lambda x: x[0] > 1, lambda x: x / 2, x)

    members = np.float32(np.arange(1, 193).reshape(2, 96))
    expected = members / 2 ** np.ceil(np.log2(members[0]))
    np.testing.assert_array_equal(control.in_turn(halved_until_small, members), expected)
    np.testing.assert_array_equal(control.in_blocks(jnp.negative, members, 2), -members)


def test_sums_over_repeated_indices_without_a_scatter():
    random = np.random.default_rng(0)
    root, values = random.normal(size=(2, 5, 5)).astype(np.float32)
    matrix, index = root @ root.T, random.integers(5, size=(5, 5), dtype=np.int32)
    in_full = np.einsum("sac,sc->ac", index[:, None] == np.arange(5)[:, None], values)
    with jm.strategies(evaluation="dense"):
        found = jax.jit(quadratic.quadratic_form)(matrix, index, values)
    np.testing.assert_allclose(found, (in_full * (matrix @ in_full)).sum(0), rtol=1e-4)

    owner, is_risky = np.int32([0, 0, 2, 2, 0]), np.float32([1, 1, 1, 1, 0])
    by_piece = matrix[np.ix_(owner, owner)] * np.outer(is_risky, is_risky)
    found = jax.jit(Lifted.times)(Lifted(Dense(matrix), owner, is_risky, None), values)
    np.testing.assert_allclose(found, by_piece @ values, atol=1e-4)


def test_a_move_for_each_slot_mends_a_mandates_counts_as_far_as_any_number_would(x64):
    space = prepare(accounts.PROBLEM, jm.NSGA2(20)).space

    @jax.jit
    def pieces(space):
        holdings = space.sample(jax.random.key(0), 200)
        nearest = space.mandate.pieces_of(holdings)
        return nearest, space.mandate._recounted(holdings, nearest)

    nearest, mended = pieces(space)
    assert (nearest != mended).any()
    with SIDE("cpu"):
        np.testing.assert_array_equal(mended, pieces(space)[1])
