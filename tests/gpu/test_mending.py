"""Sets are mended on a GPU without a loop, and not at all where every set fits."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.engine.driver import Batch, Job
from jaxmoea.kinds.solving import prepare
from tests.support.cases import ASSETS, COVARIANCE, MEAN
from tests.support.oracle import Case

NSGA2 = jm.NSGA2(20, 10)
UNEVEN = Case(MEAN, COVARIANCE, (3, 3), [0.05] * 6 + [0.5] * 2, [0.3] * 5 + [0.6] * 3)
GROUPED = Case(MEAN, COVARIANCE, (3, 3), 0.05, 0.6, [], [([0, 1], 0.1, 0.5), ([2], 0.1, 0.5)])


@given(seed=st.integers(0, 2**32))
def test_mending_is_left_out_exactly_where_no_legal_set_needs_it(seed):
    random = np.random.default_rng(seed)
    floor = random.choice(random.choice([0.05, 0.2, 0.25, 0.45], 2), ASSETS)
    cap = np.maximum(floor, random.choice(random.choice([0.25, 0.3, 0.5, 1], 2), ASSETS))
    counts, hold = sorted(random.integers(2, 6, 2).tolist()), [0] * random.integers(2)
    try:
        problem = Case(MEAN, COVARIANCE, tuple(counts), floor, cap, hold).problem()
    except jm.InfeasibleError:
        assume(False)
    space = prepare(problem, NSGA2).space
    sizes = range(int(space.table.fewest), int(space.table.most) + 1)
    sets = [list(each) for size in sizes for each in itertools.combinations(range(ASSETS), size)]
    fit = [floor[s].sum() - 1e-9 <= 1 <= cap[s].sum() + 1e-9 for s in sets if set(hold) <= set(s)]
    assert space.specialized().mends_sets == (not all(fit))


def test_a_batch_keeps_the_mending_that_any_of_its_runs_needs_and_a_cpu_always_does():
    def mends(platform, *cases):
        jobs = [Job(*prepare(case.problem(), NSGA2)[:2], 0) for case in cases]
        return Batch(jobs, platform).inputs[0][1].mends_sets

    even = Case(MEAN, COVARIANCE, (3, 3), 0.05, 0.6)
    assert not mends("gpu", even, even)
    assert mends("gpu", even, UNEVEN)
    assert mends("cpu", even, even)


@pytest.mark.parametrize("case", [UNEVEN, GROUPED], ids=["uneven", "grouped"])
def test_every_set_comes_out_feasible_and_few_as_the_anchor(gpu_side, case):
    space, key = prepare(case.problem(), NSGA2).space, jax.random.key(0)
    given = jax.jit(lambda space: space.sample(key, 400))(space)
    found = jax.jit(lambda space: space.repair(key, given))(space)
    weights = np.asarray(space.variables(found), float)[:ASSETS]
    floor, cap = (np.broadcast_to(bound, ASSETS)[:, None] for bound in (case.floor, case.cap))
    assert ((weights > 0).sum(0) == 3).all()
    assert ((weights == 0) | ((weights > floor - 1e-6) & (weights < cap + 1e-6))).all()
    np.testing.assert_allclose(weights.sum(0), 1, atol=1e-5)
    for members, least, most in case.groups:
        assert (abs(weights[members].sum(0) - (least + most) / 2) < (most - least) / 2 + 1e-6).all()
    fitted = np.asarray(space.table.misfit(space.table.bounds(given.assets))) == 0
    np.testing.assert_array_equal(found.assets[:, fitted], given.assets[:, fitted])
    assert 0.1 < fitted.mean() < 0.9
    assert (found.assets[:, ~fitted] == space.anchor[:, None]).all(0).mean() < 0.3
