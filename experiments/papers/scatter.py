"""Lwin, Qu and Zheng on MOSSwA, a scatter search, beside NSGA-II, SPEA2 and PESA-II."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

import jaxmoea as jm
from experiments.papers.lab import ORLIB, Lab, draw_fronts, measured, orlib, unconstrained

K, FLOOR, HELD, RUNS = 10, 0.01, "30", 20
EVALUATIONS_AN_ASSET = 4_000
MEASURES = {"gd": "GD", "igd": "IGD", "spread": "Spread"}


def at_equal_budget(assets: int) -> dict[str, Any]:
    def generations(algorithm: Any) -> int:
        each = algorithm.population * (1 + getattr(algorithm, "moves", 0))
        return EVALUATIONS_AN_ASSET * assets // each

    papers: dict[str, Any] = jm.paper_settings("scatter")
    return {name: replace(each, generations=generations(each)) for name, each in papers.items()}


def main(quick: bool, out: Path) -> None:
    lab = Lab(quick, out)
    tables, panels = {}, {}
    for market in lab.either(list(ORLIB), ["Hang Seng"]):
        problem = jm.Problem(orlib(market), (1, K), min_weight=FLOOR, hold=[HELD])
        algorithms = at_equal_budget(len(problem.market)) | {"Memetic": jm.Memetic()}
        runs, reference = (
            lab.sweep(f"port{ORLIB[market]}", problem, algorithms, RUNS),
            unconstrained(market),
        )
        seconds = {n: lab.seconds(f"{n}, {market}", problem, a) for n, a in algorithms.items()}
        table = measured(runs, partial(_measures, reference))
        tables[market] = table.assign(market=market, seconds=table["algorithm"].map(seconds))
        fronts = {name: runs.front(algorithm=name, seed=0) for name in algorithms}
        panels[market] = partial(draw_fronts, fronts, reference)

    table = pd.concat(tables.values())
    columns = [*MEASURES, "raw_igd", "igd_plus", "seconds"]
    means = table.groupby(["market", "algorithm"], sort=False)[columns].mean()
    lab.table("Means", means)
    lab.plot("frontiers", panels, across=3)
    boxes = {
        f"{market}: {title}": partial(_draw_boxes, own, measure)
        for market, own in tables.items()
        for measure, title in MEASURES.items()
    }
    lab.plot("measures", boxes, across=3)
    _judge(lab, table)


def _measures(reference: Any, front: jm.Frontier, _: Any) -> dict[str, float]:
    """The paper's sqrt(Σd²)/n. It leaves the scale open, so `raw_igd` has the other."""
    return {
        "gd": jm.analysis.gd(front, reference, form="root"),
        "igd": jm.analysis.igd(front, reference, form="root"),
        "spread": jm.analysis.spread(front, reference),
        "raw_igd": jm.analysis.igd(front, reference, form="root", normalize=False),
        "igd_plus": jm.analysis.igd_plus(front, reference),
    }


def _draw_boxes(table: pd.DataFrame, measure: str, axes: Axes) -> None:
    values = table.pivot_table(measure, "seed", "algorithm", sort=False)
    axes.boxplot(values, tick_labels=list(values.columns))
    axes.tick_params(labelsize=8)


def _judge(lab: Lab, table: pd.DataFrame) -> None:
    def verdicts(measure: str, **how: Any) -> pd.DataFrame:
        tests = jm.analysis.compare(table, measure, "algorithm", "market", better="lower", **how)
        pairs = tests.groupby(["first", "second", "market"], sort=False)["verdict"].first()
        return pairs.unstack(sort=False)

    lab.table("Student: t-tests of IGD", papers := verdicts("igd", test="t", correction=None))
    lab.table("Raw: t-tests of unscaled IGD", verdicts("raw_igd", test="t", correction=None))
    lab.table("Ranks: Mann-Whitney tests of IGD, with Holm's correction", verdicts("igd"))
    wins = (papers.drop("Memetic", level="second") == "+").all(axis=1)
    lab.claim("MOSSwA beats the other three on all markets", wins.xs("MOSSwA").all())
    lab.claim("PESA-II is last on all markets", wins.xs("PESA2", level="second").all())
