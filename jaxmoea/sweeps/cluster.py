"""Chunks on a Dask cluster, which retries those of a worker that dies."""

import secrets
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from jaxmoea.errors import InputError
from jaxmoea.sweeps.study import Subjects
from jaxmoea.sweeps.worker import Chunk, Done, platform, run_chunk


class SubjectPlugin(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, those that join later included."""

    def __init__(self, subjects: Subjects) -> None:
        self.subjects = subjects


class Cluster:
    def __init__(self, client: Client, plugin: str) -> None:
        self._client, self._plugin = client, plugin
        self._executor = client.get_executor(pure=False)

    def platform(self) -> str:
        return self._executor.submit(platform).result()

    def workers(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, chunk: Chunk, again: bool) -> "Future[Done | None]":
        return self._executor.submit(_Task(chunk, self._plugin))


class _Task:
    """Opaque to Dask, which would search a chunk's tuples for tasks of its own."""

    def __init__(self, chunk: Chunk, plugin: str) -> None:
        self._chunk, self._plugin = chunk, plugin

    def __call__(self) -> Done | None:
        plugin: Any = get_worker().plugins[self._plugin]
        return run_chunk(self._chunk, plugin.subjects[self._chunk.fingerprint])


@contextmanager
def on_cluster(client: Client, subjects: Subjects) -> Iterator[Cluster]:
    name = f"jaxmoea-{secrets.token_hex(8)}"
    try:
        client.register_plugin(SubjectPlugin(subjects), name)
    except ImportError as error:
        raise InputError(f"The cluster lacks {error.name}. Install jaxmoea on all of it.") from None
    try:
        yield Cluster(client, name)
    finally:
        with suppress(OSError, KeyError):
            client.unregister_worker_plugin(name)
