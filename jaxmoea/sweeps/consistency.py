"""How damage shows in a store that has no checksums: its files contradict one another.

Each check raises one of `manifest.MALFORMED`.
"""

from collections.abc import Callable

import numpy as np

from jaxmoea.analysis.volumes import EXACT_OBJECTIVES
from jaxmoea.kinds.protocol import ReadMarket
from jaxmoea.storage import specs
from jaxmoea.storage.parquet import column_names
from jaxmoea.sweeps import records
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.study import ONLY, Study

CODE_KEYS = {"shapes", "settings", "programs"}


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def check_specs(study: Study, market_files: set[str]) -> None:
    kind = study.kind
    for axis, names in (kind.axis, study.problems), ("algorithm", study.algorithms):
        _require(axis in study.axes or list(names) == [ONLY], f"it has no axis {axis}")
    for spec in study.problems.values():
        _require(kind.is_whole(spec), "a problem has other parts than it should")
    for spec in study.algorithms.values():
        if not specs.is_own(spec):
            _require(
                spec.keys() <= specs.defaults(spec).keys(), "an algorithm has an unknown setting"
            )
    for name, code in study.code.items():
        is_whole = name in study.algorithms and code.keys() >= CODE_KEYS
        _require(is_whole, "the record of code is broken")
    if kind.has_market:
        named = set(map(study.fingerprint, study.problems))
        _require(named <= market_files or market_files <= named, "it names another market")


def check_runs(index: Index, chunk: Callable[[str], bytes], market: ReadMarket) -> None:
    """The best run of each problem must be one of it, and have the hypervolume that it had."""
    study = index.study
    if index.chunks:
        columns = set(column_names(chunk(index.chunks[0])))
        has_history = records.HISTORY.keys() <= columns
        _require(bool(study.history) == has_history, "the runs kept another history")
        _require(columns == records.all_columns(study), "the runs have other axes or objectives")
    for cell, hypervolume, result in index.best_runs(chunk).values():
        if contradiction := study.kind.contradiction(study.spec(cell), result, market):
            raise ValueError(contradiction)
        if study.columns.minimized(result).shape[1] <= EXACT_OBJECTIVES:  # or it is an estimate
            measure = records.hypervolume(study, cell, result)
            _require(
                np.isclose(measure, hypervolume, rtol=1e-11, atol=0),
                "the runs were measured from another reference point",
            )
