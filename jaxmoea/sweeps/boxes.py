"""Runs of box problems: their indicators, and their columns in a chunk."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jaxmoea import analysis
from jaxmoea.box.front import BoxFront
from jaxmoea.box.problem import BoxProblem

OUTCOME = {
    "seed": pa.int64(),
    "status": pa.string(),
    "reason": pa.string(),
    "hypervolume": pa.float64(),
    "igd": pa.float64(),
    "points": pa.int64(),
    "evaluations": pa.int64(),
}
FRONT = ["objectives", "variables"]


def indicators(front: BoxFront, problem: BoxProblem) -> tuple[Any, ...]:
    """Those that follow the hypervolume."""
    known = problem.true_front
    return None if known is None else analysis.igd(front, known), len(front)


def front_columns(fronts: Sequence[BoxFront | None]) -> dict[str, pa.Array]:
    columns = {}
    for name in FRONT:
        parts = [np.zeros((0, 0)) if front is None else getattr(front, name) for front in fronts]
        sizes, widths = np.array([part.shape for part in parts]).T
        numbers = np.concatenate([part.ravel() for part in parts])
        columns[name] = lists(sizes, lists(np.repeat(widths, sizes), numbers))
    return columns


def decode_fronts(table: pa.Table, rows: Iterable[int]) -> Iterator[BoxFront]:
    for row in rows:
        points = (table[name][row].values for name in FRONT)
        yield BoxFront(*(own.flatten().to_numpy().reshape(len(own), -1) for own in points))


def lists(lengths: Any, values: Any) -> pa.Array:
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)].astype(np.int32), values)
