"""What a sweep returns."""

from collections.abc import Iterable, Iterator
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from jaxmoea.analysis.attainment import PERCENTILES, attainment_curves
from jaxmoea.analysis.samples import say_left_out
from jaxmoea.common import outputs
from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError, InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.sweeps import records
from jaxmoea.sweeps.grid import NAMES, checked_value
from jaxmoea.sweeps.index import PLACE, Index
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | PathLike[str]


class Runs:
    """The runs of a sweep. Their fronts stay in the store until asked for.

    Methods pick runs by the values of the axes, such as `k=5, min_weight=0.01`, and by `seed`.
    """

    _MEDIANS: tuple[str, ...] = ("least_variance", "highest_return", "least_risk")

    def __init__(
        self,
        store: Store,
        index: Index,
        cells: Iterable[Cell] | None = None,
        seeds: np.ndarray | None = None,
    ) -> None:
        self._store, self._study, self._chunks = store, index.study, index.chunks
        self._cells, self._rows = index.table(cells, seeds)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cell and seed: the axes, `seed`, `status`, `reason` and the indicators."""
        return self._rows.drop(columns=list(PLACE)).copy()

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self._study.axes)

    @property
    def reference(self) -> tuple[float, ...]:
        """What every hypervolume is measured from: a risk, a return and perhaps the holdings."""
        return tuple(self._study.reference)

    def summary(self) -> pd.DataFrame:
        """A row for each cell, with the medians over its seeds and the hypervolume's range.

        A cell is `ok` if any of its runs is. If others of them failed, there is a `Notice`.
        """
        self._say_failed(self._rows)
        by_cell = self._rows.groupby("cell")
        solved_first = self._rows.sort_values("status", key=lambda s: s != "ok", kind="stable")
        first = solved_first.drop_duplicates("cell").set_index("cell").sort_index()
        figures = by_cell.agg(
            runs=("seed", "size"),
            hypervolume=("hypervolume", "median"),
            hypervolume_min=("hypervolume", "min"),
            hypervolume_max=("hypervolume", "max"),
            **{name: (name, "median") for name in self._MEDIANS if name in self._rows},
        )
        parts = first[[*self.axes, "status"]], figures, first[["reason"]]
        return pd.concat(parts, axis=1).reset_index(drop=True)

    def front(self, **where: Any) -> Frontier:
        """One run's frontier. An axis or the seed may be left out if it has one value."""
        rows = self._matching(where)
        if len(rows) > 1:
            varying = [name for name in (*self.axes, "seed") if len(set(map(str, rows[name]))) > 1]
            raise InputError(f"{len(rows):,} runs match. Give {listing(varying)} too.")
        return self._fronts(_feasible(rows))[0]

    def fronts(self, **where: Any) -> list[Frontier]:
        """The frontiers of the feasible runs that match, in the order of `table`."""
        rows = self._matching(where)
        return self._fronts(rows[rows["status"] == "ok"])

    def attainment(self, percentiles: Iterable[float] = PERCENTILES, **where: Any) -> pd.DataFrame:
        """What each percentage of a cell's seeds reaches, for every feasible cell that matches.

        0 is what at least one run reaches, and 100 what all do. The columns are the axes,
        `percentile`, the risk and `expected_return`; a row is a corner of a staircase.
        """
        self._say_failed(rows := self._matching(where))
        rows = _feasible(rows)
        levels = list(percentiles) if isinstance(percentiles, Iterable) else percentiles
        parts = []
        for _, own in rows.groupby("cell"):
            curves = self._attained(own, levels)
            parts.append(curves.set_axis([own.index[0]] * len(curves)))
        return rows[list(self.axes)].join(pd.concat(parts), how="inner").reset_index(drop=True)

    def history(self, **where: Any) -> pd.DataFrame:
        """The hypervolume of the runs that match, against their evaluations."""
        rows = self._matching(where)
        steps = self._history(rows)
        return rows[[*self.axes, "seed"]].join(steps, how="inner").reset_index(drop=True)

    def save(self, path: FilePath) -> None:
        """Write `table` as CSV, JSON, xlsx or Parquet, by the extension."""
        outputs.files.write_runs(self, path)

    def report(self, path: FilePath, *, notes: Iterable[str] = ()) -> None:
        """Write one HTML page that works offline. `notes` are lines of text about the data."""
        outputs.sweep_page.write_report(self, path, notes)

    def plot(self, path: FilePath | None = None, **where: Any) -> "Figure":
        """The frontiers, the cost and the heat map side by side, as far as the grid allows."""
        return self._plots().plot_overview(self, path, where)

    def plot_frontiers(self, path: FilePath | None = None, by: str = "k", **where: Any) -> "Figure":
        """A frontier for each value of an axis: the run with the greatest hypervolume."""
        return self._plots().plot_frontiers(self, path, by, where)

    def plot_cost(self, path: FilePath | None = None, by: str = "k", **where: Any) -> "Figure":
        """The mean variance over the unconstrained frontier's, for the best run of each cell.

        All the means of a market are over the same returns, those that all its frontiers reach.
        Another risk is compared with the least that any of those runs has.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF.
            by: The axis to go along. Each setting of the others gets a line.
            where: Values of axes, or a seed, to keep to.

        Example:
            runs.plot_cost("cost.png", by="min_weight", k=10)
        """
        return self._plots().plot_cost(self, path, by, where)

    def plot_heat_map(
        self,
        path: FilePath | None = None,
        x: str | None = None,
        y: str | None = None,
        value: str = "hypervolume",
        **where: Any,
    ) -> "Figure":
        """An indicator's median over two axes, by default the first two that vary."""
        return self._plots().plot_heat_map(self, path, x, y, value, where)

    def plot_attainment(
        self, path: FilePath | None = None, by: str | None = None, **where: Any
    ) -> "Figure":
        """What the best, the median and the worst run reach, for each value of an axis."""
        return self._plots().plot_attainment(self, path, by, where)

    def plot_convergence(
        self, path: FilePath | None = None, by: str | None = None, **where: Any
    ) -> "Figure":
        """The median hypervolume and its range against evaluations, for each value of an axis."""
        return self._plots().plot_convergence(self, path, by, where)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"Runs({len(self):,} runs in {len(self._cells):,} cells)"

    def _repr_html_(self) -> str:
        return outputs.notebook.runs_html(self)

    def _say_failed(self, rows: pd.DataFrame) -> None:
        """A cell in which every run failed speaks for itself, and the others would not."""
        solved = rows["cell"][rows["status"] == "ok"]
        say_left_out(rows[rows["cell"].isin(solved)], "hypervolume", self.axes)

    def _attained(self, rows: pd.DataFrame, percentiles: Any) -> pd.DataFrame:
        return attainment_curves(self._fronts(rows), percentiles)

    def _plots(self) -> Any:
        return outputs.sweep_plots

    def _matching(self, where: dict[str, Any]) -> pd.DataFrame:
        rows = self._rows
        for name, value in where.items():
            if name == "seed":
                present, matches = rows["seed"].unique().tolist(), rows["seed"] == value
            elif name in self.axes:
                if name not in NAMES:
                    value = checked_value(name, value, list(self._study.algorithms.values()))
                own = {n: self._study.values(self._cells[n])[name] for n in rows["cell"].unique()}
                present = list(dict.fromkeys(own.values()))
                matches = rows["cell"].isin([n for n in own if own[n] == value])
            else:
                choices = listing([*self.axes, "seed"], 20)
                raise InputError(f"This sweep does not vary {name}. Choose by {choices}.")
            if not matches.any():
                raise InputError(f"No run has {name}={value!r}. There are {listing(present, 12)}.")
            rows = rows[matches]
        if rows.empty:
            raise InputError("The store has no runs yet. Run the sweep.")
        return rows

    def _fronts(self, rows: pd.DataFrame) -> list[Frontier]:
        problems = {cell: self._problem(cell) for cell in rows["cell"].unique()}
        found: dict[int, Audited] = {}
        for content, own in self._by_chunk(rows):
            found.update(zip(own.index, records.decode_fronts(content, own["row"]), strict=True))
        cells = zip(rows.index, rows["cell"], strict=True)
        return [Frontier(problems[cell], found[run]) for run, cell in cells]

    def _history(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Evaluations and hypervolume, with each run's steps under its label in `rows`."""
        if not self._study.history:
            raise InputError("This sweep kept no history. Run one with history=True.")
        columns, parts = list(records.HISTORY), []
        for content, own in self._by_chunk(rows):
            table = records.decode(content, columns).take(own["row"].to_numpy())
            parts.append(table.to_pandas().set_index(own.index))
        steps = pd.concat(parts).sort_index().explode(columns).dropna()
        steps.columns = pd.Index(["evaluations", "hypervolume"])
        return steps.astype({"evaluations": "int64", "hypervolume": float})

    def _markets(self, rows: pd.DataFrame) -> dict[str, Market]:
        """Those of some runs, by the names of their problems."""
        names = rows["market"].unique() if "market" in self.axes else [ONLY]
        return {name: self._store.market(self._study.problems[name]["market"]) for name in names}

    def _problem(self, number: int) -> Problem:
        cell = self._cells[number]
        fingerprint = self._study.fingerprint(cell)
        market = self._store.market(fingerprint)
        return cast(Problem, self._study.problem(cell, {fingerprint: market}))

    def _by_chunk(self, rows: pd.DataFrame) -> Iterator[tuple[bytes, pd.DataFrame]]:
        for _, own in rows.groupby("chunk"):
            yield self._store.chunk(self._chunks[own["chunk"].iloc[0]]), own


def _feasible(rows: pd.DataFrame) -> pd.DataFrame:
    if not (solved := rows["status"] == "ok").any():
        raise InfeasibleError(rows["reason"].iloc[0])
    return rows[solved]
