import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD

import jaxmoea as jm
from jaxmoea.algorithms.parts.selection import couples
from jaxmoea.custom.tracing import TracedFunction
from tests.support.boxes import BOWLS, LINE, NSGA2, bowls, check, excess, plain_bowls

CORNERS = np.eye(3, 4, dtype="float32")
GENERAL = [
    jm.NSGA(60, 60, genome="real", mutation_rate=0.2),  # it keeps no elite
    jm.SPEA2(20, 60, archive=12),
    jm.PESA2(20, 60, archive=12),
    jm.PAES(20, 60),
    jm.MOSSwA(10, 24, archive=12, reference=4),
    jm.KnapsackGA(20, 60, archive=12, genome="real"),
    jm.WeightedSumGA(10, 100, weights=6),
]


def holed(x):
    """The squared distances from three points, undefined on one side of their triangle."""
    return jnp.where(x[3] < 0, jnp.inf, jnp.sum((x - CORNERS) ** 2, axis=1))


@pytest.mark.quick
def test_nsga2_finds_the_line_and_a_seed_finds_it_again():
    first, again, other = (jm.solve(BOWLS, NSGA2, seed) for seed in (1, 1, 2))
    check(first)
    assert excess(first) < 0.15
    assert jm.analysis.igd(first, LINE) < 0.08
    assert first.to_frame().equals(again.to_frame())
    assert not first.to_frame().equals(other.to_frame())
    assert list(first.to_frame()) == ["f1", "f2", "x1", "x2", "x3", "x4"]


@pytest.mark.parametrize("algorithm", GENERAL, ids=lambda each: type(each).__name__)
def test_every_general_algorithm_nears_three_objectives_beside_a_hole(algorithm):
    problem = jm.BoxProblem(holed, [-4] * 4, 4)
    front = jm.solve(problem, algorithm)
    check(front, problem, lambda rows: ((rows[:, None] - CORNERS) ** 2).sum(2))
    assert (front.variables[:, 3] >= 0).all()
    # On the triangle the sum is 2 to 4, and at a random point about 67.
    assert np.median(front.objectives.sum(1)) < 5


@pytest.mark.quick
def test_any_bounds_hold_exactly_and_compile_nothing(compilations):
    jm.solve(BOWLS, NSGA2)
    random = np.random.default_rng(0)
    for seed in range(4):
        lower = random.normal(size=4) * 10.0 ** (2 * seed - 3)
        upper = lower + abs(lower) * random.uniform(size=4)
        lower[0] = upper[0] = 0.25
        problem = jm.BoxProblem(bowls, lower, upper)
        compilations.clear()
        check(jm.solve(problem, jm.NSGA2(20, 30 + seed, mutation_eta=seed), seed), problem)
        assert not compilations


@pytest.mark.quick
def test_data_that_the_function_reads_may_change_between_solves():
    data = np.zeros(5000, "float32")
    problem = jm.BoxProblem(lambda x: x[:2] + jnp.asarray(data)[2500 + (x[0] > 1)], [0] * 2, 1)
    for shift in 0, 7:
        data = np.where(np.arange(5000) == 2500, shift, data)
        check(jm.solve(problem, jm.NSGA2(2, 2)), problem, lambda rows, shift=shift: rows + shift)


@pytest.mark.quick
def test_a_function_is_known_by_the_data_and_keys_of_the_programs_within_it():
    def digest(shift, seed):
        data, key = np.arange(5000.0) + shift, jax.random.key(seed)
        inner = jax.jit(lambda x: x + jnp.asarray(data)[x.argmax()] + jax.random.uniform(key))
        return TracedFunction.of(inner, inner, np.zeros(2)).digest

    assert digest(0, 0) == digest(0, 0)
    assert len({digest(0, 0), digest(1, 0), digest(0, 1)}) == 3


def test_float64_resolves_what_float32_cannot():
    problem = jm.BoxProblem(lambda x: (x[0], -x[0]), [1], 1 + 1e-10, dtype="float64")
    front = jm.solve(problem, jm.NSGA2(8, 3))
    assert len(front) == 8
    assert ((front.variables >= 1) & (front.variables <= 1 + 1e-10)).all()
    assert not jax.enable_x64.value
    with pytest.raises(jm.InputError, match="enable_x64"):
        jm.Search(problem).init(jax.random.key(0))


def test_a_function_that_is_nowhere_finite_is_noticed_and_gives_no_front():
    with pytest.warns(jm.Notice, match="NaN at 64 of 64"):
        jm.BoxProblem(jnp.log, [-2] * 2, -1)
    with pytest.raises(jm.InfeasibleError, match="NaN or an infinity at every point"):
        jm.solve(jm.BoxProblem(holed, [-4] * 4, -1), GENERAL[0])


def test_a_checkpoint_continues_the_same_function_and_no_other(tmp_path):
    path = tmp_path / "run.npz"
    jm.solve(BOWLS, jm.NSGA2(20, 25), checkpoint=path)
    other = jm.BoxProblem(lambda x: bowls(2 * x), BOWLS.lower, BOWLS.upper, true_front=LINE)
    with pytest.raises(jm.InputError, match="the function computes something else"):
        jm.solve(other, NSGA2, checkpoint=path)
    continued = jm.solve(BOWLS, NSGA2, checkpoint=path)
    assert continued.to_frame().equals(jm.solve(BOWLS, NSGA2).to_frame())


def test_the_indicators_read_plain_rows_beside_a_front_as_objectives():
    rows = plain_bowls(np.random.default_rng(0).uniform(size=(9, 4))) - 1
    front = jm.BoxFront(rows)
    assert jm.analysis.igd(front, LINE, normalize=False) == pytest.approx(IGD(LINE)(rows))
    assert jm.analysis.hypervolume(front, [3, 4]) == pytest.approx(HV([3, 4])(rows))
    with pytest.raises(jm.InputError, match="2 objectives and reference has 3"):
        jm.analysis.igd(front, np.eye(3))


def total(x):
    return x.sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((bowls, 0, 1), "one bound for each variable"),
        ((bowls, [0, 0], [1, 1, 1]), r"\(2,\) and upper \(3,\)"),
        ((bowls, [0, 2], 1), r"lower\[1\] is 2, above"),
        ((bowls, [0, 0], np.inf), "upper must be finite"),
        ((bowls, [0, 0], 1e39), "Rescale"),
        ((None, [0, 0], 1), "objectives=2"),
        ((total, [0, 0], 1), r"function \(total\) gave the shape \(\)"),
        ((lambda x: x[:1], [0, 0], 1), r"shape \(1,\)"),
        ((lambda x: x > 0, [0, 0], 1), "dtype bool"),
        ((np.sin, [0, 0], 1), r"function \(sin\) failed .* JAX must be able to trace it"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(arguments, message):
    with pytest.raises(jm.InputError, match=message):
        jm.BoxProblem(*arguments)


@pytest.mark.parametrize(
    ("problem", "algorithm", "message"),
    [
        (BOWLS, jm.Memetic(), "Memetic is for portfolios"),
        (BOWLS, jm.HybridNSGA2(), "HybridNSGA2 is for portfolios"),
        (BOWLS, jm.NSGA2(swap_rate=0.1), "swap_rate=0.1 is for portfolios"),
        (BOWLS, jm.NSGA2(genome="knapsack"), "genome='knapsack' is for portfolios"),
        (bowls, NSGA2, "needs bounds"),
        (jm.BoxProblem(None, [0], 1, objectives=2), NSGA2, "Search.ask"),
    ],
)
def test_what_cannot_be_solved_together_is_refused(problem, algorithm, message):
    with pytest.raises(jm.InputError, match=message):
        jm.solve(problem, algorithm)


def test_couples_have_twins_and_none_mates_with_itself():
    keys = jax.random.split(jax.random.key(0), 200)
    mothers, fathers = jax.vmap(lambda key: couples(key, 20, 20, lambda pair: pair.min(0)))(keys)
    assert (mothers != fathers).all()
    assert (mothers[:, :10] == fathers[:, 10:]).all()
    assert (mothers[:, 10:] == fathers[:, :10]).all()
    assert ((mothers == 0).sum(1) == 2).all()  # the best wins both of its tournaments
