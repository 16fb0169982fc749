"""Carrying out a plan, a trial at a time, so that what is measured can be kept at any point."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxmoea.common.text import counted
from jaxmoea.engine.devices import Device, in_words, one_device
from jaxmoea.measuring import checking, compiled
from jaxmoea.measuring.agreement import Finding
from jaxmoea.measuring.checking import Check, Judge
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.operators import BY_NAME, GENERATION, WITH_OWN_CODE
from jaxmoea.measuring.plan import Plan, Size, Trial
from jaxmoea.measuring.programs import Program, Programs
from jaxmoea.measuring.stage import Stage
from jaxmoea.measuring.targets import check_compiler, target_named

NAMES = ["operator", "strategy", "batching", *Size._fields, "batch"]
MEASURES = {"µs": "µs a generation of one run", "compile, s": "Seconds to compile", "MB": "MB"}
CHECKS = [*NAMES, "as on a GPU", "subject", *Finding._fields, "agrees"]


class Study:
    """Whatever is wrong with what it is given is refused here, before the work."""

    def __init__(self, plan: Plan, device: Device, compile_for: str | None = None) -> None:
        self._plan, self._device, self._compile_for = plan, device, compile_for
        self._target = None if compile_for is None else target_named(compile_for).name
        if self._target:
            check_compiler()
        self._cases = compiled.chosen(None, plan.cases) if self._target else []
        self._trials = {size: list(plan.trials(size, device.platform)) for size in plan.sizes}
        self._checks_memetic = plan.checks and plan.checks_memetic
        self._cpu = one_device("cpu") if plan.operators else None
        self._programs = Programs(plan.effort.compiler_options)
        for stage in map(self._stage, plan.sizes):
            for own in plan.own:
                stage.cast(own)
        self._timings: list[tuple[Any, ...]] = []
        self._checks: list[tuple[Any, ...]] = []
        self._compiled: list[compiled.Findings] = []
        self._hypervolumes: dict[str, np.ndarray] = {}
        self._left_out: list[str] = []
        self._last: Program | None = None  # that was timed, if under vmap
        self._done, self._began = 0, time.perf_counter()

    def __len__(self) -> int:
        return len(self._cases) + sum(map(len, self._trials.values())) + self._checks_memetic

    def steps(self) -> Generator[None, None, None]:
        for part in self._compiling(), self._timing():
            with closing(part):
                for _ in part:
                    self._done += 1
                    yield

    @property
    def findings(self) -> Findings:
        """So far. A timing is the best of its passes."""
        timings = pd.DataFrame(self._timings, columns=[*NAMES, *MEASURES])
        return Findings(
            self._plan,
            _in_words(self._device) if self._plan.operators else "",
            self._device == self._cpu,
            timings.groupby(NAMES, sort=False, as_index=False).min(),
            pd.DataFrame(self._checks, columns=CHECKS).astype({"agrees": bool}),
            self._hypervolumes,
            self._left_out,
            self._target,
            compiled.table(self._compiled) if self._target else None,
            self._done == len(self),
            time.perf_counter() - self._began,
        )

    def _compiling(self) -> Generator[None, None, None]:
        if self._compile_for is not None:
            for found in compiled.findings(self._compile_for, self._cases, compiled.MEMORY):
                self._compiled.append(found)
                yield

    def _timing(self) -> Generator[None, None, None]:
        for size, trials in self._trials.items():
            judge = Judge(stage := self._stage(size), self._device)
            for trial in trials:
                # In 64-bit mode, as in the engine.
                with jax.enable_x64(True), self._if_it_fits(trial, size):
                    self._try(trial, stage, judge)
                yield
        if self._checks_memetic:
            trial = Trial(checking.MEMETIC, as_on_gpu=self._device.platform == "cpu")
            checks = checking.memetic(trial, self._device, self._cpu)
            self._keep(trial, checking.MEMETIC_SIZE, checks)
            yield

    def _stage(self, size: Size) -> Stage:
        return Stage(size, self._plan.effort.generations, self._programs, self._cpu)

    def _try(self, trial: Trial, stage: Stage, judge: Judge) -> None:
        if trial.operator == GENERATION:
            call = stage.generation(trial, self._device)
            checks = judge.generation(trial, call)
        else:
            operator = (WITH_OWN_CODE if trial.own else BY_NAME)[trial.operator]
            call = stage.operator(operator, trial, self._device)
            checks = judge.operator(operator, trial, call)
        # Up to one chunk, "map" is the program of "vmap", and any difference would be noise.
        if trial.batching == "map" and call.program is self._last:
            self._timings.append((*_names(trial, stage.size), *self._timings[-1][len(NAMES) :]))
            return
        if not trial.as_on_gpu:
            calls = 1 if call.is_batched else trial.batch
            seconds = call.program.seconds(call.arguments, calls, self._plan.effort.seconds)
            each = 1e6 * seconds / call.generations / trial.batch
            figures = each, call.program.compile_seconds, call.megabytes
            self._timings.append((*_names(trial, stage.size), *figures))
            self._last = call.program if trial.batching == "vmap" else None
        if self._plan.checks and not trial.is_repeat:
            self._keep(trial, stage.size, checks)
            if trial.own and trial.operator == GENERATION and stage.size == self._plan.base:
                self._hypervolumes[trial.strategy] = judge.hypervolumes(trial.own)

    def _keep(self, trial: Trial, size: Size, checks: Iterator[Check]) -> None:
        for subject, finding in checks:
            row = *_names(trial, size), trial.as_on_gpu, subject, *finding, finding.agrees
            self._checks.append(row)

    @contextmanager
    def _if_it_fits(self, trial: Trial, size: Size) -> Iterator[None]:
        try:
            yield
        except (MemoryError, jax.errors.JaxRuntimeError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            cause = str(error).partition("\n")[0]
            if not trial.is_repeat:
                self._left_out.append(f"{described(*_names(trial, size))}: {cause}")


def described(
    operator: str, strategy: str, batching: str, population: int, k: int, n: int, batch: int
) -> str:
    """A trial, from its `NAMES`."""
    name = f"{operator} ({strategy})" if strategy else operator
    return f"{name} at {Size(population, k, n)}" + f", {batch:,} runs by {batching}" * (batch > 1)


def _names(trial: Trial, size: Size) -> tuple[Any, ...]:
    return trial.operator, trial.strategy, trial.batching, *size, trial.batch


def _in_words(device: Device) -> str:
    if device.platform != "cpu":
        return in_words([device])
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{in_words([device])}, with {counted(cores or 1, 'core')}"
