"""Chunks on a Dask cluster, which retries those of a worker that dies."""

import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

from jaxmoea.errors import InputError
from jaxmoea.sweeps.pools import GO_ON, POLL_SECONDS, Notices, T
from jaxmoea.sweeps.study import Payloads
from jaxmoea.sweeps.worker import Chunk, Done, run_chunk


class PayloadPlugin(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, those that join later included."""

    def __init__(self, payloads: Payloads) -> None:
        self.payloads = payloads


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
    def __init__(self, client: Client, plugin: str) -> None:
        self._client, self._plugin = client, plugin
        self._executor = client.get_executor(pure=False)
        self.notices = Notices()

    def ask(self, question: Callable[[], T]) -> T:
        with _connected(self._client):
            answer = self._executor.submit(question)
        while not wait([answer], POLL_SECONDS).done:
            self.workers()
        return answer.result()

    def workers(self) -> int:
        with _connected(self._client):
            threads = sum(self._client.nthreads().values())
        if not threads:
            self.notices.give("The Dask cluster has no workers. Waiting for one.")
        return max(1, threads)

    def submit(self, chunk: Chunk, again: bool) -> "Future[Done | None]":
        with _connected(self._client):
            return self._executor.submit(_Task(chunk, self._plugin))


class _Task:
    """Opaque to Dask, which would search a chunk's tuples for tasks of its own."""

    def __init__(self, chunk: Chunk, plugin: str) -> None:
        self._chunk, self._plugin = chunk, plugin

    def __call__(self) -> Done | None:
        plugin: Any = get_worker().plugins[self._plugin]
        return run_chunk(self._chunk, plugin.payloads[self._chunk.fingerprint])


@contextmanager
def on_cluster(client: Client, payloads: Payloads) -> Iterator[DaskPool]:
    name = f"jaxmoea-{secrets.token_hex(8)}"
    try:
        _send(client, name, payloads)
        yield DaskPool(client, name)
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


def _send(client: Client, name: str, payloads: Payloads) -> None:
    try:
        with _connected(client):
            client.register_plugin(_cleaner(name, client.id), name)
            client.register_plugin(PayloadPlugin(payloads), name)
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
