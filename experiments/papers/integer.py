"""Anagnostopoulos and Mamanis, "A Multiobjective Genetic Algorithm for Portfolio Selection with
Integer Constraints". A year of 60 American stocks stands in for their Athens data.
"""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import jaxmoea as jm
from experiments.papers.lab import ORLIB, Lab, draw_fronts, measured, orlib, unconstrained
from experiments.reference import data_folder

ASSETS, WEEKS, FLOOR, RUNS = 60, 52, 0.01, 10
NSGA = {
    10: jm.NSGA(generations=200, sharing_radius=0.25),
    5: jm.NSGA(generations=100, sharing_radius=0.15),
    2: jm.NSGA(generations=100, sharing_radius=0.05),
}
BASELINE = "WeightedSumGA"
CHANG = dict(zip(ORLIB, (1.0974, 2.5424, 1.1076, 1.9328, 0.7961), strict=True))


def stand_in() -> jm.Market:
    prices = pd.read_csv(data_folder() / "prices/sp476.csv", index_col=0, parse_dates=True)
    return jm.Market.from_prices(prices.loc["2005-05-09":].iloc[: WEEKS + 1, :ASSETS])


def main(quick: bool, out: Path) -> None:
    lab, market = Lab(quick, out), stand_in()
    tables, panels = {}, {}
    for k in lab.either([10, 5, 2], [10]):
        problem = jm.Problem(market, k, min_weight=FLOOR)
        algorithms: dict[str, Any] = {"NSGA": NSGA[k]}
        algorithms |= {"NSGA, 50 generations": jm.NSGA(generations=50)} if k == 10 else {}
        algorithms |= {BASELINE: jm.WeightedSumGA(), "Memetic": jm.Memetic()}
        runs = lab.sweep(f"k{k}", problem, algorithms, RUNS)
        tables[k] = _beside_the_baseline(lab, runs, problem, algorithms)
        fronts = {
            name: runs.front(algorithm=name, seed=0) for name in ("NSGA", BASELINE, "Memetic")
        }
        panels[f"K = {k}"] = partial(draw_fronts, fronts, jm.convex_frontier(problem))
    lab.table("Comparison: means over the runs", pd.concat(tables, names=["K"]))
    lab.plot("frontiers", panels, across=3)

    gap, seconds = tables[10]["gap"], tables[10]["seconds"]
    lab.claim("NSGA is no worse than the weighted sums", gap["NSGA"] <= 0)
    lab.claim("It takes less time", seconds["NSGA"] < seconds[BASELINE])
    if not quick:
        _changs_errors(lab)


def _beside_the_baseline(
    lab: Lab, runs: jm.Runs, problem: jm.Problem, algorithms: dict[str, Any]
) -> pd.DataFrame:
    def gaps(front: jm.Frontier, run: Any) -> dict[str, float]:
        gap = jm.analysis.scalarizing_gap(front, runs.front(algorithm=BASELINE, seed=run.seed))
        return {"gap": gap, "no worse": gap <= 0}

    table = measured(runs, gaps).groupby("algorithm", sort=False)
    means = table[["evaluations", "portfolios", "gap", "no worse"]].mean()
    seconds = pd.Series(
        {name: lab.seconds(f"{name}, K={problem.k}", problem, a) for name, a in algorithms.items()}
    )
    index = seconds.map(lambda own: jm.analysis.effectiveness_index(own, seconds[BASELINE]))
    return means.assign(seconds=seconds, effectiveness=index)


def _changs_errors(lab: Lab) -> None:
    """The baseline is a variant of Chang's GA, whose errors on OR-Library are published."""
    problems = {name: jm.Problem(orlib(name), 10, min_weight=FLOOR) for name in ORLIB}
    algorithms = {BASELINE: jm.WeightedSumGA(weights=50), "Memetic": jm.Memetic(points=400)}

    def error(front: jm.Frontier, run: Any) -> dict[str, float]:
        return {"error": jm.analysis.percentage_error(front, unconstrained(run.market), weights=50)}

    errors = measured(lab.sweep("chang", problems, algorithms, seeds=3), error)
    means = errors.pivot_table("error", "market", "algorithm", sort=False)
    lab.table("Errors: Chang's mean percentage", means.assign(published=pd.Series(CHANG)))
