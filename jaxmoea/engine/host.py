"""Tracing and checking a user's code, without taking a GPU.

JAX starts all its backends at once, and its first array on a GPU reserves most of that GPU's
memory. A process that only plans a sweep for others must do neither.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec

import jax
import jax.extend.backend

from jaxmoea.engine import forks

ALONE = threading.RLock()  # held while JAX may have the CPU alone


@contextmanager
def on_host() -> Iterator[None]:
    """Compute on the CPU. If JAX has no backends yet, it gets that one alone, for this block.

    Its next use then starts them all, as its first would have.
    """
    with ExitStack() as stack:
        if has_plugins():
            with ALONE:
                platforms = jax.config.values["jax_platforms"] or "cpu,any"
                if is_alone := platforms != "cpu" and not forks.has_backends():
                    stack.enter_context(_cpu_alone())
            if is_alone or "cpu" in platforms.split(","):
                stack.enter_context(jax.default_device("cpu"))
        yield


@contextmanager
def _cpu_alone() -> Iterator[None]:
    with ALONE:
        platforms = jax.config.values["jax_platforms"]
        jax.config.update("jax_platforms", "cpu")
        try:
            yield
        finally:
            jax.config.update("jax_platforms", platforms)
            if forks.has_backends():
                forks.note_start()  # its threads may outlast it
                jax.extend.backend.clear_backends()


@cache
def has_plugins() -> bool:
    """Whether JAX could start anything but a CPU."""
    return any(map(find_spec, ("jax_plugins", "libtpu")))
