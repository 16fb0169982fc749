"""Streichert, Ulmer and Zell, "Comparing Discrete and Continuous Genotypes on the Constrained
Portfolio Selection Problem".
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import jaxmoea as jm
from experiments.papers.lab import Lab, orlib, unconstrained

RUNS, HISTORY = 20, 20  # the paper has 50 runs
COUNTS = {(1, 2): "2", (1, 4): "4", (1, 6): "6", (1, 31): "N"}
WIDE = {
    "binary 32": jm.KnapsackGA(coding="binary", bits=32),
    "Gray 32": jm.KnapsackGA(coding="gray", bits=32),
    "real": jm.KnapsackGA(coding="real"),
}
NARROW = {
    "binary 7": jm.KnapsackGA(coding="binary", bits=7),
    "Gray 7": jm.KnapsackGA(coding="gray", bits=7),
}
CASES: dict[str, tuple[dict[str, Any], dict[str, jm.KnapsackGA]]] = {
    "plain": ({"min_weight": 0}, WIDE),
    "lots": ({"min_weight": 0.08, "lot": 0.008}, WIDE | NARROW),
}
VARIANT = ["mask", "lamarckian", "algorithm"]


def main(quick: bool, out: Path) -> None:
    lab, reference = Lab(quick, out), unconstrained("Hang Seng")
    corner = reference[:, 0].max(), 0.0
    whole = jm.analysis.hypervolume(reference, corner, rows="risk-return")

    def with_delta(table: pd.DataFrame, case: str) -> pd.DataFrame:
        delta = 100 * (1 - table["hypervolume"] / whole)
        return table.assign(case=case, K=table["k"].map(COUNTS), delta=delta)

    finals, histories, exact = [], [], []
    counts = {"k": lab.either(list(COUNTS), [(1, 4)])}
    grid = counts | {"mask": [False, True], "lamarckian": [False, True]}
    for case in lab.either(list(CASES), ["lots"]):
        constraints, algorithms = CASES[case]
        problem = jm.Problem(orlib("Hang Seng"), **constraints)
        every = lab.either(HISTORY, 2)
        runs = lab.sweep(
            case, problem, algorithms, RUNS, grid=grid, history=every, reference=corner
        )
        finals.append(with_delta(runs.table, case))
        histories.append(with_delta(runs.history(), case))
        memetic = {"Memetic": jm.Memetic(points=jm.KnapsackGA().archive)}
        runs = lab.sweep(f"{case}-memetic", problem, memetic, 2, grid=counts, reference=corner)
        exact.append(with_delta(runs.table, case))

    final, history = pd.concat(finals), pd.concat(histories)
    summary = jm.analysis.describe(history, "delta", ["case", "K", *VARIANT, "evaluations"])
    summary.to_csv(out / "over-time.csv", index=False)
    lab.table("Means: Δ-area, %", final.pivot_table("delta", ["case", *VARIANT], "K"))
    lab.table("Memetic: Δ-area, %", pd.concat(exact).pivot_table("delta", "case", "K"))
    _plot(lab, summary)
    _judge(lab, final)


def _plot(lab: Lab, summary: pd.DataFrame) -> None:
    def draw(rows: pd.DataFrame, by: list[str], axes: Axes) -> None:
        for _, own in rows.groupby(by, sort=False):
            first = own.iloc[0]
            variant = ("KGA" if first["mask"] else "GA") + ", Lamarckian" * bool(
                first["lamarckian"]
            )
            label = first["algorithm"] if by == ["algorithm"] else variant
            axes.plot(own["evaluations"], own["mean"], label=label)
            axes.fill_between(own["evaluations"], own["low"], own["high"], alpha=0.25, linewidth=0)
        axes.set(xlabel="Evaluations", ylabel="Δ-area, %")
        if by != ["algorithm"]:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
        axes.locator_params("x", nbins=4)

    shown = summary[summary["K"].isin(["4", "N"])]
    variants, codings = {}, {}
    for (case, k), rows in shown.groupby(["case", "K"], sort=False):
        gray, best = rows[rows["algorithm"] == "Gray 32"], rows[rows["mask"] & rows["lamarckian"]]
        variants[f"Gray 32, {case}, K = {k}"] = partial(draw, gray, ["mask", "lamarckian"])
        if case == "lots":
            codings[f"Lamarckian KGA, lots, K = {k}"] = partial(draw, best, ["algorithm"])
    lab.plot("variants", variants, across=2)
    lab.plot("codings", codings, across=2)


def _judge(lab: Lab, final: pd.DataFrame) -> None:
    """A switch helps if it is significantly better in most cells, all else being equal."""
    for switch, other in (("mask", "lamarckian"), ("lamarckian", "mask")):
        on_first = final.sort_values(switch, ascending=False)
        within = ["case", other, "K", "algorithm"]
        tests = jm.analysis.compare(on_first, "delta", switch, within, better="lower")
        lab.table(f"{switch.title()}: on against off", _tally(tests, ["case", other]))
        lab.claim(f"{switch}=True helps", (tests["verdict"] == "+").mean() > 0.5)

    best = final[(final["case"] == "lots") & final["mask"] & final["lamarckian"]]
    lab.table(
        "Codings: lots, Lamarckian KGA", jm.analysis.describe(best, "delta", ["K", "algorithm"])
    )
    gray_first = best.iloc[np.argsort(best["algorithm"] != "Gray 7", kind="stable")]
    tests = jm.analysis.compare(gray_first, "delta", "algorithm", "K", better="lower")
    tests = tests.query("first == 'Gray 7'")
    lab.table("Gray: 7 bits against the others", _tally(tests, ["second"]))
    lab.claim("With lots, 7-bit Gray is best at every K", (tests["verdict"] == "+").all())


def _tally(tests: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    names = {"+": "better", "~": "alike", "-": "worse"}
    marks = {name: tests["verdict"] == sign for sign, name in names.items()}
    return tests[by].assign(**marks).groupby(by).sum()
