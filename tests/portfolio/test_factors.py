"""Factor models, beside the dense matrices that they stand for."""

import pickle
import tracemalloc
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import data_of
from jaxmoea.market.quadratic import Dense, Factors, with_linear_term
from jaxmoea.portfolio.rules.by_piece import Lifted
from jaxmoea.storage.markets import decode_market, encode_market
from tests.support.cases import ASSETS, factor_model

MEAN, B, F, D = MODEL = factor_model()
NAMES, FACTORS = list("ABCDEFGH"), ["Index", "Size", "Value"]
pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")


def dense(loadings, factor_covariance, specific):
    return loadings @ factor_covariance @ loadings.T + np.diag(specific)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def labelled():
    return {
        "mean": pd.Series(MEAN, NAMES),
        "loadings": pd.DataFrame(B, NAMES, FACTORS),
        "factor_covariance": pd.DataFrame(F, FACTORS, FACTORS),
        "specific_variance": pd.Series(D, NAMES),
    }


UNITS = np.array([1e-9, 1, 1e9])
AWKWARD = {
    "usual": (B, F, D),
    "one factor": (B[:, :1], F[:1, :1], D),
    "more factors than assets": factor_model(factors=40)[1:],
    "factors that move as one": (B, np.full((3, 3), 0.002), D),
    "a factor that stands still": (B, np.diag([0.002, 0, 0.001]), D),
    "no common risk": (B, 0 * F, D),
    "factors in other units": (B / UNITS, F * np.outer(UNITS, UNITS), D),
    "as many pure assets as factors": (B, F, changed(D, slice(3), 0)),
}
SINGULAR = {
    "cash": (changed(B, 0, 0), F, changed(D, 0, 0)),
    "no specific risk": (B, F, 0 * D),
    "pure twins": (changed(B, 1, B[0]), F, changed(D, slice(2), 0)),
    "a perfect hedge": (changed(B, 0, [1, -1, 0]), np.full((3, 3), 0.002), changed(D, 0, 0)),
    "pure assets of one factor in effect": (B, np.full((3, 3), 0.002), changed(D, slice(2), 0)),
    "no risk at all": (B, 0 * F, 0 * D),
}


@pytest.mark.parametrize("model", AWKWARD.values(), ids=AWKWARD)
def test_the_covariance_is_that_of_the_model(model):
    market = jm.Market.from_factors(MEAN, *model)
    np.testing.assert_allclose(market.covariance, dense(*model), atol=1e-15)
    np.testing.assert_allclose(data_of(market).variances, dense(*model).diagonal())
    np.testing.assert_allclose(market.annualized(12).covariance, 12 * dense(*model), atol=1e-14)
    assert market.covariance.equals(market.covariance.T)


@pytest.mark.parametrize("model", SINGULAR.values(), ids=SINGULAR)
def test_a_singular_model_is_noticed(model):
    assert np.linalg.matrix_rank(dense(*model)) < ASSETS
    with pytest.warns(jm.Notice, match="singular"):
        jm.Market.from_factors(MEAN, *model)


def test_labelled_inputs_are_aligned_by_asset_and_by_factor():
    mean, loadings, factors, specific = labelled().values()
    for given in (
        (mean, loadings.iloc[::-1, ::-1], factors.iloc[[1, 2, 0], [0, 2, 1]], specific[::-1]),
        (mean.to_dict(), loadings[::-1].to_dict("index"), factors.to_dict(), dict(specific[::-1])),
        (mean[::-1], loadings, F, specific, NAMES),
        (MEAN, loadings, pd.DataFrame(F, columns=FACTORS), D),
        (MEAN, dict(zip(NAMES, B.tolist(), strict=True)), factors, D),
    ):
        market = jm.Market.from_factors(*given)
        assert market.names == tuple(NAMES)
        np.testing.assert_array_equal(market.mean, MEAN)
        np.testing.assert_allclose(market.covariance, dense(B, F, D))


def test_an_array_among_inputs_of_two_orders_is_noticed():
    given = labelled() | {"specific_variance": D}
    with pytest.warns(jm.Notice, match="specific_variance must be taken in the order of mean"):
        jm.Market.from_factors(**given | {"loadings": given["loadings"][::-1]})


def test_one_factor_needs_only_betas_and_a_variance():
    market = jm.Market.from_factors(MEAN, pd.Series(B[:, 0], NAMES), 0.002, D)
    np.testing.assert_allclose(market.covariance, 0.002 * np.outer(B[:, 0], B[:, 0]) + np.diag(D))


@pytest.mark.parametrize(
    ("argument", "change", "message"),
    [
        ("mean", lambda x: x.mask(x.index == "B"), "mean is missing or infinite for B"),
        ("mean", lambda x: [], "one number for each asset"),
        ("mean", lambda x: x.rename({"B": "A"}), "these repeat: A"),
        ("loadings", lambda x: x.replace(B[2, 1], np.nan), "loading is missing or infinite for C"),
        ("loadings", lambda x: x.rename({"B": "b"}), "loadings names 'b'.* Did you mean 'B'"),
        ("loadings", lambda x: x[1:], "loadings lacks A"),
        ("loadings", lambda x: B.T, r"loadings has shape \(3, 8\)"),
        ("loadings", lambda x: B[:, :2], "must be 2 × 2"),
        ("loadings", lambda x: B[:, :0], "a row of numbers for each asset"),
        ("loadings", lambda x: np.ones((8, 1001)), "limit is 1,000"),
        ("loadings", lambda x: x * 1e200, "Returns are above"),
        ("loadings", lambda x: x.assign(Size="big"), "loadings must be an array of numbers"),
        ("loadings", lambda x: x.rename(columns={"Size": "Value"}), "Value more than once"),
        ("loadings", lambda x: x.rename(columns={"Size": "size"}), "Did you mean 'size'"),
        ("factor_covariance", lambda x: x.iloc[1:, 1:], "factor_covariance lacks Index"),
        ("factor_covariance", lambda x: F.diagonal(), "np.diag"),
        ("factor_covariance", lambda x: changed(F, (0, 1), np.nan), "infinite for Index, Size"),
        ("factor_covariance", lambda x: changed(F, (0, 1), 1), "not symmetric for Index, Size"),
        ("factor_covariance", lambda x: changed(F, (2, 2), -1), "variance is negative for Value"),
        ("factor_covariance", lambda x: 2 - np.eye(3), "negative eigenvalue, -1"),
        ("specific_variance", lambda x: changed(D, 3, -1e-9), "variance is negative for D"),
        ("specific_variance", lambda x: changed(D, 3, np.inf), "missing or infinite for D"),
        ("specific_variance", lambda x: np.diag(D), "one number for each asset"),
        ("specific_variance", lambda x: D[1:], "one number for each asset"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(argument, change, message):
    given = labelled()
    with pytest.raises(jm.InputError, match=message):
        jm.Market.from_factors(**given | {argument: change(given[argument])})


def test_no_edit_of_what_went_in_reaches_the_market():
    given = [each.copy() for each in MODEL]
    market = jm.Market.from_factors(*given)
    for each in given:
        each[:] = 9
    assert data_of(market).fingerprint() == data_of(jm.Market.from_factors(*MODEL)).fingerprint()


def test_the_fingerprint_covers_every_part():
    models = [MODEL, *([*MODEL[:at], 2 * MODEL[at], *MODEL[at + 1 :]] for at in range(4))]
    assert len({data_of(jm.Market.from_factors(*each)).fingerprint() for each in models}) == 5


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("traced", [False, True], ids=["host", "traced"])
@pytest.mark.parametrize("factors", [1, 35])
def test_the_quadratic_matches_the_matrix_where_assets_repeat(x64, dtype, traced, factors):
    mean, *model = factor_model(factors=factors)
    quadratic = MarketArrays.of(data_of(jm.Market.from_factors(mean, *model)), dtype).quadratic
    assert isinstance(quadratic, Factors)
    quadratic = replace(quadratic, linear=mean.astype(dtype), constant=dtype(0.5))
    random, matrix = np.random.default_rng(0), dense(*model)
    assets = random.integers(ASSETS, size=(5, 7), dtype=np.int32)
    assets[1, 0] = assets[0, 0]
    weights, whole = (random.normal(size=(size, 7)).astype(dtype) for size in (5, ASSETS))

    def everything(q, assets, weights, whole):
        form, one = q.form(assets, weights), assets[:, 0]
        risk = with_linear_term(q, assets, weights, form)
        products = q.times(whole), q.times(whole[:, 0]), q.exposure(one, weights[:, 0])
        return q.block(assets), q.block(one), q.rows(one), q.diagonal(), *products, form, risk

    with jax.numpy_dtype_promotion("strict"):
        found = (jax.jit(everything) if traced else everything)(quadratic, assets, weights, whole)
    block = matrix[assets[:, None], assets]
    form = np.einsum("ip,ijp,jp->p", weights, block, weights)
    risk = form + 2 * (mean[assets] * weights).sum(0) + 0.5
    products = matrix @ whole, matrix @ whole[:, 0], weights[:, 0] @ matrix[assets[:, 0]]
    wanted = block, block[..., 0], matrix[assets[:, 0]], matrix.diagonal(), *products, form, risk
    for ours, theirs in zip(found, wanted, strict=True):
        assert (ours.dtype, ours.shape) == (dtype, theirs.shape)
        assert isinstance(ours, jax.Array) == traced
        np.testing.assert_allclose(ours, theirs, atol=50 * np.finfo(dtype).eps * abs(theirs).max())


@pytest.mark.parametrize("kind", ["factors", "dense", "by piece"])
def test_margins_are_entries_of_the_product_with_the_matrix(x64, kind):
    mean, *model = factor_model()
    random, matrix = np.random.default_rng(0), dense(*model)
    quadratic = MarketArrays.of(data_of(jm.Market.from_factors(mean, *model))).quadratic
    if kind == "dense":
        quadratic = Dense(matrix)
    if kind == "by piece":
        owner, is_risky = random.integers(ASSETS, size=ASSETS), random.random(ASSETS).round()
        quadratic = Lifted(quadratic, owner, is_risky, None)
        matrix = matrix[np.ix_(owner, owner)] * np.outer(is_risky, is_risky)
    assets, others = (random.integers(ASSETS, size=(n, 7), dtype=np.int32) for n in (5, 9))
    others[0] = assets[1] = assets[0]
    weights = random.normal(size=assets.shape)
    found = jax.jit(type(quadratic).margins)(quadratic, assets, weights, others)
    expected = np.einsum("ijp,ip->jp", matrix[assets[:, None], others], weights)
    np.testing.assert_allclose(found, expected, atol=1e-14)


@pytest.mark.optimized
def test_a_runs_rounding_does_not_depend_on_its_batch():
    market = jm.Market.from_factors(*factor_model(assets=300, factors=43))
    quadratic, random = (
        MarketArrays.of(data_of(market), np.float32).quadratic,
        np.random.default_rng(0),
    )
    assets = random.integers(300, size=(33, 20, 50), dtype=np.int32)
    weights, whole = (random.random((33, size, 50), np.float32) for size in (20, 300))

    def everything(q, assets, weights, whole):
        return q.form(assets, weights), q.block(assets), q.rows(assets[:, 0]), q.times(whole)

    batch = jax.jit(jax.vmap(everything, (None, 0, 0, 0)))(quadratic, assets, weights, whole)
    alone = jax.jit(everything)(quadratic, assets[5], weights[5], whole[5])
    for many, one in zip(batch, alone, strict=True):
        np.testing.assert_array_equal(many[5], one)


def test_nothing_but_the_public_covariance_builds_the_matrix():
    mean, loadings, factors, specific = factor_model(assets=10_000, factors=10)
    tracemalloc.start()
    try:
        market = jm.Market.from_factors(mean, loadings, factors, changed(specific, slice(10), 0))
        with pytest.warns(jm.Notice, match="singular"):
            jm.Market.from_factors(mean, loadings, factors, 0 * specific)
        market = market.annualized(12).with_estimates(mean)
        MarketArrays.of(data_of(market), np.float32)
        again = decode_market(encode_market(pickle.loads(pickle.dumps(market)), False))
        assert data_of(again).fingerprint() == data_of(market).fingerprint()
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("k", [3, (1, 20)])
def test_the_default_solver_finds_the_frontier_of_the_dense_twin(k):
    markets = jm.Market.from_factors(*MODEL), jm.Market(MEAN, dense(B, F, D))
    ours, twin = (jm.solve(jm.Problem(market, k)) for market in markets)
    np.testing.assert_allclose(ours.weights, twin.weights, atol=1e-7)
    np.testing.assert_allclose(ours.variance, twin.variance, rtol=1e-8)
    usage = jm.analysis.asset_usage(ours)
    np.testing.assert_allclose(usage["total_covariance"], dense(B, F, D).sum(0))


@pytest.mark.parametrize("k", [3, (1, 20)])
def test_evolution_finds_the_frontier_of_the_dense_twin(k):
    """The two round differently in float32, so their runs may part."""
    markets = jm.Market.from_factors(*MODEL), jm.Market(MEAN, dense(B, F, D))
    ours, twin = (jm.solve(jm.Problem(market, k), jm.NSGA2(20, 300)) for market in markets)
    weights = ours.weights.to_numpy()
    np.testing.assert_allclose(ours.variance, (weights @ dense(B, F, D) * weights).sum(1))
    point = 1.1 * twin.variance.max(), MEAN.min()
    areas = [jm.analysis.hypervolume(front, point) for front in (ours, twin)]
    assert areas[0] == pytest.approx(areas[1], rel=0.02)
