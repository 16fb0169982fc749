import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.support.boxes import BOWLS, check, plain_bowls
from tests.support.cases import feasible_case
from tests.support.sweeps import PROBLEM
from tests.support.textbook import crowding, ranks

KEY = jax.random.key(0)


def generations(algorithm, problem=BOWLS):
    """For each, the rows that were asked for and those that then survived."""
    search = jm.Search(problem, algorithm)
    state = search.init(KEY)
    for key in jax.random.split(KEY, 3):
        rows, state = search.ask(key, state)
        state = search.tell(key, state, plain_bowls(rows))
        yield np.asarray(rows), np.asarray(search.result(state)[0])


def in_order(rows):
    return rows[np.lexsort(rows.T)]


@pytest.mark.quick
@pytest.mark.parametrize("kind", [jm.NSGA2, jm.SPEA2])
def test_all_five_operators_do_what_plain_numpy_does(kind):
    algorithm = kind(
        6,
        **{"archive": 6} if kind is jm.SPEA2 else {},
        crossover_rate=1,
        selection=lambda key, everyone: everyone.objectives[:, 0].argmin(),
        crossover=lambda key, mother, father: mother / 2 + father[::-1] / 4,
        mutation=lambda key, x: x.at[0].add(9),
        repair=lambda key, x: x.at[1].set(0.5),
        survival=lambda key, one, everyone: -one.objectives[1],
    )
    parents = np.zeros((0, 4))
    for asked, kept in generations(algorithm):
        assert (asked[:, 1] == 0.5).all()
        if len(parents):
            best = parents[plain_bowls(parents)[:, 0].argmin()]
            child = [3.3, 0.5, *(best / 2 + best[::-1] / 4)[2:]]
            np.testing.assert_allclose(asked, [child] * 6, 1e-6)
        everyone, parents = np.r_[parents, asked], kept
        worst = everyone[np.argsort(-plain_bowls(everyone)[:, 1])[:6]]
        np.testing.assert_array_equal(in_order(kept), in_order(worst))


def test_survival_sees_debs_ranks_and_crowding():
    def survival(key, one, everyone):
        return one.rank + 1 / (2 + one.crowding)

    parents = np.zeros((0, 4))
    for asked, kept in generations(jm.NSGA2(30, survival=survival)):
        everyone, parents = np.r_[parents, asked], kept
        rank = ranks(points := plain_bowls(everyone))
        best = everyone[np.lexsort([-crowding(points, rank), rank])[:30]]
        np.testing.assert_array_equal(in_order(kept), in_order(best))


def test_each_child_has_its_own_key_and_the_rates_hold():
    def marked(key, mother, father):
        return jnp.array([1, 2, 3, jax.random.uniform(key)])

    algorithm = jm.NSGA(1000, genome="real", crossover=marked, crossover_rate=0.5)
    _, (children, _), _ = generations(algorithm)
    marks = children[:, :3] == [1, 2, 3]
    # Mutation takes one variable in four, as it does after the built-in crossover.
    # The rate is as if each child that is neither crossed nor mutated were bred again.
    assert marks.mean() == pytest.approx(0.5 / (1 - 0.5 * 0.75**4) * 0.75, abs=0.04)
    crossed = marks[:, 0]
    assert marks[crossed, 1:].mean() == pytest.approx(0.75, abs=0.04)
    assert len(np.unique(children[crossed, 3])) > 0.99 * crossed.sum()


def wild(key, x):
    nonsense = jnp.array([jnp.nan, jnp.inf, -jnp.inf, -1, 0, 1e30, 0.3])
    return jax.random.choice(key, nonsense, x.shape)


def test_no_operator_can_break_a_bound():
    astray = {"selection": lambda key, _: jax.random.randint(key, (), -99, 99), "mutation": wild}
    check(jm.solve(BOWLS, jm.NSGA2(6, 9, **astray, survival=lambda *_: jnp.nan)))


def test_no_operator_can_break_a_constraint():
    for seed in range(5):
        case = feasible_case(seed, groups=True, lots=True)
        search = jm.Search(case.problem(), jm.NSGA2(8, repair=wild))
        weights, state = search.ask(KEY, search.init(KEY))
        amounts = np.asarray(weights, float) * case.lots
        np.testing.assert_allclose(amounts, amounts.round(), atol=1e-5)
        weights = amounts.round() / case.lots
        assert case.allows(weights).all()
        state = search.tell(KEY, state, np.c_[case.variance(weights), -weights @ case.mean])
        case.check(search.front(state))


def shorten(key, x):
    return x[1:]


@pytest.mark.parametrize(
    ("role", "operator", "message"),
    [
        ("mutation", shorten, r"\(shorten\) gave the shape \(3,\). .* shape \(4,\)"),
        ("mutation", lambda x: x, r"failed with TypeError.* mutation\(key, x\)"),
        ("crossover", lambda key, *parents: parents, r"gave the shape \(2, 4\)"),
        ("crossover", lambda key, x, y: x if x[0] > y[0] else y, "JAX must be able to trace it"),
        ("repair", lambda key, x: x.astype("int32"), "gave the dtype int32"),
        ("repair", lambda key, x: None, "gave a NoneType"),
        ("selection", lambda key, everyone: everyone.crowding[0], "gave the dtype float32"),
        ("selection", lambda key, everyone: everyone.rank[:2], r"gave the shape \(2,\)"),
        ("survival", lambda key, one, everyone: one.rank > 0, "gave the dtype bool"),
        ("survival", lambda key, one, everyone: one.objectives, r"gave the shape \(2,\)"),
    ],
)
@pytest.mark.parametrize("use", [jm.solve, jm.sweep, jm.Search])
def test_an_error_names_the_operator_before_anything_compiles(
    use, role, operator, message, compilations
):
    with pytest.raises(jm.InputError, match=f"^The {role} .*{message}"):
        use(BOWLS, jm.NSGA2(**{role: operator}))
    assert not compilations


def test_an_operator_that_has_no_place_is_refused():
    with pytest.raises(jm.InputError, match=r"mutation must be a function of \(key, x\)"):
        jm.NSGA2(mutation=0.1)
    with pytest.raises(jm.InputError, match="PAES has no crossover"):
        jm.PAES(crossover=shorten)
    with pytest.raises(jm.InputError, match="Set genome='slots'"):
        jm.solve(PROBLEM, jm.KnapsackGA(mutation=wild))
