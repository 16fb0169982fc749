"""Runs as rows of Parquet, and back. docs/sweeps.md describes the columns."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jaxmoea.analysis.volumes import volume
from jaxmoea.box.front import NOTHING_FINITE, BoxFront
from jaxmoea.errors import Notes
from jaxmoea.market.market import Market, amended, data_of, moments
from jaxmoea.portfolio.audit import Audited
from jaxmoea.sweeps import boxes
from jaxmoea.sweeps.boxes import lists
from jaxmoea.sweeps.study import Cell, Study
from jaxmoea_kernels.variation.sets import EMPTY

OUTCOME = {
    "seed": pa.int64(),
    "status": pa.string(),
    "reason": pa.string(),
    "hypervolume": pa.float64(),
    "portfolios": pa.int64(),
    "least_variance": pa.float64(),
    "highest_return": pa.float64(),
    "least_risk": pa.float64(),
    "evaluations": pa.int64(),
}
FRONT = ["expected_return", "variance", "assets", "weights"]  # and perhaps "risk"
HISTORY = {"history_evaluations": pa.int64(), "history_hypervolume": pa.float64()}
SIGNS = (1, -1, 1)  # that make a risk, a return and the holdings objectives to be minimized
NO_FRONT = Audited(np.zeros((0, 0), np.int32), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class Record(NamedTuple):
    cell: Cell
    seed: int
    front: Any = None  # `Audited` portfolios, or a `BoxFront`
    indicators: tuple[Any, ...] = ()
    evaluations: int = 0
    history: Sequence[tuple[int, float]] = ()  # evaluations and hypervolume
    reason: str = ""  # why there is no front


def outcome_columns(study: Study) -> dict[str, pa.DataType]:
    if study.boxed:
        return boxes.OUTCOME
    return {name: kind for name, kind in OUTCOME.items() if name != "least_risk" or has_risk(study)}


def has_risk(study: Study) -> bool:
    """Whether it has columns for a risk beside the variance."""
    return study.risk.name != "variance"


def corner(study: Study, reference: Sequence[float]) -> np.ndarray:
    """A reference point as objectives to be minimized."""
    return np.multiply(reference, 1 if study.boxed else SIGNS[: len(reference)])


def hypervolume(study: Study, cell: Cell, front: Audited | BoxFront) -> float:
    if isinstance(front, BoxFront):
        point = study.spec(cell)["reference"]
        return np.nan if point is None else volume(front.objectives, corner(study, point))
    points = np.column_stack([front.risk, front.expected_return, front.holdings]) * SIGNS
    return volume(points[:, : len(study.reference)], corner(study, study.reference))


def remeasured(study: Study, content: bytes) -> bytes:
    """A chunk of box runs, with their hypervolumes from the study's reference points."""
    volumes = [
        None if front is None else hypervolume(study, cell, front)
        for cell, front in box_fronts(study, content)
    ]
    table = decode(content)
    place = table.column_names.index("hypervolume")
    return _parquet(table.set_column(place, "hypervolume", pa.array(volumes, pa.float64())))


def measured(study: Study, record: Record, problem: Any) -> Record:
    """With its indicators, in the order of their columns."""
    front = record.front
    others: tuple[Any, ...]
    if not isinstance(front, BoxFront):
        others = len(front.variance), front.variance.min(), front.expected_return[-1]
        others += (front.risk.min(),) * has_risk(study)
    elif len(front):
        others = boxes.indicators(front, problem)
    else:
        return record._replace(front=None, reason=NOTHING_FINITE)
    return record._replace(indicators=(hypervolume(study, record.cell, front), *others))


def encode(study: Study, records: Sequence[Record]) -> bytes:
    columns = _cell_columns(study, [record.cell for record in records])
    outcomes = zip(*(_outcome(record, study) for record in records), strict=True)
    for (name, kind), values in zip(outcome_columns(study).items(), outcomes, strict=True):
        columns[name] = pa.array(values, kind)
    if study.boxed:
        columns |= boxes.front_columns([record.front for record in records])
    else:
        fronts = [record.front or NO_FRONT for record in records]
        columns |= _front_columns(fronts, FRONT + ["risk"] * has_risk(study))
    for part, (name, kind) in enumerate(HISTORY.items() if study.history else ()):
        columns[name] = pa.array([[at[part] for at in r.history] for r in records], pa.list_(kind))
    return _parquet(pa.table(columns))


def _outcome(record: Record, study: Study) -> tuple[Any, ...]:
    if record.reason:
        nothing = (None, None, 0) if study.boxed else (None, 0, *[None] * (2 + has_risk(study)))
        return record.seed, "infeasible", record.reason, *nothing, record.evaluations
    return record.seed, "ok", "", *record.indicators, record.evaluations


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


def _front_columns(fronts: Sequence[Audited], names: Sequence[str]) -> dict[str, pa.Array]:
    sizes = [len(front.variance) for front in fronts]
    filled = [front.assets.T != EMPTY for front in fronts]
    holdings = np.concatenate([mask.sum(1) for mask in filled])
    columns = {}
    for name in names:
        parts = [getattr(front, name) for front in fronts]
        if parts[0].ndim == 2:
            held = np.concatenate([part.T[mask] for part, mask in zip(parts, filled, strict=True)])
            columns[name] = lists(sizes, lists(holdings, held))
        else:
            columns[name] = lists(sizes, np.concatenate(parts))
    return columns


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=["assets.list.element.list.element", "reason"])
    return sink.getvalue().to_pybytes()


def decode(content: bytes, columns: Sequence[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)


def decode_outcomes(study: Study, content: bytes) -> tuple[list[Cell], pa.Table]:
    """Each row's cell, and its `outcome_columns`."""
    outcome = list(outcome_columns(study))
    table = decode(content, [*study.axes, *["k_min"] * ("k" in study.axes), *outcome])
    values = {axis: table[axis].to_pylist() for axis in study.axes}
    if "k" in values:
        pairs = zip(table["k_min"].to_pylist(), values["k"], strict=True)
        values["k"] = [most if fewest == most else (fewest, most) for fewest, most in pairs]
    cells = list(zip(*values.values(), strict=True)) if values else [()] * len(table)
    return cells, table.select(outcome)


def decode_fronts(content: bytes, rows: Iterable[int]) -> Iterator[Audited]:
    table = decode(content, [*FRONT, "risk"])  # a column that the file lacks is left out
    for row in rows:
        returns, variance, held, amounts = (table[name][row].values for name in FRONT)
        holdings = held.value_lengths().to_numpy()
        filled = np.arange(holdings.max())[::-1] < holdings[:, None]
        assets, weights = np.full(filled.shape, EMPTY, np.int32), np.zeros(filled.shape)
        assets[filled], weights[filled] = held.flatten(), amounts.flatten()
        risk = np.array(table["risk"][row].values) if "risk" in table.column_names else None
        yield Audited(assets.T, weights.T, np.array(returns), np.array(variance), risk)


def box_fronts(study: Study, content: bytes) -> Iterator[tuple[Cell, BoxFront | None]]:
    """Each row's cell and front, which a run that failed lacks."""
    cells, outcomes = decode_outcomes(study, content)
    solved = outcomes["points"].to_numpy() > 0
    fronts = boxes.decode_fronts(decode(content, boxes.FRONT), np.flatnonzero(solved))
    return ((cell, next(fronts) if has else None) for cell, has in zip(cells, solved, strict=True))


def decode_points(study: Study, content: bytes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the points of some runs, to be minimized, after the place in `rows` of each one's run."""
    if study.boxed:
        names = ["objectives"]
    else:
        names = ["risk" if has_risk(study) else "variance", "expected_return"]
        names += ["assets"] if study.counts_holdings else []
    table = decode(content, names).take(rows)
    owner = np.repeat(np.arange(len(rows)), pc.list_value_length(table[names[0]]))
    parts = [pc.list_flatten(table[name]) for name in names]
    if study.boxed:
        return owner, pc.list_flatten(parts[0]).to_numpy().reshape(len(owner), -1)
    parts[2:] = map(pc.list_value_length, parts[2:])
    return owner, np.column_stack(parts) * SIGNS[: len(parts)]


def encode_market(market: Market, with_returns: bool) -> bytes:
    mean, covariance = moments(market)
    rows = pa.FixedSizeListArray.from_arrays(covariance.ravel(), len(mean))
    columns = {"name": market.names, "mean": mean, "covariance": rows}
    about = asdict(data_of(market).notes) | {"periods_per_year": market.periods_per_year}
    if with_returns:
        sample = data_of(market).sample
        columns["returns"] = pa.FixedSizeListArray.from_arrays(sample.T.ravel(), len(sample))
        about["annualized_by"] = data_of(market).annualized_by
    return _parquet(pa.table(columns, metadata={"jaxmoea": json.dumps(about)}))


def decode_market(content: bytes) -> Market:
    table = decode(content)

    def matrix(name: str) -> np.ndarray:
        return table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1)

    market = Market(table["mean"].to_numpy(), matrix("covariance"), table["name"].to_pylist())
    about = json.loads((table.schema.metadata or {}).get(b"jaxmoea", "{}"))  # older files have none
    notes = Notes(about.get("facts", []), about.get("notices", []))
    market = amended(market, notes=notes, periods_per_year=about.get("periods_per_year"))
    if "returns" in table.column_names:
        history = pd.DataFrame(matrix("returns").T, columns=list(market.names))
        market = amended(market, history=history, annualized_by=about["annualized_by"])
    return market
