"""Problems of about one size share their programs, and nothing else shows that they are padded."""

import gc
import weakref
from dataclasses import replace
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.kinds.solving import prepare
from jaxmoea.market.market import data_of
from jaxmoea.portfolio import padding
from jaxmoea.storage import checkpoints
from jaxmoea.sweeps.widths import batch_width
from tests.support import risks
from tests.support.cases import factor_model, moments
from tests.support.mandates import RULES, random_mandate

MEMETIC, NSGA2 = jm.Memetic(20, effort=0.3), jm.NSGA2(20, 30)

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
both = pytest.mark.parametrize("algorithm", [MEMETIC, NSGA2], ids=["Memetic", "NSGA2"])


def true_sizes():
    return patch.dict(padding.LENGTHS, clear=True)


def plain(assets, k=3, **rules):
    mean, covariance = moments(assets, assets)
    return jm.Problem(jm.Market(mean, np.atleast_2d(covariance)), k, **rules)


def sectors(assets, groups):
    names = np.array(jm.Market(*moments(0, assets)).names)
    return [jm.Group(f"G{n}", names[n :: groups + 1], 0.05 * (n == 0), 0.4) for n in range(groups)]


def history(assets, periods):
    """All of its returns are gains, so a period of zeros would be the worst."""
    returns = np.random.default_rng(periods).uniform(0.01, 0.2, (periods, assets))
    return jm.Market.from_returns(pd.DataFrame(returns))


def mandate(seed, assets, rules):
    """The first from this seed on whose rules can hold."""
    for attempt in range(100):
        case = random_mandate([seed, attempt], *moments(seed, assets), 4, rules)
        try:
            return case, case.problem()
        except jm.InfeasibleError:
            continue
    raise AssertionError(rules)


def program(problem, algorithm):
    """All that tells one compiled program from another."""
    ready = prepare(problem, algorithm)
    with jax.enable_x64(True):
        leaves, form = jax.tree.flatten(ready[:2])
        return form, tuple(map(jax.typeof, leaves)), batch_width(ready, "cpu", 1e9)


ALIKE = {
    "port2 to port4": lambda: [plain(85, 7), plain(89, (1, 9)), plain(98, 10, hold=["3"])],
    "a whole step": lambda: [plain(65), plain(100, max_weight={"1": 0.2})],
    "one asset": lambda: [plain(1, 1), plain(32)],
    "groups": lambda: [plain(n, groups=sectors(n, groups)) for n, groups in [(20, 3), (30, 4)]],
    "many groups": lambda: [plain(n, groups=sectors(n, n - 20)) for n in (33, 36)],
    "factors": lambda: [
        jm.Problem(jm.Market.from_factors(*factor_model(0, *sizes)), 3)
        for sizes in [(9, 1), (20, 4)]
    ],
    "cvar": lambda: [
        jm.Problem(history(9, 250), 3, risk="cvar"),
        jm.Problem(history(20, 256).annualized(52), 3, risk="cvar:90%"),
    ],
    "semivariance": lambda: [
        jm.Problem(history(9, 250), 3, risk="semivariance:0"),
        jm.Problem(history(20, 256).annualized(52), 3, risk="semivariance:1%"),
    ],
    "exposures": lambda: [
        plain(
            n, exposures=[jm.Exposure(f"E{at}", np.arange(n) % (at + 2), 0.1) for at in range(rows)]
        )
        for n, rows in [(9, 3), (12, 4)]
    ],
    "holdings": lambda: [plain(n, (1, 4), minimize_holdings=True) for n in (9, 20)],
}


@both
@pytest.mark.parametrize("name", ALIKE)
def test_problems_of_about_one_size_have_one_program(name, algorithm):
    assert len({program(problem, algorithm) for problem in ALIKE[name]()}) == 1


@both
@pytest.mark.parametrize("rule", sorted(set(RULES) - {"counts", "exposures"}))  # 1 or 2 rows
def test_so_have_mandates_with_one_kind_of_rule(rule, algorithm):
    problems = [mandate(assets, assets, [rule])[1] for assets in (7, 8, 9)]
    assert len({program(problem, algorithm) for problem in problems}) == 1


@both
def test_a_second_market_compiles_nothing(algorithm, compilations):
    jm.solve(plain(8), algorithm)
    compilations.clear()
    for assets, k in (1, 1), (31, 4), (32, (2, 6)):
        weights = jm.solve(plain(assets, k), algorithm).weights
        assert weights.shape[1] == assets
        np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert compilations == []


def test_a_question_about_a_second_market_compiles_nothing(compilations):
    jm.min_variance(plain(8), effort=0.1)
    compilations.clear()
    jm.max_sharpe(plain(9), effort=0.1)
    assert compilations == []


def test_no_step_is_wide_where_time_goes_with_the_length():
    for axis, least in ("assets", 128), ("periods", 32):
        lengths = np.arange(least, 5000)
        padded = np.array([padding.padded_length(axis, length) for length in lengths])
        assert (lengths <= padded).all()
        assert (padded <= 1.25 * lengths).all()
        assert len(set(padded)) < 32


def assert_same_whatever_the_padding(problem, algorithm, tolerance=1e-9):
    front = jm.solve(problem, algorithm)
    with true_sizes():
        np.testing.assert_allclose(
            front.to_frame(), jm.solve(problem, algorithm).to_frame(), atol=tolerance
        )
    return front


@both
@pytest.mark.parametrize("seed", range(3))
def test_a_run_is_the_same_in_true_sizes(seed, algorithm):
    """Zeros would be the best of assets here, and narrow caps leave many sets to be mended."""
    mean, covariance = moments(seed, 20)
    caps = np.random.default_rng(seed).choice([0.1, 0.2, 0.3], 20)
    market = jm.Market(mean - 0.1, covariance)
    problem = jm.Problem(market, (4, 6), max_weight=caps, groups=sectors(20, 3), hold=["5"])
    assert_same_whatever_the_padding(problem, briefly(algorithm))


def briefly(algorithm):
    """So brief that the answer is not the optimum, which any run would find."""
    return replace(algorithm, effort=0.01) if algorithm is MEMETIC else algorithm


MIXES = [
    ("cash", "short", "hold", "groups", "exposures", "benchmark"),
    ("lots", "overlap", "counts", "max_turnover", "cost"),
]


@pytest.mark.slow
@both
@pytest.mark.parametrize("rules", MIXES, ids=lambda rules: rules[0])
def test_so_is_one_under_a_mandate(rules, algorithm):
    case, problem = mandate(0, 9, rules)
    case.check(assert_same_whatever_the_padding(problem, briefly(algorithm), 1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [MEMETIC, jm.NSGA(20, 30)], ids=["Memetic", "NSGA"])
def test_cash_is_no_holding_and_no_variable_though_padding_follows_it(algorithm):
    market = jm.Market.from_factors(*factor_model())
    problem = jm.Problem(market, (1, 4), cash=(0, 0.3), minimize_holdings=True)
    assert_same_whatever_the_padding(problem, algorithm, 1e-6)


@pytest.mark.parametrize("periods", [32, 33, 39])
@pytest.mark.parametrize("risk", ["cvar:80%", "semivariance", "semivariance:10%"])
def test_padded_periods_weigh_nothing(risk, periods):
    market = history(8, periods)
    space = prepare(jm.Problem(market, 3, risk=risk), NSGA2).space
    assets, weights = np.int32([[7], [0], [2]]), np.float32([[0.5], [0.3], [0.2]])
    on_sets = space.risk.sharpened().on(jax.device_put(space.market), jax.device_put(assets))
    slope = space.risk.by_asset(space.market, on_sets.gradient(weights)[1])[:8, 0]

    returns = data_of(market).sample
    own = returns[:, assets[:, 0]] @ weights[:, 0]
    if risk.startswith("cvar"):
        tail = np.clip(0.2 * periods - own.argsort().argsort(), 0, 1) / (0.2 * periods)
        expected = -tail @ own, -tail @ returns
    else:
        excess = returns - (returns.mean(0) if risk == "semivariance" else 0.1)
        short = np.minimum(excess[:, assets[:, 0]] @ weights[:, 0], 0)
        expected = (short**2).mean(), 2 * short @ excess / periods
    np.testing.assert_allclose(on_sets.value(weights)[0], expected[0], rtol=1e-4)
    np.testing.assert_allclose(slope, expected[1], rtol=1e-3, atol=1e-7)


def creep(key, weights):
    assert weights.shape == (8,)
    return weights + 0.1 * jax.random.normal(key, weights.shape, weights.dtype)


@pytest.mark.parametrize(
    ("risk", "algorithm"),
    [
        (risks.deviation, MEMETIC),
        (risks.deviation, NSGA2),
        ("cvar", jm.NSGA2(20, mutation=creep)),
        *(("cvar", jm.NSGA2(20, genome=each)) for each in ("knapsack", "selection", "scatter")),
    ],
)
def test_a_users_code_and_a_gene_for_each_asset_keep_true_sizes(risk, algorithm):
    space = prepare(jm.Problem(history(8, 33), 3, risk=risk), algorithm).space
    assert getattr(space, "space", space).market.returns.shape == (33, 8)


def test_a_gene_for_each_group_keeps_their_number():
    space = prepare(plain(20, groups=sectors(20, 3)), jm.NSGA2(20, genome="classes")).space
    assert (len(space.table.groups.floor), len(space.market.mean)) == (3 + 1, 32)


def matrix_of(market, k, **rules):
    return prepare(jm.Problem(market, k, **rules), MEMETIC).space.market.quadratic.matrix


def test_a_covariance_is_copied_once_and_the_copy_goes_with_its_market():
    market = jm.Market(*moments())
    copy = weakref.ref(matrix_of(market, 3))
    assert matrix_of(market, 4, risk="tracking", benchmark=np.full(8, 1 / 8)) is copy()
    del market
    gc.collect()
    assert copy() is None


def test_a_huge_covariance_is_not_copied(monkeypatch):
    monkeypatch.setattr(padding, "LARGEST_COPY", 200**2 * 8)
    for assets, length in (200, 216), (201, 201):
        assert len(matrix_of(jm.Market(*moments(0, assets, 300)), 3)) == length


def test_a_sweep_over_markets_of_several_sizes_has_the_runs_of_each():
    problems = {str(assets): plain(assets) for assets in (7, 8, 9)}
    runs = jm.sweep(problems, NSGA2, seeds=2)
    for name, problem in problems.items():
        front = runs.front(market=name, seed=1)
        assert front.to_frame().equals(jm.solve(problem, NSGA2, seed=1).to_frame())


@pytest.mark.slow
def test_a_checkpoint_has_no_padding_and_goes_on_with_any(tmp_path):
    exposures = [jm.Exposure(f"E{at}", np.arange(20) % (at + 2), 0.4) for at in range(3)]
    problem = plain(20, 5, groups=sectors(20, 3), exposures=exposures)
    save, path = checkpoints.Checkpoint.save_if_due, tmp_path / "run.npz"

    def stop(self, evolution):
        self._due = 0
        save(self, evolution)
        raise KeyboardInterrupt

    def one_step_on(path):
        stopping = patch.object(checkpoints.Checkpoint, "save_if_due", stop)
        with stopping, pytest.raises(KeyboardInterrupt):
            jm.solve(problem, MEMETIC, checkpoint=path)
        with np.load(path) as saved:
            return {name: saved[name] for name in saved if name.startswith("state")}

    for _ in range(2):
        ours = one_step_on(path)
        with true_sizes():
            theirs = one_step_on(tmp_path / "true.npz")
    for name, array in theirs.items():
        np.testing.assert_allclose(ours[name], array, 1e-6, 1e-12, err_msg=name, strict=True)
    front = jm.solve(problem, MEMETIC, checkpoint=path)
    assert front.to_frame().equals(jm.solve(problem, MEMETIC).to_frame())
