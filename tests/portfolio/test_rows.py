"""Rows that have no closed form, beside brute force; and what every rule must offer."""

import dataclasses
import json

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.audit import meets_rules
from jaxmoea.portfolio.exact import enumeration
from jaxmoea.portfolio.exact.extremes import highest_return
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.rules.lowering import KEYWORDS
from jaxmoea.portfolio.spec import problem_from, problem_spec
from tests.support import risks
from tests.support.cases import ASSETS, KINDS, random_case
from tests.support.rows import row_case

either = pytest.mark.parametrize("lots", [False, True], ids=["continuous", "lots"])


def feasible_cases(lots, seeds):
    cases = (row_case(seed, lots) for seed in range(seeds))
    return [case for case in cases if case.highest_return() > -np.inf]


@pytest.mark.slow
@either
def test_they_are_refused_exactly_when_brute_force_finds_nothing(lots):
    refused = 0
    for case in (row_case(seed, lots) for seed in range(60)):
        if (highest := case.highest_return()) == -np.inf:
            refused += 1
            with pytest.raises(jm.InfeasibleError):
                case.problem()
            continue
        model = model_of(case.problem())
        (assets, amounts), is_best = highest_return(model.table, case.mean, model.anchor)
        assert is_best
        assert case.mean[assets] @ amounts / (case.lots or 1) == pytest.approx(highest)
    assert 5 < refused < 55


@pytest.mark.slow
@either
def test_the_default_solver_finds_what_brute_force_does(lots):
    for case in feasible_cases(lots, 14):
        case.check(front := jm.solve(case.problem(), jm.Memetic(4, effort=0.3)))
        least = [case.least_variance(target - 1e-11) for target in front.expected_return]
        np.testing.assert_allclose(front.variance, least, rtol=1e-5)
        assert (front.variance >= front.bound.variance_at(front.expected_return) * (1 - 1e-7)).all()


@pytest.mark.slow
def test_the_search_keeps_to_them_in_lots_with_no_enumeration_to_help(monkeypatch):
    monkeypatch.setattr(enumeration, "MAX_NODES", 0)
    excess = []
    for case in feasible_cases(True, 40):
        case.check(front := jm.solve(case.problem(), jm.Memetic(4, effort=0.3)))
        least = [case.least_variance(target - 1e-11) for target in front.expected_return]
        excess += list(front.variance / least - 1)
    assert np.mean(np.array(excess) < 1e-9) > 0.9


@pytest.mark.slow
@either
def test_another_risk_keeps_to_them(lots):
    case = feasible_cases(lots, 6)[0]
    market = risks.market_of(risks.returns())
    problem = dataclasses.replace(case.problem(), market=market, risk="semivariance")
    assert case.allows(jm.solve(problem, jm.Memetic(4, effort=0.1)).weights.to_numpy()).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_and_the_rules_own_checks_agree_with_plain_arithmetic(kind):
    verdicts = []
    for seed in range(40):
        case, random = random_case(seed, **KINDS[kind]), np.random.default_rng(seed)
        try:
            problem = case.problem()
        except jm.InfeasibleError:
            continue
        lots = case.lots or 20
        weights = random.multinomial(lots, random.dirichlet([0.2] * ASSETS, 500)) / lots
        assets = np.where(weights > 0, np.arange(ASSETS), -1).T
        allowed = case.allows(weights)
        assert (meets_rules(problem, assets, weights.T) == allowed).all()
        table = model_of(problem).table
        amounts, (floor, cap, _) = weights.T * table.budget, table.bounds(assets)
        within = ((floor - 1e-9 <= amounts) & (amounts <= cap + 1e-9)).all(0)
        assert ((within & table.meets_rows(Holdings(assets, amounts))) == allowed).all()
        verdicts.append(allowed)
    assert 0.01 < np.mean(verdicts) < 0.5


def test_no_field_of_a_problem_is_lost_from_its_spec():
    market = risks.market_of(risks.returns())
    changes = {
        "market": risks.market_of(risks.returns(1)),
        "k": (2, 3),
        "min_weight": {"2": 0.1},
        "max_weight": [0.9] * ASSETS,
        "hold": ("3",),
        "groups": (jm.Group("X", ["1", "2"], 0.1, 0.7),),
        "lot": 0.05,
        "exposures": (jm.Exposure("beta", np.arange(ASSETS), max=4),),
        "concentration": (0.2, 0.9),
        "cash": (0, 0.1),
        "cash_return": 0.01,
        "short": jm.Short({"1": 0.1}, 0.2),
        "benchmark": {"1": 0.5, "2": 0.5},
        "current": jm.Account({"1": 10}, {"1": 5.0}, 20.0, {"1": 5}),
        "max_turnover": 1.5,
        "max_trades": 5,
        "min_trade": 0.05,
        "cost": [0.001] * ASSETS,
        "horizon": 6,
        "risk": "cvar:0.9",
        "minimize_holdings": True,
    }
    fields = {each.name for each in dataclasses.fields(jm.Problem) if each.init}
    assert fields == {*changes, "rules"} > set(KEYWORDS)  # test_new_rule.py has `rules`
    plain = jm.Problem(market, 4, cash=0.05, cost=0, horizon=3)
    for name, value in changes.items():
        problem = dataclasses.replace(plain, **{name: value})
        assert (spec := json.loads(json.dumps(problem_spec(problem)))) != problem_spec(plain)
        assert problem_spec(problem_from(spec, problem.market)) == spec


def test_a_least_count_needs_a_floor():
    case = dataclasses.replace(row_case(0), k=(1, 4), floor=0, cap=1, hold=[], groups=[])
    case.rows = [(np.zeros(ASSETS), np.arange(ASSETS) % 2.0, 2, 3)]
    with pytest.raises(jm.InputError, match="least count of a row means nothing without a floor"):
        case.problem()
