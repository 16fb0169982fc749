"""The batched QP beside Clarabel."""

import re

import jax
import numpy as np
import pytest

from jaxmoea_kernels.solvers import qp
from jaxmoea_kernels.solvers.qp import solve_qp
from jaxmoea_kernels.solvers.tableau import SMALL, inverse, times
from tests.support import oracle

N, ROWS, BATCH = 8, 4, 120
KINDS = ["regular", "singular", "copies", "riskless", "flat", "degenerate", "scaled", "tiny"]
jit_solve = jax.jit(solve_qp)


def random_program(random, kind):
    """A budget, a return and two groups, as in a portfolio."""
    factors = random.normal(size=(N, 3 if kind == "singular" else 20)) + random.normal()
    gain = random.uniform(-1, 1, N)
    floor, cap = random.choice([0, 0.02, 0.1], N), random.choice([0.2, 0.4, 1], N)
    member = random.integers(3, size=N) == np.arange(2)[:, None]
    group_floor, group_cap = random.choice([0, 0.2], 2), random.choice([0.4, 1], 2)
    if kind == "copies":
        factors[1:3], gain[1] = factors[0], gain[0]
    elif kind == "riskless":
        factors[:2] = 0
    elif kind == "flat":
        factors[:] = 0
    elif kind == "degenerate":  # repeated rows, fixed variables, and bounds that meet the budget
        floor, cap = random.choice([0, 0.125], N), random.choice([0.125, 0.25], N)
        member[0], group_floor[0], group_cap[0] = True, 1, 1
        gain = gain.round()
    elif kind == "scaled":
        factors *= 10 ** random.uniform(-3, 1, (N, 1))
    elif kind == "tiny":
        factors *= 1e-9
    lower, upper = np.r_[floor, 1, 0, group_floor], np.r_[cap, 1, np.inf, group_cap]
    return factors @ factors.T, np.r_[np.ones((1, N)), [gain], member], lower, upper


@pytest.mark.parametrize("guessing", [False, True], ids=["no guess", "a wild guess"])
@pytest.mark.parametrize("kind", KINDS)
def test_solutions_and_refusals_match_clarabel(x64, kind, guessing):
    random = np.random.default_rng(KINDS.index(kind))
    programs = [random_program(random, kind) for _ in range(BATCH)]
    guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32) * guessing
    stacked = (np.stack(part, -1) for part in zip(*programs, strict=True))
    ours = jax.device_get(jit_solve(*stacked, guess, np.ones(BATCH, bool)))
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
    hessian, rows, lower, upper = (np.stack(part, -1) for part in zip(*programs, strict=True))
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


def test_going_on_without_the_finished_programs_changes_no_solution(x64, monkeypatch):
    random = np.random.default_rng(0)
    programs = [random_program(random, kind) for kind in KINDS * (BATCH // len(KINDS))]
    guess = random.integers(-1, 2, (N + ROWS, BATCH), np.int32)
    given = *(np.stack(part, -1) for part in zip(*programs, strict=True)), guess, guess[0] < 1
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
