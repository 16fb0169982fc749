"""What a sweep of box problems returns."""

from collections.abc import Iterable
from typing import Any, NoReturn

import moocore
import numpy as np
import pandas as pd

from jaxmoea.analysis.volumes import EXACT_OBJECTIVES
from jaxmoea.box.front import BoxFront
from jaxmoea.common import outputs
from jaxmoea.common.checks import real_number
from jaxmoea.common.text import counted
from jaxmoea.errors import InputError, notify
from jaxmoea.sweeps import boxes, records
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.runs import FilePath, Runs
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Cell


class BoxRuns(Runs):
    """Its fronts are `BoxFront`s, which need no function, so a store opens without one."""

    _MEDIANS = ("igd", "points")

    def __init__(
        self,
        store: Store,
        index: Index,
        cells: Iterable[Cell] | None = None,
        seeds: np.ndarray | None = None,
    ) -> None:
        super().__init__(store, index, cells, seeds)
        self._corrected: list[int] = []
        specs = self._study.problems
        if many := [name for name in specs if specs[name]["objectives"] > EXACT_OBJECTIVES]:
            rows = self._rows[self._rows["status"] == "ok"]
            rows = rows[rows["problem"].isin(many)] if "problem" in self.axes else rows
            for _, own in rows.groupby("chunk"):
                self._correct(own)

    def _correct(self, rows: pd.DataFrame) -> None:
        """Version 0.2.0 stored estimates that can be far off. One run tells if a chunk has them."""
        largest = rows.nlargest(1, "hypervolume")
        if not np.allclose(self._volumes(largest), largest["hypervolume"], rtol=1e-9, atol=0):
            self._rows.loc[rows.index, "hypervolume"] = self._volumes(rows)
            self._corrected += list(rows.index)

    def _volumes(self, rows: pd.DataFrame) -> list[float]:
        runs = zip(rows["cell"], self._fronts(rows), strict=True)
        return [records.hypervolume(self._study, self._cells[n], front) for n, front in runs]

    @property
    def reference(self) -> Any:
        """The point that hypervolumes are measured from; a dict by name for several problems."""
        points = {name: tuple(own["reference"]) for name, own in self._study.problems.items()}
        return points.get(ONLY, points)

    def save(self, path: FilePath) -> None:
        table = self.table
        runs = table.astype(object).where(table.notna(), None).to_dict("records")
        document = {"axes": self.axes, "reference": self.reference, "runs": runs}
        outputs.files._write(path, "runs", table, lambda: document)

    def report(self, path: FilePath, *, notes: Iterable[str] = ()) -> NoReturn:
        self._plots()

    def _repr_html_(self) -> str:
        return self.summary().to_html(max_rows=20)

    def _history(self, rows: pd.DataFrame) -> pd.DataFrame:
        steps = super()._history(rows)
        if old := int(rows.index.isin(self._corrected).sum()):
            notify(
                f"The history of {counted(old, 'run')} has an earlier version's estimates, which "
                "are far off if the objectives' scales differ. The table has been measured again "
                "from the fronts. For a history to match it, sweep into a new store."
            )
        return steps

    def _attained(self, rows: pd.DataFrame, percentiles: Any) -> pd.DataFrame:
        """The columns are `percentile`, `f1`, `f2` and perhaps `f3`."""
        given = percentiles if isinstance(percentiles, Iterable) else [percentiles]
        levels = sorted({real_number("Each percentile", level, 0, 100) for level in given})
        runs = [front.objectives for front in self._fronts(rows)]
        if not levels or runs[0].shape[1] > 3:
            raise InputError(
                "Attainment takes at least one percentile, and two or three objectives."
            )
        owner = np.repeat(np.arange(len(runs)), list(map(len, runs)))
        found = moocore.eaf(np.concatenate(runs), owner, percentiles=levels)
        corners = BoxFront(found[:, :-1]).to_frame()
        corners.insert(0, "percentile", found[:, -1])
        return corners.sort_values(list(corners.columns))

    def _fronts(self, rows: pd.DataFrame) -> list[Any]:
        found: dict[int, Any] = {}
        for content, own in self._by_chunk(rows):
            fronts = boxes.decode_fronts(records.decode(content, boxes.FRONT), own["row"])
            found.update(zip(own.index, fronts, strict=True))
        return [found[run] for run in rows.index]

    def _plots(self) -> NoReturn:
        raise InputError(
            "Plots and reports are for portfolios. Draw a box sweep from its table, history() or "
            "front(...).to_frame(), with pandas."
        )
