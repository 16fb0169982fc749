"""No bound lies above an optimum that is known by other means, at any budget."""

from dataclasses import replace

import numpy as np
import pytest

import jaxmoea as jm
from experiments.mandate_mixes import drawn
from experiments.reference import as_mandate, read_case, read_reference
from jaxmoea.portfolio.audit import Audited, top_portfolio
from jaxmoea.portfolio.proof import explorer, splits
from jaxmoea.portfolio.proof.incumbents import Incumbents
from jaxmoea.portfolio.proof.proving import proven
from jaxmoea.portfolio.proof.terms import Terms
from tests.support.cases import AWKWARD_MARKETS
from tests.support.enumeration import frontier_of
from tests.support.mandates import RULES, random_mandate
from tests.support.mixes import NOISE, market_of, mix
from tests.support.oracle import Case
from tests.support.proofs import bounds_at, from_scratch

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")

BUDGETS = 0, 1, 60, 250, None
# Of Clarabel's optimum and of SCIP's. In lots, enumeration is exact.
ORACLE, SCIP = 1e-7, 2e-5


def assert_sound_and_tight(case, problem, targets, least, budgets=BUDGETS):
    noise = NOISE * case.covariance.max()
    for nodes in budgets:
        bounds = bounds_at(problem, targets, nodes=nodes)
        assert (bounds <= least + ORACLE * (least + noise)).all(), nodes
    assert (bounds >= least / (1 + 1e-4) - ORACLE * noise * 1e3).all()


def check_mixes(seeds):
    feasible = [each for each in map(mix, seeds) if len(each.targets)]
    for _, case, targets, least in feasible:
        assert_sound_and_tight(case, case.problem(), targets, least)
    assert len(feasible) > len(seeds) / 2


def test_awkward_mixes():
    check_mixes(range(16))


@pytest.mark.slow
@pytest.mark.optimized
@pytest.mark.parametrize("first", [100, 200])
def test_more_awkward_mixes(first):
    check_mixes(range(first, first + 60))


@pytest.mark.parametrize("seed", [2, 3, 5, 7, 8, 9])
def test_the_portfolios_that_it_finds_are_feasible_and_optimal(seed):
    found = next(each for each in map(mix, range(20 * seed, 10**3)) if len(each.targets))
    problem = found.case.problem()
    front = jm.Frontier(problem, from_scratch(problem, found.targets).portfolios)
    assert found.case.allows(front.weights.to_numpy()).all()
    assert found.excess(front).max() <= 1e-4


@pytest.mark.parametrize("name", AWKWARD_MARKETS)
@pytest.mark.parametrize("k", [(1, 1), (3, 3), (1, 8)], ids=str)
def test_an_awkward_market(name, k):
    case = Case(*AWKWARD_MARKETS[name], k, 0.05)
    highest = top_portfolio(problem := case.problem()).expected_return[0]
    targets = highest - (np.ptp(case.mean) or 1) * np.array([1, 0.3, 0.01])
    least = [min(case.least_variance_of(own, each) for own in case.sets()) for each in targets]
    assert_sound_and_tight(case, problem, targets, np.array(least), (0, None))


@pytest.mark.parametrize("cash", [0, (0, 1)], ids=str)
def test_a_market_of_one_asset(cash):
    problem = jm.Problem(jm.Market([0.01], [[0.04]]), cash=cash, min_weight=0.5)
    least = [0.01 if cash else 0.04, 0.04]
    np.testing.assert_allclose(bounds_at(problem, [0.002, 0.01]), least, 1e-4)


def regular(seed, assets=12, **rules):
    mean, covariance = market_of(np.random.default_rng(seed), "regular", assets)
    return Case(mean, covariance, (1, 4), 0.05, **rules)


@pytest.mark.parametrize("seed", range(4))
def test_a_portfolio_that_is_a_little_too_risky_is_never_called_optimal(seed, monkeypatch):
    """Even if the better one cannot be had, the bound must stop short of it."""
    monkeypatch.setattr(Incumbents, "try_options", lambda *_: None)
    case = regular(seed, lots=20 if seed % 2 else None)
    problem, (targets, least) = case.problem(), frontier_of(case, 16)
    given = top_portfolio(problem).select([0] * 16)._replace(variance=1.0005 * least)
    found = proven(problem, given, Terms(seconds=None), target=targets)
    assert (found.proof.lower_bound <= least * (1 + ORACLE)).all()
    np.testing.assert_allclose(found.proof.gap, 5e-4, atol=1e-4)
    assert found.stop == "rounding"


@pytest.mark.parametrize("seed", range(4))
def test_the_runner_up_gives_way_to_the_optimum(seed):
    """A near copy of the optimum's largest asset makes another set just 0.05% worse."""
    case = regular(seed)
    sets = list(case.sets())
    least = min(case.least_variance_of(assets, -1) for assets in sets)
    best = from_scratch(case.problem(), [-1.0]).portfolios
    asset, weight = best.assets[best.weights.argmax(), 0], best.weights.max()
    copy = np.r_[np.arange(12), asset]
    covariance = case.covariance[np.ix_(copy, copy)]
    covariance[-1, -1] += 5e-4 * least / weight**2
    problem = Case(case.mean[copy], covariance, (1, 4), 0.05).problem()
    assets = np.where(best.assets == asset, 12, best.assets)
    worse = Audited(assets, best.weights, best.expected_return, 1.0005 * best.variance)
    given = jm.Frontier(problem, worse).portfolio(0)
    with pytest.warns(jm.Notice, match="bettered 1 of 1"):
        found = jm.prove(given)
    assert found.variance <= least * (1 + 1e-4)
    assert found.gap <= 1e-4
    assert jm.prove(given, improve=False).gap == pytest.approx(5e-4, abs=1.1e-4)


def beside_scip(case, budgets=BUDGETS):
    """False for a mandate that cannot hold."""
    try:
        problem = case.problem()
    except jm.InfeasibleError:
        return False
    highest = top_portfolio(problem).expected_return[0]
    targets = highest - np.ptp(case.mean) * np.array([2, 0.15, 0.04])
    solved = [case.safest(target) for target in targets]
    assert all(is_optimal for _, is_optimal in solved)
    least, noise = case.risk(np.array([each for each, _ in solved])), 1e-7 * case.covariance.max()
    for nodes in budgets:
        bounds = bounds_at(problem, targets, nodes=nodes)
        assert (bounds <= least * (1 + SCIP) + noise).all(), nodes
    assert (bounds >= least * (1 - 1e-4 - SCIP) - noise).all()
    case.check(jm.Frontier(problem, from_scratch(problem, targets).portfolios))
    return True


@pytest.mark.parametrize("rule", RULES)
def test_each_rule(rule):
    mean, covariance = market_of(np.random.default_rng(1), "regular", 9)
    cases = (random_mandate(seed, mean, covariance, 5, [rule]) for seed in range(5))
    assert any(beside_scip(case, (0, 60, None)) for case in cases)


@pytest.mark.slow
def test_mixes_of_rules():
    assert sum(beside_scip(drawn(seed)) for seed in range(24)) > 12


@pytest.mark.parametrize("kind", ["regular", "singular", "shrunk", "cash", "factors"])
def test_the_split_of_a_large_market(kind, monkeypatch):
    monkeypatch.setattr(splits, "LARGE", 0)
    random = np.random.default_rng(0)
    mean, loadings = random.normal(0.01, 0.005, 12), random.normal(0.02, 0.04, (12, 3))
    specific = random.uniform(1e-3, 4e-3, 12) if kind == "factors" else np.full(12, 2e-3)
    covariance = loadings @ loadings.T + np.diag(specific) * (kind != "singular")
    if kind in ("regular", "cash"):
        mean, covariance = market_of(random, kind, 12)
    case = Case(mean, covariance, (1, 3), 0.05)
    problem = case.problem()
    if kind == "factors":
        market = jm.Market.from_factors(mean, loadings, np.eye(3), specific)
        problem = replace(problem, market=market, min_weight=0.05, max_weight=1)
    assert_sound_and_tight(case, problem, *frontier_of(case, 8), (0, 60, None))


def test_a_stack_that_overflows_grows_or_else_keeps_the_bounds_valid(monkeypatch):
    returns = np.random.default_rng(0).normal(0.01, 0.05, (8, 18))
    case = Case(returns.mean(0), np.cov(returns.T), (1, 4), 0.05, lots=10)
    problem, (targets, least) = case.problem(), frontier_of(case, 16)
    found = from_scratch(problem, targets, improve=False, memory=1e5)
    assert found.stop == "memory"
    assert (found.proof.lower_bound <= least).all()
    assert (found.proof.lower_bound < least / (1 + 1e-4)).any()
    monkeypatch.setattr(explorer, "DEPTH", 3)
    np.testing.assert_allclose(bounds_at(problem, targets), least, 1e-4)


@pytest.mark.slow
@pytest.mark.optimized
@pytest.mark.parametrize(
    "name",
    [
        *("port1", "port2", "port3", "port4", "port5", "port1-exactly10", "port5-exactly10"),
        *("port1-lots", "port2-classes", "port2-everything", "port3-hold", "port4-many"),
    ],
)
def test_reference_frontiers_are_found_and_proven(data, name):
    problem, targets, variance = read_reference(name)
    found = from_scratch(problem, targets, improve=False, nodes=2_000_000)
    assert (found.proof.lower_bound <= variance * (1 + 1e-6)).all()
    assert (found.proof.lower_bound >= variance / (1 + 1.1e-4)).all()


@pytest.mark.slow
@pytest.mark.optimized
@pytest.mark.parametrize(
    "case",
    [
        *("reference/sp476", "reference/nasdaq2196", "mandates/port2-everything"),
        *("mandates/port2-overlap", "mandates/port2-short", "mandates/port2-turnover"),
        *("mandates/port3-cash", "mandates/port3-tracking", "mandates/port3-ucits"),
        "mandates/port4-trades",
    ],
)
def test_no_bound_lies_above_a_reference_point(data, case):
    folder, name = case.split("/")
    problem, targets, variance = read_reference(name, folder)
    nodes = 30_000 if folder == "mandates" else 2_000
    found = from_scratch(problem, targets, nodes=nodes, improve=False)
    assert (found.proof.lower_bound <= variance * (1 + 1e-6)).all()
    assert (
        found.proof.lower_bound >= jm.convex_frontier(problem).variance_at(targets) * (1 - 1e-6)
    ).all()
    if folder == "mandates":
        front = jm.Frontier(problem, from_scratch(problem, targets, nodes=nodes).portfolios)
        as_mandate(read_case(name, folder)).check(front)
