"""The folder that keeps a backtest: a manifest, the history, and chunks of decisions.

A decision's key covers all that it depends on but the user's code, so the same call can write the
manifest and the history again if they are damaged.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from jaxmoea.backtests import records
from jaxmoea.backtests.history import History
from jaxmoea.backtests.records import Decision
from jaxmoea.backtests.study import PROBLEM, Study
from jaxmoea.common.atomic import checksum
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.market.periods import label
from jaxmoea.storage.differences import differences
from jaxmoea.storage.parquet import read_parquet, to_parquet
from jaxmoea.storage.versions import other_versions, versions
from jaxmoea.sweeps.folder import Folder
from jaxmoea.sweeps.manifest import MALFORMED, checksum_of, sealed
from jaxmoea.sweeps.study import Cell

FORMAT = 1
MANIFEST, HISTORY = "backtest.json", "history.parquet"

Decisions = dict[str, dict[int, Decision]]  # by walk, and then by row


class Damaged(InputError):
    """Nothing is lost with such a file."""


class Manifest(NamedTuple):
    study: Study
    cells: list[Cell]
    versions: list[dict[str, str]]
    history: str  # the checksum of its file


class BacktestStore(Folder):
    manifest_name, work = MANIFEST, "backtest"

    def manifest(self) -> Manifest:
        if (content := self._read(path := self.folder / MANIFEST)) is None:
            raise InputError(f"{self.folder} has no {MANIFEST}, so no backtest. Check the path.")
        try:
            fields = json.loads(content)
            is_intact = fields.pop("checksum") == checksum_of(fields)
        except MALFORMED:
            is_intact = False
        if not is_intact:
            raise Damaged(f"{path} is damaged. {self._again}, which repeats no rebalance.")
        if fields["format"] > FORMAT:
            raise InputError(f"{self.folder} is from a newer jaxmoea. Upgrade to open it.")
        cells = [tuple(tuple(x) if isinstance(x, list) else x for x in c) for c in fields["cells"]]
        return Manifest(Study(**fields["study"]), cells, fields["versions"], fields["history"])

    def history(self, manifest: Manifest) -> History:
        content = self._read(path := self.folder / HISTORY)
        if content is None or checksum(content) != manifest.history:
            raise Damaged(f"{path} is damaged. {self._again}, which repeats no rebalance.")
        table = read_parquet(content)
        about = json.loads(table.schema.metadata[b"jaxmoea"])
        names, frame = about.pop("names"), table.to_pandas()
        periods = pd.Index(frame.pop("period")).rename(about.pop("index"))
        return History(frame.set_axis(periods).set_axis(names, axis=1), **about)

    def join(self, study: Study, cells: list[Cell], history: History) -> None:
        """Add the cells to the store's, or refuse a study that is not the store's."""
        content = _encoded(history)
        stored = fresh = Manifest(study, [], [], checksum(content))
        try:
            stored = self.manifest() if self.exists() else fresh
        except Damaged:
            notify(f"{self.folder / MANIFEST} is damaged. It is written again, for this grid.")
        if found := list(_differences(stored.study, study)):
            if self.decisions({stored.study.walks(c)[PROBLEM].key for c in stored.cells}, False):
                raise InputError(
                    f"{self.folder} holds another backtest: {listing(found)}. Restore those "
                    "settings, or name another store."
                )
            stored = fresh  # a call that failed before its first rebalance binds no later one
        for other in dict.fromkeys(filter(None, map(other_versions, stored.versions))):
            notify(f"{self.folder} has work by other versions, whose results may differ: {other}.")
        in_order = (tuple(map(study.values(cell).get, stored.study.axes)) for cell in cells)
        fields = {
            "format": FORMAT,
            "study": study._replace(axes=stored.study.axes)._asdict(),
            "cells": list(dict.fromkeys([*stored.cells, *in_order])),
            "versions": stored.versions + [versions()] * (versions() not in stored.versions),
            "history": checksum(content),
        }
        for name, own in (MANIFEST, sealed(fields)), (HISTORY, content):
            if self._read(self.folder / name) != own:
                self._write(self.folder / name, own)

    def decisions(self, wanted: set[str], mend: bool) -> Decisions:
        """Those of some walks."""
        found: Decisions = defaultdict(dict)
        for _, content in self.chunks(mend):
            for decision in records.decode(content):
                if decision.walk in wanted:
                    found[decision.walk][decision.row] = decision
        return found


def _differences(stored: Study, given: Study) -> Iterator[str]:
    if set(stored.axes) != set(given.axes):
        was, now = (", ".join(study.axes) or "nothing" for study in (stored, given))
        yield f"it varies {was}, and this one varies {now}"
        return
    yield from differences(stored.problem | stored.settings, given.problem | given.settings)


def _encoded(history: History) -> bytes:
    """Columns go by their numbers, since an asset may have any name."""
    periods, name = history.table.index, history.table.index.name
    if not (history.is_dated or periods.dtype.kind in "iuf"):
        periods = pd.Index(list(map(label, periods)))
    columns = {str(n): column for n, column in enumerate(history.table.to_numpy().T)}
    about = history.about | {"names": history.names, "index": name if name is None else str(name)}
    metadata = {"jaxmoea": json.dumps(about, default=float)}
    return to_parquet(pa.table({"period": pa.array(periods), **columns}, metadata=metadata))
