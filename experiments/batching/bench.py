"""Compiling and timing operators on the populations of a real run."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax

import jaxmoea as jm
from experiments.batching import operators
from experiments.batching.operators import Operator, Scene
from experiments.harness import timed
from jaxmoea.algorithms.parts.fitness import Fitness
from jaxmoea.algorithms.parts.generational import Generation
from jaxmoea.algorithms.parts.settings import rates_of
from jaxmoea.engine import driver
from jaxmoea.engine.batching import LOOP, chunk_for, in_chunks
from jaxmoea.engine.pytrees import batch_axes, stack
from jaxmoea.engine.strategies import strategies
from jaxmoea.portfolio.encodings.slots import PortfolioSpace
from jaxmoea_kernels.arrays.random import GENERATOR

GENERATION = "whole generation"
# A call goes through several populations: to spread the cost of the call, and because a CPU learns
# the branches of one that it sees again and again.
MAX_ROUNDS, INDIVIDUALS_A_CALL = 16, 20_000
CALLS, LONG_SECONDS = 4, 0.5  # a program is called so often, unless that takes so long

Row = dict[str, Any]


class Size(NamedTuple):
    population: int
    K: int
    N: int


class Effort(NamedTuple):
    generations: int  # that a run has made when it is timed
    seconds: float  # that each program is called for, at the least
    compiler_options: dict[str, Any]


class Compiled(NamedTuple):
    compiled: jax.stages.Compiled
    compile_seconds: float


class Bench:
    """Several runs of NSGA-II at one size, made by the operators' own programs."""

    def __init__(self, size: Size, effort: Effort, programs: dict[Any, Compiled]) -> None:
        with warnings.catch_warnings(action="ignore", category=jm.Notice):
            problem = jm.Problem(jm.random_market(size.N), size.K, min_weight=0.1 / size.K)
        self._size, self._effort, self._programs = size, effort, programs
        self._space, self._algorithm = PortfolioSpace.of(problem), jm.NSGA2(size.population)
        self._rounds = int(np.clip(INDIVIDUALS_A_CALL // size.population, 1, MAX_ROUNDS))
        self._generator = np.random.default_rng(0)
        unevaluated = np.full((2, size.population), np.inf, np.float32)
        first = {"objectives": unevaluated, "rates": rates_of(self._algorithm)}
        self._scene: Scene = jax.device_put(stack([first] * self._rounds))
        self._own_space = jax.device_put(self._space)
        self._apply(operators.SAMPLING)
        self._scene["parents"] = self._scene["children"] = self._scene["sampled"]
        for _ in range(effort.generations):
            self._apply(*operators.JUDGING, *operators.BREEDING)
        self._apply(*operators.JUDGING, operators.THIRD_OBJECTIVE, *operators.ORDERING)

    def operator(self, operator: Operator, batch: int) -> Iterator[Row]:
        """Its figures under each of its strategies and each batching."""
        for strategy in operator.strategies:
            for batching, chunk in _batchings(batch):
                arguments = self._arguments(operator)
                if chunk != LOOP:
                    arguments = self._batch_of(*arguments, batch)
                program = self._program(operator, strategy, chunk, arguments)
                figures = self._timed(program, arguments, batch, chunk, self._rounds)
                figures["MB"] = _megabytes(program, arguments[1], batch, chunk, self._rounds)
                yield self._row(operator.name, strategy, batch, batching) | figures

    def generation(self, batch: int) -> Iterator[Row]:
        """The figures of the engine's own loop, going on from here, under each batching."""
        scene, steps = self._scene, min(8 * self._rounds, driver.SEGMENT)
        state = Generation(scene["parents"], Fitness(scene["objectives"]), scene["children"])
        states = jax.device_get(state)
        inputs = [
            (self._algorithm, self._space, driver.seed_words(run), _at(states, run % self._rounds))
            for run in range(batch)
        ]
        for batching, chunk in _batchings(batch):
            function: Callable[..., Any] = driver.advance
            given = inputs[0]
            if chunk != LOOP:
                given = tuple(map(stack, zip(*inputs, strict=True)))
                function = in_chunks(function, (0, batch_axes(given[1]), 0, 0, None, None), chunk)
            arguments = jax.device_put((*given, 0, steps))
            program = self._compiled((GENERATION, chunk), function, arguments)
            figures = self._timed(program, arguments, batch, chunk, steps)
            figures["MB"] = _megabytes(program, arguments[3], batch, chunk, 1)
            yield self._row(GENERATION, "", batch, batching) | figures

    def _apply(self, *chain: Operator) -> None:
        for operator in chain:
            arguments = self._arguments(operator)
            program = self._program(operator, operator.strategies[0], LOOP, arguments)
            self._scene |= program.compiled(*arguments)

    def _arguments(self, operator: Operator) -> tuple[Any, Scene]:
        self._scene["key"] = self._generator.integers(
            2**32, size=(self._rounds, 2), dtype=np.uint32
        )
        read = {name: self._scene[name] for name in operator.reads if name != "space"}
        return self._own_space if "space" in operator.reads else None, jax.device_put(read)

    def _batch_of(self, space: Any, scene: Scene, batch: int) -> tuple[Any, Scene]:
        """Each run goes through the same populations, from a start of its own."""
        order = np.add.outer(range(self._rounds), range(batch)) % self._rounds
        spaces = space and stack([self._space] * batch)
        return jax.device_put((spaces, _at(jax.device_get(scene), order)))

    def _program(self, operator: Operator, strategy: str, chunk: int, arguments: Any) -> Compiled:
        def once(space: Any, scene: Scene) -> Scene:
            if "key" in scene:
                scene = scene | {"key": jax.random.wrap_key_data(scene["key"], impl=GENERATOR)}
            return operator.function(**scene, **({"space": space} if space else {}))

        def each_round(space: Any, scenes: Scene) -> Scene:
            step = once if chunk == LOOP else in_chunks(once, (batch_axes(space), 0), chunk)
            return lax.map(lambda scene: step(space, scene), scenes)

        with strategies(**{operator.option: strategy} if operator.option else {}):
            return self._compiled((operator.name, strategy, chunk), each_round, arguments)

    def _compiled(self, name: Any, function: Callable[..., Any], arguments: Any) -> Compiled:
        key = name, tuple(map(np.shape, jax.tree.leaves(arguments)))
        if key not in self._programs:
            # A function of its own, which JAX has not traced before.
            jitted = jax.jit(
                lambda *x: function(*x), compiler_options=self._effort.compiler_options
            )
            seconds, compiled = timed(lambda: jitted.lower(*arguments).compile())
            self._programs[key] = Compiled(compiled, seconds)
        return self._programs[key]

    def _timed(self, program: Compiled, arguments: Any, batch: int, chunk: int, rounds: int) -> Row:
        """The fastest call is the one that the machine disturbed least."""
        calls, seconds = batch if chunk == LOOP else 1, list[float]()
        while sum(seconds) < self._effort.seconds or _is_unsure(seconds):
            began = time.perf_counter()
            jax.block_until_ready([program.compiled(*arguments) for _ in range(calls)])
            seconds.append(time.perf_counter() - began)
        return {"µs": 1e6 * min(seconds) / rounds / batch, "compile, s": program.compile_seconds}

    def _row(self, operator: str, strategy: str, batch: int, batching: str) -> Row:
        names = {"operator": operator, "strategy": strategy, "batching": batching}
        return names | self._size._asdict() | {"batch": batch}


def _is_unsure(seconds: Sequence[float]) -> bool:
    return len(seconds) < CALLS and sum(seconds) < LONG_SECONDS


def _batchings(batch: int) -> list[tuple[str, int]]:
    names = operators.NAMES["batching"] if batch > 1 else ("loop",)
    return [(name, chunk_for(name, batch, jax.default_backend())) for name in names]


def _at(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def _megabytes(program: Compiled, read: Any, batch: int, chunk: int, rounds: int) -> float:
    """What one generation of the batch reads, writes and works in, apart from the market."""
    plan = program.compiled.memory_analysis()
    if plan is None:  # not every backend tells
        return np.nan
    passed = sum(leaf.nbytes for leaf in jax.tree.leaves(read)) + plan.output_size_in_bytes
    return (plan.temp_size_in_bytes + passed / rounds * (batch if chunk == LOOP else 1)) / 1e6
