"""Populations from real runs at one size, and the programs that are tried on them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.fitness import Fitness
from jaxmoea.algorithms.parts.generational import Generation
from jaxmoea.engine import driver
from jaxmoea.engine.batching import LOOP, chunk_for, in_chunks
from jaxmoea.engine.pytrees import batch_axes, stack
from jaxmoea.engine.strategies import Strategies
from jaxmoea.errors import withheld_notices
from jaxmoea.kinds.solving import assembled
from jaxmoea.market.synthetic import random_market
from jaxmoea.measuring import operators
from jaxmoea.measuring.operators import Operator, Scene
from jaxmoea.measuring.plan import Own, Size, Trial
from jaxmoea.measuring.programs import Program, Programs, check_room
from jaxmoea.portfolio.problem import Problem
from jaxmoea_kernels.arrays.random import GENERATOR

# A call goes through several populations: to spread the cost of the call, and because a CPU learns
# the branches of one that it sees again and again.
MAX_ROUNDS, INDIVIDUALS_A_CALL = 16, 20_000


class Call(NamedTuple):
    """A trial, ready on its device."""

    program: Program
    arguments: tuple[Any, ...]
    is_batched: bool
    generations: int  # that one call is worth
    megabytes: float  # for one generation of the whole batch, apart from the market

    def results(self) -> Any:
        return jax.device_get(self.program.compiled(*self.arguments))


class Stage:
    """Its runs are made on the CPU by the operators' own programs, so all trials read the same."""

    def __init__(self, size: Size, generations: int, programs: Programs, cpu: Any) -> None:
        self.size, self.cpu = size, cpu
        self.rounds = int(np.clip(INDIVIDUALS_A_CALL // size.population, 1, MAX_ROUNDS))
        self._generations, self._programs = generations, programs
        self._generator = np.random.default_rng(0)
        self._cast: dict[str | None, Scene] = {}

    @cached_property
    def problem(self) -> Problem:
        with withheld_notices():  # that a large generated market is singular
            return Problem(random_market(self.size.N), self.size.K, min_weight=0.1 / self.size.K)

    def cast(self, own: Own | None) -> Scene:
        """The algorithm and its space as `solve` makes them, which checks a user's operator."""
        if (name := own.title if own else None) not in self._cast:
            code: dict[str, Any] = {own.role: own.function} if own else {}
            settings = NSGA2(self.size.population, **code)
            algorithm, space, _ = assembled(self.problem, settings)
            self._cast[name] = {"algorithm": algorithm, "space": space}
        return self._cast[name]

    def read_by(self, operator: Operator) -> Scene:
        """On the host, with a first axis of rounds."""
        for name in operator.reads:
            if name in operators.MAKERS and name not in self._scene:
                maker = operators.MAKERS[name]
                self._scene.update(self._applied(maker, self.read_by(maker)))
        return _part(self._scene, operator)

    def order(self, batch: int) -> np.ndarray:
        """Each run of a batch goes through the same populations, from a start of its own."""
        return np.add.outer(range(self.rounds), range(batch)) % self.rounds

    def operator(self, operator: Operator, trial: Trial, device: Any) -> Call:
        return self._operator(operator, self.read_by(operator), trial, device)

    def generation(self, trial: Trial, device: Any) -> Call:
        """The engine's own loop, going on from here."""
        scene, runs = self._scene, range(trial.batch)
        state = Generation(scene["parents"], Fitness(scene["objectives"]), scene["children"])
        return self._advance(state, runs, min(8 * self.rounds, driver.SEGMENT), trial, device)

    def whole_runs(self, seeds: list[int], trial: Trial, device: Any) -> list[Generation]:
        """The last state of a run from random portfolios for each seed. A batch has them all."""
        sampled = self._scene["sampled"]
        first = Generation(sampled, Fitness(self._unevaluated), sampled)
        steps, states = min(self._generations, driver.SEGMENT), []
        for start in range(0, len(seeds), trial.batch):
            call = self._advance(first, seeds[start : start + trial.batch], steps, trial, device)
            state = call.results()[0]
            states += [at(state, run) for run in range(trial.batch)] if call.is_batched else [state]
        return states

    @property
    def _unevaluated(self) -> Any:
        return np.full((self.rounds, 2, self.size.population), np.inf, np.float32)

    @cached_property
    def _scene(self) -> Scene:
        scene = {"objectives": self._unevaluated}

        def apply(*chain: Operator) -> None:
            for operator in chain:
                scene["key"] = self._generator.integers(2**32, size=(self.rounds, 2), dtype="u4")
                scene.update(self._applied(operator, _part(scene, operator)))

        apply(operators.SAMPLING)
        scene["parents"] = scene["children"] = scene["sampled"]
        for _ in range(self._generations):
            apply(*operators.JUDGING, *operators.BREEDING)
        apply(*operators.JUDGING)
        return scene

    def _applied(self, operator: Operator, read: Scene) -> Scene:
        usual = Trial(operator.name, operator.strategies[0])
        return self._operator(operator, read, usual, self.cpu).results()

    def _operator(self, operator: Operator, read: Scene, trial: Trial, device: Any) -> Call:
        chunk = chunk_for(trial.batching, trial.batch, device.platform)
        cast = _part(self.cast(trial.own), operator)
        if chunk != LOOP:
            check_room(trial.batch * _bytes(read), device)
            cast = {name: stack([each] * trial.batch) for name, each in cast.items()}
            read = at(read, self.order(trial.batch))

        def once(cast: Scene, scene: Scene) -> Scene:
            if "key" in scene:
                scene = scene | {"key": jax.random.wrap_key_data(scene["key"], impl=GENERATOR)}
            return operator.function(**cast, **scene)

        def each_round(cast: Scene, scenes: Scene) -> Scene:
            axes = {name: batch_axes(each) for name, each in cast.items()}, 0
            step = once if chunk == LOOP else in_chunks(once, axes, chunk)
            return lax.map(lambda scene: step(cast, scene), scenes)

        asked: Any = {operator.option: trial.strategy} if operator.option else {}
        how = Strategies(**asked, side=trial.side)
        arguments = jax.device_put((cast, read), device)
        program = self._programs.of((operator, chunk), each_round, arguments, how)
        share = (trial.batch if chunk == LOOP else 1) / self.rounds
        return Call(program, arguments, chunk != LOOP, self.rounds, program.megabytes(read, share))

    def _advance(self, states: Any, seeds: Any, steps: int, trial: Trial, device: Any) -> Call:
        chunk, cast = chunk_for(trial.batching, trial.batch, device.platform), self.cast(trial.own)
        inputs = [
            (cast["algorithm"], cast["space"], driver.seed_words(s), at(states, s % self.rounds))
            for s in (seeds[:1] if chunk == LOOP else seeds)
        ]
        function: Callable[..., Any] = driver.advance
        given = inputs[0]
        if chunk != LOOP:
            check_room(trial.batch * _bytes(given[3]), device)
            given = tuple(map(stack, zip(*inputs, strict=True)))
            function = in_chunks(function, (0, batch_axes(given[1]), 0, 0, None, None), chunk)
        arguments = jax.device_put((*given, 0, steps), device)
        how = Strategies(side=trial.side)
        program = self._programs.of((operators.GENERATION, chunk), function, arguments, how)
        megabytes = program.megabytes(given[3], trial.batch if chunk == LOOP else 1)
        return Call(program, arguments, chunk != LOOP, steps, megabytes)


def at(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def _part(scene: Scene, operator: Operator) -> Scene:
    return {name: scene[name] for name in operator.reads if name in scene}


def _bytes(tree: Any) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree))
