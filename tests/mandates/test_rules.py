"""The rules of a mandate on the host: their table, their own checks, and what they refuse."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from experiments.mandate_mixes import drawn
from jaxmoea.portfolio.audit import measure, meets_rules
from jaxmoea.portfolio.exact.extremes import return_of
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.spec import problem_from, problem_spec
from tests.support.cases import COVARIANCE, MEAN
from tests.support.mandates import RULES

MARKET = jm.Market(MEAN, COVARIANCE, "ABCDEFGH")
NOW = {"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1}

pytestmark = pytest.mark.filterwarnings("ignore:A cost of")


def feasible(seeds, rules=None):
    for seed in seeds:
        case = drawn(seed, rules, 8)
        try:
            yield case, case.problem()
        except jm.InfeasibleError:
            continue


def nearby(case, start, random):
    """Portfolios a few transfers from a feasible one. Many land just on a kink or a limit."""
    weights = np.tile(start, (400, 1))
    kinks = np.c_[0 * start, case.now, case.now + (case.min_trade or 0.01), 0 * start + case.cap]
    kinks = np.c_[kinks, 0 * start + (case.concentration or (0.2,))[0], -case.short[0] + 0 * start]
    for row in weights[1:]:
        for _ in range(random.integers(1, 3)):
            one, other = random.integers(len(row)), random.choice(np.flatnonzero(start))
            change = random.choice([*(kinks[one] - row[one]), 0.01, -0.02, 0.001])
            row[one] += change
            row[other] -= change * (random.random() < 0.9)
    return np.where(abs(weights) < 1e-12, 0, weights)


@pytest.mark.parametrize("rule", [*RULES, None])
def test_the_table_and_the_rules_own_checks_agree_with_plain_arithmetic(rule):
    verdicts = []
    for case, problem in feasible(range(6 if rule else 25), rule and [rule]):
        model = model_of(problem)
        (pieces, amounts), table = model.top[0], model.table
        start = np.bincount(table.owner[pieces], amounts / table.budget, 9)[:8]
        weights = nearby(case, start, np.random.default_rng(0))
        weights = weights[weights.any(1)]
        allowed = np.array([not case.broken(row) for row in weights])
        assets = np.where(weights != 0, np.arange(8), -1).T
        assert (meets_rules(problem, assets, weights.T) == allowed).all()
        np.testing.assert_allclose(model.returns(assets, weights.T), case.returns(weights))

        amounts = weights.T * table.budget
        if table.has_cash:
            assets = np.r_[assets, [np.full(len(weights), 8)]]
            amounts = np.r_[amounts, [table.budget - amounts.sum(0)]]
        pieces = table.pieces_of(Holdings(assets, amounts))
        floor, cap, _ = table.bounds(pieces)
        fits = ((floor - 1e-9 <= amounts) & (amounts <= cap + 1e-9)).all(0)
        fits &= not table.whole or (abs(amounts - amounts.round()) < 1e-9).all(0)
        assert ((fits & table.meets_rows(Holdings(pieces, amounts))) == allowed).all()
        earned = (table.mean_by_piece(case.mean)[pieces] * amounts).sum(0) / table.budget
        earned += table.bonus_of(pieces)
        np.testing.assert_allclose(earned[allowed], case.returns(weights)[allowed], atol=1e-12)
        verdicts += list(allowed)
    assert 0.02 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 150), marks=pytest.mark.slow)])
def test_a_mandate_is_refused_exactly_when_scip_finds_nothing(seeds):
    refused = 0
    for case in (drawn(seed, None, 8) for seed in seeds):
        boldest, is_proven = case.boldest()
        assert is_proven
        if boldest is None:
            refused += 1
            with pytest.raises(jm.InfeasibleError):
                case.problem()
            continue
        model = model_of(case.problem())
        highest = return_of(model.table, model.arrays().mean, model.top[0])
        assert highest == pytest.approx(case.returns(boldest), abs=1e-6 * abs(case.mean).max())
    assert 0 < refused < len(seeds) / 2


def test_a_mandate_comes_back_from_its_spec():
    for _, problem in feasible(range(30)):
        spec = json.loads(json.dumps(problem_spec(problem)))
        again = problem_from(spec, problem.market)
        assert problem_spec(again) == spec == problem_spec(replace(problem))
        assert model_of(again).risk == model_of(problem).risk
        np.testing.assert_array_equal(model_of(again).table.floor, model_of(problem).table.floor)


def test_rules_at_their_defaults_leave_no_trace():
    plain = jm.Problem(MARKET, 4, exposures=[], cash=(0, 0), cash_return=0, min_trade=0)
    assert problem_spec(plain).keys() == problem_spec(jm.Problem(MARKET, 4)).keys()
    assert model_of(plain).table.is_nested


def test_values_by_asset_are_the_same_in_every_form():
    weights = np.arange(8) / 28
    by_name = dict(zip(MARKET.names[::-1], weights[::-1], strict=True))
    tables = []
    for form in weights, list(weights), by_name, pd.Series(by_name):
        exposures = [jm.Exposure("x", form, min=0.1)]
        cost = pd.Series(form) / 100 if isinstance(form, dict | pd.Series) else weights / 100
        given = {"current": form, "benchmark": form, "cost": cost, "horizon": 4}
        model = model_of(jm.Problem(MARKET, 4, exposures=exposures, risk="tracking", **given))
        market = model.arrays()
        tables.append([*model.table.matrix, market.mean, market.quadratic.linear])
    for table in tables[1:]:
        np.testing.assert_equal(table, tables[0])


def test_no_later_edit_reaches_a_problem():
    now, values, caps, shares = dict(NOW), dict.fromkeys(MARKET.names, 1.0), {"A": 0.1}, {"A": 5}
    account = jm.Account(shares, {"A": 10.0})
    given = {"exposures": [jm.Exposure("x", values, 0.5)], "short": jm.Short(caps, 0.1)}
    problem = jm.Problem(MARKET, 4, current=now, benchmark=now, **given)
    before = problem_spec(problem)
    handed = (
        problem.current,
        problem.benchmark,
        problem.exposures[0].values,
        problem.short.max_weight,
    )
    for each in (now, values, caps, shares, account.shares, *handed):
        each["A"] = 0.01
    assert problem_spec(problem) == before
    assert account.shares == {"A": 5}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: {"current": {"AA": 1}}, "current names 'AA'.* Did you mean 'A'"),
        (lambda: {"current": {"A": 60, "B": 40}}, "add up to 100, .* divide percentages by 100"),
        (lambda: {"current": {"A": np.nan}}, "current of A must be a number"),
        (lambda: {"current": 0.5}, "must be weights by asset"),
        (lambda: {"current": jm.Account({"Z": 1}, {"Z": 1})}, "The account names 'Z'"),
        (lambda: {"current": jm.Account({"A": 1})}, "no price for A"),
        (lambda: {"current": jm.Account({"A": 1}, {"A": 0})}, "must be above 0"),
        (lambda: {"current": jm.Account({"A": 1}, {"A": 5}, -9)}, "worth -4.00"),
        (lambda: {"current": jm.Account({}, lot_size=0.5)}, "lot_size must be a whole number"),
        (lambda: {"max_turnover": 30}, "For 30%, write 0.3"),
        (lambda: {"max_trades": 2.5}, "max_trades must be a whole number"),
        (lambda: {"cost": 0.001}, "--horizon 52"),
        (lambda: {"cost": -0.001, "horizon": 1}, "cost is -0.001"),
        (lambda: {"cost": 0.001, "horizon": 0}, "horizon must be a number"),
        (lambda: {"cash": (0.2, 0.1)}, "smaller one first"),
        (lambda: {"cash": 5}, "For 5%, write 0.05"),
        (lambda: {"cash": 1}, "nothing to invest"),
        (lambda: {"concentration": 0.4}, r"a pair such as \(0.05, 0.4\)"),
        (lambda: {"short": 0.3}, "must be a Short"),
        (lambda: {"short": jm.Short(-0.05, 0.3)}, "limits are sizes"),
        (lambda: {"short": jm.Short(0.05, 30)}, "For 30%, write 0.3"),
        (lambda: {"risk": "tracking"}, "there is none. Give --benchmark"),
        (lambda: {"benchmark": "SPY"}, "benchmark names 'SPY'"),
        (lambda: {"benchmark": {}}, "has no weights"),
        (lambda: {"exposures": [("beta", {}, 0, 1)]}, "must be a list of Exposure"),
        (lambda: {"exposures": [jm.Exposure("b", {"A": np.nan})]}, "of A must be a number"),
        (lambda: {"exposures": [jm.Exposure("b", [1, 2], 0)]}, "2 values for 8 assets"),
        (lambda: {"groups": [jm.Group("X", ["A"], max_count=-1)]}, "max_count of group 'X'"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(given, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(MARKET, 4, **given())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cash_return": 0.01}, "no effect while cash is 0"),
        ({"horizon": 12}, "horizon only spreads a cost"),
        ({"cost": {"A": 0.001}, "horizon": 1}, "no value for B, C, D, E, F and 2 more"),
        ({"cost": 0.1, "horizon": 1}, "For 0.1%, write 0.001"),
        ({"benchmark": {"A": 0.6}}, "add up to 60%"),
        ({"exposures": [jm.Exposure("b", {"A": 1}, max=1)]}, "no value for B, .* count as 0"),
    ],
)
def test_nothing_is_assumed_in_silence(given, message):
    with pytest.warns(jm.Notice, match=message):
        jm.Problem(MARKET, 4, **given)


def test_the_horizon_is_a_year_where_the_market_knows_one():
    dates = pd.date_range("2020-01-31", periods=40, freq="ME")
    returns = np.random.default_rng(0).normal(0.01, 0.05, (40, 8))
    monthly = jm.Market.from_returns(pd.DataFrame(returns, dates, list(MARKET.names)))
    one = np.array([[4]]), np.ones((1, 1))
    for market, periods in (monthly, 12), (monthly.annualized(), 1):
        net = model_of(jm.Problem(market, current=NOW, cost=0.003)).returns(*one)
        assert net == pytest.approx(market.mean["E"] - 2 * 0.003 / periods)


def test_a_benchmark_column_cannot_be_traded():
    best = MARKET.mean.idxmax()
    model = model_of(jm.Problem(MARKET, 3, benchmark=best, short=jm.Short(0.1, 0.2)))
    assert MARKET.names.index(best) not in model.table.owner[model.table.eligible]
    with pytest.raises(jm.InfeasibleError):
        jm.Problem(MARKET, 3, benchmark=best, hold=[best])


def refusal(**given):
    with pytest.raises(jm.InfeasibleError) as caught:
        jm.Problem(MARKET, **given)
    return str(caught.value)


def test_a_clash_names_only_the_rules_in_it_and_the_turnover_that_it_needs():
    groups = [jm.Group("Harmless", list("EFG"), 0, 0.9), jm.Group("Tech", list("AB"), 0, 0.495)]
    given = {"k": (1, 6), "groups": groups, "current": NOW, "concentration": (0.5, 0.9)}
    message = refusal(**given, max_turnover=0.3, max_trades=5)
    assert "These rules clash: Tech at most 49.5%; turnover of at most 30%." in message
    assert "need a turnover of at least 41%, or a weight in Tech of at least 55%." in message
    jm.Problem(MARKET, **given, max_turnover=0.41, max_trades=5)
    refusal(**given, max_turnover=0.4099)


def test_of_two_clashes_the_smaller_is_named():
    """The count, the cap and the group clash too, and no one rule would mend both."""
    given = {"k": 4, "max_weight": 0.3, "groups": [jm.Group("X", list("ABCDEFG"), max_count=2)]}
    message = refusal(**given, exposures=[jm.Exposure("beta", np.ones(8), min=1.5)])
    assert "This cannot hold: beta at least 1.5. Loosen several" in message


def test_the_figure_in_a_refusal_can_be_given_as_the_limit():
    tried = 0
    for case in (drawn(seed, ["groups", "concentration", "max_turnover"], 8) for seed in range(12)):
        case.max_turnover = 0.05
        try:
            case.problem()
        except jm.InfeasibleError as error:
            if found := re.search(r"a turnover of at least ([\d.]+)%", str(error)):
                tried, needed = tried + 1, float(found[1]) / 100
                replace(case, max_turnover=needed).problem()
                assert replace(case, max_turnover=needed * 0.998).boldest()[0] is None
    assert tried > 5


def test_the_audit_mends_what_float32_leaves_of_an_equality_and_a_kink():
    beta = jm.Exposure("beta", np.arange(8) / 3, 0.47, 0.47)
    problem = jm.Problem(MARKET, current=NOW, max_trades=3, max_turnover=0.5, exposures=[beta])
    weights = np.float32([[0.4], [0.3 - 0.03], [0.2 - 0.16], [0.1], [0.19 + 3e-7]])
    found = measure(problem, Holdings(np.arange(5)[:, None], weights))
    assert found.weights[[0, 3], 0].tolist() == [0.4, 0.1]
    assert np.arange(5) / 3 @ found.weights == pytest.approx(0.47, abs=1e-12)
    assert found.weights.sum() == pytest.approx(1, abs=1e-12)
