"""Proving the runs of a store, once they are all made, so that no proof slows a timed run."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import pandas as pd

from jaxmoea.common.atomic import checksum
from jaxmoea.common.progress import progress_bar
from jaxmoea.common.text import counted, listing, option, percent
from jaxmoea.engine.devices import Hardware
from jaxmoea.errors import notify
from jaxmoea.kinds.parts import digest
from jaxmoea.portfolio.proof.terms import Terms
from jaxmoea.storage.parquet import read_parquet
from jaxmoea.sweeps import proofs, records
from jaxmoea.sweeps.pools import Pool, Workers
from jaxmoea.sweeps.prover import Front, ProofChunk
from jaxmoea.sweeps.schedule import run_queues
from jaxmoea.sweeps.stored_runs import StoredRuns
from jaxmoea.sweeps.worker import Done

CHUNK_FRONTS = 32  # a worker hands back those that it has no time for

Alike = list[
    int
]  # the labels of runs that have the same problem and, but for rounding, the same front


def prove_missing(
    runs: StoredRuns, terms: Terms, pool: Callable[[], Pool], progress: bool | None
) -> None:
    """Add to the store a proof for each run that has none that meets the terms."""
    solved = runs.rows[runs.rows["status"] == "ok"]
    settled = set(runs.attempts.index[proofs.meets(runs.attempts, terms)])
    if (done := len(settled)) == len(solved):
        return
    fronts: dict[str, deque[Alike]] = defaultdict(deque)
    for (fingerprint, *_), alike in _by_front(runs, solved).items():
        if not settled.issuperset(alike):
            fronts[fingerprint].append(alike)
    queues = [_Queue(runs, terms, settled, *each, len(each[1])) for each in fronts.items()]
    with (
        progress_bar("Proofs", "run", len(solved), progress) as show,
        closing(run_queues(queues, pool())) as finished,
    ):
        show(done)
        for content in finished:
            runs.store.add_proofs(content)
            show(done := done + len(read_parquet(content, ["row"])))


def _by_front(runs: StoredRuns, rows: pd.DataFrame) -> dict[tuple[str, ...], Alike]:
    """The runs by their payload, their problem, and the objectives of their front."""
    study, found = runs.study, defaultdict(list)
    problems = [
        (study.fingerprint(study.problem_name(cell)), digest(study.spec(cell)))
        for cell in runs.cells
    ]
    for content, own in runs.by_chunk(rows):
        results = map(study.prover.coarsened, records.decode_results(study, content, own["row"]))
        for run, cell, result in zip(own.index, own["cell"], results, strict=True):
            found[*problems[cell], checksum(study.columns.minimized(result).tobytes())].append(run)
    return dict(sorted(found.items(), key=lambda each: min(each[1])))


@dataclass(eq=False)
class _Queue:
    """Fronts that share a payload. Each is read from the store when its turn comes."""

    runs: StoredRuns
    terms: Terms
    settled: set[int]
    fingerprint: str
    fronts: deque[Alike]
    size: int
    running: int = 0
    is_timed: bool = False

    def __post_init__(self) -> None:
        self._sent: dict[proofs.Place, Alike] = {}

    @property
    def left(self) -> int:
        return len(self.fronts)

    def take(self, hardware: Hardware, workers: Workers, total: int) -> ProofChunk:
        count = min(CHUNK_FRONTS, math.ceil(self.left / (2 * sum(workers.values()))))
        taken = [self.fronts.popleft() for _ in range(count)]
        results = self.runs.results(self.runs.rows.loc[[alike[0] for alike in taken]])
        fronts = list(map(self._front, taken, map(self.runs.study.prover.coarsened, results)))
        self._sent |= zip((front.places[0] for front in fronts), taken, strict=True)
        self.running += 1
        return ProofChunk(self.runs.study, fronts, self.terms, hardware, self.fingerprint)

    def finish(self, chunk: ProofChunk, done: Done) -> None:
        self.running -= 1
        sent = [self._sent.pop(front.places[0]) for front in chunk.fronts]
        self.fronts.extendleft(reversed(sent[len(sent) - done.unmade :]))

    def _front(self, alike: Alike, result: object) -> Front:
        runs, rows = self.runs, self.runs.rows.loc[alike]
        is_settled, earlier = rows.index.isin(self.settled), None
        if known := runs.proofs_of(rows):
            latest = runs.latest.loc[list(known)].sort_values("worst_gap")
            stop, number = latest["stop"].iloc[0], latest["attempt"].max() + 1
            best = proofs.best_of(known.values())
            earlier = proofs.Attempt(number, best, None if pd.isna(stop) else stop)
        cell = runs.cells[rows["cell"].iloc[0]]
        return Front(cell, result, runs.places(rows[~is_settled]), earlier, bool(is_settled.any()))


def review_proofs(runs: StoredRuns, terms: Terms | None) -> None:
    """Say once which runs lack a proof, and whose proofs stopped short of the gap asked for."""
    solved = int((runs.rows["status"] == "ok").sum())
    if runs.has_proofs and (lacking := solved - len(runs.latest)):
        remedy = "" if terms else f" To prove them, sweep again with {option('prove', True)}."
        notify(
            f"There is no proof for {lacking:,} of {counted(solved, 'feasible run')}, so their "
            f"gaps are missing, and summaries are of the other runs' gaps alone.{remedy}"
        )
    stopped = runs.latest[runs.latest["stop"].notna()]
    if terms and len(wide := stopped[stopped["worst_gap"] > terms.gap]):
        limits = [term for term in proofs.BUDGETS if (wide["stop"] == term).any()]
        remedy = f" Their proofs ran out of {listing(limits)}. With more, a sweep into the same "
        remedy += "store proves them again, and repeats no run."
        notify(
            f"Gaps above {percent(terms.gap)} are left open in {len(wide):,} of "
            f"{counted(solved, 'feasible run')}. They are valid, but those portfolios may be "
            f"nearer to optimal than they show.{remedy * bool(limits)}"
        )
