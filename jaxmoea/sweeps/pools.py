"""Where chunks run: on this machine's devices, on any `Executor`, or on a Dask cluster."""

import os
import queue
import sys
import threading
from collections import Counter
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import cycle, islice
from typing import Any, Protocol

import jax

from jaxmoea.errors import InputError
from jaxmoea.portfolio.market import Market
from jaxmoea.sweeps.study import Markets
from jaxmoea.sweeps.worker import Chunk, Done, platform, run_chunk

KEPT_MARKETS = 8

_kept: dict[str, Market] = {}  # in a worker's process


class Pool(Protocol):
    def platform(self) -> str:
        """The kind of device that the workers have."""

    def workers(self) -> int:
        """How many chunks can run at once, as far as is known now."""

    def submit(self, chunk: Chunk, again: bool) -> "Future[Done | None]":
        """None means that the worker lacks the market, and the chunk must be sent `again`."""


def pool_for(executor: Any, markets: Markets) -> AbstractContextManager[Pool]:
    if executor is None:
        return closing(Local(markets))
    if isinstance(executor, Executor):
        return nullcontext(Lent(executor, markets))
    if "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        from jaxmoea.sweeps.cluster import on_cluster

        return on_cluster(executor, markets)
    raise InputError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}."
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Local:
    """A thread for each device, and on a CPU for each core. They share compiled code."""

    def __init__(self, markets: Markets) -> None:
        devices = jax.local_devices()
        self._size = max(len(devices), _cores() if platform() == "cpu" else 1)
        self._markets, self._stop = markets, threading.Event()
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for device in islice(cycle(devices), self._size):
            self._idle.put(device)
        self._threads = ThreadPoolExecutor(self._size, "jaxmoea")

    def platform(self) -> str:
        return platform()

    def workers(self) -> int:
        return self._size

    def submit(self, chunk: Chunk, again: bool) -> "Future[Done | None]":
        return self._threads.submit(self._run, chunk)

    def _run(self, chunk: Chunk) -> Done | None:
        device = self._idle.get()
        try:
            return run_chunk(chunk, self._markets[chunk.fingerprint], device, self._stop)
        finally:
            self._idle.put(device)

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)


class Lent:
    """The user's executor. A market goes with each worker's first chunk, and then on request."""

    def __init__(self, executor: Executor, markets: Markets) -> None:
        self._executor, self._markets = executor, markets
        self._sent: Counter[str] = Counter()

    def platform(self) -> str:
        return self._executor.submit(platform).result()

    def workers(self) -> int:
        return getattr(self._executor, "_max_workers", 32)

    def submit(self, chunk: Chunk, again: bool) -> "Future[Done | None]":
        market = None
        if again or self._sent[chunk.fingerprint] < self.workers():
            market = self._markets[chunk.fingerprint]
            self._sent[chunk.fingerprint] += 1
        return self._executor.submit(_run_with_kept, chunk, market)


def _run_with_kept(chunk: Chunk, market: Market | None) -> Done | None:
    if market is not None:
        _kept[chunk.fingerprint] = market
        for oldest in list(_kept)[:-KEPT_MARKETS]:
            _kept.pop(oldest, None)
    market = _kept.get(chunk.fingerprint, market)
    return None if market is None else run_chunk(chunk, market)
