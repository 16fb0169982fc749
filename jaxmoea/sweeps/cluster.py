"""Chunks on a Dask cluster, which retries those of a worker that dies."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing, contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

from jaxmoea.engine.devices import Hardware
from jaxmoea.errors import InputError
from jaxmoea.sweeps.pools import GO_ON, POLL_SECONDS, Notices, T, Workers
from jaxmoea.sweeps.seats import Seat
from jaxmoea.sweeps.study import Payloads
from jaxmoea.sweeps.worker import Done, Task, run_chunk


class PayloadPlugin(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, those that join later included."""

    def __init__(self, seat: Seat, payloads: Payloads) -> None:
        self.seat, self.payloads = seat, payloads  # they are unpickled in this order


def _cleaner(name: str, owner: str) -> SchedulerPlugin:
    """Takes the payloads off the cluster if their client leaves without doing so."""

    class Cleaner(SchedulerPlugin):  # a local class is sent whole, so any scheduler can load it
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                if name in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Cleaner()


class DaskPool:
    """Each worker is asked for its device, and gets the chunks that are cut for its kind."""

    def __init__(self, client: Client, plugin: str) -> None:
        self._client, self._plugin = client, plugin
        self._executor = client.get_executor(pure=False)
        self._asked: dict[str, Future[Hardware]] = {}  # by address
        self._known: dict[str, Hardware] = {}
        self._last: Counter[Hardware] = Counter()  # it stands while no worker is known
        self.notices = Notices()

    def ask(self, question: Callable[[], T]) -> T:
        with _connected(self._client):
            answer = self._executor.submit(question)
        while not wait([answer], POLL_SECONDS).done:
            self._threads()
        return answer.result()

    def workers(self) -> Workers:
        """A worker that has not answered yet is counted with the commonest kind."""
        threads = self._threads()
        while not self._known and not self._last:
            wait(self._asked.values() or [Future()], POLL_SECONDS, FIRST_COMPLETED)
            if any(answer.done() for answer in self._asked.values()):
                wait(self._asked.values(), POLL_SECONDS)  # the first widths depend on them all
            threads = self._threads()
        if self._known:
            ((usual, _),) = Counter(self._known.values()).most_common(1)
            self._last = Counter()
            for address, count in threads.items():
                self._last[self._known.get(address, usual)] += count
        return self._last

    def _threads(self) -> dict[str, int]:
        """Those of each worker. One that is new is asked, and one that has gone is forgotten."""
        with _connected(self._client):
            threads = self._client.nthreads()
            for address in threads.keys() - self._asked.keys():
                there = self._client.get_executor(pure=False, workers=[address])
                self._asked[address] = there.submit(_hardware, self._plugin)
        for address in self._asked.keys() - threads.keys():
            self._asked.pop(address).cancel()
        self._known = {at: own.result() for at, own in self._asked.items() if own.done()}
        if not threads:
            self.notices.give("The Dask cluster has no workers. Waiting for one.")
        return threads

    def submit(self, chunk: Task, again: bool) -> "Future[Done | None]":
        with _connected(self._client):
            executor = self._executor
            if len(set(self._known.values())) > 1:
                own = [at for at, hardware in self._known.items() if hardware == chunk.hardware]
                # If they all die another takes it, and makes as much of it as suits its device.
                executor = self._client.get_executor(
                    pure=False, workers=own, allow_other_workers=True
                )
            return executor.submit(_Opaque(chunk, self._plugin))

    def close(self) -> None:
        for answer in self._asked.values():
            answer.cancel()


class _Opaque:
    """Opaque to Dask, which would search a chunk's tuples for tasks of its own."""

    def __init__(self, chunk: Task, plugin: str) -> None:
        self._chunk, self._plugin = chunk, plugin

    def __call__(self) -> Done | None:
        plugin: Any = get_worker().plugins[self._plugin]
        return run_chunk(self._chunk, plugin.payloads[self._chunk.fingerprint], plugin.seat.device)


def _hardware(plugin: str) -> Hardware:
    own: Any = get_worker().plugins[plugin]
    return own.seat.hardware()


@contextmanager
def on_cluster(client: Client, seat: Seat, payloads: Payloads) -> Iterator[DaskPool]:
    name = f"jaxmoea-{secrets.token_hex(8)}"
    try:
        _send(client, name, PayloadPlugin(seat, payloads))
        with closing(DaskPool(client, name)) as pool:
            yield pool
    except CancelledError as error:
        raise _lost() from error
    except KilledWorker as error:
        raise InputError(
            "Every worker that took one of the chunks died, perhaps for lack of memory. See their "
            f"logs, or give less --memory (memory= in Python). {GO_ON}"
        ) from error
    finally:
        with suppress(ValueError, KeyError), _connected(client):  # what fails is the cleaner's
            client.unregister_worker_plugin(name)
            client.unregister_scheduler_plugin(name)


def _send(client: Client, name: str, plugin: PayloadPlugin) -> None:
    try:
        with _connected(client):
            client.register_plugin(_cleaner(name, client.id), name)
            client.register_plugin(plugin, name)
    except (InputError, CancelledError):
        raise
    except Exception as error:  # Dask may pass on a worker's failure as a bare Exception
        raise InputError(
            f"The cluster cannot load the problem ({error}). Install this version of jaxmoea, and "
            "any module that has your code, on all of it."
        ) from error


@contextmanager
def _connected(client: Client) -> Iterator[None]:
    """A client that has lost its scheduler would wait for it at each call."""
    if client.status != "running":
        raise _lost()
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or client.status != "running":
            raise _lost() from error
        raise


def _lost() -> InputError:
    return InputError(
        f"The Dask scheduler was lost, or the client was closed. Start them again. {GO_ON}"
    )
