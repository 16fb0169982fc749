"""From the runs that are missing to finished chunks."""

import math
from collections import deque
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any

import jax
import numpy as np

from jaxmoea.custom.tracing import CodeError
from jaxmoea.engine.protocols import Prepared
from jaxmoea.engine.strategies import asked
from jaxmoea.errors import InputError, withheld_notices
from jaxmoea.kinds.solving import prepare
from jaxmoea.storage.versions import other_versions, versions
from jaxmoea.sweeps.pools import POLL_SECONDS, Pool
from jaxmoea.sweeps.records import Record, encode
from jaxmoea.sweeps.study import Cell, Payloads, Study
from jaxmoea.sweeps.widths import batch_width
from jaxmoea.sweeps.worker import Chunk, platform

CHUNK_SECONDS = 2.0  # about the most that an interruption loses on each worker
CHUNK_RUNS = 256  # unless one batch has more

Wanted = Mapping[Cell, np.ndarray]  # the seeds of each cell


@dataclass(eq=False)
class _Queue:
    """Runs that share a compiled program."""

    width: int
    cells: deque[tuple[Cell, np.ndarray]]
    left: int = 0
    running: int = 0
    seconds: float | None = None  # for a batch, once one has been timed

    def take(self, workers: int) -> list[tuple[Cell, int]]:
        """Whole batches, fewer toward the end so that the workers finish together."""
        by_time = 1 if self.seconds is None else CHUNK_SECONDS / self.seconds
        batches = min(by_time, min(CHUNK_RUNS, self.left / (2 * workers)) / self.width)
        size = min(max(1, math.floor(batches)) * self.width, self.left)
        runs: list[tuple[Cell, int]] = []
        while (room := size - len(runs)) > 0:
            cell, seeds = self.cells.popleft()
            runs += [(cell, seed) for seed in seeds[:room].tolist()]
            if len(seeds) > room:
                self.cells.appendleft((cell, seeds[room:]))
        self.left -= size
        return runs


def run_missing(
    study: Study, payloads: Payloads, missing: Wanted, pool: Pool, memory: float
) -> Generator[bytes]:
    """The content of each chunk, as it finishes."""
    device = pool.ask(platform)
    _check_versions(pool.ask(versions), pool)
    queues: dict[Any, _Queue] = {}
    refused: dict[Cell, str] = {}
    for cell, seeds in missing.items():
        fingerprint = study.fingerprint(study.problem_name(cell))
        try:
            with withheld_notices() as raised:
                ready = prepare(study.problem(cell, payloads[fingerprint]), study.algorithm(cell))
        except InputError as error:
            if isinstance(error, CodeError):
                raise
            refused[cell] = str(error)
            continue
        finally:
            pool.notices.give(*raised)
        empty = _Queue(batch_width(ready, device, memory), deque())
        queue = queues.setdefault((fingerprint, _shape(ready)), empty)
        queue.cells.append((cell, seeds))
        queue.left += len(seeds)

    records = (Record(c, s, reason=why) for c, why in refused.items() for s in missing[c].tolist())
    while some := list(islice(records, 16 * CHUNK_RUNS)):
        yield encode(study, some)
    yield from _run(study, list(queues.values()), pool)


def _check_versions(theirs: Mapping[str, str], pool: Pool) -> None:
    if other := other_versions(theirs):
        pool.notices.give(
            f"A worker has {other}, so its results may differ. Install the same versions on every "
            "machine."
        )


def _shape(ready: Prepared) -> Any:
    leaves, form = jax.tree.flatten((ready.algorithm, ready.space))
    return form, tuple(map(np.shape, leaves)), ready.algorithm.length


def _run(study: Study, queues: Iterable[_Queue], pool: Pool) -> Iterator[bytes]:
    running: dict[Future, tuple[_Queue, Chunk]] = {}
    try:
        while True:
            workers = pool.workers()
            while len(running) < workers + (workers + 3) // 4 and (queue := _next(queues)):
                chunk = Chunk(study, queue.take(workers), queue.width, asked())
                running[pool.submit(chunk, again=False)] = queue, chunk
                queue.running += 1
            if not running:
                return
            for future in _ended(running):
                queue, chunk = running.pop(future)
                pool.notices.give(*getattr(future.exception(), "notices", ()))
                if (done := future.result()) is None:
                    running[pool.submit(chunk, again=True)] = queue, chunk
                    continue
                queue.running, queue.seconds = queue.running - 1, done.seconds
                yield done.content  # first, because a notice may be raised as an error
                _check_versions(done.versions, pool)
                pool.notices.give(*done.notices)
    finally:
        for future in running:
            future.cancel()


def _ended(futures: Collection[Future]) -> list[Future]:
    """Failures come last, so that finished chunks are kept."""
    wait(futures, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED)
    # `wait` never reports one that an executor cancelled as it shut down.
    ended = [future for future in futures if future.done()]
    return sorted(ended, key=lambda future: future.cancelled() or future.exception() is not None)


def _next(queues: Iterable[_Queue]) -> _Queue | None:
    """Different programs first, so that no worker waits while another compiles."""
    waiting = [queue for queue in queues if queue.left]
    return min(waiting, key=lambda q: (q.running, q.seconds is not None), default=None)
