"""The batched QP beside Clarabel."""

import re

import clarabel
import jax
import numpy as np
import pytest
from scipy import sparse

from jaxmoea_kernels.solvers import qp
from jaxmoea_kernels.solvers.qp import solve_qp
from jaxmoea_kernels.solvers.tableau import SMALL, inverse, times
from tests.kernels.quadratic_programs import KINDS, ROWS, N, random_program, stacked
from tests.support import oracle

BATCH = 120
jit_solve = jax.jit(solve_qp)


@pytest.mark.parametrize("guessing", [False, True], ids=["no guess", "a wild guess"])
@pytest.mark.parametrize("kind", KINDS)
def test_solutions_and_refusals_match_clarabel(x64, kind, guessing):
    random = np.random.default_rng(KINDS.index(kind))
    programs = [random_program(random, kind) for _ in range(BATCH)]
    guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32) * guessing
    ours = jax.device_get(jit_solve(*stacked(programs), guess, np.ones(BATCH, bool)))
    assert 10 < ours.solved.sum() < BATCH
    for number, (hessian, rows, lower, upper) in enumerate(programs):
        theirs, x = oracle.solve_qp(hessian, rows, lower, upper), ours.value[:N, number]
        assert ours.solved[number] == (theirs is not None)
        if theirs is not None:
            value = np.r_[x, rows @ x]
            assert ((lower - 1e-10 <= value) & (value <= upper + 1e-10)).all()
            least = theirs @ hessian @ theirs
            assert x @ hessian @ x <= least * (1 + 1e-6) + 1e-11 * hessian.max()


def test_multipliers_certify_the_optimum_and_unwanted_programs_are_left(x64):
    random = np.random.default_rng(0)
    programs = [random_program(random, "regular") for _ in range(BATCH)]
    hessian, rows, lower, upper = stacked(programs)
    wanted = np.arange(BATCH) % 2 == 0
    guess = np.zeros((N + ROWS, BATCH), np.int32)
    value, price, side, solved = jax.device_get(
        jit_solve(hessian, rows, lower, upper, guess, wanted)
    )
    assert solved.any()
    assert not solved[~wanted].any()
    slope = np.einsum("ijp,jp->ip", hessian, value[:N])
    balance = slope - price[:N] - np.einsum("rip,rp->ip", rows, price[N:])
    assert abs(balance[:, solved]).max() < 1e-8
    assert (side * price * (lower < upper))[:, solved].max() < 1e-8
    assert (price * (side == 0))[:, solved].max() == 0


def least_by_clarabel(hessian, rows, lower, upper, linear):
    """The least x'Hx / 2 + c'x, for H and c whose largest entry is about 1; or None."""
    matrix = np.r_[np.eye(N), rows]
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(hessian)),
        linear,
        sparse.csc_matrix(np.r_[matrix[equal], -matrix[above], matrix[below]]),
        np.r_[lower[equal], -lower[above], upper[below]],
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
        settings,
    ).solve()
    return None if "Infeasible" in str(solution.status) else solution.obj_val


def random_terms(random, hessian):
    """Linear terms of every size beside H, one that ties, and that of a tracking error."""
    unit = hessian.max() or 1
    for size in 0, 1e-9, 1e-4, 1, 1e4, 1e9:
        yield size * unit * random.normal(size=N)
    yield 1e3 * unit * random.integers(-1, 2, N)
    yield -hessian @ random.dirichlet(np.ones(N))


def assert_kkt_conditions_hold(solution, hessian, rows, lower, upper, linear):
    value, multiplier, side, solved = solution
    scale = np.maximum(hessian.max((0, 1)), abs(linear).max(0))
    scale[scale == 0] = 1
    gradient = np.einsum("ijp,jp->ip", hessian, value[:N]) + linear
    residual = gradient - multiplier[:N] - np.einsum("rip,rp->ip", rows, multiplier[N:])
    assert (abs(residual) <= qp.RIDGES[0] * scale)[:, solved].all()
    assert ((lower - 1e-10 <= value) & (value <= upper + 1e-10))[:, solved].all()
    assert (side * multiplier * (lower < upper) <= qp.RIDGES[0] * scale)[:, solved].all()
    off_its_side = np.select([side < 0, side > 0], [value - lower, upper - value])
    assert abs(off_its_side[:, solved]).max() <= 1e-10
    assert not (multiplier * (side == 0))[:, solved].any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_linear_term_of_any_size_matches_clarabel(x64, kind):
    random = np.random.default_rng(KINDS.index(kind))
    bare = [random_program(random, kind) for _ in range(BATCH // 8)]
    programs = [(*each, linear) for each in bare for linear in random_terms(random, each[0])]
    *given, linear = stacked(programs)
    guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32) * (random.random(BATCH) < 0.5)
    ours = jax.device_get(jit_solve(*given, guess, np.ones(BATCH, bool), linear))
    assert ours.solved.sum() > 10
    assert_kkt_conditions_hold(ours, *given, linear)
    for number, (hessian, *limits, linear) in enumerate(programs):
        scale, x = max(hessian.max(), abs(linear).max()) or 1, ours.value[:N, number]
        least = least_by_clarabel(hessian / scale, *limits, linear / scale)
        assert ours.solved[number] == (least is not None)
        if least is not None:
            assert (x @ hessian @ x / 2 + linear @ x) / scale == pytest.approx(least, abs=1e-8)


def test_a_linear_term_on_nearly_flat_variables_never_passes_for_solved_when_it_is_not(x64):
    """With too small a ridge about one in a thousand goes wrong, so it takes many to tell."""
    random = np.random.default_rng(0)
    given = stacked([random_program(random, "scaled") for _ in range(BATCH)])
    feasible = jit_solve(*given, np.zeros((N + ROWS, BATCH), np.int32), np.ones(BATCH, bool)).solved
    for size in np.geomspace(0.1, 100, 60):
        linear = size * given[0].max((0, 1)) * random.normal(size=(N, BATCH))
        guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32)
        ours = jax.device_get(jit_solve(*given, guess, np.ones(BATCH, bool), linear))
        np.testing.assert_array_equal(ours.solved, feasible)
        assert_kkt_conditions_hold(ours, *given, linear)


def test_going_on_without_the_finished_programs_changes_no_solution(x64, monkeypatch):
    random = np.random.default_rng(0)
    programs = [random_program(random, kind) for kind in KINDS * (BATCH // len(KINDS))]
    guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32)
    given = *stacked(programs), guess, guess[0] < 1
    together = jit_solve(*given)
    monkeypatch.setattr(qp, "LARGE", (N + ROWS) ** 2 * 20)  # 120 programs, then 30, then 7
    apart = jax.jit(lambda *given: solve_qp(*given))(*given)
    np.testing.assert_array_equal(apart.solved, together.solved)
    solved = np.asarray(together.solved)
    np.testing.assert_allclose(apart.value[:, solved], together.value[:, solved], atol=1e-9)


@pytest.mark.parametrize("size", [5, 40, SMALL + 1])
def test_inverses_and_products_of_tableaus(x64, size):
    factors, skew = np.random.default_rng(0).normal(size=(2, 2, size, size, 3))
    matrices = np.einsum("rikb,rjkb->rijb", factors, factors) + skew - skew.swapaxes(1, 2)
    batched = jax.jit(jax.vmap(inverse))
    products = np.einsum("rijb,rjkb->rbik", batched(matrices), matrices)
    np.testing.assert_allclose(products - np.eye(size), 0, atol=1e-10)
    expected = np.einsum("ijb,jb->ib", matrices[0], skew[0, 0])
    np.testing.assert_allclose(jax.jit(times)(matrices[0], skew[0, 0]), expected)

    # LAPACK gets one matrix at a time, since batches can deadlock.
    text = batched.lower(matrices).as_text()
    calls = re.findall(r"custom_call @lapack.*?: \(tensor<(\w+)>", text)
    assert set(calls) == ({f"{size}x{size}xf64"} if size > SMALL else set())


def test_soft_rows_give_every_program_the_least_of_its_penalized_objective(x64):
    random, softness = np.random.default_rng(0), 1e-3
    programs = [random_program(random, kind) for kind in ["regular", "singular"] * 30]
    given = *stacked(programs), np.zeros((N + ROWS, 60), np.int32), np.ones(60, bool)
    ours = jax.device_get(jax.jit(lambda *each: solve_qp(*each, softness=softness))(*given))
    assert ours.solved.all()
    assert sum(oracle.solve_qp(*each) is None for each in programs) > 5
    for x, (hessian, rows, lower, upper) in zip(ours.value[:N].T, programs, strict=True):
        # The same program with a variable for each row's miss.
        whole = sparse.block_diag([hessian / hessian.max(), np.eye(ROWS) / softness]).toarray()
        ends = np.insert(lower, N, [-9] * ROWS), np.insert(upper, N, [9] * ROWS)
        theirs = oracle.solve_qp(whole, np.c_[rows, np.eye(ROWS)], *ends)
        point = np.r_[x, np.clip(rows @ x, lower[N:], upper[N:]) - rows @ x]
        assert point @ whole @ point == pytest.approx(theirs @ whole @ theirs, rel=1e-6, abs=1e-10)
