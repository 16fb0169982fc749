"""Runs as rows of Parquet, and back. docs/formats.md describes the columns."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jaxmoea.analysis.volumes import volume
from jaxmoea.errors import InfeasibleError
from jaxmoea.storage.parquet import read_parquet, read_schema, to_parquet
from jaxmoea.sweeps.study import Cell, Study

HISTORY = {"history_evaluations": pa.int64(), "history_hypervolume": pa.float64()}
# Keys of a chunk's metadata. As columns, they would make the runs of equal sweeps differ.
DEVICE, SECONDS = b"jaxmoea.device", b"jaxmoea.seconds"


class Record(NamedTuple):
    """One run."""

    cell: Cell
    seed: int
    result: Any = None
    indicators: Mapping[str, Any] = {}
    evaluations: int = 0
    history: Sequence[tuple[int, float]] = ()  # evaluations and hypervolume
    reason: str = ""  # why there is no result
    seconds: float | None = None  # its share of its batch's


def outcome_columns(study: Study) -> dict[str, pa.DataType]:
    """The columns that a table of runs has after its axes."""
    first = {"seed": pa.int64(), "status": pa.string(), "reason": pa.string()}
    indicators = {"hypervolume": pa.float64(), **study.columns.indicators}
    return first | indicators | {"evaluations": pa.int64()}


def all_columns(study: Study) -> set[str]:
    """The names of the columns of the study's chunks."""
    results, history = study.columns.encode([None]), HISTORY if study.history else ()
    return {*_axis_columns(study), *outcome_columns(study), *results, *history}


def _axis_columns(study: Study) -> list[str]:
    return [*study.axes, "k_min"] if "k" in study.axes else study.axes


def hypervolume(study: Study, cell: Cell, result: Any) -> float:
    """NaN while the problem has no reference point."""
    if (point := study.reference_of(study.problem_name(cell))) is None:
        return np.nan
    return volume(study.columns.minimized(result), study.columns.corner(point))


def measured(study: Study, record: Record, problem: Any) -> Record:
    """The record with its indicators, or else with the reason why its run failed."""
    try:
        indicators = study.columns.measure(record.result, problem)
    except InfeasibleError as error:
        return record._replace(result=None, reason=str(error))
    measure = hypervolume(study, record.cell, record.result)
    return record._replace(indicators={"hypervolume": measure, **indicators})


def remeasured(study: Study, content: bytes) -> bytes:
    """A chunk with its hypervolumes measured again, from the study's reference points."""
    volumes = [
        None if result is None else hypervolume(study, cell, result)
        for cell, result in decode_runs(study, content)
    ]
    table = read_parquet(content)
    place = table.column_names.index("hypervolume")
    return to_parquet(table.set_column(place, "hypervolume", pa.array(volumes, pa.float64())))


def encode(study: Study, records: Sequence[Record], device: str | None = None) -> bytes:
    """Records of cells that were refused, and so never ran, have no device."""
    columns = _cell_columns(study, [record.cell for record in records])
    outcomes = [_outcome(study, record) for record in records]
    for name, dtype in outcome_columns(study).items():
        columns[name] = pa.array([outcome.get(name) for outcome in outcomes], dtype)
    columns |= study.columns.encode([record.result for record in records])
    for part, (name, dtype) in enumerate(HISTORY.items() if study.history else ()):
        columns[name] = pa.array([[at[part] for at in r.history] for r in records], pa.list_(dtype))
    seconds = [record.seconds and float(f"{record.seconds:.4g}") for record in records]
    metadata = {DEVICE: device, SECONDS: json.dumps(seconds)} if device else None
    return to_parquet(pa.table(columns, metadata=metadata))


def device_of(schema: pa.Schema) -> str | None:
    """That which made a chunk's runs, if it is known."""
    return (schema.metadata or {}).get(DEVICE, b"").decode() or None


def decode_timing(content: bytes, rows: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The seconds of some of a chunk's runs, which are NaN if it has none, and their device."""
    schema = read_schema(content)
    if (device := device_of(schema)) is None:
        return np.full(len(rows), np.nan), None
    return np.array(json.loads(schema.metadata[SECONDS]), float)[rows], device


def _outcome(study: Study, record: Record) -> dict[str, Any]:
    run = {"seed": record.seed, "reason": record.reason, "evaluations": record.evaluations}
    if record.reason:
        return run | {"status": "infeasible", study.columns.count: 0}
    return run | {"status": "ok", **record.indicators}


def _cell_columns(study: Study, cells: Sequence[Cell]) -> dict[str, pa.Array]:
    """A column has one type in every chunk, so a range of counts takes two."""
    columns: dict[str, pa.Array] = {}
    for axis, values in zip(study.axes, zip(*cells, strict=True), strict=True):
        if axis == "k":
            fewest, most = zip(
                *(k if isinstance(k, tuple) else (k, k) for k in values), strict=True
            )
            columns |= {"k": pa.array(most, pa.int64()), "k_min": pa.array(fewest, pa.int64())}
        else:
            columns[axis] = pa.array(values, pa.float64() if None in values else None)
    return columns


def decode_outcomes(study: Study, content: bytes) -> tuple[list[Cell], pa.Table]:
    """Each row's cell, and its `outcome_columns`."""
    outcome = list(outcome_columns(study))
    table = read_parquet(content, [*_axis_columns(study), *outcome])
    values = {axis: table[axis].to_pylist() for axis in study.axes}
    if "k" in values:
        pairs = zip(table["k_min"].to_pylist(), values["k"], strict=True)
        values["k"] = [most if fewest == most else (fewest, most) for fewest, most in pairs]
    cells = list(zip(*values.values(), strict=True)) if values else [()] * len(table)
    return cells, table.select(outcome)


def decode_results(study: Study, content: bytes, rows: Iterable[int]) -> Iterator[Any]:
    """The results in some rows, whose runs did not fail."""
    return study.columns.decode(partial(read_parquet, content), rows)


def decode_runs(study: Study, content: bytes) -> Iterator[tuple[Cell, Any]]:
    """Each row's cell, with its result or with None if its run failed."""
    cells, outcomes = decode_outcomes(study, content)
    solved = outcomes[study.columns.count].to_numpy() > 0
    results = decode_results(study, content, np.flatnonzero(solved))
    return ((cell, next(results) if has else None) for cell, has in zip(cells, solved, strict=True))


def decode_points(study: Study, content: bytes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many points each of some runs has, and all those points, to be minimized."""
    return study.columns.decode_points(partial(read_parquet, content), rows)
