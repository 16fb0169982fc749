"""How damage shows in a store that has no checksums: its files contradict one another.

Each check raises one of `manifest.MALFORMED`.
"""

import base64
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmoea.analysis.volumes import EXACT_OBJECTIVES
from jaxmoea.box.front import BoxFront
from jaxmoea.market.market import Market
from jaxmoea.portfolio.audit import are_feasible
from jaxmoea.portfolio.spec import is_whole_spec
from jaxmoea.storage import specs
from jaxmoea.sweeps import boxes, records
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.study import ONLY, Cell, Study

BOX = {"function", "lower", "upper", "objectives", "dtype", "true_front", "reference"}
CODE = {"shapes", "settings", "programs"}


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def check_specs(study: Study, market_files: set[str]) -> None:
    for axis, names in (
        ("problem" if study.boxed else "market", study.problems),
        ("algorithm", study.algorithms),
    ):
        _require(axis in study.axes or list(names) == [ONLY], f"it has no axis {axis}")
    for spec in study.problems.values():
        is_whole = spec.keys() >= BOX if study.boxed else is_whole_spec(spec)
        _require(is_whole, "a problem has other parts than it should")
    for spec in study.algorithms.values():
        if not specs.is_own(spec):
            usual = specs.algorithm_from({"algorithm": spec["algorithm"]})
            known = specs.algorithm_spec(usual).keys()
            _require(spec.keys() <= known, "an algorithm has an unknown setting")
    for name, code in study.code.items():
        _require(name in study.algorithms and code.keys() >= CODE, "the record of code is broken")
    named = {spec["market"] for spec in study.problems.values() if "market" in spec}
    _require(named <= market_files or market_files <= named, "it names another market")


def check_runs(
    index: Index, chunk: Callable[[str], bytes], market: Callable[[str], Market | None]
) -> None:
    """A run of each problem must meet its constraints, and have the hypervolume that it had."""
    study = index.study
    if index.chunks:
        columns = pq.read_schema(pa.BufferReader(chunk(index.chunks[0]))).names
        _require(
            bool(study.history) == (records.HISTORY.keys() <= set(columns)),
            "the runs kept another history",
        )
        _require(
            study.boxed or records.has_risk(study) == ("risk" in columns),
            "the runs have another risk",
        )
    for cell, hypervolume, front in best_runs(index, chunk).values():
        spec = study.spec(cell)
        if isinstance(front, BoxFront):
            _require(
                front.objectives.shape[1] == spec["objectives"], "the runs have other objectives"
            )
            if spec["objectives"] > EXACT_OBJECTIVES:  # a stored estimate proves nothing
                continue
        elif (subject := market(spec["market"])) is not None:
            problem: Any = study.problem(cell, {spec["market"]: subject})
            _require(are_feasible(problem, front), "the runs do not meet its constraints")
        _require(
            np.isclose(records.hypervolume(study, cell, front), hypervolume, rtol=1e-11, atol=0),
            "the runs were measured from another reference point",
        )


def best_runs(index: Index, chunk: Callable[[str], bytes]) -> dict[str, tuple[Cell, float, Any]]:
    """For each problem with a feasible run: the cell, hypervolume and front of its best."""
    study, (cells, rows) = index.study, index.table(None, None)
    rows = rows[rows["status"] == "ok"].sort_values("hypervolume", ascending=False)
    axis, best = "problem" if study.boxed else "market", {}
    for _, run in (rows.drop_duplicates(axis) if axis in study.axes else rows[:1]).iterrows():
        (front,) = _fronts(study, chunk(index.chunks[run["chunk"]]), [run["row"]])
        best[run.get(axis, ONLY)] = cells[run["cell"]], run["hypervolume"], front
    return best


def _fronts(study: Study, content: bytes, rows: list[int]) -> Iterator[Any]:
    if study.boxed:
        return boxes.decode_fronts(records.decode(content, boxes.FRONT), rows)
    return records.decode_fronts(content, rows)


def has_its_notes(market_file: bytes) -> bool:
    """A fingerprint does not cover them, but Parquet keeps them twice: also in Arrow's schema."""
    outer = pq.read_metadata(pa.BufferReader(market_file)).metadata
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(outer[b"ARROW:schema"])))
    return outer.get(b"jaxmoea") == (schema.metadata or {}).get(b"jaxmoea")
