"""Resampling, against closed forms for every pair of assets on the very same histories."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.backtests import trials
from jaxmoea.backtests.redrawing import redrawn

pytestmark = pytest.mark.filterwarnings("error::jaxmoea.Notice")

FLOOR, COUNT = 0.01, 12
DATES = pd.date_range("2020-01-03", periods=64, freq="W-FRI")
_random = np.random.default_rng(0)
RETURNS = pd.DataFrame(
    _random.normal(0, 0.01, (64, 1)) + _random.normal(0.004, np.linspace(0.02, 0.026, 6), (64, 6)),
    DATES,
    list("ABCDEF"),
)
MARKET = jm.Market.from_returns(RETURNS)
PROBLEM = jm.Problem(MARKET, k=2)


def run(problem=PROBLEM, choose="min_variance", histories=COUNT, **more):
    """What is warned of is what the result's notes have."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        sure = jm.resample(problem, choose, histories, **{"effort": 0.1} | more)
    assert [str(each.message) for each in caught if each.category is jm.Notice] == [*sure.notes]
    return sure


def quietly(function, *arguments, **more):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **more)


def seen(problem=PROBLEM, **more):
    """The real history and then the others, as an estimator is given them."""
    tables = []

    def spy(returns):
        tables.append(returns)
        return returns.mean(), returns.cov()

    with ThreadPoolExecutor(1) as one, pytest.MonkeyPatch.context() as patch:
        patch.setattr(trials, "CHUNK_SECONDS", np.inf)  # what is handed back loses its turn
        run(problem, estimator=spy, executor=one, **more)
    return tables


def best_pair(mean, covariance, target=-np.inf):
    """The weights of least variance that reach a return. A pair's is a parabola in one weight."""
    mean, covariance, found = np.asarray(mean), np.asarray(covariance), []
    for low, high in itertools.combinations(np.argsort(mean), 2):
        least = max(FLOOR, (target - mean[low]) / (mean[high] - mean[low]))
        if least <= 1 - FLOOR + 1e-9:
            (a, b), (_, c) = covariance[np.ix_([high, low], [high, low])]
            share = np.clip((c - b) / (a + c - 2 * b), least, 1 - FLOOR)
            found.append(np.bincount([high, low], [share, 1 - share], len(mean)))
    return min(found, key=lambda weights: weights @ covariance @ weights, default=None)


def line_of(table):
    mean, covariance = table.mean().to_numpy(), table.cov()
    top = np.sort(mean)[-2:] @ [FLOOR, 1 - FLOOR]
    targets = np.linspace(mean @ best_pair(mean, covariance), top, 5)
    return np.array([best_pair(mean, covariance, target) for target in targets])


def figures(weights, table):
    outcomes = table.to_numpy() @ weights.T
    return np.array([outcomes.mean(0), outcomes.std(0, ddof=1)])


@pytest.fixture(scope="module")
def histories():
    real, *others = seen()
    assert real.equals(RETURNS)
    return others


@pytest.fixture(scope="module")
def sure():
    return run()


def test_each_history_has_the_best_pair_and_the_table_sums_them_up(sure, histories):
    wanted = np.array([best_pair(each.mean(), each.cov()) for each in histories])
    assert np.allclose(sure.weights, wanted, 0, 1e-8)
    assert list(sure.weights.index) == [*range(1, COUNT + 1)]
    columns = [(wanted > 0).mean(0), best_pair(RETURNS.mean(), RETURNS.cov()), wanted.mean(0)]
    columns += [*np.percentile(wanted, [5, 50, 95], axis=0)]
    assert list(sure.assets) == ["held", "real", "mean", "low", "median", "high"]
    assert np.allclose(sure.assets.sort_index().T, columns, 0, 1e-8)
    assert sure.assets["held"].is_monotonic_decreasing
    ever, mostly = (wanted > 0).any(0).sum(), (columns[0] > 0.5).sum()
    assert ever > 2
    words = f"{ever} assets ever held, {mostly} of them in most"
    assert repr(sure) == f"Resampled(min_variance on 12 histories: {words})"
    assert (len(sure), sure.out_of_reach, sure.notes) == (COUNT, 0, ())


def test_the_frontier_is_that_of_the_best_pairs_as_claimed_and_as_measured(histories):
    frontier, lines = run(level=0.5).frontier, [line_of(each) for each in histories]
    views = {
        "claimed": [figures(*each) for each in zip(lines, histories, strict=True)],
        "measured": [figures(line, RETURNS) for line in lines],
    }
    assert list(frontier.index) == [0, 0.25, 0.5, 0.75, 1]
    assert list(frontier.columns.unique(0)) == ["expected_return", "volatility"]
    assert np.allclose(frontier.xs("real", 1, 1).T, figures(line_of(RETURNS), RETURNS), 1e-7, 0)
    for view, values in views.items():
        for end, percentile in ("_low", 25), ("", 50), ("_high", 75):
            wanted = np.percentile(values, percentile, axis=0)
            assert np.allclose(frontier.xs(view + end, 1, 1).T, wanted, 1e-7, 0), view + end


def test_histories_out_of_reach_are_counted_and_left_out_of_the_weights_alone(sure, histories):
    target = 0.97 * RETURNS.mean().max()
    wanted = {n: best_pair(x.mean(), x.cov(), target) for n, x in enumerate(histories, 1)}
    wanted = {number: weights for number, weights in wanted.items() if weights is not None}
    found, missed = run(choose=("at_return", target)), COUNT - len(wanted)
    assert 0 < missed == found.out_of_reach
    assert list(found.weights.index) == list(wanted)
    assert np.allclose(found.weights, [*wanted.values()], 0, 1e-8)
    assert found.assets["held"].sum() == pytest.approx(2)
    assert found.frontier.equals(sure.frontier)
    (note,) = found.notes
    assert f"out of reach in {missed} of 12 histories" in note
    assert f"12 histories, {missed} out of reach" in repr(found)


def test_a_choice_that_the_real_history_or_every_other_misses_is_refused():
    def poor_unless_real(returns):
        return returns.mean() - (not returns.index.is_unique), returns.cov()

    with pytest.raises(jm.InfeasibleError, match=r"^No portfolio reaches a return of 1"):
        run(choose="at_return:1")
    with pytest.raises(jm.InfeasibleError, match="out of reach in 3 of 3 histories"):
        run(choose="at_return:0", histories=3, estimator=poor_unless_real)


def test_without_points_the_weights_are_the_same_and_there_is_no_frontier(sure):
    plain = run(points=0)
    assert np.allclose(plain.weights, sure.weights, 0, 1e-8)
    assert len(plain.plot().axes) == 1
    with pytest.raises(jm.InputError, match="points was 0"):
        _ = plain.frontier


def test_a_dominant_asset_is_always_held_and_twins_about_equally():
    a, b, c = (0.03 * np.random.default_rng(1).standard_normal((3, 40))).tolist()
    # Exchanging the halves exchanges the twins, and changes nothing else.
    columns = {"calm": np.array(c + c) / 10, "one": a + b, "other": b + a}
    problem = jm.Problem(jm.Market.from_returns(pd.DataFrame(columns)), k=2)
    held = run(problem, histories=100, block=1, points=0).assets["held"]
    assert held["calm"] == 1
    assert 0.35 < held["one"] < 0.65


def test_a_seed_fixes_the_result_however_the_work_is_shared_and_nothing_compiles_again(
    sure, compilations, monkeypatch
):
    monkeypatch.setattr(trials, "CHUNK_SECONDS", 0)  # workers hand back all but one history
    with ThreadPoolExecutor(2) as pool:
        threaded = run(executor=pool)
    assert threaded.weights.equals(sure.weights)
    assert threaded.frontier.equals(sure.frontier)
    assert run(histories=3).weights.equals(sure.weights[:3])
    assert not np.allclose(run(histories=3, seed=1).weights, sure.weights[:3])
    assert compilations == []


@pytest.mark.parametrize(("block", "length"), [(1, 1), (None, 4), (10, 10)])
def test_a_history_is_whole_rows_in_runs_of_the_mean_length(block, length):
    shuffled = jm.Market.from_returns(RETURNS.sample(frac=1, random_state=0))
    draws, *_ = redrawn(shuffled, block, None, None)
    tables = [draws.drawn(seed) for seed in range(300)]
    assert tables[0].equals(RETURNS.loc[tables[0].index])
    rows = np.array([DATES.get_indexer(each.index) for each in tables])
    assert rows.shape == (300, 64)
    assert (np.diff(rows) % 64 != 1).mean() == pytest.approx(63 / 64 / length, rel=0.07)
    assert np.allclose(np.bincount(rows.ravel()), 300, 0.25)


def test_histories_are_estimated_as_the_market_was(histories):
    options = {"log_returns": True, "shrink": True}
    prices = pd.concat([1 + 0 * RETURNS[:1].shift(-1, "W-FRI"), (1 + RETURNS).cumprod()])
    market = jm.Market.from_prices(prices, **options).annualized()
    found = run(jm.Problem(market, k=2), level=1)
    own = [jm.Market.from_returns(each.reset_index(drop=True), **options) for each in histories]
    wanted = [best_pair(each.mean, each.covariance) for each in own]
    assert np.allclose(found.weights, wanted, 0, 1e-8)
    highest = max(52 * each.mean @ weights for each, weights in zip(own, wanted, strict=True))
    assert found.frontier.loc[0, ("expected_return", "claimed_high")] == pytest.approx(highest)


def test_an_estimator_stands_in_on_the_real_history_too_and_may_reorder_the_assets(histories):
    def recent(returns):
        return jm.Market.from_returns(returns.iloc[-32:, ::-1])

    own = jm.Market.from_returns(RETURNS, shrink=True).with_estimates(mean=np.zeros(6))
    found = run(jm.Problem(own, k=2), estimator=recent)
    real, *others = (best_pair(x[-32:].mean(), x[-32:].cov()) for x in [RETURNS, *histories])
    assert np.allclose(found.weights, others, 0, 1e-8)
    assert np.allclose(found.assets["real"].sort_index(), real, 0, 1e-8)
    shrink, estimates = found.notes  # and nothing of the dates that a bootstrap repeats
    assert "place of the market's shrink" in shrink
    assert "place of your own estimates" in estimates


def test_an_estimator_that_fails_is_told_of_with_its_history():
    with pytest.raises(ValueError, match=r"(?s)duplicate.*in resampled history \d"):
        run(estimator=lambda returns: jm.Market.from_returns(returns.reindex(DATES)))


def test_with_gaps_kept_no_filled_value_counts():
    holed = RETURNS.copy()
    holed.iloc[:24, 5] = np.nan
    kept, dropped = (
        run(jm.Problem(quietly(jm.Market.from_returns, holed, gaps=gaps), k=2), histories=3)
        for gaps in ("keep", "drop-periods")
    )
    assert np.allclose(kept.assets, dropped.assets, 0, 1e-8)
    assert np.allclose(kept.frontier, dropped.frontier, 1e-7, 0)
    (note,) = kept.notes
    assert "only the 40 of its 64 periods" in note

    holed.iloc[24:, 4] = np.nan
    with pytest.raises(jm.InputError, match=r"at least 2 periods .* there are 0"):
        run(jm.Problem(quietly(jm.Market.from_returns, holed, gaps="keep"), k=2))


FACTORS = jm.Market.from_factors(MARKET.mean, np.linspace(0.5, 2, 6), 4e-4, np.full(6, 3e-4))
SINGULAR = quietly(jm.Market, [0.01, 0.02, 0.001], np.outer([0.02, 0.03, 0], [0.02, 0.03, 0]))
LOGS = jm.Market.from_returns(10 * RETURNS.clip(-0.05), log_returns=True)


@pytest.mark.parametrize("market", [MARKET, FACTORS, SINGULAR, LOGS])
def test_normal_returns_have_the_market_s_moments_in_the_unit_of_its_rows(market):
    draws, *_ = quietly(redrawn, market.annualized(52), None, 100_000, None)
    table = np.log1p(draws.drawn(0)) if market is LOGS else draws.drawn(0)
    variance = np.diag(market.covariance).max()
    assert np.allclose(table.mean(), market.mean, 0, 0.015 * variance**0.5)
    assert np.allclose(table.cov(), market.covariance, 0, 0.02 * variance)


def test_a_market_with_no_history_is_solved_on_normal_returns():
    problem = jm.Problem(jm.Market(MARKET.mean, MARKET.covariance), k=2)
    found, tables = run(problem, periods=30), seen(problem, periods=30)
    assert [len(each) for each in tables] == [30] * COUNT
    assert np.allclose(found.weights, [best_pair(x.mean(), x.cov()) for x in tables], 0, 1e-8)
    assert np.allclose(found.assets["real"].sort_index(), best_pair(MARKET.mean, MARKET.covariance))
    assert found.notes == ()
    (note,) = run(histories=2, periods=30).notes
    assert "its own returns, which are not resampled" in note


def test_every_history_keeps_the_rules_of_an_account_and_tracks_the_benchmark(histories):
    prices, index = dict.fromkeys(RETURNS, 10.0), np.full(6, 1 / 6)
    account, now = jm.Account({"A": 70, "F": 30}, prices), np.array([0.7, 0, 0, 0, 0, 0.3])
    rules = {"benchmark": index, "risk": "tracking", "max_turnover": 0.6, "cost": 0.01}
    problem = jm.Problem(MARKET, k=(1, 3), current=account, **rules)
    found = run(problem, "min_risk", 4, level=1, effort=0.02)
    weights = found.weights.to_numpy()
    assert np.allclose(abs(weights - now).sum(1), 0.6)
    assert ((weights > 0).sum(1) <= 3).all()
    first = found.frontier.loc[0]
    errors = [(table @ (own - index)).std() for own, table in zip(weights, histories, strict=False)]
    assert first["tracking_error", "claimed_low"] == pytest.approx(min(errors))
    errors = (RETURNS @ (weights - index).T).std()
    assert first["tracking_error", "measured_high"] == pytest.approx(errors.max())
    earned = weights @ RETURNS.mean() - 0.01 * 0.6 / 52
    assert first["expected_return", "measured_low"] == pytest.approx(earned.min())


def test_each_kind_of_notice_comes_once_with_its_count():
    def with_a_jump(returns):
        """Its size differs from history to history, and so do the notice's words."""
        returns.iloc[0, 0] = 5 + returns.iloc[0, 0] * 100 % 1
        return jm.Market.from_returns(returns)

    (note,) = run(estimator=with_a_jump, periods=30).notes[1:]
    assert note.startswith("In 12 of 12 resampled histories: Jumps that may be data errors")
    short = jm.Problem(jm.Market.from_returns(RETURNS[:8]), k=2)
    singular = sum(each.index.nunique() <= 6 for each in seen(short)[1:])
    (note,) = run(short).notes
    assert note.startswith(f"In {singular} of 12 resampled histories: The covariance is singular")


def test_what_has_little_or_no_effect_is_noticed():
    counts = jm.Problem(MARKET, k=(1, 2), minimize_holdings=True)
    holdings, block = run(counts, histories=2, block=32).notes
    assert "minimize_holdings has no effect" in holdings
    assert "looks surer than it is" in block


def test_the_plot_has_the_tables_figures_and_keeps_names_as_text(tmp_path):
    market = jm.Market.from_returns(RETURNS.rename(columns={"A": r"$\frac{$", "B": "b" * 90}))
    found = run(jm.Problem(market, k=2))
    weights, frontier = found.plot(tmp_path / "sure.svg", periods_per_year=52).axes
    assert (tmp_path / "sure.svg").stat().st_size
    held = found.assets.query("held > 0")
    shares = held["held"].rename({"b" * 90: "b" * 23 + "…"})
    labels = [f"{name}  {share:.0%}" for name, share in shares.items()]
    assert [each.get_text() for each in weights.get_yticklabels()] == labels
    spans = np.array(weights.collections[0].get_segments())[..., 0]
    assert np.allclose(spans, held[["low", "high"]])
    dots = {each.get_label(): each.get_offsets() for each in frontier.collections}
    wanted = found.frontier.xs("measured", 1, 1).iloc[:, ::-1] * [52**0.5, 52]
    assert np.allclose(dots["On the real market"], wanted)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"problem": MARKET}, "Expected a Problem"),
        ({"problem": jm.Problem(FACTORS, k=2)}, "no table of prices or returns .* periods=120"),
        ({"problem": jm.Problem(MARKET.with_estimates(np.zeros(6)))}, "of your own.* estimator"),
        ({"choose": "best"}, "choose must be"),
        ({"histories": 1}, "histories must be"),
        ({"block": 0.5}, "block must be a number from 1 to 64"),
        ({"block": 65}, "block must be"),
        ({"block": 2, "periods": 30}, "only one of them"),
        ({"periods": 1}, "periods must be"),
        ({"points": 1}, "points must be at least 2"),
        ({"level": 90}, "level must be"),
        ({"seed": -1}, "seed must be"),
        ({"effort": 0}, "effort must be"),
        ({"executor": 2}, "executor must be"),
        ({"estimator": {"plain": None}}, "estimator must be one function"),
        ({"estimator": pd.DataFrame.cov}, "estimator must give a Market"),
    ],
)
def test_bad_input_is_refused_before_any_search(arguments, words, monkeypatch):
    monkeypatch.setattr(trials, "solve", lambda *_, **__: pytest.fail("It searched."))
    with pytest.raises(jm.InputError, match=words):
        run(**arguments)
