"""The one loop: a jitted loop over generations, run in segments.

A generation's key depends on the seed and the generation's number alone, so the result is the
same wherever the segments end. Between them the host reports progress, saves, and hears Ctrl-C.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxmoea.common.checks import whole_number
from jaxmoea.engine import compiler
from jaxmoea.engine.batching import LOOP, chunk_for, in_chunks
from jaxmoea.engine.forks import check_not_forked
from jaxmoea.engine.programs import precisely
from jaxmoea.engine.protocols import Genomes, Info, Solver, State
from jaxmoea.engine.pytrees import batch_axes, share_common, stack
from jaxmoea.engine.strategies import Strategies, asked
from jaxmoea_kernels.arrays.random import GENERATOR
from jaxmoea_kernels.arrays.strategy import AUTO

SEGMENT = 128
SEGMENT_SECONDS = 0.2
DONATED = {"advance": 3}  # the place of the state among the arguments


def seed_words(seed: int) -> np.ndarray:
    """A seed below 2**64 as the two words of a key."""
    return np.array(divmod(whole_number("seed", seed, 0, 2**64 - 1), 2**32), np.uint32)


def _key(seed: ArrayLike, number: ArrayLike) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.wrap_key_data(jnp.asarray(seed), impl=GENERATOR), number)


@precisely
def start(algorithm: Solver, space: Any, seed: ArrayLike) -> State:
    """The state before the first generation."""
    return algorithm.init(_key(seed, 0), space)


@precisely
def advance(
    algorithm: Solver, space: Any, seed: ArrayLike, state: State, done: int, steps: int
) -> tuple[State, Info, Array]:
    """Take up to `steps` (at most `SEGMENT`) generations after the first `done`.

    Returns the state, each generation's info, and whether the algorithm has finished. No count of
    generations compiles anew. The loop's test is all that a GPU must tell the host in each.
    """
    offsets = jnp.arange(SEGMENT, dtype=jnp.int32)
    keys = jax.vmap(lambda offset: _key(seed, done + offset + 1))(offsets)

    def goes_on(carry: tuple[Array, State, Array]) -> Array:
        offset, state, _ = carry
        return (offset < steps) & jnp.logical_not(algorithm.finished(state))

    def generation(carry: tuple[Array, State, Array]) -> tuple[Array, State, Array]:
        offset, state, evaluations = carry
        state, info = algorithm.step(keys[offset], state, space)
        return offset + 1, state, jnp.where(offsets == offset, info.evaluations, evaluations)

    begun = jnp.int32(0), state, jnp.zeros_like(offsets)
    _, state, evaluations = lax.while_loop(goes_on, generation, begun)
    return state, Info(evaluations), jnp.asarray(algorithm.finished(state))


@precisely
def answer(algorithm: Solver, space: Any, _: ArrayLike, state: State) -> Genomes:
    return algorithm.result(state, space)


class Part(NamedTuple):
    """`start`, `advance` or `answer`, with all that decides its program beside its arguments."""

    function: Callable[..., Any]
    chunk: int
    shared: bool
    strategies: Strategies
    merges: bool

    @property
    def name(self) -> str:
        return self.function.__name__ + "_batch" * self.is_batch

    @property
    def is_batch(self) -> bool:
        return self.chunk != LOOP

    def __call__(self, algorithm: Solver, space: Any, *rest: Any) -> Any:
        function = self.function
        if self.is_batch:
            axes = (0, batch_axes(space, self.shared), 0, 0, None, None)[: 2 + len(rest)]
            function = in_chunks(function, axes, self.chunk)
        with self.strategies.in_force():
            return function(algorithm, space, *rest)


class Job(NamedTuple):
    algorithm: Solver
    space: Any
    seed: int


class Batch:
    """Runs of one shape as the arguments of their programs. It needs no device to be there."""

    def __init__(self, jobs: Sequence[Job], platform: str) -> None:
        self._strategies, self._merges = asked(), getattr(jobs[0].space, "merges", False)
        if self._strategies.side == AUTO:  # or both sides would be traced
            self._strategies = self._strategies._replace(side="cpu" if platform == "cpu" else "gpu")
        if self._strategies.side == "gpu":
            jobs = _specialized(jobs)
        self.chunk = chunk_for(self._strategies.batching, len(jobs), platform)
        self._shared = self.chunk == LOOP or share_common([job.space for job in jobs])
        each = [(algorithm, space, seed_words(seed)) for algorithm, space, seed in jobs]
        # There is a call of a program for each of the inputs: one for a batch, or one for each run.
        self.inputs = each if self.chunk == LOOP else [tuple(map(stack, zip(*each, strict=True)))]

    def part(self, function: Callable[..., Any]) -> Part:
        strategies = self._strategies._replace(batching=AUTO)
        return Part(function, self.chunk, self._shared, strategies, self._merges)

    def program(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], device: Any
    ) -> compiler.Program:
        donated = DONATED.get(function.__name__)
        with jax.enable_x64(True):
            return compiler.program(self.part(function), arguments, device, donated)

    def programs(self, device: Any) -> list[compiler.Program]:
        """Ask for all three before any is needed, so that they compile side by side."""
        given = self.inputs[0]
        first = self.program(start, given, device)
        second = self.program(advance, (*given, first.result.stand_in(), 0, 0), device)
        return [first, second, self.program(answer, (*given, second.result.stand_in()[0]), device)]


def _specialized(jobs: Sequence[Job]) -> Sequence[Job]:
    """The jobs without the code that their spaces' numbers rule out, if that is the same for all.

    A GPU would run it in every generation. A CPU skips it, and keeps one program for all numbers.
    """
    spaces = {id(job.space): job.space for job in jobs}
    if not hasattr(jobs[0].space, "specialized"):
        return jobs
    spaces = {name: space.specialized() for name, space in spaces.items()}
    if len(set(map(jax.tree.structure, spaces.values()))) > 1:
        return jobs
    return [job._replace(space=spaces[id(job.space)]) for job in jobs]


class Evolution:
    """One run, or several of one shape and length.

    It is in 64-bit mode for itself, and keeps the strategies that were in force when it was made.
    Each segment writes over the last one's state, so one that an error has cut short cannot go on.
    """

    def __init__(self, *jobs: Job, device: Any = None) -> None:
        check_not_forked()
        self._length = jobs[0].algorithm.length
        self._batch = Batch(jobs, device.platform if device else jax.default_backend())
        self._inputs = _on_device(self._batch.inputs, device)
        (self._device,) = self._inputs[0][-1].devices()
        self.done, self.finished, self._steps = 0, False, 1
        self.generations, self.evaluations = np.zeros((2, len(jobs)), np.int64)

    @cached_property
    def _states(self) -> list[State]:
        return [self._call(start, *given) for given in self._inputs]

    @property
    def state(self) -> State:
        """A copy on the host. That of several runs has them along a new first axis."""
        states = self._states
        return jax.tree.map(np.array, states[0]) if len(states) == 1 else stack(states)

    def segments(self, until: int | None = None) -> Iterator[int]:
        """Go on to a generation, or to the end, yielding how many are done now and then."""
        until = min(until or self._length, self._length)
        if self.done == 0:
            self._programs()
        while self.done < until and not self.finished:
            steps, began = min(self._steps, until - self.done), time.perf_counter()
            states, *reports = zip(*self._continued(advance, self.done, steps), strict=True)
            infos, finished = jax.device_get(reports)
            evaluations = np.vstack([info.evaluations for info in infos])
            pace = steps / (time.perf_counter() - began)
            self._steps = int(np.clip(pace * SEGMENT_SECONDS, 1, SEGMENT))
            self.generations += np.count_nonzero(evaluations, axis=-1)
            self.evaluations += evaluations.sum(-1)
            self._states, self.done = list(states), int(self.generations.max())
            self.finished = bool(np.all(finished)) or self.done == self._length
            yield self.done

    def resume(self, state: State, generations: int, evaluations: int) -> None:
        """Go on from where one run of the same job stopped."""
        self._states, self.done = [state], generations
        self.generations[:], self.evaluations[:] = generations, evaluations

    def wait(self) -> None:
        """Until its programs are compiled, so that what follows can be timed."""
        for program in self._programs():
            program.wait()

    def planned_bytes(self) -> int:
        """The most that one of its programs needs on the device, with the inputs and the state."""
        return max((compiler.planned_bytes(each.wait()) for each in self._programs()), default=0)

    def compile(self) -> None:
        """Have its programs in the cache, and run none. It raises `InputError` if that fails."""
        for program in self._programs():
            program.check_kept()

    def complete(self) -> "Evolution":
        for _ in self.segments():
            pass
        return self

    def results(self) -> Sequence[Genomes]:
        """Each run's answer so far, on the host."""
        found = jax.device_get(self._continued(answer))
        if self._batch.chunk == LOOP:
            return found
        leaves, form = jax.tree.flatten(found[0])
        return [jax.tree.unflatten(form, run) for run in zip(*leaves, strict=True)]

    def _continued(self, function: Callable[..., Any], *rest: Any) -> list[Any]:
        pairs = zip(self._inputs, self._states, strict=True)
        return [self._call(function, *given, state, *rest) for given, state in pairs]

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with jax.enable_x64(True):
            if jax.config.values["jax_disable_jit"]:
                return self._batch.part(function)(*arguments)
            return self._batch.program(function, arguments, self._device)(*arguments)

    def _programs(self) -> list[compiler.Program]:
        return [] if jax.config.values["jax_disable_jit"] else self._batch.programs(self._device)


def _on_device(tree: Any, device: Any) -> Any:
    """An array that several runs share, such as a covariance, is copied once."""
    leaves, form = jax.tree.flatten(tree)
    with jax.enable_x64(True):
        copies = jax.device_put({id(leaf): leaf for leaf in leaves}, device)
    return jax.tree.unflatten(form, [copies[id(leaf)] for leaf in leaves])


def run(algorithm: Solver, space: Any, seed: int) -> Genomes:
    """The answer of one whole run."""
    return Evolution(Job(algorithm, space, seed)).complete().results()[0]
