"""Repair of amounts, their quadratic form, and descent on whole ones."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog

from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import in_blocks
from jaxmoea_kernels.arrays.primitives import gather
from jaxmoea_kernels.arrays.strategy import SIDE
from jaxmoea_kernels.solvers.lattice import Lattice, best_point, descend, dive
from jaxmoea_kernels.solvers.quadratic import EVALUATION, products_at, quadratic_form
from jaxmoea_kernels.variation.rescale import Newcomers, Partition, fit, shortfall, shortfall_with

SLOTS, SIZE, TOTAL = 6, 300, 20.0
uniform = jax.jit(random.uniform, static_argnums=1)
jit_fit = jax.jit(fit, static_argnames="whole")


def random_limits(with_groups):
    """Whole limits with empty slots, many of which cannot reach the total."""
    generator = np.random.default_rng(0)
    filled = generator.random((SLOTS, SIZE)) < 0.8
    lower = generator.integers(0, 6, filled.shape) * filled * 1.0
    upper = lower + generator.integers(0, 9, filled.shape) * filled
    member = generator.integers(3, size=(SLOTS, 1, SIZE)) == np.arange(3)[:, None]
    groups = Partition(member, np.array([[3.0], [0], [0]]), np.array([[20.0], [9], [20]]))
    return lower, upper, groups if with_groups else None


def column_exists(lower, upper, groups, column):
    rows, limits = None, None
    if groups:
        member = groups.member[..., column].T * 1.0
        rows, limits = np.r_[member, -member], np.r_[groups.upper, -groups.lower]
    bounds = np.c_[lower[:, column], upper[:, column]]
    return linprog(np.zeros(SLOTS), rows, limits, np.ones((1, SLOTS)), [TOTAL], bounds).success


@pytest.mark.parametrize("with_groups", [False, True])
def test_shortfall_is_zero_exactly_where_a_linear_program_is_feasible(with_groups):
    lower, upper, groups = random_limits(with_groups)
    expected = [column_exists(lower, upper, groups, column) for column in range(SIZE)]
    assert 30 < sum(expected) < SIZE - 30
    assert (shortfall(lower, upper, TOTAL, groups) == 0).tolist() == expected


@pytest.mark.quick
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("with_groups", [False, True])
def test_fit_meets_every_limit_and_keeps_what_fits(either_mode, with_groups, whole):
    lower, upper, groups = random_limits(with_groups)
    raw = np.random.default_rng(1).choice([-3, 0, 0, 0.4, 2.5, 7, 100], lower.shape)
    possible = shortfall(lower, upper, TOTAL, groups) == 0
    for repair, slack in (fit, 1e-12), (jit_fit, 1e-4):
        amounts = np.asarray(repair(raw, lower, upper, TOTAL, groups, whole=whole))
        assert ((lower - slack <= amounts) & (amounts <= upper + slack)).all()
        assert abs(amounts.sum(0) - TOTAL)[possible].max() <= slack
        assert not whole or (amounts == amounts.round()).all()
        if groups:
            totals = (groups.member * amounts[:, None]).sum(0)
            within = (groups.lower - slack <= totals) & (totals <= groups.upper + slack)
            assert within[:, possible].all()
        again = repair(amounts, lower, upper, TOTAL, groups, whole=whole)
        assert abs(np.asarray(again) - amounts)[:, possible].max() <= slack


def test_fit_meets_cap_and_budget_together():
    amounts = fit(np.array([0.9, 0.05, 0.05]), np.zeros(3), np.full(3, 0.4), 1.0)
    np.testing.assert_allclose(amounts, [0.4, 0.3, 0.3])


@pytest.mark.parametrize("items", [9, 129], ids=["by rows", "by entries"])
@pytest.mark.parametrize("slots", [1, 2, 5, 6, 33, 48])
def test_quadratic_form_matches_the_dense_product(either_mode, slots, items):
    generator = np.random.default_rng(0)
    matrix = np.cov(generator.normal(size=(items, 20)))
    index, values = generator.integers(items, size=(slots, 30)), generator.random((slots, 30))
    expected = np.einsum("ip,ijp,jp->p", values, matrix[index[:, None], index], values)
    form = jax.jit(quadratic_form)(matrix, index.astype(np.int32), values)
    np.testing.assert_allclose(form, expected, rtol=1e-5)


@pytest.mark.parametrize(("side", "items"), [("cpu", 33), ("cpu", 129), ("gpu", 33)])
def test_some_entries_of_a_product(either_mode, side, items):
    generator = np.random.default_rng(0)
    matrix, values = np.cov(generator.normal(size=(items, 20))), generator.random((6, 30))
    index, wanted = (generator.integers(items, size=(n, 30), dtype=np.int32) for n in (6, 11))
    with SIDE(side):
        found = jax.jit(lambda *given: products_at(*given))(wanted, matrix, index, values)
    expected = np.einsum("ijp,ip->jp", matrix[index[:, None], wanted], values)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_gpus_dense_form_adds_up_the_slots_of_one_item():
    generator = np.random.default_rng(0)
    matrix = np.cov(generator.normal(size=(9, 20)))
    index, values = generator.integers(9, size=(6, 30), dtype=np.int32), generator.random((6, 30))
    expected = np.einsum("ip,ijp,jp->p", values, matrix[index[:, None], index], values)
    with SIDE("gpu"), EVALUATION.asked("dense"):
        np.testing.assert_allclose(jax.jit(quadratic_form)(matrix, index, values), expected, 1e-5)


def test_descent_finds_the_best_whole_amounts(x64):
    generator = np.random.default_rng(0)
    hessian = np.stack([np.cov(generator.normal(size=(4, 9))) for _ in range(40)], -1)
    gain = np.r_[np.ones((1, 40)), generator.uniform(-1, 0.2, (3, 40))]
    lower, upper = np.ones((4, 40)), np.full((4, 40), 12.0)
    grid = np.array([x for x in itertools.product(range(1, 13), repeat=4) if sum(x) == TOTAL])
    cost = np.where(grid @ gain >= 0, np.einsum("gi,ijp,gj->gp", grid, hessian, grid), np.inf)
    draws = uniform(jax.random.key(0), (30, 3, 16, 40))
    lattice = Lattice(hessian, gain, lower, upper, None)
    best = np.asarray(jax.jit(descend)(lattice, np.full((4, 40), 5.0), draws))
    np.testing.assert_array_equal(best.T, grid[cost.argmin(0)])


def test_dives_find_the_best_whole_point_in_a_thin_valley(x64):
    generator = np.random.default_rng(0)
    walls, inside = generator.normal(size=(2, 4, 40)), generator.uniform(3, 7, (4, 40))
    walls -= (walls * inside).sum(1, keepdims=True) / inside.sum(0)
    hessian = np.einsum("kip,kjp->ijp", walls, walls) + 1e-4 * np.eye(4)[..., None]
    grid = np.array([x for x in itertools.product(range(1, 13), repeat=4) if sum(x) == TOTAL])
    cost = np.einsum("gi,ijp,gj->gp", grid, hessian, grid)
    response = np.linalg.inv(hessian.T + 1e6).T  # the constant keeps the sum
    centre = TOTAL * response.sum(0) / response.sum((0, 1))
    room = 2 * cost.min(0) - np.einsum("ip,ijp,jp->p", centre, hessian, centre)
    bounds = np.ones((4, 40)), np.full((4, 40), 12.0)
    draws = uniform(jax.random.key(0), (4, 400, 40))
    dives = jax.jit(dive)(response, centre, room, bounds, draws)
    points = jnp.concatenate([jnp.full((4, 1, 40), 5.0), dives], axis=1)
    best = jax.jit(best_point)(Lattice(hessian, np.ones((4, 40)), *bounds, None), points)
    np.testing.assert_array_equal(best.T, grid[cost.argmin(0)])


@pytest.mark.parametrize("with_groups", [False, True])
def test_the_shortfall_with_a_newcomer_is_that_of_the_longer_column(with_groups):
    lower, upper, groups = random_limits(with_groups)
    newcomers = Newcomers(
        np.array([0.0, 1, 4, 7]), np.array([0.0, 9, 4, 8]), np.array([0, 1, 1, 2])
    )
    found = shortfall_with(lower, upper, TOTAL, groups, newcomers)
    for row, (floor, cap, label) in zip(found, zip(*newcomers, strict=True), strict=True):
        own = np.broadcast_to((np.arange(3) == label)[:, None], (1, 3, SIZE))
        longer = groups and groups._replace(member=np.r_[groups.member, own])
        bounds = np.r_[lower, [[floor] * SIZE]], np.r_[upper, [[cap] * SIZE]]
        np.testing.assert_array_equal(row, shortfall(*bounds, TOTAL, longer))


def test_blocks_give_what_the_whole_gives():
    values = jnp.arange(24.0).reshape(2, 12)
    total, doubled = in_blocks(lambda x: (x.sum(0), 2 * x), values, 5)
    np.testing.assert_array_equal(total, values.sum(0))
    np.testing.assert_array_equal(doubled, 2 * values)


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_gathering_in_batches_of_batches_and_its_gradient(either_mode, axes):
    draws = np.random.default_rng(0)
    values = jnp.float32(draws.normal(size=(2, 3, 4, 5) if axes[0] == 0 else (4, 5)))
    index = jnp.int32(draws.integers(5, size=(2, 3, 7) if axes[1] == 0 else 7))

    def found(pick):
        each = jax.vmap(jax.vmap(pick, axes), axes)
        slope = jax.grad(lambda values: (each(values, index) ** 2).sum())
        return jax.jit(each)(values, index), jax.jit(slope)(values)

    for ours, plain in zip(found(gather), found(lambda x, at: x[:, at]), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-6)
