import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.support.boxes import BOWLS, NSGA2, bowls, check, excess, plain_bowls
from tests.support.textbook import crowding, ranks

KEYS = jax.random.split(jax.random.key(0), 41)
SEARCH = jm.Search(BOWLS, NSGA2)
OUTSIDE = jm.Search(jm.BoxProblem(None, BOWLS.lower, BOWLS.upper, objectives=2), NSGA2)


@pytest.mark.quick
def test_steps_and_ask_and_tell_agree_inside_jit_vmap_and_scan():
    def run(search, generation):
        def each(state, key):
            return generation(search, key, state), None

        return jax.lax.scan(each, search.init(KEYS[0]), KEYS[1:])[0]

    def step(search, key, state):
        return search.step(key, state)[0]

    def ask_and_tell(search, key, state):
        rows, state = search.ask(key, state)
        return search.tell(key, state, jnp.stack(jax.vmap(bowls)(rows), 1))

    timid = jm.Search(BOWLS, jm.NSGA2(20, 60, crossover_rate=0, mutation_rate=0))
    both = jax.tree.map(lambda *leaves: np.stack(leaves), SEARCH, timid)
    states = jax.jit(jax.vmap(lambda search: run(search, ask_and_tell)))(both)
    bold, still = (SEARCH.front(jax.tree.map(lambda x, n=n: x[n], states)) for n in range(2))
    check(bold)
    assert excess(bold) < 0.2 < 0.5 < excess(still)
    alone = SEARCH.front(jax.jit(run, static_argnums=1)(SEARCH, step))
    np.testing.assert_allclose(alone.variables, bold.variables, atol=1e-4)
    with pytest.raises(jm.InputError, match="one run's"):
        SEARCH.front(states)


def test_numpy_evaluates_and_debs_survivors_are_kept():
    state, before = OUTSIDE.init(KEYS[0]), np.zeros((0, 2))
    for key in KEYS[1:]:
        rows, state = OUTSIDE.ask(key, state)
        told = plain_bowls(rows).astype("float32")
        told[np.asarray(rows)[:, 0] > 2, 1] = np.nan
        state = OUTSIDE.tell(key, state, told)
        kept = np.asarray(OUTSIDE.result(state)[1])
        everyone, before = np.r_[before, told], kept
    rank = ranks(everyone)
    best = everyone[np.lexsort([-crowding(everyone, rank), rank])[:20]]
    assert set(map(tuple, kept)) == set(map(tuple, best))
    check(front := OUTSIDE.front(state))
    assert excess(front) < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: OUTSIDE.init(0), "one key"),
        (lambda state: OUTSIDE.init(KEYS), "one key"),
        (lambda state: OUTSIDE.ask(state, KEYS[0]), "one key"),
        (lambda state: OUTSIDE.ask(KEYS[0], (state, 20)), "in a pair"),
        (lambda state: OUTSIDE.tell(KEYS[0], state, np.ones((2, 20))), r"shape \(20, 2\)"),
        (lambda state: OUTSIDE.step(KEYS[0], state), "has no function"),
        (lambda state: OUTSIDE.front(state), "Take a step first"),
        (lambda state: jax.jit(OUTSIDE.front)(state), "outside jit"),
        (lambda state: jax.jit(lambda: jm.BoxProblem(bowls, [0], 1))(), "outside jit"),
        (lambda state: jm.Search(BOWLS, jm.PAES()).ask(KEYS[0], state), "PAES has no ask"),
        (lambda state: jm.Search(BOWLS, jm.Memetic()), "Memetic runs through solve"),
    ],
)
def test_a_wrong_call_says_what_is_right(call, message):
    with pytest.raises(jm.InputError, match=message):
        call(OUTSIDE.init(KEYS[0]))
