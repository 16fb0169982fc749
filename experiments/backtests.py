"""A walk-forward study beside skfolio with SCIP, and as its grid grows, on one core."""

import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import jaxmoea as jm
from experiments.harness import isolated, print_header, print_machine, print_row, timed
from experiments.reference import data_folder
from jaxmoea.solving.choices import Choice

ASSETS, TRAIN, EVERY, REBALANCES = 100, 104, 13, 12
COUNTS, FLOOR = (5, 10, 20), 0.01
SAMPLE = range(1, REBALANCES, 3)  # the rebalances that SCIP gets
SECONDS, GAP = 60, 1e-4  # for each
CAPS = np.linspace(0.25, 0.7, 10).round(2)
MARKETS = 200  # of each kind


@lru_cache
def _all_returns() -> pd.DataFrame:
    prices = pd.read_csv(data_folder() / "prices" / "sp476.csv", index_col=0, parse_dates=True)
    return prices.pct_change().iloc[1 : 1 + TRAIN + EVERY * REBALANCES]


def _returns() -> pd.DataFrame:
    return _all_returns().iloc[:, :ASSETS]


def _window(returns: pd.DataFrame, rebalance: int) -> pd.DataFrame:
    return returns.iloc[rebalance * EVERY :][:TRAIN]


def _ours(counts: tuple[int, ...], more: dict, store: Path | None = None) -> dict:
    """The first call of a process, which loads the library, and then a second."""
    warnings.simplefilter("ignore")
    returns = _returns()

    def study(store: Path | None) -> "jm.Backtest":
        problem = jm.Problem(jm.Market.from_returns(returns), min_weight=FLOOR)
        grid = {"k": [(1, most) for most in counts], **more}
        test = jm.backtest(problem, "min_variance", TRAIN, EVERY, grid, store)
        test.summary()
        return test

    (first, test), (again, _) = timed(study, store), timed(study, store and store / "again")
    chosen = {} if more else {most: test.weights(k=(1, most)).to_numpy() for most in counts}
    return {"first": first, "again": again, "weights": chosen}


def _skfolio(most: int) -> dict:
    from skfolio.optimization import MeanRisk

    warnings.simplefilter("ignore")
    limits = {"scip_params": {"limits/time": SECONDS, "limits/gap": GAP}}
    model = MeanRisk(cardinality=most, threshold_long=FLOOR, solver="SCIP", solver_params=limits)
    returns = 100 * _returns()  # with fractions, SCIP's tolerances leave it short of the optimum
    fits = [timed(lambda at: model.fit(_window(returns, at)).weights_, at) for at in SAMPLE]
    seconds, weights = map(np.array, zip(*fits, strict=True))
    return {"seconds": seconds, "weights": weights}


def _variances(weights: np.ndarray) -> np.ndarray:
    returns = _returns()
    return np.array(
        [(_window(returns, at) @ w).var() for at, w in zip(SAMPLE, weights, strict=True)]
    )


def beside_skfolio(cache: str) -> None:
    cold = isolated(_ours, COUNTS, {}, cache=cache)
    print_header(
        "At most K", "jaxmoea, s", "Called again, s", "skfolio, s", "Out of time",
        "skfolio's excess variance", "Ratio", "Ratio, called again",
    )  # fmt: skip
    theirs = {most: isolated(_skfolio, most) for most in COUNTS}
    for counts in *((most,) for most in COUNTS), COUNTS:
        ours = isolated(_ours, counts, {}, cache=cache)
        seconds = np.concatenate([theirs[most]["seconds"] for most in counts])
        whole = seconds.sum() * REBALANCES / len(SAMPLE)
        excess = np.concatenate(
            [
                _variances(theirs[most]["weights"]) / _variances(ours["weights"][most][SAMPLE]) - 1
                for most in counts
            ]
        )
        print_row(
            ", ".join(map(str, counts)),
            *(f"{ours[call]:.2f}" for call in ("first", "again")),
            f"{whole:,.0f}",
            f"{(seconds >= SECONDS).sum()} of {len(seconds)}",
            f"{excess.min():.3%} to {excess.max():.3%}",
            *(f"{whole / ours[call]:,.0f}" for call in ("first", "again")),
        )
    print(f"\nWith an empty cache: {cold['first']:.1f} s, a ratio of {whole / cold['first']:,.0f}.")


def growth(cache: str) -> None:
    """Each cap has a convex baseline of its own, so only equal weights are shared."""
    print_header("Cells", "Seconds", "Called again", "Peak MB")
    for more in (
        {"max_weight": CAPS[4:5]},
        {"max_weight": CAPS},
        {"max_weight": CAPS, "min_weight": np.linspace(0.005, 0.014, 10)},
    ):
        with TemporaryDirectory() as folder:
            found = isolated(_ours, COUNTS, more, Path(folder), cache=cache)
        cells = len(COUNTS) * np.prod([len(values) for values in more.values()])
        print_row(
            cells, f"{found['first']:.2f}", f"{found['again']:.2f}", f"{found['peak_mb']:.0f}"
        )


def _market(kind: str, random: np.random.Generator) -> jm.Market:
    if kind == "Factors of either sign":
        loadings = random.normal(0, 0.03, (ASSETS, random.integers(2, 8)))
        specific = np.diag(random.uniform(0.005, 0.03, ASSETS) ** 2)
        return jm.Market(random.normal(0.005, 0.003, ASSETS), loadings @ loadings.T + specific)
    if kind == "Pure noise":
        return jm.Market.from_returns(pd.DataFrame(random.normal(0.002, 0.03, (TRAIN, ASSETS))))
    window = _window(_all_returns(), int(random.integers(REBALANCES)))
    return jm.Market.from_returns(window.sample(ASSETS, axis=1, random_state=random))


def _narrow(kind: str) -> dict:
    warnings.simplefilter("ignore")
    random, rows = np.random.default_rng(0), []
    for _ in range(MARKETS):
        problem = jm.Problem(_market(kind, random), (1, int(random.choice(COUNTS))))
        narrow, found = timed(Choice("min_variance").portfolio, problem)
        wide, best = timed(jm.min_variance, replace(problem))
        rows.append((found.risk / best.risk - 1, wide / narrow))
    return dict(zip(("excess", "ratio"), np.transpose(rows), strict=True))


def beside_the_wide_search(cache: str) -> None:
    print_header("Markets", "Worse than min_variance", "Better", "Median times as fast")
    for kind in "Windows of sp476", "Factors of either sign", "Pure noise":
        found = isolated(_narrow, kind, cache=cache)
        counts = (f"{(sign * found['excess'] > 1e-8).sum()} of {MARKETS}" for sign in (1, -1))
        print_row(kind, *counts, f"{np.median(found['ratio']):.1f}")


if __name__ == "__main__":
    print_machine("skfolio", "pyscipopt")
    with TemporaryDirectory() as kept:
        beside_skfolio(kept)
        growth(kept)
        beside_the_wide_search(kept)
