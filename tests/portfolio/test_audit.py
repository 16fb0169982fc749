"""The audit, handed what no search should offer."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.errors import withheld_notices
from jaxmoea.portfolio.audit import audit, audit_each, measure
from jaxmoea.portfolio.holdings import Holdings
from tests.support.cases import ASSETS, COVARIANCE, KINDS, MEAN, feasible_case
from tests.support.oracle import Case

pytestmark = [pytest.mark.infeasible, pytest.mark.quick]

FLOORS, CAPS = [0.1] * 6 + [0.95, 0.1], [0.6] * 7 + [0.1]
CASE = Case(MEAN, COVARIANCE, (2, 3), FLOORS, np.maximum(CAPS, FLOORS), [0], [([1, 2], 0, 0.15)])
GOOD = [0, 3, 4, -1], [0.5, 0.3, 0.2, 0]
HOPELESS = {
    "too few": ([0, -1, -1, -1], [1, 0, 0, 0]),
    "too many": ([0, 3, 4, 5], [0.25] * 4),
    "no held asset": ([3, 4, -1, -1], [0.5, 0.5, 0, 0]),
    "an asset twice": ([0, 3, 3, -1], [0.4, 0.3, 0.3, 0]),
    "floors over the budget": ([0, 6, -1, -1], [0.05, 0.95, 0, 0]),
    "caps under the budget": ([0, 7, -1, -1], [0.9, 0.1, 0, 0]),
    "a group over its cap": ([0, 1, 2, -1], [0.6, 0.2, 0.2, 0]),
    "not a number": ([0, 3, 4, -1], [np.nan, 0.3, 0.2, 0]),
}


def holdings(*portfolios):
    assets, amounts = zip(*portfolios, strict=True)
    return Holdings(np.array(assets).T, np.array(amounts, float).T)


def weights_of(problem, found):
    return jm.Frontier(problem, found).weights.to_numpy()


@pytest.mark.parametrize("fault", HOPELESS)
def test_it_says_what_it_drops(fault):
    with pytest.warns(jm.Notice, match="dropped 1 of the search's 2 portfolios"):
        found = measure(problem := CASE.problem(), holdings(HOPELESS[fault], GOOD))
    np.testing.assert_allclose(weights_of(problem, found), [[0.5, 0, 0, 0.3, 0.2, 0, 0, 0]])


@pytest.mark.parametrize("fault", HOPELESS)
def test_it_says_when_a_known_portfolio_stands_in(fault):
    with pytest.warns(jm.Notice, match="none of the search's portfolios .* not optimized"):
        found = audit(problem := CASE.problem(), holdings(HOPELESS[fault]))
    CASE.check(jm.Frontier(problem, found))


@pytest.mark.parametrize("amounts", [[0.7, 0.2, 0.1, 0], [0.5, 0.45, 0.05, 0], [0.3, 0.3, 0.3, 0]])
def test_it_says_when_it_changes_weights_by_more_than_rounding(amounts):
    with pytest.warns(jm.Notice, match="changed the weights of 1 of"):
        found = audit(problem := CASE.problem(), holdings((GOOD[0], amounts)))
    CASE.check(jm.Frontier(problem, found))


@pytest.mark.filterwarnings("error")
def test_rounding_is_repaired_without_a_word():
    rounded = holdings(GOOD)._replace(amounts=np.float32([GOOD[1]]).T)
    CASE.check(jm.Frontier(problem := CASE.problem(), audit(problem, rounded)))


@pytest.mark.filterwarnings("ignore:The audit")
@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 2**32))
def test_nothing_infeasible_gets_through(kind, seed):
    case, random = feasible_case(seed, **KINDS[kind]), np.random.default_rng(seed)
    assets = np.where(random.random((6, 200)) < 0.4, -1, random.integers(ASSETS, size=(6, 200)))
    amounts = random.uniform(-0.1, 0.6, assets.shape) * (case.lots or 1)
    case.check(jm.Frontier(problem := case.problem(), audit(problem, Holdings(assets, amounts))))


@pytest.mark.parametrize(("row", "name"), [(0, "risk"), (1, "return")])
def test_objectives_that_the_search_got_wrong_are_an_error(row, name):
    weights = np.array([0.5, 0, 0, 0.3, 0.2, 0, 0, 0])
    claimed = np.float32([[CASE.variance(weights)], [-MEAN @ weights]])
    assert len(audit(CASE.problem(), holdings(GOOD), claimed).risk) == 1
    claimed[row] *= 1.02
    with pytest.raises(RuntimeError, match=f"gave a portfolio a {name} of"):
        audit(CASE.problem(), holdings(GOOD), claimed)


@pytest.mark.filterwarnings("ignore:The covariance is")
def test_dust_that_was_all_of_a_portfolios_risk_is_no_mismatch():
    covariance = np.diag([0, 0.01])
    problem = Case(np.array([0, 0.01]), covariance, (1, 2), floor=0).problem()
    dusty = Holdings(np.array([[0], [1]]), np.float32([[1 - 1e-6], [1e-6]]))
    assert audit(problem, dusty, np.float32([[1e-14], [-1e-8]])).risk == [0]


def test_a_search_in_float32_that_misses_a_limit_by_a_hair_is_reported():
    weight = np.r_[0.5, 0.5, np.full(ASSETS - 2, 0.5 + 1e-8)]
    case = Case(MEAN, COVARIANCE, (2, 2), weight, weight)
    with pytest.warns(jm.Notice, match="The audit"):
        case.check(jm.solve(case.problem(), jm.NSGA2(20, 30)))


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 20))
def test_runs_audited_together_have_the_bits_and_the_notices_of_each_alone(kind, seed):
    problem, random = feasible_case(seed, **KINDS[kind]).problem(), np.random.default_rng(seed)

    def run():
        assets = random.random((ASSETS, 30)).argsort(0)[:6].astype(np.int32)
        assets[random.random(assets.shape) < random.choice([0.1, 0.5, 1])] = -1
        amounts = random.random(assets.shape, np.float32) * (assets >= 0)
        return Holdings(assets, amounts), np.full((2, 30), np.nan, np.float32)

    runs = [run() for _ in range(4)]
    with withheld_notices() as said:
        together = audit_each(problem, runs)
    with withheld_notices() as said_alone:
        alone = [audit(problem, *each) for each in runs]
    assert said == said_alone
    jax.tree.map(np.testing.assert_array_equal, together, alone)
