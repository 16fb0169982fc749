"""Compiling a function for a device, and finding what a call of it costs."""

import os
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.common.progress import compiling
from jaxmoea.engine import compiler
from jaxmoea.engine.programs import precisely
from jaxmoea.engine.strategies import Strategies

CALLS, LONG_SECONDS = 4, 0.5  # a program is called so often, unless that takes so long


class Program(NamedTuple):
    compiled: jax.stages.Compiled
    compile_seconds: float

    def seconds(self, arguments: Any, calls: int, at_least: float) -> float:
        """For so many calls in a row. The fastest try is the one that was disturbed least."""
        tries: list[float] = []
        while sum(tries) < at_least or (len(tries) < CALLS and sum(tries) < LONG_SECONDS):
            began = time.perf_counter()
            jax.block_until_ready([self.compiled(*arguments) for _ in range(calls)])
            tries.append(time.perf_counter() - began)
        return min(tries)

    def megabytes(self, read: Any, share: float) -> float:
        """What it works in, and a share of what it reads and writes."""
        plan = self.compiled.memory_analysis()
        if plan is None:  # not every backend tells
            return np.nan
        passed = sum(leaf.nbytes for leaf in jax.tree.leaves(read)) + plan.output_size_in_bytes
        return (plan.temp_size_in_bytes + passed * share) / 1e6


class Programs:
    """Each is compiled once, with the engine's options and without its cache."""

    def __init__(self, options: compiler.Options | None) -> None:
        self._options = options
        self._known: dict[Hashable, Program] = {}

    def of(
        self, name: Hashable, function: Callable[..., Any], arguments: Any, how: Strategies
    ) -> Program:
        """For the device of the arguments. Functions of one name must be alike."""
        (device,) = jax.tree.leaves(arguments)[0].devices()
        key = name, how, device, compiler.Types.of(arguments)
        if key not in self._known:
            options = self._options or compiler.options_for(arguments)
            # A function of its own, which JAX has not traced before.
            jitted = jax.jit(precisely(lambda *x: function(*x)), compiler_options=dict(options))
            began = time.perf_counter()
            with how.in_force(), compiling():
                compiled = jitted.lower(*arguments).compile()
            self._known[key] = Program(compiled, time.perf_counter() - began)
        program = self._known[key]
        if program.compiled.memory_analysis() is not None:
            check_room(compiler.planned_bytes(program.compiled), device)
        return program


def check_room(wanted: int, device: Any) -> None:
    """A CPU would not refuse: the system would end the process, and the study with it."""
    room = (device.memory_stats() or {}).get("bytes_limit")
    if room is None and device.platform == "cpu" and hasattr(os, "sysconf"):
        room = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    if room and wanted > room:
        raise MemoryError(f"it needs {wanted / 1e9:,.1f} GB, and may have {room / 1e9:,.1f} GB")
