"""Running a chunk, in a thread here or in a process anywhere. A worker touches no store."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from jaxmoea.engine.devices import Device, Hardware, as_default, hardware_of
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.strategies import Strategies
from jaxmoea.errors import withheld_notices
from jaxmoea.kinds.solving import finish_each, prepare
from jaxmoea.storage.versions import versions
from jaxmoea.sweeps.pacing import CHUNK_SECONDS, first_width
from jaxmoea.sweeps.records import Record, encode, hypervolume, measured
from jaxmoea.sweeps.study import Cell, Study
from jaxmoea.sweeps.widths import batch_width, narrowed

TRIAL_SECONDS = 2.0  # of a batch, from which the time of all of it is foreseen


class Task(Protocol):
    """What a worker is sent: a chunk of runs to make, or of fronts to prove."""

    @property
    def hardware(self) -> Hardware:
        """That which it is meant for."""

    @property
    def fingerprint(self) -> str:
        """The key of the payload that it needs."""

    def make(
        self, payload: Any, device: Device, stop: threading.Event | None
    ) -> tuple[bytes, float, int]:
        """The `content`, `seconds` and `unmade` of its `Done`."""


class Chunk(NamedTuple):
    """Runs that share a compiled program, to be made `width` at a time."""

    study: Study
    runs: Sequence[tuple[Cell, int]]
    width: int
    strategies: Strategies
    hardware: Hardware  # that it is meant for. Any other finds a width of its own, within `memory`
    memory: float
    patience: float | None  # a batch that is going to take more seconds is given up

    @property
    def fingerprint(self) -> str:
        cell, _ = self.runs[0]
        return self.study.fingerprint(self.study.problem_name(cell))

    def make(
        self, payload: Any, device: Device, stop: threading.Event | None
    ) -> tuple[bytes, float, int]:
        with self.strategies.in_force():
            records, seconds = _made(self, payload, device, stop)
        content = encode(self.study, records, str(hardware_of(device))) if records else b""
        return content, seconds, len(self.runs) - len(records)


class Done(NamedTuple):
    content: bytes  # empty if no run was made
    seconds: float  # that the last batch took or would have taken, without compilation
    # A reply in the form of 0.2.0 has none of these.
    notices: Sequence[str] = ()
    versions: Mapping[str, str] = {"jaxmoea": "0.2.0"}
    hardware: Hardware | None = None
    unmade: int = 0  # the chunk's last runs, which are handed back


class Stopped(Exception):
    """The sweep has ended, and nobody waits for this chunk."""


class TooLong(Exception):
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


def run_chunk(
    chunk: Task, payload: Any, place: Callable[[], Device], stop: threading.Event | None = None
) -> Done:
    """`place` gives the device. Notices go back to the caller, with the runs or with the error."""
    with withheld_notices() as notices:
        try:
            with as_default(device := place()):
                content, seconds, unmade = chunk.make(payload, device, stop)
        except Exception as error:
            vars(error)["notices"] = notices
            raise
    return Done(content, seconds, notices, versions(), hardware_of(device), unmade)


def _made(
    chunk: Chunk, payload: Any, device: Device, stop: threading.Event | None
) -> tuple[list[Record], float]:
    """The first runs, which are all unless that takes too long, and the last batch's seconds."""
    study, runs, width, patience = chunk.study, chunk.runs, chunk.width, chunk.patience

    @lru_cache(maxsize=1)  # a cell's runs are next to each other
    def prepared(cell: Cell) -> tuple[Any, Prepared]:
        problem = study.problem(cell, payload)
        return problem, prepare(problem, study.algorithm(cell), notices=False)

    if (platform := hardware_of(device).platform) != chunk.hardware.platform:
        _, ready = prepared(runs[0][0])
        width = first_width(ready, platform, batch_width(ready, platform, chunk.memory), len(runs))
        patience = None
    if not hasattr(study.algorithm(runs[0][0]), "generations"):  # its end cannot be foreseen
        patience = None

    records: list[Record] = []
    total = 0.0
    while (batch := runs[len(records) : len(records) + width]) and total < 2 * CHUNK_SECONDS:
        began, problems, jobs = time.perf_counter(), [], []
        for cell, seed in batch:
            problem, ready = prepared(cell)
            problems.append(problem)
            jobs.append(Job(ready.algorithm, ready.space, seed))
        # Copies fill a short batch, so that there is one compiled size.
        evolution = Evolution(*jobs, *jobs[-1:] * (width - len(jobs)), device=device)
        waited = _seconds_of(evolution.wait)
        if (fitting := narrowed(ready, width, evolution.planned_bytes(), chunk.memory)) < width:
            width = fitting
            continue
        try:
            watch = _Watch(ready.algorithm.length, patience, stop)
            records += _records(study, batch, problems, evolution, watch)
        except TooLong as foreseen:
            return records, foreseen.seconds
        total += (seconds := time.perf_counter() - began - waited)
        del evolution  # or the device would hold it beside the next
    return records, seconds


def _seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


class _Watch:
    """Times the generations of a batch, and ends one that is not wanted."""

    def __init__(self, length: int, patience: float | None, stop: threading.Event | None) -> None:
        self._length, self._patience, self._stop = length, patience, stop
        self.seconds = 0.0

    def results(self, evolution: Evolution, until: int) -> Sequence[Any]:
        """What the runs have found by that generation, or by their end if it is 0."""
        began = time.perf_counter() - self.seconds
        for done in evolution.segments(until):
            if self._stop and self._stop.is_set():
                raise Stopped
            if self._patience and (spent := time.perf_counter() - began) >= TRIAL_SECONDS:
                if (whole := spent * self._length / max(done, 1)) > max(self._patience, 4 * spent):
                    raise TooLong(whole)
                self._patience = None
        found = evolution.results()
        self.seconds = time.perf_counter() - began
        return found


def _records(
    study: Study,
    runs: Sequence[tuple[Cell, int]],
    problems: Sequence[Any],
    evolution: Evolution,
    watch: _Watch,
) -> list[Record]:
    histories: list[dict[int, float]] = [{} for _ in runs]
    while not evolution.finished:
        found = watch.results(evolution, study.history and evolution.done + study.history)
        results = finish_each(problems, found)
        spent = evolution.evaluations.tolist()
        for at, (cell, _) in enumerate(runs if study.history else ()):
            histories[at][spent[at]] = hypervolume(study, cell, results[at])
    each = watch.seconds / len(runs)
    records = (
        Record(*run, result, evaluations=evaluations, history=list(history.items()), seconds=each)
        for run, result, evaluations, history in zip(runs, results, spent, histories, strict=False)
    )
    return [measured(study, *each) for each in zip(records, problems, strict=True)]
