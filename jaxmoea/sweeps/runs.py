"""What a sweep returns."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxmoea.analysis.attainment import PERCENTILES, attainment_curves
from jaxmoea.analysis.samples import say_left_out
from jaxmoea.common import outputs
from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError, InputError
from jaxmoea.sweeps.index import PLACE
from jaxmoea.sweeps.proofs import GAPS
from jaxmoea.sweeps.stored_runs import StoredRuns
from jaxmoea.sweeps.study import ONLY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | PathLike[str]


class Runs:
    """The runs of a sweep, as `sweep` and `load_runs` return them. `len` counts them.

    Their fronts stay in the store until they are asked for. Methods pick runs by the values of the
    axes and by the seed, such as `k=5, min_weight=0.01, seed=3`. Plots and reports are for
    portfolios, and are refused for box problems.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
        >>> len(runs), runs.axes
        (4, ('k',))
    """

    def __init__(self, stored: StoredRuns) -> None:
        self._stored = stored

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame with a row for each cell and seed.

        Its columns are the axes, `seed`, `status` ("ok" or "infeasible"), `reason`, `hypervolume`,
        the other indicators, and `evaluations`. For portfolios the others are `portfolios`,
        `least_variance`, `highest_return` and, under another risk, `least_risk`. For box problems
        they are `igd` and `points`. Proven runs also have `median_gap` and `worst_gap` over their
        portfolios, and `optimal_share`, the share of those that are proven optimal. `timed` adds
        `seconds` and `device`.
        """
        return self._stored.rows.drop(columns=list(PLACE)).copy()

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes that the sweep varies."""
        return tuple(self._stored.study.axes)

    @property
    def reference(self) -> Any:
        """The point that hypervolumes are measured from, as a tuple.

        For portfolios it is a risk, a return and, if they are an objective, the holdings. For a box
        problem it has a value of each objective, and for several it is a dict of those by name.
        """
        study = self._stored.study
        if study.kind.shares_reference:
            return tuple(study.reference)
        points = {name: tuple(study.reference_of(name) or ()) for name in study.problems}
        return points.get(ONLY, points)

    def timed(self) -> "Runs":
        """Add how long each run took, and where, to the table and to all that is made from it.

        They are left out otherwise, so that the tables of equal sweeps are equal.

        Returns:
            The same runs, whose `table` ends in `seconds` and `device`. The seconds are a run's
            share of its batch's time, without compilation or the audit. Both are missing for an
            infeasible cell, and for a run that an earlier version stored.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> list(runs.timed().table)[-2:]
            ['seconds', 'device']
        """
        return Runs(self._stored.timed())

    def summary(self) -> pd.DataFrame:
        """Sum up each cell over its seeds.

        A cell is `ok` if any of its runs is. If others of them failed, there is a `Notice`.

        Returns:
            A row for each cell: the axes, `status`, the count of `runs`, the median, least and
            greatest hypervolume, the medians of other indicators, and `reason`. Proven runs add
            the median of their `median_gap`, the greatest `worst_gap` and the mean `optimal_share`.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> runs.summary()[["k", "status", "runs"]]
                k status  runs
            0   8     ok     2
            1  10     ok     2
        """
        self._say_failed(rows := self._stored.rows)
        solved_first = rows.sort_values("status", key=lambda s: s != "ok", kind="stable")
        first = solved_first.drop_duplicates("cell").set_index("cell").sort_index()
        medians = *self._stored.study.columns.medians, *["seconds"] * self._stored.is_timed
        figures = rows.groupby("cell").agg(
            runs=("seed", "size"),
            hypervolume=("hypervolume", "median"),
            hypervolume_min=("hypervolume", "min"),
            hypervolume_max=("hypervolume", "max"),
            **{name: (name, "median") for name in medians},
            **{name: (name, how) for name, how in GAPS.items() if self._stored.has_proofs},
        )
        parts = first[[*self.axes, "status"]], figures, first[["reason"]]
        return pd.concat(parts, axis=1).reset_index(drop=True)

    def front(self, **where: Any) -> Any:
        """Read one run's front from the store.

        Args:
            **where: The run's `seed`, and its value on each axis. Any that has only one value may
                be left out.

        Returns:
            A `Frontier`, with its proof if it has one, or for a box problem a `BoxFront`.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> set(runs.front(k=8, seed=1).holdings)
            {8}
        """
        rows = self._stored.matching(where)
        if len(rows) > 1:
            varying = [name for name in (*self.axes, "seed") if len(set(map(str, rows[name]))) > 1]
            raise InputError(f"{len(rows):,} runs match. Give {listing(varying)} too.")
        return self._stored.fronts(_feasible(rows))[0]

    def fronts(self, **where: Any) -> list[Any]:
        """Read the fronts of all the feasible runs that match.

        Args:
            **where: Values of axes, or a `seed`, that the runs must have.

        Returns:
            A list of what `front` gives, in the order of `table`.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> len(runs.fronts(k=8))
            2
        """
        rows = self._stored.matching(where)
        return self._stored.fronts(rows[rows["status"] == "ok"])

    def attainment(self, percentiles: Iterable[float] = PERCENTILES, **where: Any) -> pd.DataFrame:
        """Find what each percentage of a cell's seeds reaches, in each feasible cell that matches.

        Args:
            percentiles: Numbers from 0, which is what at least one run reaches, to 100, which is
                what all do.
            **where: Values of axes, or a `seed`, that the runs must have.

        Returns:
            A row for each corner of a staircase: the axes, and then the columns of
            `analysis.attainment_curves`.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> list(runs.attainment([50], k=8))
            ['k', 'percentile', 'variance', 'expected_return']
        """
        self._say_failed(rows := self._stored.matching(where))
        rows = _feasible(rows)
        levels = list(percentiles) if isinstance(percentiles, Iterable) else percentiles
        parts = []
        for _, own in rows.groupby("cell"):
            curves = attainment_curves(self._stored.fronts(own), levels)
            parts.append(curves.set_axis([own.index[0]] * len(curves)))
        return rows[list(self.axes)].join(pd.concat(parts), how="inner").reset_index(drop=True)

    def history(self, **where: Any) -> pd.DataFrame:
        """Read how the hypervolume grew. The sweep must have been given `history`.

        Args:
            **where: Values of axes, or a `seed`, that the runs must have.

        Returns:
            A row for each record of each run: the axes, `seed`, `evaluations` and `hypervolume`.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2, history=5)
            >>> runs.history(k=8, seed=0)["evaluations"].tolist()
            [100, 200]
        """
        rows = self._stored.matching(where)
        steps = self._stored.history(rows)
        return rows[[*self.axes, "seed"]].join(steps, how="inner").reset_index(drop=True)

    def save(self, path: FilePath) -> None:
        """Write `table` to a file.

        Args:
            path: The file, whose extension gives the format: CSV, JSON, xlsx or Parquet.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> runs.save("runs.csv")
            >>> len(pd.read_csv("runs.csv"))
            4
        """
        reference = self._stored.study.columns.labelled(self.reference)
        outputs.files.write_runs(self.table, {"axes": self.axes, "reference": reference}, path)

    def report(self, path: FilePath, *, notes: Iterable[str] = ()) -> None:
        """Write one HTML page of the sweep, which works offline.

        Args:
            path: The file, which ends in `.html`.
            notes: Lines of text about the data, to show after the markets' own.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> runs.report("runs.html", notes=["A generated market."])
        """
        self._check_plots()
        outputs.sweep_page.write_report(self, path, notes)

    def plot(self, path: FilePath | None = None, **where: Any) -> "Figure":
        """Draw the frontiers, the cost and the heat map side by side, as far as the grid allows.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> len(runs.plot().axes)
            2
        """
        return self._plots().plot_overview(self, path, where)

    def plot_frontiers(self, path: FilePath | None = None, by: str = "k", **where: Any) -> "Figure":
        """Draw a frontier for each value of an axis: that of the run with the greatest hypervolume.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            by: The axis to compare along. The others stay at the values that leave the most cells
                feasible.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> figure = runs.plot_frontiers(by="k")
        """
        return self._plots().plot_frontiers(self, path, by, where)

    def plot_cost(self, path: FilePath | None = None, by: str = "k", **where: Any) -> "Figure":
        """Draw the mean variance over the unconstrained frontier's, for each cell's best run.

        All the means of a market are over the same returns, those that all its frontiers reach.
        Another risk is compared with the least that any of those runs has.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            by: The axis to go along. Each setting of the others gets a line.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> figure = runs.plot_cost(by="k")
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
        """Draw an indicator's median over two axes. Any other axes are pooled.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            x: The axis along the bottom. By default it is the first that varies.
            y: The axis up the side. By default it is the next that varies.
            value: The indicator, which is a column of `table`.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> grid = {"k": [8, 10], "swap_rate": [0.2, 0.5]}
            >>> figure = jm.sweep(problem, jm.NSGA2(20, 10), grid).plot_heat_map(value="portfolios")
        """
        return self._plots().plot_heat_map(self, path, x, y, value, where)

    def plot_attainment(
        self, path: FilePath | None = None, by: str | None = None, **where: Any
    ) -> "Figure":
        """Draw what the best, the median and the worst run reach, for each value of an axis.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            by: The axis to compare along. By default it is one that varies the algorithm, or else
                one that varies the problem.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2)
            >>> figure = runs.plot_attainment(k=10)
        """
        return self._plots().plot_attainment(self, path, by, where)

    def plot_convergence(
        self, path: FilePath | None = None, by: str | None = None, **where: Any
    ) -> "Figure":
        """Draw the median hypervolume and its range against evaluations, from a sweep's history.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, it is only returned.
            by: The axis to compare along. By default it is one that varies the algorithm, or else
                one that varies the problem.
            **where: Values of axes, or a `seed`, that the runs must have.

        Examples:
            >>> problem = jm.Problem(jm.random_market(), k=10)
            >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2, history=5)
            >>> figure = runs.plot_convergence(by="k")
        """
        return self._plots().plot_convergence(self, path, by, where)

    def __len__(self) -> int:
        return len(self._stored.rows)

    def __repr__(self) -> str:
        return f"Runs({len(self):,} runs in {len(self._stored.cells):,} cells)"

    def _repr_html_(self) -> str:
        if self._stored.study.kind.why_no_plots:
            return self.summary().to_html(max_rows=20)
        return outputs.notebook.runs_html(self)

    def _say_failed(self, rows: pd.DataFrame) -> None:
        """Tell of failed runs in cells that are `ok`. The status of the others shows it."""
        solved = rows["cell"][rows["status"] == "ok"]
        say_left_out(rows[rows["cell"].isin(solved)], "hypervolume", self.axes)

    def _check_plots(self) -> None:
        if why := self._stored.study.kind.why_no_plots:
            raise InputError(why)

    def _plots(self) -> Any:
        self._check_plots()
        return outputs.sweep_plots


def stored_runs(runs: Runs) -> StoredRuns:
    return runs._stored  # noqa: SLF001


def _feasible(rows: pd.DataFrame) -> pd.DataFrame:
    if not (solved := rows["status"] == "ok").any():
        raise InfeasibleError(rows["reason"].iloc[0])
    return rows[solved]
