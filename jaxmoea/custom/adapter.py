"""A user's algorithm as one of the engine's, with all that it returns checked."""

import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Population, feasible_only, penalized, scored
from jaxmoea.common.checks import settle
from jaxmoea.custom.algorithm import Algorithm, Rows, VectorSpace, settings_of
from jaxmoea.custom.tracing import CodeError, TracedFunction, blamed, checked
from jaxmoea.engine.protocols import Genomes, Info, Objectives, Shapes, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.engine.states import stored_as
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.pareto.selection import members

CALLS = {
    "init": "init(key, space)",
    "ask": "ask(key, state, space)",
    "tell": "tell(key, state, variables, objectives)",
    "result": "result(state)",
}


@stored_as("own", "children")
class OwnState(NamedTuple):
    own: Any
    children: Genomes  # those last asked for


@pytree
@dataclass(frozen=True)
class Adapter:
    numbers: dict[str, Any]  # the settings that are traced
    program: TracedFunction = field(metadata=STATIC)
    size: int = field(metadata=STATIC)  # of a generation
    length: int = field(metadata=HOST)

    @classmethod
    def of(cls, algorithm: Algorithm, shapes: Shapes) -> "Adapter":
        """Trace one generation, which checks the algorithm before anything compiles."""
        numbers = {n: v for n, v in settings_of(algorithm).items() if isinstance(v, float)}
        sizes = []

        def generation(numbers: dict, key: PRNGKeyArray, bounds: Array, scores: Array) -> Any:
            own = _Checked(algorithm, numbers)
            space = _StandIn(bounds[0], bounds[1], shapes.objectives)
            # A call of its own keeps each method's part of the program apart.
            first = jax.jit(lambda key: own.init(key, space))(key)
            rows, asked = jax.jit(lambda key, state: own.ask(key, state, space))(key, first)
            sizes.append(len(rows))
            told = jax.jit(own.tell)(key, asked, rows, rows[:, :1] * scores[None])
            return first, rows, asked, told, jax.jit(lambda state: own.result(state, space))(told)

        key = jax.random.key(0, impl=random.GENERATOR)
        examples = shapes.examples(2, shapes.variables), shapes.examples(shapes.objectives)
        program = TracedFunction.of(algorithm, generation, numbers, key, *examples)
        return cls(numbers, program, sizes[0], int(algorithm.generations))

    def init(self, key: PRNGKeyArray, space: Space) -> OwnState:
        return OwnState(self._own.init(key, VectorSpace(space)), space.sample(key, self.size))

    def step(self, key: PRNGKeyArray, state: OwnState, space: Space) -> tuple[OwnState, Info]:
        state = self.ask(key, state, space)
        state = self.tell(key, state, space.evaluate(state.children), space)
        return state, Info(jnp.int32(self.size))

    def ask(self, key: PRNGKeyArray, state: OwnState, space: Space) -> OwnState:
        ask_key, repair_key = random.split(key, 2)
        rows, own = self._own.ask(ask_key, state.own, VectorSpace(space))
        return OwnState(own, space.repair(repair_key, space.from_vectors(rows.T)))

    def tell(
        self, key: PRNGKeyArray, state: OwnState, objectives: Objectives, space: Space
    ) -> OwnState:
        rows = space.variables(state.children).T
        points = penalized(scored(space, state.children, objectives).fitness)
        own = self._own.tell(random.split(key, 3)[2], state.own, rows, points.T)
        return OwnState(own, state.children)

    def finished(self, state: OwnState) -> bool:
        return False

    def result(self, state: OwnState, space: Space) -> Genomes:
        return self._claimed(state, space).genomes

    def scores(self, state: OwnState, space: Space) -> Objectives:
        return self._claimed(state, space).fitness.objectives

    def answer(self, state: OwnState, space: Space) -> tuple[Genomes, Objectives]:
        """A user's algorithm is not taken on trust for its objectives."""
        genomes = self.result(state, space)
        return genomes, space.evaluate(genomes)

    def _claimed(self, state: OwnState, space: Space) -> Population:
        """The user's result, repaired, with the objectives that it says it has."""
        rows, objectives = self._own.result(state.own, VectorSpace(space))
        vectors, objectives = take((rows.T, objectives.T), members(objectives.T))
        key = jax.random.key(0, impl=random.GENERATOR)
        genomes = space.repair(key, space.from_vectors(vectors))
        return feasible_only(scored(space, genomes, objectives))

    @property
    def _own(self) -> "_Checked":
        return _Checked(self.program.code, self.numbers)


class _StandIn(NamedTuple):
    """A `VectorSpace` of no problem, so that an algorithm's program is the algorithm's alone."""

    lower: Array
    upper: Array
    objectives: int

    def sample(self, key: PRNGKeyArray, size: int) -> Rows:
        return random.uniform(key, (size, len(self.lower))).astype(self.lower.dtype)

    def vary(self, key: PRNGKeyArray, mothers: Rows, fathers: Rows) -> Rows:
        return (mothers - self.sample(key, len(mothers)) * fathers).astype(self.lower.dtype)


class _Checked:
    """The user's methods, with traced settings. An error names the method."""

    def __init__(self, algorithm: Algorithm, numbers: dict[str, Any]) -> None:
        self._algorithm = copy.copy(algorithm)
        settle(self._algorithm, **numbers)

    def init(self, key: PRNGKeyArray, space: Any) -> Any:
        def array(path: Any, leaf: Any) -> Array:
            if jax.dtypes.issubdtype(dtype := _dtype(leaf), jax.dtypes.prng_key) or dtype == "O":
                raise CodeError(
                    f"{self._title('init')} gave a state{jax.tree_util.keystr(path)} that is no "
                    "array of numbers. It needs no key: every call gets a new one."
                )
            return jnp.asarray(leaf, dtype)

        return jax.tree.map_with_path(array, self._call("init", key, space))

    def ask(self, key: PRNGKeyArray, state: Any, space: Any) -> tuple[Rows, Any]:
        rows, after = self._pair("ask", "the variables and the state", key, state, space)
        return self._rows("ask", rows, space), self._like(state, "ask", after)

    def tell(self, key: PRNGKeyArray, state: Any, rows: Rows, objectives: Array) -> Any:
        return self._like(state, "tell", self._call("tell", key, state, rows, objectives))

    def result(self, state: Any, space: Any) -> tuple[Rows, Array]:
        rows, objectives = self._pair("result", "the variables and the objectives", state)
        rows = self._rows("result", rows, space)
        shape = len(rows), space.objectives
        wanted = f"objectives as floats of the shape {shape}"
        objectives = checked(self._title("result"), objectives, shape, jnp.floating, wanted)
        return rows, objectives.astype(rows.dtype)

    def _title(self, method: str) -> str:
        return f"{type(self._algorithm).__name__}.{method}"

    def _call(self, method: str, *arguments: Any) -> Any:
        with blamed(self._title(method), CALLS[method]):
            return getattr(self._algorithm, method)(*arguments)

    def _pair(self, method: str, wanted: str, *arguments: Any) -> tuple[Any, Any]:
        result = self._call(method, *arguments)
        if not isinstance(result, tuple) or len(result) != 2:
            raise CodeError(f"{self._title(method)} must return a pair: {wanted}.")
        return result

    def _rows(self, method: str, rows: object, space: Any) -> Rows:
        width = len(space.lower)
        wanted = f"variables as a row of {width} floats for each individual"
        rows = checked(self._title(method), rows, (None, width), jnp.floating, wanted)
        return rows.astype(space.lower.dtype)

    def _like(self, before: Any, method: str, after: Any) -> Any:
        """The new state in the old one's precisions, if it has its form."""
        forms: list[Any] = [jax.tree.structure(state) for state in (before, after)]
        old, new = forms
        if old != new:
            raise CodeError(f"{self._title(method)} gave the state {new}. Keep init's: {old}.")

        def same(path: Any, old: Array, new: Any) -> Array:
            culprit = f"{self._title(method)}, for state{jax.tree_util.keystr(path)},"
            kinds = jnp.floating, jnp.integer, old.dtype
            kind = next(kind for kind in kinds if jnp.issubdtype(old.dtype, kind))
            wanted = f"what init gave: {old.dtype} of the shape {old.shape}"
            return checked(culprit, new, old.shape, kind, wanted).astype(old.dtype)

        return jax.tree.map_with_path(same, before, after)


def _dtype(leaf: Any) -> Any:
    try:
        return jnp.asarray(leaf).dtype
    except (TypeError, ValueError):
        return np.dtype("O")
