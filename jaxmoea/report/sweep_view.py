"""What the pictures of a sweep show, whether they are static or in a page.

Each reads a bounded number of runs, so that a sweep of any size can be drawn.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from jaxmoea.analysis.attainment import attainment_curves
from jaxmoea.common.text import listing, printable
from jaxmoea.errors import InputError
from jaxmoea.portfolio.bound import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.spec import is_rule_axis, risk_from
from jaxmoea.report.costs import common_returns, mean_excess
from jaxmoea.report.curves import KIND_COLOURS, Points, bound_line, landmarks
from jaxmoea.report.tables import spread
from jaxmoea.report.unconstrained import Freedom, Yardstick, unconstrained
from jaxmoea.report.units import Units
from jaxmoea.report.wording import axis_value, in_order
from jaxmoea.sweeps.proofs import GAPS
from jaxmoea.sweeps.runs import Runs, stored_runs
from jaxmoea.sweeps.study import NAMES

MAX_LINES, MAX_COSTS, MAX_SEEDS, MAX_STEPS = len(KIND_COLOURS), 100, 200, 200
INDICATORS = [
    "hypervolume",
    "least_risk",
    "least_variance",
    "highest_return",
    "portfolios",
    "evaluations",
    "seconds",
    *GAPS,
]


class Line(NamedTuple):
    label: str
    colour: str
    cell: int


class Comparison(NamedTuple):
    """The feasible cells that differ in the axis `by` alone."""

    by: str | None
    setting: str  # the values of the other axes
    cells: list[int]


class Band(NamedTuple):
    """Three curves through the runs of a cell."""

    best: Points
    median: Points
    worst: Points


class Costs(NamedTuple):
    means: dict[str, np.ndarray]  # by setting, the excess at each of `cost_labels`, or NaN
    over: str  # which returns, in words


class HeatMap(NamedTuple):
    title: str
    columns: list[str]
    rows: list[str]
    medians: np.ndarray  # NaN where no run is feasible
    blank: str  # why a square has no finite figure


class View:
    """The feasible runs that a picture is about."""

    def __init__(self, runs: Runs, where: dict[str, Any]) -> None:
        self.runs, self.stored = runs, stored_runs(runs)
        matching = self.stored.matching(where)
        self.rows = matching[matching["status"] == "ok"]
        if self.rows.empty:
            raise InputError("None of these runs is feasible, so there is nothing to draw.")
        self._failed = matching[matching["status"] != "ok"]
        self._places: dict[Any, Any] = self.rows.groupby("cell").indices
        self._values = {axis: axis_values(runs, axis, matching) for axis in runs.axes}
        self._bounds: dict[tuple[Yardstick, Freedom], ConvexFrontier] = {}
        self.varying = [axis for axis in runs.axes if len(self._values[axis]) > 1]
        self._picked = [axis for axis in runs.axes if axis in where]
        self.units = Units.of(self.stored.markets(self.rows).values(), risk=risk_of_runs(runs))
        # The unconstrained tracking variance falls to 0, so a cost cannot be a share of that one.
        self.is_variance = self.units.risk.name == "variance"

    def title(self, topic: str, setting: str = "") -> str:
        """A title, with the values that the user picked and those of a comparison's setting."""
        picked = self.named(self._picked, next(iter(self._places)))
        at = ", ".join(filter(None, [picked, setting]))
        return f"{topic} at {at}" if at else topic

    @property
    def main_axis(self) -> str | None:
        return "k" if "k" in self.varying else next(iter(self.varying), None)

    @property
    def search_axis(self) -> str | None:
        """The first axis whose cells all solve one problem."""
        return next((a for a in self.varying if a != "market" and not is_rule_axis(a)), None)

    def has_any(self, *rules: str) -> bool:
        """Whether a problem or an axis has one of the rules with these keys."""
        keys = {*self.runs.axes}.union(*self.stored.study.problems.values())
        return not keys.isdisjoint(rules)

    def labels(self, axis: str) -> list[str]:
        if axis not in self._values:
            raise InputError(
                f"This sweep does not vary {axis}, only {listing(self.runs.axes, 20) or 'seeds'}."
            )
        return [axis_value(axis, value) for value in self._values[axis]]

    def label(self, axis: str, cell: int) -> str:
        return axis_value(axis, self.stored.cells[cell][self.runs.axes.index(axis)])

    def named(self, axes: Sequence[str], cell: int) -> str:
        """A name speaks for itself, and any other value follows its axis."""
        labels = {axis: self.label(axis, cell) for axis in axes}
        return ", ".join(
            label if axis in NAMES else f"{printable(axis)} = {label}"
            for axis, label in labels.items()
        )

    def comparisons(self, by: str | None) -> list[Comparison]:
        """A comparison for each setting of the other axes."""
        order = {label: place for place, label in enumerate(self.labels(by) if by else ())}
        others = [axis for axis in self.varying if axis != by]
        cells: dict[str, list[int]] = {}
        for cell in self._places:
            cells.setdefault(self.named(others, cell), []).append(cell)
        for own in cells.values() if by else ():
            own.sort(key=lambda cell: order[self.label(str(by), cell)])
        return [Comparison(by, *pair) for pair in cells.items()]

    def fullest(self, by: str | None) -> Comparison:
        """The other axes stay at the values that leave the most cells feasible."""
        return max(self.comparisons(by), key=lambda comparison: len(comparison.cells))

    def lines(self, comparison: Comparison, most: int = MAX_LINES) -> list[Line]:
        """Some of the cells, with a scale of colours for numbers and unlike ones for names."""
        by, _, cells = comparison
        ordered = by is not None and not isinstance(self._values[by][0], str) and len(cells) > 3
        shown = [cells[n] for n in spread(len(cells), most)]
        scale = map(to_hex, colormaps["viridis"](np.linspace(0, 0.88, len(shown))))
        return [
            Line(self.named([by], cell) if by else "Portfolios", colour, cell)
            for cell, colour in zip(shown, scale if ordered else cycle(KIND_COLOURS), strict=False)
        ]

    def best_fronts(self, cells: Sequence[int]) -> list[Frontier]:
        """The frontier of each cell's run with the greatest hypervolume."""
        volumes = self.rows["hypervolume"].to_numpy()
        places = [own[volumes[own].argmax()] for own in map(self._places.__getitem__, cells)]
        return self.stored.fronts(self.rows.iloc[places])

    def dots(self, front: Frontier) -> Points:
        return self.units.position(front.risk, front.expected_return)

    def bound_lines(self, fronts: Sequence[Frontier]) -> list[Points]:
        """The unconstrained frontier of each of their markets, if the risk has one."""
        rivals = defaultdict(list)
        for front in fronts if self.units.risk.is_quadratic else ():
            rivals[Yardstick.of(front.problem)].append(front.problem)
        return [bound_line(self._unconstrained(own), self.units) for own in rivals.values()]

    def landmarks(self, fronts: Sequence[Frontier]) -> dict[str, Points]:
        """The current portfolios and the benchmarks of their problems, each once."""
        found = defaultdict(set)
        for front in fronts:
            for name, position in landmarks(front.problem, self.units).items():
                found[name].add(tuple(map(float, position)))
        return {name: tuple(np.transpose(sorted(own))) for name, own in found.items()}

    def costs(self, by: str) -> Costs:
        """Each market's frontiers are compared over the same returns."""
        comparisons, labels = self.comparisons(by), self.cost_labels(by)
        means, rivals = {}, defaultdict(list)
        for number in spread(len(comparisons), MAX_LINES):
            _, setting, cells = comparisons[number]
            means[setting] = np.full(len(labels), np.nan)
            cells = [cell for cell in cells if self.label(by, cell) in labels]
            for cell, front in zip(cells, self.best_fronts(cells), strict=True):
                place = labels.index(self.label(by, cell))
                rivals[Yardstick.of(front.problem)].append((setting, place, front))
        for own in rivals.values():
            settings, places, fronts = zip(*own, strict=True)
            returns = common_returns(fronts)
            problems = [front.problem for front in fronts]
            bound = self._unconstrained(problems) if self.is_variance else None
            found = mean_excess(fronts, returns, bound)
            for setting, place, mean in zip(settings, places, found, strict=True):
                means[setting][place] = mean
        if len(rivals) > 1:
            return Costs(means, "the returns that all of a market's frontiers reach")
        lowest, highest = map(self.units.percent, self.units.position(0, returns[[0, -1]])[1])
        return Costs(means, f"the returns that all reach, {lowest} to {highest} {self.units.per}")

    def cost_labels(self, by: str) -> list[str]:
        labels = self.labels(by)
        return [labels[number] for number in spread(len(labels), MAX_COSTS)]

    def heat_map(self, x: str, y: str | None, value: str) -> HeatMap:
        """Without `y`, it has one row."""
        if value not in (known := [name for name in INDICATORS if name in self.rows]):
            raise InputError(f"There is no indicator {value!r}. Choose from {listing(known, 10)}.")
        columns, rows = self.labels(x), self.labels(y) if y else [""]

        def square(cell: int) -> tuple[str, str]:
            return self.label(y, cell) if y else "", self.label(x, cell)

        squares = {cell: square(cell) for cell in self._places}
        keys = [
            self.rows["cell"].map({n: at[side] for n, at in squares.items()}) for side in (0, 1)
        ]
        medians = self.rows[value].groupby(keys).median().unstack()
        grid = medians.reindex(index=rows, columns=columns).to_numpy(float)
        rest = [printable(axis) for axis in self.varying if axis not in (x, y)]
        pooled = f", over all {listing(rest)}" if rest else ""
        if set(squares.values()) & set(map(square, self._failed["cell"].unique())):
            pooled += ", of the feasible runs alone"
        title = self.title(f"Median {value.replace('_', ' ')}") + pooled
        blank = "infeasible, unproven or infinite" if value in GAPS else "infeasible"
        return HeatMap(title, columns, rows, grid, blank)

    def attainment(self, cell: int) -> Band:
        """Staircases of risk and return: what one run reaches, half of them, and all."""
        curves = attainment_curves(self.stored.fronts(self._seeds(cell))).groupby("percentile")
        risk = self.units.risk.name
        return Band(*(self.units.position(c[risk], c["expected_return"]) for _, c in curves))

    def convergence(self, cell: int) -> Band:
        """Hypervolume against evaluations, from where every run has a record.

        Runs need not record at the same evaluations, so each keeps its last value until its next.
        """
        steps = self.stored.history(self._seeds(cell))
        runs = [own.to_numpy(float).T for _, own in steps.groupby(level=0)]
        at = np.unique(steps["evaluations"])
        at = at[at >= max(evaluations[0] for evaluations, _ in runs)]
        if len(at) > MAX_STEPS:  # the axis is logarithmic
            wanted = np.geomspace(max(at[0], 1), at[-1], MAX_STEPS)
            at = np.unique(at[np.searchsorted(at[:-1], wanted)])
        volumes = [volume[np.searchsorted(done, at, "right") - 1] for done, volume in runs]
        return Band(*((at, level) for level in np.percentile(volumes, [100, 50, 0], axis=0)))

    def seeds_shown(self) -> str:
        """How many runs of a cell `attainment` and `convergence` take, in words."""
        most = max(map(len, self._places.values()))
        if most > MAX_SEEDS:
            return f"the first {MAX_SEEDS} of {most:,} runs"
        return "1 run" if most == 1 else f"{most} runs"

    def _unconstrained(self, problems: Sequence[Problem]) -> ConvexFrontier:
        key = Yardstick.of(problems[0]), Freedom.of(problems)
        if key not in self._bounds:
            self._bounds[key] = unconstrained(problems[0], key[1])
        return self._bounds[key]

    def _seeds(self, cell: int) -> pd.DataFrame:
        return self.rows.iloc[self._places[cell][:MAX_SEEDS]]


def risk_of_runs(runs: Runs) -> Risk:
    """The risk that all the problems of a sweep minimize. It serves for its names alone."""
    return risk_from(stored_runs(runs).study.first_problem)


def axis_values(runs: Runs, axis: str, rows: pd.DataFrame) -> list[Any]:
    """The values that some runs take on an axis."""
    place, cells = runs.axes.index(axis), stored_runs(runs).cells
    return in_order(axis, list(dict.fromkeys(cells[cell][place] for cell in rows["cell"].unique())))


def staircase(corners: Points, right: float, bottom: float) -> Points:
    """The edge of all that the corners dominate, from the bottom of a picture to its right."""
    volatility, returns = corners
    return np.r_[np.repeat(volatility, 2), right], np.r_[bottom, np.repeat(returns, 2)]


def staircases(band: Band) -> Band:
    """Attainment curves that begin and end level with each other, so that they enclose an area."""
    right, bottom = max(x[-1] for x, _ in band), min(y[0] for _, y in band)
    return Band(*(staircase(corners, right, bottom) for corners in band))


def band_opacity(bands: int) -> float:
    """Many bands must not add up to mud that hides their lines."""
    return min(0.2, 0.5 / bands)


def outline(band: Band) -> Points:
    """The path around the area between the best and the worst."""
    x, y = (np.r_[best, worst[::-1]] for best, worst in zip(band.best, band.worst, strict=True))
    return x, y
