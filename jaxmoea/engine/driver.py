"""The one loop: a jitted `lax.scan` over generations, run in segments.

A generation's key depends on the seed and the generation's number alone, so the result is the
same wherever the segments end. Between them the host reports progress and hears Ctrl-C.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxmoea.engine.protocols import Algorithm, Genomes, Info, State
from jaxmoea.errors import whole_number
from jaxmoea_kernels.random import GENERATOR

SEGMENT = 128
SEGMENT_SECONDS = 0.2

OnProgress = Callable[[int], None]


class Run(NamedTuple):
    result: Genomes  # on the host
    generations: int
    evaluations: int


def seed_words(seed: int) -> np.ndarray:
    """A seed below 2**64 as the two words of a key."""
    return np.array(divmod(whole_number("seed", seed, 0, 2**64 - 1), 2**32), np.uint32)


def _key(seed: ArrayLike, number: ArrayLike) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.wrap_key_data(jnp.asarray(seed), impl=GENERATOR), number)


def start(algorithm: Algorithm, space: Any, seed: ArrayLike) -> State:
    """The state before the first generation."""
    return algorithm.init(_key(seed, 0), space)


def advance(
    algorithm: Algorithm, space: Any, seed: ArrayLike, state: State, done: int, steps: int
) -> tuple[State, Info, Array]:
    """Take up to `steps` (at most `SEGMENT`) generations after the first `done`.

    Returns the state, each generation's info, and whether the algorithm has finished. The scan's
    length is fixed and spare generations are skipped, so no count of them compiles anew.
    """
    offsets = jnp.arange(SEGMENT, dtype=jnp.int32)
    keys = jax.vmap(lambda offset: _key(seed, done + offset + 1))(offsets)

    def generation(state: State, inputs: tuple[PRNGKeyArray, Array]) -> tuple[State, Info]:
        key, wanted = inputs
        return lax.cond(
            wanted & jnp.logical_not(algorithm.finished(state)),
            lambda state: algorithm.step(key, state, space),
            lambda state: (state, Info(evaluations=jnp.int32(0))),
            state,
        )

    state, info = lax.scan(generation, state, (keys, offsets < steps))
    return state, info, jnp.asarray(algorithm.finished(state))


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit` for a top-level call, with the widest vectors that the CPU has."""
    return jax.jit(function, compiler_options={"xla_cpu_prefer_vector_width": 512})


_start, _advance = compiled(start), compiled(advance)
_result = jax.jit(lambda algorithm, space, state: algorithm.result(state, space))


def run(algorithm: Algorithm, space: Any, seed: int, on_progress: OnProgress | None = None) -> Run:
    """Run to the end, in 64-bit mode for this call alone."""
    with jax.enable_x64(True):
        space, words = jax.device_put(space), seed_words(seed)
        state = _start(algorithm, space, words)
        done, evaluations, steps, finished = 0, 0, 1, False
        while done < algorithm.generations and not finished:
            steps = min(steps, algorithm.generations - done)
            began = time.perf_counter()
            state, *report = _advance(algorithm, space, words, state, done, steps)
            info, finished = jax.device_get(report)
            pace = steps / (time.perf_counter() - began)
            done += int(np.count_nonzero(info.evaluations))
            evaluations += int(info.evaluations.sum())
            steps = int(np.clip(pace * SEGMENT_SECONDS, 1, SEGMENT))
            if on_progress:
                on_progress(done)
        return Run(jax.device_get(_result(algorithm, space, state)), done, evaluations)


_start_batch = compiled(jax.vmap(start, (None, None, 0)))
_advance_batch = compiled(jax.vmap(advance, (None, None, 0, 0, None, None)))


def run_batch(algorithm: Algorithm, space: Any, seeds: Iterable[int]) -> State:
    """The last states of several runs, made together, with the runs along a new first axis."""
    with jax.enable_x64(True):
        space, words = jax.device_put(space), np.array([seed_words(seed) for seed in seeds])
        state = _start_batch(algorithm, space, words)
        for done in range(0, algorithm.generations, SEGMENT):
            steps = min(SEGMENT, algorithm.generations - done)
            state, _, _ = _advance_batch(algorithm, space, words, state, done, steps)
        return jax.device_get(state)
