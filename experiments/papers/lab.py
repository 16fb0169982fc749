"""What the papers' experiments share: runs that resume, and a folder of tables and plots."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import jaxmoea as jm
from experiments.harness import timed
from experiments.reference import data_folder
from jaxmoea.report.plots import Picture, tidy

T = TypeVar("T")

ORLIB = {"Hang Seng": 1, "DAX 100": 2, "FTSE 100": 3, "S&P 100": 4, "Nikkei": 5}
QUICK_SIZES = {
    "population": 20,
    "generations": 6,
    "archive": 20,
    "reference": 5,
    "points": 8,
    "weights": 5,
    "search_population": 4,
    "search_generations": 4,
    "effort": 0.05,
}


class Lab:
    def __init__(self, quick: bool, out: Path) -> None:
        self.quick, self.out = quick, out
        self._page = out / "results.md"
        self._page.write_text("")

    def either(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def sized(self, algorithm: T) -> T:
        """The algorithm as it is, or a tiny one for a quick run."""
        own: Any = algorithm
        tiny = {name: size for name, size in QUICK_SIZES.items() if vars(own).get(name)}
        return replace(own, **tiny) if self.quick else algorithm

    def sweep(
        self, store: str, problem: Any, algorithms: Mapping[str, Any], seeds: int, **options: Any
    ) -> jm.Runs:
        sized = {name: self.sized(each) for name, each in algorithms.items()}
        folder = self.out / "runs" / store
        return jm.sweep(problem, sized, seeds=self.either(seeds, 2), store=folder, **options)

    def seconds(self, name: str, problem: jm.Problem, algorithm: Any) -> float:
        """Of one run alone, once compiled. They are kept, so delete the file to time again."""
        path, algorithm = self.out / "seconds.json", self.sized(algorithm)
        known = json.loads(path.read_text()) if path.exists() else {}
        if name not in known:
            brief = {"generations": 1} if hasattr(algorithm, "generations") else {}
            jm.solve(problem, replace(algorithm, **brief), progress=False)
            known[name] = timed(lambda: jm.solve(problem, algorithm, progress=False))[0]
            path.write_text(json.dumps(known, indent=1))
        return known[name]

    def table(self, title: str, table: pd.DataFrame) -> None:
        """Show it as Markdown, and save it with all its digits."""
        table = table.reset_index() if any(table.index.names) else table
        table.to_csv(self.out / f"{title.partition(':')[0].lower()}.csv", index=False)
        rows: list[Any] = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
        lines = ("| " + " | ".join(map(_cell, row)) + " |" for row in rows)
        self._write(f"## {title}\n\n" + "\n".join(lines))

    def claim(self, text: str, held: Any) -> None:
        verdict = "held" if held else "did not hold"
        self._write(f"{text}: {'not judged by a quick run' if self.quick else verdict}.")

    def plot(self, name: str, panels: Mapping[str, Callable[[Axes], object]], across: int) -> None:
        """Each panel's function draws on it. The first has the legend."""
        down = -(-len(panels) // across)
        figure = Picture(figsize=(4 * across, 3.2 * down), layout="constrained")
        for number, (title, draw) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(down, across, number)
            draw(axes)
            labelled = axes.get_legend_handles_labels()[1]
            tidy(axes, title, "best" if labelled and number == 1 else None)
        (self.out / f"{name}.png").write_bytes(figure.encoded("png", 80))

    def _write(self, text: str) -> None:
        print(text, end="\n\n", flush=True)
        with self._page.open("a", encoding="utf-8") as page:
            page.write(text + "\n\n")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return str(value)


def orlib(name: str) -> jm.Market:
    return jm.read_market(data_folder() / f"orlib/port{ORLIB[name]}.txt")


def unconstrained(name: str) -> np.ndarray:
    """OR-Library's frontier, as rows of variance and return."""
    return np.loadtxt(data_folder() / f"orlib/portef{ORLIB[name]}.txt")[:, ::-1]


def measured(runs: jm.Runs, measure: Callable[[jm.Frontier, Any], Mapping]) -> pd.DataFrame:
    """The table of runs, with the measures of each frontier, which also see its row."""
    pairs = zip(runs.fronts(), runs.table.itertuples(), strict=True)
    return runs.table.join(pd.DataFrame([measure(front, row) for front, row in pairs]))


def draw_fronts(fronts: Mapping[str, Any], bound: Any, axes: Axes) -> None:
    """Earlier fronts get larger dots, so that later ones do not hide them."""
    variance, loss = jm.analysis.points.points_of(bound).T
    axes.plot(variance, -loss, color="grey", linewidth=0.8, label="Convex bound")
    for later, (name, front) in zip(range(len(fronts))[::-1], fronts.items(), strict=True):
        axes.scatter(front.variance, front.expected_return, 3 + 7 * later, linewidths=0, label=name)
    label_frontier(axes)


def label_frontier(axes: Axes) -> None:
    axes.set(xlabel="Variance", ylabel="Expected return")
    axes.locator_params(nbins=5)
