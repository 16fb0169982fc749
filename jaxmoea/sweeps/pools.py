"""Where chunks run: on this machine's devices, on any `Executor`, or on a Dask cluster."""

import math
import pickle
import queue
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from itertools import cycle, islice
from typing import Any, Protocol, TypeVar

from jaxmoea.engine.devices import Device, Hardware, all_devices, hardware_of
from jaxmoea.engine.keys import cores
from jaxmoea.errors import InputError, notify
from jaxmoea.sweeps.seats import Seat
from jaxmoea.sweeps.study import Payloads
from jaxmoea.sweeps.worker import Done, Task, run_chunk

KEPT_PAYLOADS = 8
POLL_SECONDS = 5.0  # between looks at a pool that finishes nothing
GO_ON = "A store keeps the finished runs, and the same call then does the rest."

T = TypeVar("T")
Workers = Mapping[Hardware, int]

_kept: dict[str, Any] = {}  # in a worker's process


def fair_share(left: int, workers: Workers) -> int:
    """How much of the work that is left to send at once, so that all workers end together."""
    return math.ceil(left / (4 * sum(workers.values())))


class Notices:
    """Each text is given once in a sweep, however many cells and workers raise it."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def give(self, *notices: str) -> None:
        for notice in notices:
            if notice not in self._given:
                self._given.add(notice)
                notify(notice)


class Pool(Protocol):
    notices: Notices

    def ask(self, question: Callable[[], T]) -> T:
        """What a function returns on one of the workers."""

    def workers(self) -> Workers:
        """How many chunks can run at once on each kind of device, as far as is known now."""

    def submit(self, chunk: Task, again: bool) -> "Future[Done | None]":
        """None means that the worker lacks the payload, and the chunk must be sent `again`."""


def pool_for(
    executor: object, code: object, device: object
) -> Callable[[Payloads], AbstractContextManager[Pool]]:
    """What opens a pool on the executor. `code` is all of the user's that workers will be sent."""
    if isinstance(executor, ProcessPoolExecutor):
        _check_sendable(code)
    if executor is None:
        chosen = None if device is None else all_devices(device)
        return lambda payloads: closing(LocalPool(payloads, chosen or all_devices()))
    if isinstance(executor, Executor):
        return partial(_on_executor, executor, Seat.of(device))
    if "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        from jaxmoea.sweeps.cluster import on_cluster

        return partial(on_cluster, executor, Seat.of(device))
    raise InputError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}."
    )


def _check_sendable(code: object) -> None:
    try:
        pickle.dumps(code)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"A process pool cannot be sent your code ({error}). Define it at the top of a module, "
            "or use Dask."
        ) from None


class LocalPool:
    """A thread for each device, and on a CPU for each core. They share compiled code."""

    def __init__(self, payloads: Payloads, devices: Sequence[Device]) -> None:
        self._payloads, self._stop = payloads, threading.Event()
        self._sizes: dict[Hardware, int] = {}
        self._idle: dict[Hardware, queue.SimpleQueue[Device]] = {}
        self._threads: dict[Hardware, ThreadPoolExecutor] = {}
        for hardware in dict.fromkeys(map(hardware_of, devices)):
            own = [device for device in devices if hardware_of(device) == hardware]
            size = max(len(own), cores() if hardware.platform == "cpu" else 1)
            self._sizes[hardware], self._idle[hardware] = size, queue.SimpleQueue()
            self._threads[hardware] = ThreadPoolExecutor(size, "jaxmoea")
            for device in islice(cycle(own), size):
                self._idle[hardware].put(device)
        self.notices = Notices()

    def ask(self, question: Callable[[], T]) -> T:
        return question()

    def workers(self) -> Workers:
        return self._sizes

    def submit(self, chunk: Task, again: bool) -> "Future[Done | None]":
        return self._threads[chunk.hardware].submit(self._run, chunk)

    def _run(self, chunk: Task) -> Done | None:
        device = self._idle[chunk.hardware].get()
        try:
            return run_chunk(chunk, self._payloads[chunk.fingerprint], lambda: device, self._stop)
        finally:
            self._idle[chunk.hardware].put(device)

    def close(self) -> None:
        self._stop.set()
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)


class ExecutorPool:
    """The user's executor. A payload goes with each worker's first chunk, and then on request.

    No chunk can be sent to a given worker. So once any has shown a GPU, all chunks are cut for
    that, and a worker without one makes a few of its chunk's runs and hands back the rest.
    """

    def __init__(self, executor: Executor, seat: Seat, payloads: Payloads) -> None:
        self._executor, self._seat, self._payloads = executor, seat, payloads
        self._size = getattr(executor, "_max_workers", 32)
        self._hardware: Hardware | None = None
        self._sent: Counter[str] = Counter()
        self.notices = Notices()

    def ask(self, question: Callable[[], T]) -> T:
        answer = self._submit(question)
        try:
            return answer.result()
        except BrokenExecutor as error:
            raise InputError(
                "The executor's workers ended before they had done anything. A spawned worker "
                "imports your script, so make the pool and call sweep under "
                'if __name__ == "__main__":'
            ) from error

    def workers(self) -> Workers:
        self._hardware = self._hardware or self.ask(self._seat.hardware)
        return {self._hardware: self._size}

    def submit(self, chunk: Task, again: bool) -> "Future[Done | None]":
        payload = None
        if again or self._sent[chunk.fingerprint] < self._size:
            payload = self._payloads[chunk.fingerprint]
            self._sent[chunk.fingerprint] += 1
        future = self._submit(_run_with_kept, self._seat, chunk, payload)
        future.add_done_callback(self._note_hardware)
        return future

    def _note_hardware(self, future: "Future[Done | None]") -> None:
        done = None if future.cancelled() or future.exception() else future.result()
        if done and done.hardware and done.hardware.platform != "cpu":
            is_known = self._hardware and self._hardware.platform != "cpu"
            self._hardware = self._hardware if is_known else done.hardware

    def _submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        try:
            return self._executor.submit(function, *arguments)
        except BrokenExecutor:
            raise
        except RuntimeError as error:
            cause = " ".join(str(error).split()).partition(". ")[0]
            raise InputError(
                f"The executor takes no work ({cause}). Make a new one. {GO_ON}"
            ) from error


@contextmanager
def _on_executor(executor: Executor, seat: Seat, payloads: Payloads) -> Iterator[ExecutorPool]:
    try:
        yield ExecutorPool(executor, seat, payloads)
    except BrokenExecutor as error:
        raise InputError(
            "A worker ended abruptly. It was killed, ran out of memory (give less memory=), or "
            f"could not import your code (define it in a module). Make a new executor. {GO_ON}"
        ) from error
    except CancelledError as error:
        raise InputError(
            f"The executor was shut down during the sweep. Make a new one. {GO_ON}"
        ) from error


def _run_with_kept(seat: Seat, chunk: Task, payload: Any) -> Done | None:
    if payload is not None:
        _kept[chunk.fingerprint] = payload
        for oldest in list(_kept)[:-KEPT_PAYLOADS]:
            _kept.pop(oldest, None)
    payload = _kept.get(chunk.fingerprint, payload)
    return None if payload is None else run_chunk(chunk, payload, seat.device)
