import jax
import numpy as np
import pytest
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem

import jaxmoea as jm
from jaxmoea_kernels.pareto.simplex import simplex_lattice

CASES = [(f"zdt{number}", {}) for number in (1, 2, 3, 4, 6)]
CASES += [("dtlz1", {"n_var": 7, "n_obj": 3}), ("dtlz2", {"n_var": 12, "n_obj": 3})]


@pytest.mark.parametrize(("name", "sizes"), CASES, ids=[name for name, _ in CASES])
def test_bounds_values_and_front_are_pymoos(name, sizes):
    ours, theirs = jm.benchmark(name), get_problem(name, **sizes)
    np.testing.assert_array_equal([ours.lower, ours.upper], theirs.bounds())
    rows = np.random.default_rng(0).uniform(ours.lower, ours.upper, (30, theirs.n_var))
    rows = np.r_[rows, theirs.bounds()].astype("float32")
    found = jax.jit(jax.vmap(ours.function))(rows)
    np.testing.assert_allclose(found, theirs.evaluate(rows.astype(float)), 2e-5, 2e-5)

    known = theirs.pareto_front(simplex_lattice(3, 1000) if sizes else 2000)
    front = ours.true_front.objectives
    assert max(IGD(known)(front), IGD(front)(known)) < 2e-3


def test_dtlz_takes_any_count_of_objectives():
    ours, x = jm.benchmark("DTLZ2", objectives=5), np.linspace(0.1, 0.9, 14)
    expected = get_problem("dtlz2", n_var=14, n_obj=5).evaluate(x)
    np.testing.assert_allclose(jax.jit(ours.function)(x), expected, 1e-5)
    np.testing.assert_allclose(np.linalg.norm(ours.true_front.objectives, axis=1), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["zdt5"], "no benchmark 'zdt5'"), (["zdt1", 1], "variables"), (["zdt1", 9, 3], "objectives")],
)
def test_what_does_not_exist_is_refused(arguments, message):
    with pytest.raises(jm.InputError, match=message):
        jm.benchmark(*arguments)
