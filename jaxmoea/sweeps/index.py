"""Which runs a store has, where they are, and their indicators."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxmoea.errors import InputError
from jaxmoea.sweeps.records import decode_outcomes, decode_results, device_of, outcome_columns
from jaxmoea.sweeps.strategy_axes import place_of
from jaxmoea.sweeps.study import Cell, Study

PLACE = ("cell", "chunk", "row")


class BestRun(NamedTuple):
    cell: Cell
    hypervolume: float
    result: Any


class Index:
    """Cells and chunks go by number here, so that a run takes about a hundred bytes."""

    def __init__(self, study: Study, chunks: Iterable[tuple[str, bytes]]) -> None:
        self.study = study
        self.chunks: list[str] = []
        self.devices: set[str] = set()  # the kinds that are known to have made its runs
        self._numbers: dict[Cell, int] = {}
        columns = outcome_columns(study) | dict.fromkeys(PLACE, pa.int64())
        self._parts = [pa.schema(columns).empty_table()]
        for name, content in chunks:
            self.add(name, content)

    def add(self, name: str, content: bytes) -> int:
        """Take in a chunk, and say how many runs it has."""
        try:
            cells, part = decode_outcomes(self.study, content)
            for cell in set(cells) - self._numbers.keys():
                self._order(cell)  # which looks up its names
        except (KeyError, ValueError, TypeError):
            raise InputError(
                f"Chunk {name} does not fit the manifest of its store. If it is from another "
                "store, move it away. If not, restore the manifest from a copy."
            ) from None
        self.devices.update(filter(None, [device_of(part.schema)]))
        numbers = [self._numbers.setdefault(cell, len(self._numbers)) for cell in cells]
        places = numbers, [len(self.chunks)] * len(cells), range(len(cells))
        for column, values in zip(PLACE, places, strict=True):
            part = part.append_column(column, pa.array(values, pa.int64()))
        self._parts.append(part)
        self.chunks.append(name)
        return len(cells)

    def seeds(self) -> dict[Cell, np.ndarray]:
        cells, rows = list(self._numbers), self._rows()
        seeds, places = rows["seed"].to_numpy(), rows.groupby("cell").indices
        return {cell: seeds[places[number]] for number, cell in enumerate(cells)}

    def table(
        self, cells: Iterable[Cell] | None, seeds: np.ndarray | None
    ) -> tuple[list[Cell], pd.DataFrame]:
        """Some cells or all, in order, and their runs by seed: the axes, outcome and `PLACE`."""
        chosen = sorted(self._numbers if cells is None else cells, key=self._order)
        place = np.full(len(self._numbers), -1)
        place[[self._numbers[cell] for cell in chosen]] = range(len(chosen))
        rows = self._rows()
        rows["cell"] = place[rows["cell"]]
        rows = rows[(rows["cell"] >= 0) & (True if seeds is None else rows["seed"].isin(seeds))]
        rows = rows.drop_duplicates(["cell", "seed"]).sort_values(["cell", "seed"])
        values = pd.DataFrame(chosen, columns=self.study.axes)
        if "k" in values and values["k"].hasnans:  # counts must not turn into floats
            values["k"] = pd.Series([self.study.values(cell)["k"] for cell in chosen], dtype=object)
        parts = values.iloc[rows["cell"].to_numpy()], rows
        return chosen, pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def best_runs(self, chunk: Callable[[str], bytes]) -> dict[str, BestRun]:
        """For each problem that has a result, the run with the greatest hypervolume."""
        (cells, rows), best = self.table(None, None), {}
        rows = rows[rows["status"] == "ok"].sort_values("hypervolume", ascending=False)
        for run in rows.drop_duplicates("cell").to_dict("records"):
            cell = cells[run["cell"]]
            if (name := self.study.problem_name(cell)) not in best:
                content = chunk(self.chunks[run["chunk"]])
                (result,) = decode_results(self.study, content, [run["row"]])
                best[name] = BestRun(cell, run["hypervolume"], result)
        return best

    def _rows(self) -> pd.DataFrame:
        return pa.concat_tables(self._parts).to_pandas()

    def _order(self, cell: Cell) -> list[tuple[float, ...]]:
        """Names go as they were given, numbers rise, and None is last."""
        problems, algorithms = list(self.study.problems), list(self.study.algorithms)
        names = {self.study.kind.axis: problems, "algorithm": algorithms}
        key = []
        for axis, value in self.study.values(cell).items():
            value = names[axis].index(value) if axis in names else value
            if axis in self.study.strategy_axes:
                value = place_of(axis, str(value))
            key.append((np.inf,) if value is None else tuple(np.ravel(value)[::-1]))
        return key
