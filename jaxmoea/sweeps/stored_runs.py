"""Some runs of a store, as the library's own code reads them. Users get `Runs`."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.analysis.volumes import EXACT_OBJECTIVES
from jaxmoea.common.text import counted, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market
from jaxmoea.portfolio.proof.terms import Proof
from jaxmoea.storage.parquet import read_parquet
from jaxmoea.sweeps import proofs, records
from jaxmoea.sweeps.grid import checked_value
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import NAMES, ONLY, Cell


class StoredRuns:
    """`rows` is the table of `Index.table`, and the methods take parts of it.

    Its column `cell` counts into `cells`. Results stay in the store until they are asked for.
    `attempts` has the attempts to prove a run under its label in `rows`, and `latest` its last.
    """

    def __init__(
        self,
        store: Store,
        index: Index,
        cells: Iterable[Cell] | None = None,
        seeds: np.ndarray | None = None,
    ) -> None:
        self.store, self.study, self._chunks = store, index.study, index.chunks
        self.cells, self.rows = index.table(cells, seeds)
        self.is_timed = self.has_proofs = False
        self.attempts = self.latest = proofs.attempts_in([])
        self._corrected: list[int] = []
        self._correct_estimates()

    def with_proofs(self, is_asked: bool, mend: bool = False) -> "StoredRuns":
        """The same runs, whose rows have their gaps too if any are stored or were asked for."""
        stored = proofs.attempts_in(self.store.proof_files(mend))
        if stored.empty and not is_asked:
            return self
        place, twin = ["chunk", "row"], copy.copy(self)
        runs = pd.DataFrame(self.places(self.rows), self.rows.index, place).reset_index(names="run")
        twin.attempts = stored.merge(runs, on=place).set_index("run").sort_values("attempt")
        twin.latest = twin.attempts[~twin.attempts.index.duplicated(keep="last")]
        twin.rows, twin.has_proofs = self.rows.join(twin.latest[list(proofs.GAPS)]), True
        return twin

    def places(self, rows: pd.DataFrame) -> list[proofs.Place]:
        return [(self._chunks[n], row) for n, row in zip(rows["chunk"], rows["row"], strict=True)]

    def proofs_of(self, rows: pd.DataFrame) -> dict[int, Proof]:
        """Those of the runs that have one, by their labels."""
        found: dict[int, Proof] = {}
        for name, own in self.latest.loc[rows.index.intersection(self.latest.index)].groupby(
            "file"
        ):
            decoded = proofs.decode(self.store.proof_file(str(name)), own["line"])
            found.update(zip(own.index, decoded, strict=True))
        return found

    def timed(self) -> "StoredRuns":
        """The same runs, whose rows have `seconds` and `device` too."""
        if taken := {"seconds", "device"}.intersection(self.study.axes):
            raise InputError(
                f"This sweep has an axis named {taken.pop()}, which timing would hide. Rename that "
                "setting of your algorithm."
            )
        seconds, devices = np.full(len(self.rows), np.nan), np.full(len(self.rows), None)
        for content, own in self.by_chunk(self.rows):
            found = records.decode_timing(content, own["row"].to_numpy())
            seconds[own.index], devices[own.index] = found
        twin = copy.copy(self)
        twin.rows, twin.is_timed = self.rows.assign(seconds=seconds, device=devices), True
        return twin

    def matching(self, where: dict[str, Any]) -> pd.DataFrame:
        """The rows that have these values of axes and of `seed`."""
        rows, study = self.rows, self.study
        for name, value in where.items():
            if name == "seed":
                present, matches = rows["seed"].unique().tolist(), rows["seed"] == value
            elif name in study.axes:
                if name not in NAMES:
                    value = checked_value(name, value, study.kind, list(study.algorithms.values()))
                own = {n: study.values(self.cells[n])[name] for n in rows["cell"].unique()}
                present = list(dict.fromkeys(own.values()))
                matches = rows["cell"].isin([n for n in own if own[n] == value])
            else:
                choices = listing([*study.axes, "seed"], 20)
                raise InputError(f"This sweep does not vary {name}. Choose by {choices}.")
            if not matches.any():
                raise InputError(f"No run has {name}={value!r}. There are {listing(present, 12)}.")
            rows = rows[matches]
        if rows.empty:
            raise InputError("The store has no runs yet. Run the sweep.")
        return rows

    def problem_names(self, rows: pd.DataFrame) -> "pd.Series[str]":
        """The name of each run's problem."""
        axis = self.study.kind.axis
        return rows[axis] if axis in self.study.axes else pd.Series(ONLY, rows.index)

    def results(self, rows: pd.DataFrame) -> list[Any]:
        """The results of runs that did not fail, in the order of the rows."""
        found: dict[int, Any] = {}
        for content, own in self.by_chunk(rows):
            results = records.decode_results(self.study, content, own["row"])
            found.update(zip(own.index, results, strict=True))
        return [found[run] for run in rows.index]

    def fronts(self, rows: pd.DataFrame) -> list[Any]:
        """The `results` as the user gets them."""
        problems = {cell: self._problem(self.cells[cell]) for cell in rows["cell"].unique()}
        study, known = self.study, self.proofs_of(rows)
        return [
            study.prover.front(problems[cell], result, known[run])
            if run in known
            else study.kind.front(problems[cell], result)
            for run, cell, result in zip(rows.index, rows["cell"], self.results(rows), strict=True)
        ]

    def history(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Evaluations and hypervolume, with each run's steps under its label in `rows`."""
        if not self.study.history:
            raise InputError("This sweep kept no history. Run one with history=True.")
        columns, parts = list(records.HISTORY), []
        for content, own in self.by_chunk(rows):
            table = read_parquet(content, columns).take(own["row"].to_numpy())
            parts.append(table.to_pandas().set_index(own.index))
        steps = pd.concat(parts).sort_index().explode(columns).dropna()
        steps.columns = pd.Index(["evaluations", "hypervolume"])
        if old := int(rows.index.isin(self._corrected).sum()):
            notify(
                f"The history of {counted(old, 'run')} has an earlier version's estimates, which "
                "are far off if the objectives' scales differ. The table has been measured again "
                "from the fronts. For a history to match it, sweep into a new store."
            )
        return steps.astype({"evaluations": "int64", "hypervolume": float})

    def markets(self, rows: pd.DataFrame) -> dict[str, Market]:
        """The markets of some runs, by the names of their problems."""
        names = self.problem_names(rows).unique()
        return {name: self.store.market(self.study.fingerprint(name)) for name in names}

    def by_chunk(self, rows: pd.DataFrame) -> Iterator[tuple[bytes, pd.DataFrame]]:
        """The content of each chunk that has some of the rows, with those rows."""
        for _, own in rows.groupby("chunk"):
            yield self.store.chunk(self._chunks[own["chunk"].iloc[0]]), own

    def _problem(self, cell: Cell) -> Any:
        """None if the store keeps no payload to rebuild the problem from."""
        if not self.study.kind.has_market:
            return None
        market = self.store.market(self.study.fingerprint(self.study.problem_name(cell)))
        return self.study.problem(cell, market)

    def _correct_estimates(self) -> None:
        """Version 0.2.0 stored estimates that can be far off. One run tells if a chunk has them."""
        points = {name: self.study.reference_of(name) or () for name in self.study.problems}
        estimated = [name for name, point in points.items() if len(point) > EXACT_OBJECTIVES]
        if not estimated:
            return
        rows = self.rows[self.rows["status"] == "ok"]
        for _, own in rows[self.problem_names(rows).isin(estimated)].groupby("chunk"):
            largest = own.nlargest(1, "hypervolume")
            if not np.allclose(self._volumes(largest), largest["hypervolume"], rtol=1e-9, atol=0):
                self.rows.loc[own.index, "hypervolume"] = self._volumes(own)
                self._corrected += list(own.index)

    def _volumes(self, rows: pd.DataFrame) -> list[float]:
        runs = zip(rows["cell"], self.results(rows), strict=True)
        return [records.hypervolume(self.study, self.cells[n], result) for n, result in runs]
