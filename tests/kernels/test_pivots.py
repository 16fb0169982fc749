"""The QP's exchange and pivot, step by step beside plain NumPy, one program at a time.

The twin keeps no tableau: it solves for each active set's own, and so has no noise to allow for.
"""

from collections import Counter

import jax
import numpy as np
import pytest

from jaxmoea_kernels.solvers import qp
from jaxmoea_kernels.solvers.tableau import exchange
from tests.kernels.quadratic_programs import KINDS, ROWS, N, random_program, stacked

BATCH, SIZE = 20, N + ROWS
IS_VARIABLE = np.arange(SIZE) < N
RIDGE = qp.RIDGES[-1]  # the largest, with which rounding cannot be mistaken for a difference
CLOSE = 1e-7

pytestmark = pytest.mark.usefixtures("x64")


def first_tableau(hessian, rows):
    scaled = hessian / (hessian.max() or 1)
    return np.block([[scaled + RIDGE * np.eye(N), -rows.T], [rows, np.zeros((ROWS, ROWS))]])


def tableau_of(first, active):
    """Write v = Tu as [T, −I] (u, v) = 0, and solve that for the dependent numbers."""
    exchanged, minus_one = active != IS_VARIABLE, -np.eye(SIZE)
    of_independent = np.where(exchanged, minus_one, first)
    return -np.linalg.solve(np.where(exchanged, first, minus_one), of_independent)


def assert_close(ours, expected):
    assert abs(ours - expected).max() <= CLOSE * max(abs(expected).max(), 1)


@pytest.mark.parametrize("kind", KINDS)
def test_each_exchange_gives_the_tableau_of_the_new_active_set(kind):
    random = np.random.default_rng(KINDS.index(kind))
    firsts = [first_tableau(*random_program(random, kind)[:2]) for _ in range(BATCH)]
    tableau, active = np.stack(firsts, -1), np.tile(IS_VARIABLE[:, None], BATCH)
    for _ in range(20):
        at = random.integers(SIZE, size=BATCH, dtype=np.int32)
        expected = tableau[at, at, np.arange(BATCH)]
        at[expected < 1e-3] = qp.NONE
        tableau, pivot = jax.device_get(jax.jit(exchange)(tableau, at, active))
        np.testing.assert_array_equal(pivot[at >= 0], expected[at >= 0])
        active = active ^ (np.arange(SIZE)[:, None] == at)
        for number, first in enumerate(firsts):
            assert_close(tableau[..., number], tableau_of(first, active[:, number]))
    assert active[N:].any()


def next_constraint(state, lower, upper):
    """The constraint to release or to enforce, or None at an optimum."""
    if state.entering >= 0:
        return int(state.entering)
    wrong_sign = np.where(lower < upper, state.side * state.multiplier, 0)
    if state.entering == qp.PHASE_ONE and wrong_sign.max() > 0:
        return np.where(wrong_sign > 0, 2 + np.minimum(wrong_sign, 1), 0).argmax()
    violation = np.maximum(lower - state.value, state.value - upper)
    violation[(state.side != 0) | state.waived] = 0
    return (
        np.minimum(violation, 1).argmax() if violation.max() > qp.FEASIBLE + state.noise else None
    )


def plain_pivots(first, lower, upper, state):
    """Each iterate that may follow, with the name of its step. Only a tie gives more than one."""
    if (p := next_constraint(state, lower, upper)) is None:
        yield "optimal", state._replace(busy=False)
        return
    active = state.side != 0
    column = tableau_of(first, active)[:, p]

    def stepped(t, exchanged, new_side, entering):
        independent, dependent = t * (np.arange(SIZE) == p), t * column
        return state._replace(
            value=state.value + np.where(active, independent, dependent),
            multiplier=state.multiplier + np.where(active, dependent, independent),
            side=np.where(np.arange(SIZE) == exchanged, new_side, state.side),
            entering=entering,
        )

    if active[p]:
        yield "release", stepped(-state.multiplier[p] / column[p], p, 0, qp.PHASE_ONE)
        return

    side = -1 if state.value[p] < lower[p] else 1
    residual = (lower[p] if side < 0 else upper[p]) - state.value[p]
    lengths = {p: abs(residual) / column[p]} if column[p] > 1e-10 else {}
    for q in np.flatnonzero(active & (lower < upper)):
        if (rate := state.side[q] * column[q] * np.sign(residual)) > 1e-10:
            lengths[q] = max(-state.side[q] * state.multiplier[q], 0) / rate
    if not lengths:
        waived, busy = state.waived | (np.arange(SIZE) == p), abs(residual) <= qp.HOPELESS
        yield "no step", state._replace(waived=waived, entering=qp.NONE, busy=busy)
    for q, length in lengths.items():
        if length <= min(lengths.values()) * (1 + CLOSE) + 1e-14:
            t = np.sign(residual) * length
            yield (
                ("full", stepped(t, p, side, qp.NONE))
                if q == p
                else ("partial", stepped(t, q, 0, p))
            )


def one_of(batch, number):
    return type(batch)(*(leaf[..., number] for leaf in batch))


@pytest.mark.parametrize("kind", KINDS)
def test_each_pivot_is_a_step_of_goldfarb_and_idnani(kind):
    random = np.random.default_rng(KINDS.index(kind))
    programs = [random_program(random, kind) for _ in range(BATCH)]
    programs = [(first_tableau(hessian, rows), *ends) for hessian, rows, *ends in programs]
    is_variable = np.tile(IS_VARIABLE[:, None], BATCH)
    system = qp._KKTSystem(*stacked(programs), is_variable, is_variable * 1.0)
    guess, wanted = random.integers(-1, 2, (SIZE, BATCH), np.int32), np.ones(BATCH, bool)
    state = jax.device_get(jax.jit(qp._guessed)(system, guess, np.float64(0), wanted))
    steps = Counter()
    while state.busy.any():
        assert steps.total() < 50 * BATCH
        before, state = state, jax.device_get(jax.jit(qp._pivot)(system, state))
        for number, (first, lower, upper) in enumerate(programs):
            old, new = one_of(before, number), one_of(state, number)
            if not old.busy:
                assert (new.value == old.value).all()
                assert not new.busy
                continue
            allowed = plain_pivots(first, lower, upper, old)
            [(name, expected)] = [each for each in allowed if (each[1].side == new.side).all()]
            steps[name] += 1
            assert_close(new.value, expected.value)
            assert_close(new.multiplier, expected.multiplier)
            assert_close(new.tableau, tableau_of(first, new.side != 0))
            assert (new.waived == expected.waived).all()
            assert new.busy == expected.busy
            assert not new.busy or new.entering == expected.entering
    assert set(steps) >= {"release", "full", "partial", "optimal"}
    assert steps["no step"] or kind == "singular"  # whose programs happen all to be feasible
