"""`Optimizer` in skfolio's tools, against `MeanRisk`, brute force and plain NumPy.

Few shapes of problem are solved, since each is compiled. Most tests of the rules stop at `stated`.
"""

import dataclasses
import doctest
import inspect
import pickle
import re
import subprocess
import sys
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor
from skfolio import FailedPortfolio
from skfolio.model_selection import CombinatorialPurgedCV, WalkForward, cross_val_predict
from skfolio.moments import DenoiseCovariance, LedoitWolf, ShrunkCovariance
from skfolio.optimization import EqualWeighted, MeanRisk, ObjectiveFunction
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import (
    BasePrior,
    BlackLitterman,
    EmpiricalPrior,
    LoadingMatrixRegression,
    ReturnDistribution,
    TimeSeriesFactorModel,
)
from sklearn import clone, config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import (
    check_do_not_raise_errors_in_init_or_set_params,
    check_no_attributes_set_in_init,
)

import jaxmoea as jm
from jaxmoea.estimator import Optimizer
from jaxmoea.portfolio.problem import model_of
from jaxmoea.solving.choices import Choice
from tests.support.oracle import Case

pytestmark = [
    pytest.mark.filterwarnings("error::jaxmoea.Notice"),
    pytest.mark.filterwarnings("ignore:There are no previous_weights:jaxmoea.Notice"),
]

NAMES = list("ABCDEFGH")
DATES = pd.date_range("2020-01-03", periods=100, freq="W-FRI")
RANDOM = np.random.default_rng(3)
FACTORS = pd.DataFrame(RANDOM.normal(0.004, 0.015, (100, 2)), DATES, ["Value", "Size"])
X = pd.DataFrame(
    FACTORS.to_numpy() @ RANDOM.uniform(0, 1, (2, 8))
    + RANDOM.normal(0.002, RANDOM.uniform(0.015, 0.03, 8), (100, 8)),
    DATES,
    NAMES,
)
WALK = WalkForward(test_size=20, train_size=40)
HELD = {"A": 0.4, "B": 0.3, "C": 0.2, "H": 0.1}


def quick(k=(1, 8), **arguments):
    return Optimizer(k, effort=0.1, **arguments)


def mean_risk(objective=ObjectiveFunction.MINIMIZE_RISK, **arguments):
    """Its default tolerances leave a weight off by 3e-4."""
    tight = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11}
    return MeanRisk(objective, solver_params=tight, **arguments)


def weights_of(folds):
    return pd.DataFrame([fold.weights_dict for fold in folds], columns=NAMES).fillna(0).to_numpy()


@pytest.fixture
def unheard():
    """A test's own mark would not prevail over the module's, which makes notices errors."""
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        yield


@pytest.fixture
def stated(monkeypatch):
    """The problem that a fit would solve."""

    class Stated(Exception):
        pass

    def stop(*_):
        raise Stated

    def problem(model, returns=X):
        with monkeypatch.context() as patch:
            patch.setattr(Choice, "portfolio", stop)
            with pytest.raises(Stated):
                model.fit(returns)
        return model.problem_

    return problem


class Altered(BasePrior):
    """The sample's estimates, with none for some assets, or with weighted or missing scenarios."""

    def __init__(self, idle=(), sample_weight=None, gap=False):
        self.idle, self.sample_weight, self.gap = idle, sample_weight, gap

    def fit(self, X, y=None):
        returns = np.array(X)
        returns[:, list(self.idle)] = np.nan
        mean, covariance = returns.mean(0), np.cov(returns.T)
        returns[0, 0] = np.nan if self.gap else returns[0, 0]
        self.return_distribution_ = ReturnDistribution(
            mean, covariance, returns, self.sample_weight
        )
        return self


# The answers

FACTOR_MODEL = TimeSeriesFactorModel(LoadingMatrixRegression(LinearRegression()))
PRIORS = {
    "sample": None,
    "views": BlackLitterman(["A - B == 0.004", "C == 0.006"]),
    "denoised": EmpiricalPrior(covariance_estimator=DenoiseCovariance()),
    "factors": FACTOR_MODEL,
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("choose", ["min_variance", "max_sharpe:0.0002"])
def test_where_no_count_or_floor_binds_it_agrees_with_mean_risk(choose, prior):
    ours = quick(min_weight=0, max_weight=0.4, choose=choose, prior_estimator=PRIORS[prior])
    theirs = mean_risk(max_weights=0.4, prior_estimator=PRIORS[prior])
    if choose != "min_variance":
        theirs.set_params(
            objective_function=ObjectiveFunction.MAXIMIZE_RATIO,
            risk_free_rate=0.0002,
        )
    walk = {"cv": WALK, "params": {"factors": FACTORS} if prior == "factors" else None}
    ours, theirs = (cross_val_predict(model, X, **walk) for model in (ours, theirs))
    assert len(ours) == 3
    np.testing.assert_allclose(weights_of(ours), weights_of(theirs), atol=2e-4)
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-5)


@pytest.mark.parametrize("table", [X, X.to_numpy(), X.set_axis(range(8, 0, -1), axis=1)])
def test_where_a_count_binds_it_finds_what_brute_force_does(table):
    folds = cross_val_predict(quick((1, 5), min_weight=0.15, max_weight=0.3), table, cv=WALK)
    for fold, (train, _) in zip(folds, WALK.split(X), strict=True):
        covariance = np.cov(X.iloc[train].T)
        least = Case(np.zeros(8), covariance, (1, 5), 0.15, 0.3).least_variance(-1)
        assert fold.weights @ covariance @ fold.weights == pytest.approx(least, rel=1e-7)
        assert least > 1.01 * Case(np.zeros(8), covariance, (8, 8), 0, 0.3).least_variance(-1)


def test_a_cost_steers_the_weights_as_skfolios_does_when_spread_over_the_horizon():
    ours = quick(min_weight=0, choose="max_sharpe", cost=0.01, horizon=20, max_turnover=4)
    theirs = mean_risk(ObjectiveFunction.MAXIMIZE_RATIO, transaction_costs=0.01 / 20)
    free = clone(theirs).set_params(transaction_costs=1e-12)
    ours, theirs, free = (
        cross_val_predict(model.set_params(previous_weights=HELD), X, cv=WALK)
        for model in (ours, theirs, free)
    )
    np.testing.assert_allclose(weights_of(ours), weights_of(theirs), atol=2e-4)
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-5)
    assert abs(weights_of(ours) - weights_of(free)).max() > 0.03


# Trading


@pytest.mark.parametrize("drift", [False, True])
def test_the_total_turnover_holds_across_folds_and_each_cost_is_paid_once(drift):
    model = quick(max_turnover=0.1, cost=0.002, portfolio_params={"weight_drift": drift})
    with pytest.warns(jm.Notice, match="opening purchase.*exempt from max_turnover") as caught:
        folds = cross_val_predict(model, X, cv=WALK)
    assert len(caught) == 1
    held, turnover = np.zeros(8), []
    for fold, (_, test) in zip(folds, WALK.split(X), strict=True):
        turnover.append(abs(fold.weights - held).sum())
        returns = X.to_numpy()[test]
        values = fold.weights * np.r_[[np.ones(8)], (1 + returns).cumprod(0)]
        gross = values[1:].sum(1) / values[:-1].sum(1) - 1 if drift else returns @ fold.weights
        assert (gross - fold.returns).sum() == pytest.approx(0.002 * turnover[-1], rel=1e-9)
        held = values[-1] / values[-1].sum() if drift else fold.weights
    np.testing.assert_allclose(turnover, [1, 0.1, 0.1], atol=1e-9)


def test_plain_arrays_chain_too_with_word_that_only_positions_match_them():
    model = quick(max_turnover=0.1, cost=np.full(8, 0.002), horizon=52)
    with pytest.warns(jm.Notice, match="matched to its columns by position"):
        folds = cross_val_predict(model, X.to_numpy(), cv=WALK)
    named = cross_val_predict(quick(max_turnover=0.1, cost=0.002), X, cv=WALK)
    np.testing.assert_allclose(folds.returns, named.returns, atol=1e-12)


def test_only_an_opening_with_no_previous_weights_is_exempt(stated):
    with pytest.warns(jm.Notice, match="exempt from max_turnover and max_trades"):
        problem = stated(Optimizer(5, max_turnover=0.3, max_trades=2, min_trade=0.02))
    assert (problem.max_turnover, problem.max_trades, problem.min_trade) == (None, None, 0.02)
    with pytest.raises(jm.InfeasibleError, match="turnover"):
        Optimizer(5, max_turnover=0.3, previous_weights=0).fit(X)


@pytest.mark.parametrize(
    ("arguments", "needs"),
    [
        ({"k": 3, "cost": 0, "min_trade": 0}, False),
        ({"max_turnover": 0}, True),
        ({"max_trades": 0}, True),
        ({"min_trade": 0.01}, True),
        ({"cost": 0.001}, True),
        ({"cost": pd.Series(0.001, NAMES)}, True),
        ({"rules": {"own": 1}}, True),
        ({"fallback": "previous_weights"}, True),
        ({"portfolio_params": {"weight_drift": True}}, True),
    ],
)
def test_folds_are_chained_just_when_holdings_matter(arguments, needs):
    assert Optimizer(**arguments).needs_previous_weights is needs


def test_values_by_asset_are_aligned_by_name_in_the_fit_and_in_the_prediction():
    held = pd.Series(HELD).reindex(NAMES, fill_value=0)
    cost = pd.Series(np.arange(1, 9) / 1000, NAMES)
    model = quick(max_turnover=0.3, cost=cost[::-1], previous_weights=held[::-1]).fit(X)
    trades = abs(model.weights_ - held)
    assert trades.sum() == pytest.approx(0.3)
    assert 7 * model.predict(X[:7]).total_cost == pytest.approx(cost @ trades)
    # Scenarios are not a span of time, so a year of weeks bears the cost, as it does in the fit.
    expected = model.predict(model.prior_estimator_.return_distribution_).mean
    assert expected == pytest.approx(X.mean() @ model.weights_ - cost @ trades / 52)
    assert expected == pytest.approx(model.portfolio_.expected_return)
    model.set_params(portfolio_params={"transaction_costs": 0.5})
    assert model.predict(X).total_cost == pytest.approx(0.5 * 0.3)


def test_an_account_gives_orders(unheard):
    account = jm.Account({"B": 600, "A": 400}, dict.fromkeys(NAMES, 10.0))
    model = quick(max_turnover=0.3, cost=0.001, previous_weights=account).fit(X)
    assert model.predict(X).previous_weights.tolist() == [0.4, 0.6, 0, 0, 0, 0, 0, 0]
    assert model.portfolio_.orders()["value"].abs().sum() == pytest.approx(3000, rel=0.02)


def test_a_prediction_says_that_it_lacks_the_return_of_cash():
    model = quick((1, 7), cash=0.1, cash_return=0.001).fit(X)
    with pytest.warns(jm.Notice, match="leave out cash_return"):
        assert model.predict(X).weights.sum() == pytest.approx(0.9)


# Assets that come and go


def test_in_a_pipeline_the_sale_of_dropped_assets_counts_in_the_turnover_and_the_cost():
    model = quick(max_turnover=0.75, cost=0.002, max_weight=0.25)
    pipeline = make_pipeline(SelectKExtremes(k=6), model).set_output(transform="pandas")
    with pytest.warns(jm.Notice, match="Those positions are closed"):
        folds = cross_val_predict(pipeline, X, cv=WALK)
    assert len({tuple(fold.assets) for fold in folds}) > 1
    turnover = abs(np.diff(weights_of(folds), axis=0, prepend=0)).sum(1)
    assert turnover[1:].max() <= 0.75 + 1e-9
    np.testing.assert_allclose([20 * fold.total_cost for fold in folds], 0.002 * turnover)


@pytest.mark.parametrize(("table", "prior"), [(X[NAMES[:-1]], None), (X, Altered(idle=[7]))])
def test_an_asset_that_is_gone_or_has_no_estimates_is_like_one_with_a_cap_of_0(table, prior):
    rules = {"max_turnover": 0.3, "cost": 0.002, "previous_weights": HELD}
    with pytest.warns(jm.Notice) as caught:
        model = quick(prior_estimator=prior, max_weight=0.35, **rules).fit(table)
    assert str(caught[-1].message).startswith("previous_weights has 10% in H, which")
    assert len(caught) == 1 + (prior is not None)
    capped = quick(max_weight=[0.35] * 7 + [0], **rules).fit(X)
    np.testing.assert_allclose(model.weights_, capped.weights_[: table.shape[1]], atol=1e-9)
    assert model.predict(table).turnover == pytest.approx(0.3)
    assert model.portfolio_.expected_return == pytest.approx(capped.portfolio_.expected_return)


@pytest.mark.parametrize("limit", [{"max_turnover": 0.19}, {"max_trades": 1}])
def test_a_forced_sale_that_breaks_a_limit_is_refused(limit):
    with pytest.warns(jm.Notice, match="10% in H"), pytest.raises(jm.InfeasibleError):
        Optimizer(previous_weights=HELD, **limit).fit(X[NAMES[:-1]])


def test_rules_apply_to_the_assets_that_are_there_and_name_the_others(stated):
    model = Optimizer(
        min_weight={"A": 0.1, "G": 0.1, "H": 0.2},
        max_weight=pd.Series({"G": 0.5, "B": 0.3, "H": 0.6}),
        cost=dict.fromkeys(NAMES, 0.001),
        groups=[jm.Group("Some", ["A", "G"], max_weight=0.2), jm.Group("None", ["G"])],
        exposures=[jm.Exposure("beta", dict.fromkeys(NAMES[:-1], 1.0), max=1.1)],
        short=jm.Short({"C": 0.1, "G": 0.1}, 0.2),
        benchmark={"A": 1, "G": 0},
        previous_weights=HELD | {"G": 0},
    )
    with pytest.warns(jm.Notice) as caught:
        problem = stated(model, X[NAMES[:-2]])
    assert [str(each.message).partition(" names G, which X lacks")[0] for each in caught[:-1]] == [
        *("min_weight", "max_weight", "cost", "Group 'Some'", "Group 'None'"),
        *("Exposure 'beta'", "short"),
    ]
    assert problem.market.names == (*"ABCDEF", "H")
    assert problem.max_weight == {"B": 0.3, "H": 0}
    assert [group.members for group in problem.groups] == [("A",), ()]
    assert problem.short.max_weight == {"C": 0.1}


@pytest.mark.usefixtures("unheard")
@pytest.mark.parametrize(("table", "prior"), [(X[NAMES[:-1]], None), (X, Altered(idle=[7]))])
@pytest.mark.parametrize(
    ("rule", "error", "message"),
    [
        ({"hold": ["A", "H"]}, jm.InfeasibleError, "hold names H, which"),
        ({"groups": [jm.Group("Last", ["H"], 0.1)]}, jm.InfeasibleError, "Last"),
        ({"benchmark": HELD}, jm.InputError, "benchmark names H, which"),
        ({"benchmark": "H", "previous_weights": HELD}, jm.InputError, "benchmark names H, which"),
    ],
)
def test_a_rule_that_needs_a_missing_asset_is_refused(table, prior, rule, error, message):
    with pytest.raises(error, match=message):
        Optimizer(prior_estimator=prior, **rule).fit(table)


@pytest.mark.usefixtures("unheard")
@pytest.mark.parametrize("with_returns", [False, True])
def test_a_risk_function_sees_just_the_columns(stated, with_returns):
    table, scores = X[NAMES[:-1]], np.arange(7.0)

    def of_returns(weights, returns):
        return jnp.mean(returns * scores, axis=0) @ weights

    risk = of_returns if with_returns else lambda weights: weights @ scores
    problem = stated(Optimizer(risk=risk, previous_weights=HELD), table)
    value = model_of(problem).risk.of_weights(problem.market, np.eye(8)[3])
    assert value == pytest.approx(3 * (X["D"].mean() if with_returns else 1))


# What a prior gives


def test_other_risks_read_the_priors_scenarios(stated):
    model = Optimizer(risk="cvar:90%", choose="min_risk")
    problem = stated(model.set_params(prior_estimator=EmpiricalPrior(max_history=50)))
    value = model_of(problem).risk.of_weights(problem.market, np.eye(8)[2])
    assert value == pytest.approx(-X["C"][-50:].nsmallest(5).mean())


def test_scenarios_that_a_risk_cannot_honour_are_refused(stated):
    uneven, even = Altered(sample_weight=np.arange(100) / 4950), np.full(100, 0.01)
    model = Optimizer(risk="cvar", choose="min_risk")
    with pytest.raises(jm.InputError, match="unequal weights, and jaxmoea's CVaR 95%"):
        model.set_params(prior_estimator=uneven).fit(X)
    with pytest.raises(jm.InputError, match="scenarios have gaps"):
        model.set_params(prior_estimator=Altered(gap=True)).fit(X)
    stated(model.set_params(prior_estimator=Altered(sample_weight=even)))
    stated(Optimizer(prior_estimator=uneven))


def test_a_risk_that_the_choice_leaves_unused_is_noticed(stated):
    with pytest.warns(jm.Notice, match="min_variance goes by the variance"):
        stated(Optimizer(risk="cvar"))


@pytest.mark.parametrize("routing", [False, True])
def test_factors_reach_the_prior_through_a_pipeline(routing):
    model = quick(prior_estimator=FACTOR_MODEL)
    with config_context(enable_metadata_routing=routing):
        key = "factors" if routing else "optimizer__factors"
        pipeline = make_pipeline(SelectKExtremes(k=8), clone(model)).fit(X, **{key: FACTORS})
    np.testing.assert_array_equal(pipeline[-1].weights_, model.fit(X, factors=FACTORS).weights_)
    with pytest.raises(TypeError, match="factors"):
        quick().fit(X, factors=FACTORS)


# scikit-learn's tools and conventions


def test_every_path_of_a_combinatorial_split_has_the_weights_of_its_own_training_sets():
    cv = CombinatorialPurgedCV(n_folds=3, n_test_folds=2, purged_size=1)
    ours = cross_val_predict(quick(min_weight=0), X, cv=cv)
    theirs = cross_val_predict(mean_risk(), X, cv=cv)
    assert len(ours) == 2
    for own, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(weights_of(own), weights_of(other), atol=2e-4)


@pytest.mark.parametrize("jobs", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_a_grid_search_scores_as_that_of_mean_risk_does(jobs, request):
    if jobs:
        request.addfinalizer(lambda: get_reusable_executor(reuse=True).shutdown())
    prior = EmpiricalPrior(covariance_estimator=ShrunkCovariance())
    shrinkage = {"prior_estimator__covariance_estimator__shrinkage": [0.1, 0.8]}
    ours = GridSearchCV(
        quick(min_weight=0, prior_estimator=prior),
        shrinkage | {"max_weight": [0.14, 1]},
        cv=WALK,
        n_jobs=jobs,
        error_score="raise",
    ).fit(X)
    theirs = GridSearchCV(
        mean_risk(prior_estimator=prior),
        shrinkage | {"max_weights": [0.14, 1]},
        cv=WALK,
    ).fit(X)
    scores = ours.cv_results_["mean_test_score"]
    np.testing.assert_allclose(scores, theirs.cv_results_["mean_test_score"], atol=1e-5)
    assert np.diff(np.sort(scores)).min() > 1e-4
    np.testing.assert_allclose(ours.predict(X).weights, theirs.predict(X).weights, atol=2e-4)


def test_its_arguments_stay_in_step_with_those_of_a_problem():
    ours = inspect.signature(Optimizer).parameters
    theirs = inspect.signature(jm.Problem).parameters
    shared = theirs.keys() - {"market", "current", "minimize_holdings"}
    assert {n: (ours[n].kind, ours[n].default) for n in shared} == {
        n: (theirs[n].kind, theirs[n].default) for n in shared
    }
    assert ours.keys() - shared == {
        *("choose", "seed", "effort", "device", "prior_estimator", "previous_weights"),
        *("portfolio_params", "fallback", "raise_on_failure"),
    }


def test_every_rule_reaches_the_problem(stated):
    rules = {
        "k": (2, 6),
        "min_weight": 0.02,
        "max_weight": 0.6,
        "hold": ("A",),
        "groups": (jm.Group("Two", ["A", "B"], max_weight=0.8),),
        "lot": 0.01,
        "exposures": (jm.Exposure("beta", dict.fromkeys(NAMES, 1.0), max=1.1),),
        "concentration": (0.3, 0.9),
        "cash": (0, 0.1),
        "cash_return": 0.001,
        "short": jm.Short(0.1, 0.2),
        "benchmark": HELD,
        "max_turnover": 0.5,
        "max_trades": 4,
        "min_trade": 0.01,
        "cost": 0.001,
        "horizon": 13,
        "risk": "tracking",
    }
    fields = {field.name for field in dataclasses.fields(jm.Problem) if field.init}
    assert fields - rules.keys() == {"market", "current", "minimize_holdings", "rules"}
    problem = stated(clone(Optimizer(**rules, previous_weights=HELD, choose="min_risk")))
    assert {key: getattr(problem, key) for key in rules} == rules
    assert problem.current == HELD


def test_the_choice_gets_the_seed_the_effort_and_the_device(monkeypatch):
    asked, ask = [], Choice.portfolio
    monkeypatch.setattr(Choice, "portfolio", lambda *given: asked.append(given) or ask(*given))
    model = quick(choose=("at_return", 0.007), seed=7, device="cpu").fit(X)
    assert asked == [(Choice("at_return", 0.007), model.problem_, 7, 0.1, "cpu")]
    assert model.predict(X).mean == pytest.approx(0.007)


def test_it_keeps_scikit_learns_conventions():
    check_no_attributes_set_in_init("Optimizer", Optimizer())
    check_do_not_raise_errors_in_init_or_set_params("Optimizer", Optimizer())
    given = {name: object() for name in Optimizer().get_params()}
    assert Optimizer(**given).get_params() == given

    model = quick(prior_estimator=(prior := EmpiricalPrior()), max_weight={"A": 0.1})
    before = repr(model)
    assert model.fit(X) is model
    assert repr(model) == repr(clone(model)) == before
    assert not hasattr(prior, "return_distribution_")
    assert model.feature_names_in_.tolist() == NAMES
    with pytest.raises(NotFittedError):
        clone(model).predict(X)
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(X[NAMES[::-1]])
    assert pickle.loads(pickle.dumps(model)).score(X) == model.score(X)
    assert model.predict(X).name == "Optimizer"


# Failures


@pytest.mark.parametrize("fallback", ["previous_weights", [EqualWeighted()]])
def test_a_fallback_is_noticed_and_keeps_the_names_of_the_holdings(fallback):
    held = pd.Series(HELD).reindex(NAMES, fill_value=0)
    model = Optimizer(2, max_turnover=0.1, cost=0.001, previous_weights=(given := held[::-1]))
    with pytest.warns(jm.Notice, match="need not keep the rules. The cause: No portfolio meets"):
        model.set_params(fallback=fallback).fit(X)
    expected = held if fallback == "previous_weights" else np.full(8, 1 / 8)
    np.testing.assert_array_equal(model.weights_, expected)
    assert 100 * model.predict(X).total_cost == pytest.approx(0.001 * abs(expected - held).sum())
    assert model.previous_weights is given


def test_a_failure_that_is_not_raised_leaves_nothing_of_an_earlier_fit():
    model = quick(raise_on_failure=False).fit(X)
    with pytest.warns(UserWarning, match="Optimizer.fit failed"):
        model.set_params(max_weight=0.1).fit(X)
    assert (model.weights_, model.problem_, model.portfolio_) == (None, None, None)
    assert isinstance(model.predict(X), FailedPortfolio)


@pytest.mark.parametrize(
    ("arguments", "table", "message"),
    [
        ({}, X["A"], "X must be a table of returns"),
        ({"max_turnover": 30}, X, "For 30%, write 0.3"),
        ({"max_trades": 1.5}, X, "max_trades must be a whole number"),
        ({"max_weight": [0.5] * 7}, X, "max_weight has 7 values for the 8 columns of X"),
        ({"max_weight": 30, "previous_weights": {"Z": 1}}, X, "For 30%, write 0.3"),
        ({"max_weight": {"A": 0.5}}, X.to_numpy(), "names 'A', which is not in the market"),
        ({"hold": ["a"]}, X, "Did you mean 'A'"),
        ({"groups": {"A": ["Tech"]}}, X, "groups must be a list of Group"),
        ({"cost": 0.001}, X.to_numpy(), "horizon=52"),
        ({"previous_weights": np.ones(7) / 7}, X, "previous_weights has 7 values.*set_output"),
        ({"previous_weights": {"A": np.nan}}, X, "previous_weights of A must be a number"),
        ({"previous_weights": {"A": 60, "B": 40}}, X, "weights of previous_weights add up to 100"),
        ({"previous_weights": "A"}, X, "previous_weights must be weights by asset"),
        ({"previous_weights": HELD}, X.to_numpy(), "previous_weights names 'A'"),
        ({"prior_estimator": LedoitWolf()}, X, r"EmpiricalPrior\(covariance_estimator"),
        ({"rules": {"nothing": 1}}, X, "There is no rule 'nothing'"),
    ],
)
@pytest.mark.usefixtures("unheard")
def test_bad_input_is_refused_with_its_cause(arguments, table, message):
    with pytest.raises(jm.InputError, match=message):
        Optimizer(**arguments).fit(table)


@pytest.mark.parametrize("bad", [{"choose": "best"}, {"seed": -1}, {"effort": 0}, {"device": "?"}])
def test_a_bad_search_is_refused_before_the_prior_is_fitted(bad):
    with pytest.raises(jm.InputError, match=next(iter(bad))):
        (model := Optimizer(**bad)).fit(X)
    assert not hasattr(model, "prior_estimator_")


def test_prices_are_noticed(stated):
    with pytest.warns(jm.Notice, match="X looks like prices"):
        stated(Optimizer(), (1 + X).cumprod())


# The package


def test_only_the_estimator_needs_skfolio_and_it_names_the_extra():
    program = """
import sys
sys.modules["skfolio"] = sys.modules["sklearn"] = None
from jaxmoea import *
import jaxmoea.cli.app
print("imported")
import jaxmoea.estimator
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert done.stderr.endswith("needs skfolio: pip install 'jaxmoea[skfolio]'.\n")


@pytest.mark.parametrize("value", [Optimizer, Optimizer.fit, Optimizer.predict])
def test_a_docstring_explains_every_argument(value):
    explained = re.search(r"Args:\n(.*?)\n\n", inspect.getdoc(value), re.DOTALL)[1]
    taken = [name for name in inspect.signature(value).parameters if name != "self"]
    assert re.findall(r"^    \**(\w+): ", explained, re.MULTILINE) == taken


@pytest.mark.slow
@pytest.mark.parametrize("value", [Optimizer, Optimizer.fit, Optimizer.predict])
def test_a_docstrings_example_gives_what_it_shows(value):
    names = {"np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), names, "", None, None)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted
    assert not result.failed
