"""Anagnostopoulos and Mamanis on NSGA-II and PAES under group limits. Later prices of 55 Brazilian
stocks stand in for their BOVESPA data.
"""

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

import jaxmoea as jm
from experiments.papers.lab import Lab, draw_fronts, measured, orlib
from experiments.reference import data_folder

K, FLOOR, GROUP_FLOOR, GROUPS, RUNS = 10, 0.01, 0.05, 6, 10
PUBLISHED = {"dist1": 0.031536, "dist2": 0.10446}  # NSGA-II's on DAX
TOLERANCE = 0.05


def stand_in() -> jm.Market:
    path = data_folder() / "user-files/b3_ibov_wide_2020_2022.csv"
    prices = pd.read_csv(path, index_col=0, parse_dates=True).sort_index()
    return jm.Market.from_prices(prices.dropna(how="all").dropna(axis=1).iloc[:, :55])


def in_groups(market: jm.Market, size: int) -> jm.Problem:
    """Consecutive assets, with the rest in the last group."""
    edges = pairwise([*range(0, GROUPS * size, size), len(market)])
    groups = [jm.Group(f"From {a + 1}", market.names[a:b], GROUP_FLOOR) for a, b in edges]
    return jm.Problem(market, K, min_weight=FLOOR, groups=groups)


def main(quick: bool, out: Path) -> None:
    lab = Lab(quick, out)
    problems = {"DAX 100": in_groups(orlib("DAX 100"), 15)}
    problems |= {} if quick else {"BOVESPA stand-in": in_groups(stand_in(), 9)}
    bounds = {name: jm.convex_frontier(jm.Problem(p.market)) for name, p in problems.items()}
    algorithms = jm.paper_settings("classes") | {"Memetic": jm.Memetic(points=1000)}
    runs = lab.sweep("all", problems, algorithms, RUNS)

    def measures(front: jm.Frontier, run: Any) -> dict[str, float]:
        rival = "PAES" if run.algorithm == "NSGA2" else "NSGA2"
        share = jm.analysis.contribution(
            front, runs.front(market=run.market, algorithm=rival, seed=run.seed)
        )
        distances = jm.analysis.dist(front, bounds[run.market])._asdict()
        distances["over reference"] = jm.analysis.dist(front, bounds[run.market], "reference").dist1
        return distances | {"C": share, "wins": share > 0.5}

    by_cell = measured(runs, measures).groupby(["market", "algorithm"], sort=False)
    means = by_cell[["dist1", "dist2", "dist3", "over reference", "C"]].mean()
    lab.table("Means", means.assign(best_C=by_cell["C"].max(), wins=by_cell["wins"].sum()))
    lab.table("Variances", by_cell[["dist1", "dist2", "dist3"]].var())
    panels = {
        market: partial(
            draw_fronts,
            {name: runs.front(market=market, algorithm=name, seed=0) for name in algorithms},
            bounds[market],
        )
        for market in problems
    }
    lab.plot("frontiers", panels, across=2)

    ours = means.loc["DAX 100"].loc["NSGA2"]
    for name, published in PUBLISHED.items():
        near = abs(ours[name] / published - 1) < TOLERANCE
        lab.claim(f"On DAX, NSGA-II's {name} is within {TOLERANCE:.0%} of {published}", near)
    lab.claim("On DAX, NSGA-II beats PAES on C", ours["C"] > 0.5)
