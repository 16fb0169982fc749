"""SCIP reads and solves the files, and finds the optimum that is known by other means."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pyscipopt import Model

import jaxmoea as jm
from jaxmoea.io.results.models import MODEL_SUFFIXES
from jaxmoea.portfolio.risks.variance import Variance
from tests.support import risks
from tests.support.cases import COVARIANCE, MEAN, factor_model, moments
from tests.support.mandates import RULES, Mandate, random_mandate
from tests.support.mixes import NOISE, mix

pytestmark = pytest.mark.filterwarnings("ignore:.*singular:jaxmoea.Notice")

PLAIN = Mandate(MEAN, COVARIANCE, (2, 3), 0.1, 0.7)
CLOSE = 2e-5  # SCIP meets each row to a millionth


@pytest.fixture(params=MODEL_SUFFIXES)
def path(request, tmp_path):
    return tmp_path / f"problem{request.param}"


def read(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def solved(problem, path, target=None):
    """The weights and the risk, as the legend has them read; or None if there is no solution."""
    variables, scale = jm.write_model(problem, path, target)
    model = read(path)
    model.setParams({"limits/gap": 1e-7, "limits/absgap": 1e-7, "limits/nodes": 100_000})
    model.optimize()
    if model.getStatus() == "infeasible":
        return None
    assert model.getStatus() in ("optimal", "gaplimit")
    values = {each.name: model.getVal(each) for each in model.getVars()}
    weights = np.array([values[variables[name]] for name in problem.market.names]) / 100
    return np.where(abs(weights) < 1e-6, 0, weights), model.getObjVal() / scale


@cache
def mandate(seed, rules, assets=8):
    """The first from this seed on that can hold, and its least risks by the textbook's model."""
    case = random_mandate(seed, *moments(seed, assets), 4, rules)
    if (boldest := case.boldest()[0]) is None:
        return mandate(seed + 1000, rules, assets)
    safest = case.safest()[0]
    target = (case.returns(safest) + case.returns(boldest)) / 2
    return case, {None: case.risk(safest), target: case.risk(case.safest(target)[0])}


def check_mandate(case, least, path, monkeypatch):
    monkeypatch.setattr("tests.support.mandates.TOLERANCE", 2e-6)
    for target, expected in least.items():
        weights, risk = solved(case.problem(), path, target)
        assert case.broken(weights) == []
        assert target is None or case.returns(weights) >= target - 1e-7
        assert [risk, case.risk(weights)] == pytest.approx([expected] * 2, rel=CLOSE)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule(rule, path, monkeypatch):
    check_mandate(*mandate(RULES.index(rule), (rule,)), path, monkeypatch)


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_where_it_binds(rule, path, monkeypatch):
    """With these seeds, each rule moves the least risk at the target."""
    seed = {"hold": 1, "overlap": 2, "lots": 1, "min_trade": 2}.get(rule, 0)
    check_mandate(*mandate(seed, (rule,), 6), path, monkeypatch)


@pytest.mark.parametrize(
    "rules",
    [
        ("lots", "cash", "short", "cost", "max_turnover"),
        ("lots", "exposures", "concentration", "max_trades"),
        ("cash", "hold", "benchmark", "min_trade", "counts"),
    ],
    ids="-".join,
)
@pytest.mark.parametrize("assets", [6, 8])
def test_rules_that_meet(rules, assets, path, monkeypatch):
    check_mandate(*mandate(0, rules, assets), path, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_mandates(seed, path, monkeypatch):
    check_mandate(*mandate(seed, None), path, monkeypatch)


@cache
def feasible_mix(seed):
    return found if len((found := mix(seed, 9)).targets) else feasible_mix(seed + 1000)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 80))]
)
def test_awkward_mixes_beside_enumeration(seed, path):
    _, case, targets, least = feasible_mix(seed)
    for target, expected in zip(targets[::7], least[::7], strict=True):
        weights, risk = solved(case.problem(), path, target)
        close = pytest.approx([expected] * 2, rel=1e-4, abs=NOISE * case.covariance.max())
        assert [risk, case.variance(weights)] == close


@pytest.mark.parametrize("unit", [1e-4, 1e3])
def test_the_unit_of_the_returns_does_not_matter(unit, path):
    case = replace(PLAIN, mean=unit * MEAN, covariance=unit**2 * COVARIANCE)
    target = np.sort(MEAN)[-3]
    expected = PLAIN.risk(PLAIN.safest(target)[0])
    assert solved(case.problem(), path, unit * target)[1] / unit**2 == pytest.approx(
        expected, CLOSE
    )


@pytest.mark.parametrize("benchmark", [None, np.arange(8) / 28], ids=["variance", "tracking"])
def test_a_factor_model(benchmark, path):
    mean, loadings, factors, specific = given = factor_model()
    covariance = loadings @ factors @ loadings.T + np.diag(specific)
    case = Mandate(mean, covariance, (1, 4), benchmark=benchmark)
    _, risk = solved(case.problem(jm.Market.from_factors(*given)), path)
    assert risk == pytest.approx(case.risk(case.safest()[0]), CLOSE)


def test_a_large_factor_model_stays_small(path):
    market = jm.Market.from_factors(*factor_model(assets=10_000))
    jm.write_model(jm.Problem(market, k=20), path, 0.012)
    assert path.stat().st_size < 700 * len(market)
    assert read(path).getNBinVars() == len(market)


def test_a_covariance_that_rounding_left_indefinite(path):
    mean, covariance = moments(periods=5)
    case = replace(PLAIN, mean=mean, covariance=covariance.astype(np.float32).astype(float))
    assert np.linalg.eigvalsh(case.covariance)[0] < -1e-12
    with pytest.warns(jm.Notice, match="eigenvalue of -.* The file has 0 for each"):
        _, risk = solved(case.problem(), path, mean.mean())
    assert risk == pytest.approx(case.risk(case.safest(mean.mean())[0]), 1e-4)


def test_a_market_with_no_risk_and_no_return(path):
    problem = jm.Problem(jm.Market(np.zeros(3), np.zeros((3, 3))), k=2, max_weight=[1, 0, 1])
    weights, risk = solved(problem, path, 0)
    assert (list(weights > 0), risk) == ([True, False, True], 0)
    with pytest.warns(jm.Notice, match="above the highest"):
        assert solved(problem, path, 0.01) is None


def test_a_new_quadratic_risk_keeps_its_linear_term_and_its_constant(path):
    centre = np.arange(8) / 28

    class Shifted(Variance):
        def quadratic(self, covariance):
            pull = COVARIANCE @ centre
            return replace(covariance, linear=-pull, constant=pull @ centre)

    case = replace(PLAIN, benchmark=centre)
    _, risk = solved(PLAIN.problem(risk=Shifted()), path)
    assert risk == pytest.approx(case.risk(case.safest()[0]), CLOSE)


@cache
def history(risk):
    case = risks.RiskCase(0, risk, risks.CONSTRAINED)
    return case, (target := case.case.mean.mean()), case.least(target)


@pytest.mark.parametrize("risk", ["cvar", "cvar:80%", "semivariance", "semivariance:1%"])
def test_the_risks_of_a_history(risk, path):
    case, target, least = history(risk)
    weights, found = solved(case.problem(), path, target)
    assert [found, case.of(weights)] == pytest.approx([least] * 2, CLOSE)


@pytest.mark.parametrize("risk", ["cvar:99%", "semivariance:12%"])
def test_they_agree_with_the_audit_with_cash_in_a_yearly_market(risk, path):
    market = jm.Market.from_returns(risks.returns(), periods_per_year=12).annualized()
    weights, found = solved(jm.Problem(market, k=3, cash=0.2, risk=risk), path)
    outcomes = risks.returns() @ weights
    shortfall = 12 * (np.minimum(outcomes - 0.01, 0) ** 2).mean()
    assert found == pytest.approx(-outcomes.min() if "cvar" in risk else shortfall, CLOSE)


NAMES = [
    *("a b", "a_b", "e1", "End", "株式\u2028会社\x7f\x00"),
    *("1\nEnd\r\nENDATA\n", "*\\ $ 'MARKER' w1 <= 0 \\*", "long" * 999),
]


def test_any_text_can_name_an_asset_or_a_group(path):
    case = replace(PLAIN, hold=[5], groups=[([0, 1], 0.2, 0.5, None, None), ([7], 0.1, 1, 1, 1)])
    groups = [
        jm.Group(name, [NAMES[at] for at in own], *limits)
        for name, (own, *limits) in zip(NAMES[-2:], case.groups, strict=True)
    ]
    problem = case.problem(jm.Market(MEAN, COVARIANCE, names=NAMES), groups=groups)
    np.testing.assert_allclose(solved(problem, path)[0], case.safest()[0], atol=1e-3)
    for line in path.read_bytes().decode("ascii").split("\n"):
        assert line.isprintable()
        assert len(line) <= 255


def test_the_comments_alone_tell_how_to_read_a_solution(path):
    market = jm.Market(MEAN, COVARIANCE, names=[*NAMES[:-1], "last"])
    legend, text = jm.write_model(PLAIN.problem(market), path, 0.01), path.read_text()
    listed = re.findall(r'^[\\*] (w\d+\w*) (".*")$', text, re.MULTILINE)
    assert {json.loads(asset): name for name, asset in listed} == legend.variables
    assert float(re.search(r"risk = objective / (\S+)", text)[1]) == legend.scale
    assert "an expected return of at least 0.01 per period" in text


def test_numbers_keep_every_digit(path):
    jm.write_model(PLAIN.problem(), path, 0.01)
    model = read(path)
    (row,) = (each for each in model.getConss() if each.name == "target")
    assert list(model.getValsLinear(row).values()) == list(MEAN / MEAN.max())


def test_the_highest_return_is_met_and_a_higher_one_is_written_with_a_notice(path, recwarn):
    highest = np.sort(MEAN)[-2:] @ [0.3, 0.7]
    assert solved(PLAIN.problem(), path, highest)[0] @ MEAN == pytest.approx(highest)
    assert not recwarn
    with pytest.warns(jm.Notice, match=f"above the highest return found, {highest:.8g} per"):
        assert solved(PLAIN.problem(), path, 1.001 * highest) is None


def test_minimize_holdings_is_left_out_with_a_notice(path):
    with pytest.warns(jm.Notice, match="minimize_holdings is left out"):
        _, risk = solved(PLAIN.problem(minimize_holdings=True), path)
    assert risk == pytest.approx(PLAIN.risk(PLAIN.safest()[0]), CLOSE)
    assert "minimize_holdings is left out" in path.read_text()


def test_the_suffix_may_be_in_capitals(tmp_path):
    jm.write_model(PLAIN.problem(), str(tmp_path / "PROBLEM.MPS"))
    assert (tmp_path / "PROBLEM.MPS").read_text().endswith("ENDATA\n")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": "problem.txt"}, r"must end in \.lp or \.mps"),
        ({"path": "missing/problem.lp"}, "there is no folder"),
        ({"path": 0.01}, "path must name a file"),
        ({"target": float("nan")}, "target must be a number"),
        ({"target": 1e308}, "target must be a number from"),
        ({"target": "1%"}, "target must be a number"),
        ({"problem": MEAN}, "Expected a Problem"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(changes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (old := tmp_path / "problem.lp").write_text("old")
    with pytest.raises(jm.InputError, match=message):
        jm.write_model(**{"problem": PLAIN.problem(), "path": old} | changes)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_risk_function_is_refused(path):
    problem = risks.RiskCase(0, risks.deviation, risks.CONSTRAINED).problem()
    with pytest.raises(jm.InputError, match="not a risk function of your own"):
        jm.write_model(problem, path)
    assert not path.exists()
