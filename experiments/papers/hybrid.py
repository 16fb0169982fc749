"""Deb, Steuer, Tewari and Tewari, "On the Effectiveness of a NSGA-II Local Search Approach
Customized for Portfolio Optimization". A generated market stands in for theirs.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

import jaxmoea as jm
from experiments.papers.lab import Lab, draw_fronts, label_frontier, measured

UNIVERSE, FLOOR, CAP = 1000, 0.005, 0.04
# Two fifths of the paper's 3000 and 500 generations.
HYBRID = jm.HybridNSGA2(generations=1200, search_generations=200)
BEFORE, AFTER, MEMETIC = "Clustered", "After local search", "Memetic"
ALGORITHMS = {
    BEFORE: replace(HYBRID, search_generations=0),
    AFTER: HYBRID,
    MEMETIC: jm.Memetic(points=HYBRID.points),
}
# Each case's count, floor and runs. Runs repeat where attainment curves are drawn.
FLOORS = {f"Floor {floor}": (None, floor, 1) for floor in (FLOOR, 0.02, CAP)}
REPEATED = {"d = 28": (28, FLOOR, 21), "d = 30 to 45": ((30, 45), FLOOR, 21)}
CASES: dict[str, tuple[Any, float, int]] = FLOORS | REPEATED | {"d = 50": (50, FLOOR, 1)}


def stand_in(assets: int) -> jm.Market:
    """As in the paper, only the securities that the quadratic programs ever hold."""
    market = jm.random_market(assets)
    weights = jm.convex_frontier(jm.Problem(market, None, min_weight=FLOOR, max_weight=CAP)).weights
    held = list(weights.columns[(weights > 0).any()])
    return jm.Market(market.mean[held], market.covariance.loc[held, held], held)


def main(quick: bool, out: Path) -> None:
    lab = Lab(quick, out)
    market = stand_in(lab.either(UNIVERSE, 60))
    cases = lab.either(CASES, {"d = 28": CASES["d = 28"]})
    problems, runs = {}, {}
    for number, (case, (k, floor, seeds)) in enumerate(cases.items()):
        problems[case] = jm.Problem(market, k, min_weight=floor, max_weight=CAP)
        runs[case] = lab.sweep(f"case{number}", problems[case], ALGORITHMS, seeds)

    table = pd.concat(measured(own, _measures).assign(case=case) for case, own in runs.items())
    means = table.groupby(["case", "algorithm"], sort=False)[["evaluations", "loss", "held"]].mean()
    lab.table(f"Means: over {len(market)} securities; loss in % of the QP's variance", means)
    feasible = {
        case: jm.analysis.epsilon_constraint(problem).figures["feasible"].agg(["size", "sum"])
        for case, problem in problems.items()
    }
    counts = pd.DataFrame(feasible, dtype=int).T.set_axis(["points", "feasible"], axis=1)
    lab.table("Baseline: the QP's corner portfolios", counts.rename_axis("case"))

    firsts = {
        case: {name: own.front(algorithm=name, seed=0) for name in ALGORITHMS}
        for case, own in runs.items()
    }
    panels = {case: partial(draw_fronts, own, own[AFTER].bound) for case, own in firsts.items()}
    lab.plot("frontiers", panels, across=3)
    _judge_the_search(lab, table, {case: own for case, own in runs.items() if case in REPEATED})
    _innovize(lab, {case: own[AFTER] for case, own in firsts.items()})
    held = means["held"].xs(AFTER, level="algorithm").reindex(list(FLOORS))
    lab.claim("A higher floor lowers the number held", (held.diff().iloc[1:] < 0).all())


def _measures(front: jm.Frontier, _: Any) -> dict[str, float]:
    loss = jm.analysis.average_percentage_loss(front, front.bound)
    return {"loss": loss, "held": front.holdings.mean()}


def _judge_the_search(lab: Lab, table: pd.DataFrame, runs: dict[str, jm.Runs]) -> None:
    """A seed's two runs share their NSGA-II stage, so the test is paired."""
    pairs = table[table["case"].isin(runs) & (table["algorithm"] != MEMETIC)].iloc[::-1]
    tests = jm.analysis.compare(pairs, "hypervolume", within="case", test="wilcoxon")
    lab.table("Search: Wilcoxon's test of hypervolume", tests)
    lab.claim("Local search improves the front", (tests["verdict"] == "+").all())

    curves = {
        (case, name): jm.analysis.attainment_curves(own.fronts(algorithm=name))
        for case, own in runs.items()
        for name in ALGORITHMS
    }
    widths = pd.Series({key: _width(own) for key, own in curves.items()}).unstack(sort=False)
    lab.table("Attainment: area between the 0 and 100% curves, %", widths.rename_axis("case"))
    lab.claim("It narrows the attainment curves", (widths[AFTER] < widths[BEFORE]).all())
    panels = {f"{name}, {case}": partial(_draw_curves, own) for (case, name), own in curves.items()}
    lab.plot("attainment", panels, across=3)


def _width(curves: pd.DataFrame) -> float:
    """As a percentage of the area that the 0% curve dominates."""
    corner = curves["variance"].max(), curves["expected_return"].min()
    area = {
        level: jm.analysis.hypervolume(own, corner) for level, own in curves.groupby("percentile")
    }
    return 100 * (1 - area[100] / area[0])


def _draw_curves(curves: pd.DataFrame, axes: Axes) -> None:
    for level, own in curves.groupby("percentile"):
        axes.step(own["variance"], own["expected_return"], where="post", label=f"{level:g}%")
    label_frontier(axes)


def _innovize(lab: Lab, fronts: dict[str, jm.Frontier]) -> None:
    """Each analysis is of the case that the paper uses for it."""
    fixed = fronts["d = 28"]
    equal, ranged = (fronts.get(case, fixed) for case in (f"Floor {CAP}", "d = 30 to 45"))
    usage = jm.analysis.asset_usage(equal).sort_values("mean")
    counts = usage["portfolios"]
    summary = {"securities": len(usage), "never held": (counts == 0).sum(), "most": counts.max()}
    lab.table("Usage: floor and cap alike", pd.DataFrame([summary | {"portfolios": len(equal)}]))
    four = [0, len(fixed) // 3, 2 * len(fixed) // 3, -1]
    lab.table("Differences: from the QP, d = 28", jm.analysis.qp_differences(fixed).iloc[four])

    def draw_usage(axes: Axes) -> None:
        axes.bar(range(len(counts)), counts, width=1)
        axes.set(xlabel="Security, by rising mean", ylabel="Portfolios")

    def draw_counts(table: pd.DataFrame, axes: Axes) -> None:
        axes.stackplot(ranged.variance, table.T, labels=list(table.columns), step="mid")
        axes.set(xlabel="Variance", ylabel="Holdings", ylim=(0, 1.4 * ranged.holdings.max()))
        axes.locator_params("x", nbins=4)
        axes.legend(ncols=len(table.columns), fontsize=7, columnspacing=0.8, frameon=False)

    bounds = jm.analysis.bound_counts(ranged)[["at_cap", "between", "at_floor"]]
    panels: dict[str, Any] = {
        "How often each is held": draw_usage,
        "Holdings at the bounds": partial(draw_counts, bounds),
        "Holdings by grade of mean": partial(draw_counts, jm.analysis.grade_counts(ranged)),
    }
    lab.plot("innovization", panels, across=3)
