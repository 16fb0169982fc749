"""What a sweep of box problems returns."""

from collections.abc import Iterable
from typing import Any, NoReturn

import moocore
import numpy as np
import pandas as pd

from jaxmoea.box.front import BoxFront
from jaxmoea.errors import InputError, real_number
from jaxmoea.sweeps import boxes, records
from jaxmoea.sweeps.runs import FilePath, Runs
from jaxmoea.sweeps.study import ONLY


class BoxRuns(Runs):
    """Its fronts are `BoxFront`s, which need no function, so a store opens without one."""

    _MEDIANS = ("igd", "points")

    @property
    def reference(self) -> Any:
        """The point that hypervolumes are measured from; a dict by name for several problems."""
        points = {name: tuple(own["reference"]) for name, own in self._study.problems.items()}
        return points.get(ONLY, points)

    def save(self, path: FilePath) -> None:
        from jaxmoea.io.frontiers import _write

        table = self.table
        runs = table.astype(object).where(table.notna(), None).to_dict("records")
        document = {"axes": self.axes, "reference": self.reference, "runs": runs}
        _write(path, "runs", table, lambda: document)

    def report(self, path: FilePath, *, notes: Iterable[str] = ()) -> NoReturn:
        self._plots()

    def _repr_html_(self) -> str:
        return self.summary().to_html(max_rows=20)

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
