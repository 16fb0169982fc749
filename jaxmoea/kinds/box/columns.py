"""The runs of box problems: their indicators, and their columns in a chunk."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmoea.analysis.indicators import igd
from jaxmoea.box.front import BoxFront, nonempty
from jaxmoea.box.problem import BoxProblem
from jaxmoea.kinds.parts import lists
from jaxmoea.kinds.protocol import ReadColumns, RunColumns

FRONT = ["objectives", "variables"]


class BoxColumns(RunColumns[BoxFront]):
    indicators: Mapping[str, pa.DataType] = {"igd": pa.float64(), "points": pa.int64()}
    count = "points"
    medians = ("igd", "points")

    def measure(self, result: BoxFront, problem: BoxProblem) -> dict[str, Any]:
        points, known = len(nonempty(result)), problem.true_front
        return {"igd": None if known is None else igd(result, known), "points": points}

    def minimized(self, result: BoxFront) -> np.ndarray:
        return result.objectives

    def encode(self, results: Sequence[BoxFront | None]) -> dict[str, pa.Array]:
        columns = {}
        for name in FRONT:
            parts = [np.zeros((0, 0)) if own is None else getattr(own, name) for own in results]
            sizes, widths = np.array([part.shape for part in parts]).T
            numbers = np.concatenate([part.ravel() for part in parts])
            columns[name] = lists(sizes, lists(np.repeat(widths, sizes), numbers))
        return columns

    def decode(self, read: ReadColumns, rows: Iterable[int]) -> Iterator[BoxFront]:
        table = read(FRONT)
        for row in rows:
            points = (table[name][row].values for name in FRONT)
            yield BoxFront(*(own.flatten().to_numpy().reshape(len(own), -1) for own in points))

    def decode_points(self, read: ReadColumns, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fronts = read(["objectives"]).take(rows)["objectives"]
        sizes = pc.list_value_length(fronts).to_numpy()
        return sizes, pc.list_flatten(pc.list_flatten(fronts)).to_numpy().reshape(sizes.sum(), -1)
