"""From the runs that are missing to finished chunks."""

import math
from collections import Counter, deque
from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import Any, Protocol

import jax
import numpy as np

from jaxmoea.custom.tracing import CodeError
from jaxmoea.engine.devices import Hardware
from jaxmoea.engine.host import on_host
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.strategies import Strategies
from jaxmoea.errors import InputError, withheld_notices
from jaxmoea.kinds.solving import prepare
from jaxmoea.storage.versions import other_versions, versions
from jaxmoea.sweeps.pacing import CHUNK_RUNS, Pace, Timing, first_width
from jaxmoea.sweeps.pools import POLL_SECONDS, Pool, Workers
from jaxmoea.sweeps.records import Record, encode
from jaxmoea.sweeps.study import Cell, Payloads, Study
from jaxmoea.sweeps.widths import batch_width
from jaxmoea.sweeps.worker import Chunk, Done, Task

Wanted = Mapping[Cell, np.ndarray]  # the seeds of each cell


class Queue(Protocol):
    """Work that is cut into chunks as workers come free."""

    size: int  # at the start
    running: int  # chunks
    is_timed: bool

    @property
    def left(self) -> int: ...

    def take(self, hardware: Hardware, workers: Workers, total: int) -> Task:
        """The next chunk for a kind of device. All the queues together had the size `total`."""

    def finish(self, chunk: Any, done: Done) -> None:
        """What the worker did not make goes back to the front."""


@dataclass(eq=False)
class _Queue:
    """Runs that share a compiled program."""

    study: Study
    ready: Prepared  # of one of them
    strategies: Strategies
    memory: float
    cells: deque[tuple[Cell, np.ndarray]] = field(default_factory=deque)
    paces: dict[Hardware, Pace] = field(default_factory=dict)
    widest: dict[str, int] = field(default_factory=dict)  # by platform
    size: int = 0
    left: int = 0
    running: int = 0
    is_timed: bool = False

    def take(self, hardware: Hardware, workers: Workers, total: int) -> Chunk:
        # A device is taken to be as much quicker than another as its batches may be wider.
        capacity = sum(self._widest(each.platform) * count for each, count in workers.items())
        fraction = self._widest(hardware.platform) / capacity
        if hardware not in self.paces:
            share = min(self.size, math.ceil(total * fraction))
            self.paces[hardware] = self._first_pace(hardware.platform, share)
        pace = self.paces[hardware]
        runs = self._pop(min(pace.size(self.left * fraction), self.left))
        return Chunk(
            self.study, runs, pace.width, self.strategies, hardware, self.memory, pace.patience
        )

    def finish(self, chunk: Chunk, done: Done) -> None:
        self.running, self.is_timed = self.running - 1, True
        if (done.hardware or chunk.hardware).platform == chunk.hardware.platform:
            self.paces[chunk.hardware].timed(Timing(chunk.width, done.seconds))
        unmade = groupby(chunk.runs[len(chunk.runs) - done.unmade :], lambda run: run[0])
        cells = [(cell, np.array([seed for _, seed in own])) for cell, own in unmade]
        self.cells.extendleft(reversed(cells))
        self.left += done.unmade

    def _widest(self, platform: str) -> int:
        if platform not in self.widest:
            with on_host(), self.strategies.in_force():
                self.widest[platform] = batch_width(self.ready, platform, self.memory)
        return self.widest[platform]

    def _first_pace(self, platform: str, share: int) -> Pace:
        widest = self._widest(platform)
        if isinstance(self.strategies.batching, int):  # the user has chosen the width
            return Pace(min(widest, self.size), self.size, is_settled=True)
        with self.strategies.in_force():
            width = first_width(self.ready, platform, widest, share)
        if platform == "cpu":
            return Pace(width, self.size, is_padded=2 * share <= width)
        return Pace(width, share)  # filling some GPUs' batches would leave others idle

    def _pop(self, size: int) -> list[tuple[Cell, int]]:
        runs: list[tuple[Cell, int]] = []
        while (room := size - len(runs)) > 0:
            cell, seeds = self.cells.popleft()
            runs += [(cell, seed) for seed in seeds[:room].tolist()]
            if len(seeds) > room:
                self.cells.appendleft((cell, seeds[room:]))
        self.left, self.running = self.left - size, self.running + 1
        return runs


def run_missing(
    study: Study, payloads: Payloads, missing: Wanted, pool: Pool, memory: float
) -> Generator[bytes]:
    """The content of each chunk, as it finishes."""
    _check_versions(pool.ask(versions), pool)
    with on_host():
        queues, refused = _queued(study, payloads, missing, pool, memory)
    records = (Record(c, s, reason=why) for c, why in refused.items() for s in missing[c].tolist())
    while some := list(islice(records, 16 * CHUNK_RUNS)):
        yield encode(study, some)
    yield from run_queues(queues, pool)


def _queued(
    study: Study, payloads: Payloads, missing: Wanted, pool: Pool, memory: float
) -> tuple[list[_Queue], dict[Cell, str]]:
    """The runs by their programs, and why the other cells are infeasible."""
    queues: dict[Any, _Queue] = {}
    refused: dict[Cell, str] = {}
    for cell, seeds in missing.items():
        fingerprint = study.fingerprint(study.problem_name(cell))
        strategies = study.strategies(cell)
        try:
            with withheld_notices() as raised, strategies.in_force():
                ready = prepare(study.problem(cell, payloads[fingerprint]), study.algorithm(cell))
        except InputError as error:
            if isinstance(error, CodeError):
                raise
            refused[cell] = str(error)
            continue
        finally:
            pool.notices.give(*raised)
        empty = _Queue(study, ready, strategies, memory)
        queue = queues.setdefault((fingerprint, strategies, _shape(ready)), empty)
        queue.cells.append((cell, seeds))
        queue.size = queue.left = queue.size + len(seeds)
    return list(queues.values()), refused


def _check_versions(theirs: Mapping[str, str], pool: Pool) -> None:
    if other := other_versions(theirs):
        pool.notices.give(
            f"A worker has {other}, so its results may differ. Install the same versions on every "
            "machine."
        )


def _shape(ready: Prepared) -> Any:
    leaves, form = jax.tree.flatten((ready.algorithm, ready.space))
    return form, tuple(map(np.shape, leaves)), ready.algorithm.length


def run_queues(queues: Sequence[Queue], pool: Pool) -> Generator[bytes]:
    running: dict[Future, tuple[Queue, Task]] = {}
    total = sum(queue.size for queue in queues)
    try:
        while running or _next(queues):
            workers = pool.workers()
            for hardware in _free(workers, (chunk for _, chunk in running.values())):
                if queue := _next(queues):
                    chunk = queue.take(hardware, workers, total)
                    running[pool.submit(chunk, again=False)] = queue, chunk
            for future in _ended(running):
                queue, chunk = running.pop(future)
                pool.notices.give(*getattr(future.exception(), "notices", ()))
                if (done := future.result()) is None:
                    running[pool.submit(chunk, again=True)] = queue, chunk
                    continue
                queue.finish(chunk, done)
                if done.content:
                    yield done.content  # first, because a notice may be raised as an error
                _check_versions(done.versions, pool)
                pool.notices.give(*done.notices)
    finally:
        for future in running:
            future.cancel()


def _free(workers: Workers, running: Iterable[Task]) -> list[Hardware]:
    """A place for each chunk to send now: idle workers, GPUs first, and then a few in reserve."""
    busy = Counter(chunk.hardware for chunk in running)
    places = [
        (number >= count, hardware.platform == "cpu", hardware)
        for hardware, count in workers.items()
        for number in range(busy[hardware], count + (count + 3) // 4)
    ]
    return [hardware for *_, hardware in sorted(places)]


def _ended(futures: Collection[Future]) -> list[Future]:
    """Failures come last, so that finished chunks are kept."""
    wait(futures, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED)
    # `wait` never reports one that an executor cancelled as it shut down.
    ended = [future for future in futures if future.done()]
    return sorted(ended, key=lambda future: future.cancelled() or future.exception() is not None)


def _next(queues: Iterable[Queue]) -> Queue | None:
    """Different programs first, so that no worker waits while another compiles."""
    waiting = [queue for queue in queues if queue.left]
    return min(waiting, key=lambda queue: (queue.running, queue.is_timed), default=None)
