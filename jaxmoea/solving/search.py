"""A run in the user's own loop."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.box.front import BoxFront
from jaxmoea.box.problem import BoxProblem
from jaxmoea.box.space import all_or_nothing
from jaxmoea.common.checks import settle
from jaxmoea.custom.assembly import can_be_told
from jaxmoea.custom.tracing import checked
from jaxmoea.engine.programs import precisely
from jaxmoea.engine.protocols import Info, Shapes, State
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.errors import InfeasibleError, InputError
from jaxmoea.kinds.registry import kind_of
from jaxmoea.kinds.solving import (
    NO_FUNCTION,
    AnySettings,
    assembled,
    check_algorithm,
    problem_shapes,
)
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.problem import Problem

Vectors = Float[Array, "size variables"]


@pytree
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Search:
    """An algorithm on a problem, as pure functions of a key and a state.

    All the methods but `front` work inside `jit`, `vmap` and `scan`, and a search is itself a
    pytree. Arrays have a row for each individual. A portfolio's variables are the weights of all
    the assets, and its objectives are the risk and the negated return. Like any JAX
    function, the methods run where their arguments are, or else on `jax.default_device`.

    Args:
        problem: A `Problem` or a `BoxProblem`.
        algorithm: Any but `Memetic`; by default `NSGA2()`. Your loop takes the place of its
            `generations`.

    Examples:
        >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
        >>> first, *keys = jax.random.split(jax.random.key(0), 11)
        >>> state = search.init(first)
        >>> for key in keys:
        ...     state, info = search.step(key, state)
        >>> search.front(state).objectives.shape[1]
        2
    """

    _algorithm: Any
    _space: Any
    _shapes: Shapes = field(metadata=STATIC)
    _has_function: bool = field(metadata=STATIC)
    _problem: Problem | BoxProblem = field(metadata=HOST)

    def __init__(self, problem: Problem | BoxProblem, algorithm: AnySettings | None = None) -> None:
        if isinstance(algorithm, Memetic):
            raise InputError("Memetic runs through solve. For a Search, use one such as NSGA2().")
        kind = kind_of(problem)
        problem = kind.checked(problem)
        settings = check_algorithm(NSGA2() if algorithm is None else algorithm, kind)
        search, space, _ = assembled(problem, settings)
        settle(self, _algorithm=search, _space=space, _shapes=problem_shapes(problem))
        settle(self, _has_function=kind.has_function(problem), _problem=problem)

    @jax.jit
    @precisely
    def init(self, key: PRNGKeyArray) -> State:
        """Make the state of a run in which nothing has been evaluated yet.

        Args:
            key: One random key, such as `jax.random.key(0)`.

        Returns:
            The state, which is a pytree of arrays.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> state = search.init(jax.random.key(0))
        """
        if self._shapes.dtype == "float64" and not jax.enable_x64.value:
            raise InputError("This problem is in float64. Search it under jax.enable_x64(True).")
        return self._algorithm.init(_one_key(key), self._space)

    @jax.jit
    @precisely
    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, Info]:
        """Run one generation.

        Args:
            key: One random key. Give another to each generation.
            state: One run's state, from `init`, `step` or `tell`.

        Returns:
            The next state, and a record whose `evaluations` is how many this generation made.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> key = jax.random.key(0)
            >>> state, info = search.step(key, search.init(key))
            >>> int(info.evaluations)
            20
        """
        if not self._has_function:
            raise InputError(NO_FUNCTION)
        return self._algorithm.step(_one_key(key), self._one_state(state), self._space)

    @jax.jit
    @precisely
    def ask(self, key: PRNGKeyArray, state: State) -> tuple[Vectors, State]:
        """Begin a generation, for you to evaluate its individuals and give them to `tell`.

        Args:
            key: One random key. Give another to each generation.
            state: One run's state, from `init`, `step` or `tell`.

        Returns:
            A row of variables for each individual, and the state to `tell`. All are feasible,
            unless a mandate has rules that repair cannot meet. Those that are not rank last.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> key = jax.random.key(0)
            >>> variables, state = search.ask(key, search.init(key))
            >>> variables.shape
            (20, 4)
        """
        state = self._generational.ask(_one_key(key), self._one_state(state), self._space)
        return self._space.variables(state.children).T, state

    @jax.jit
    @precisely
    def tell(self, key: PRNGKeyArray, state: State, objectives: ArrayLike) -> State:
        """Finish the generation that `ask` began.

        Args:
            key: One random key. With the key that `ask` had, the two calls equal one `step`.
            state: The state that `ask` returned.
            objectives: A row of floats for each individual asked for, all to be minimized. An
                individual with a NaN or an infinity ranks last.

        Returns:
            The next state.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> key = jax.random.key(0)
            >>> x, state = search.ask(key, search.init(key))
            >>> state = search.tell(key, state, jnp.stack([x[:, 0], 1 - x[:, 0]], axis=1))
        """
        algorithm, key, state = self._generational, _one_key(key), self._one_state(state)
        shape = jax.tree.leaves(state.children)[0].shape[-1], self._shapes.objectives
        wanted = f"tell a row of floats for each individual asked for, of the shape {shape}"
        rows = checked("The evaluation", objectives, shape, jnp.floating, wanted)
        columns = all_or_nothing(rows.T.astype(self._shapes.dtype))
        return algorithm.tell(key, state, columns, self._space)

    @jax.jit
    @precisely
    def result(self, state: State) -> tuple[Vectors, Float[Array, "size objectives"]]:
        """Read the population or the archive of a state, with its dominated individuals.

        Args:
            state: One run's state.

        Returns:
            The variables and the objectives, each with a row for each individual.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> key = jax.random.key(0)
            >>> state, info = search.step(key, search.init(key))
            >>> variables, objectives = search.result(state)
            >>> variables.shape, objectives.shape
            ((20, 4), (20, 2))
        """
        genomes = self._genomes(state)
        return self._space.variables(genomes).T, self._algorithm.scores(state, self._space).T

    def front(self, state: State) -> Frontier | BoxFront:
        """Make of a state what `solve` would. Call it outside `jit`, `vmap` and `scan`.

        Args:
            state: One run's state, after at least one generation.

        Returns:
            A `Frontier` for a `Problem`, and a `BoxFront` for a `BoxProblem`.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))
            >>> key = jax.random.key(0)
            >>> state, info = search.step(key, search.init(key))
            >>> 1 <= len(search.front(state)) <= 20
            True
        """
        problem, (_, objectives) = self._problem, self.result(state)
        if problem is None or isinstance(objectives, jax.core.Tracer):
            raise InputError("Call front on the Search that you made, outside jit and vmap.")
        if not np.isfinite(objectives).all(1).any():
            raise InfeasibleError(
                "The state has no individual with finite objectives. Take a step first, or check "
                "the evaluation."
            )
        kind = kind_of(problem)
        result = kind.finish_search(problem, self._genomes(state), np.asarray(objectives).T)
        return kind.front(problem, result)

    @jax.jit
    @precisely
    def _genomes(self, state: State) -> Any:
        return self._algorithm.result(self._one_state(state), self._space)

    def _one_state(self, state: State) -> State:
        first = jax.eval_shape(self.init, np.zeros(2, np.uint32))
        ours, theirs = (
            (jax.tree.structure(each), list(map(np.shape, jax.tree.leaves(each))))
            for each in (first, state)
        )
        if ours != theirs:
            raise InputError(
                "state must be one run's, as this search's init gives it. step and ask return it "
                "in a pair. Of a batch, take one with jax.tree.map, or use vmap."
            )
        return state

    @property
    def _generational(self) -> Any:
        if not can_be_told(self._algorithm):
            raise InputError(
                f"{type(self._algorithm).__name__} has no ask and tell. Use step, or one of NSGA2, "
                "NSGA, SPEA2, PESA2 and KnapsackGA."
            )
        return self._algorithm


def _one_key(key: Any) -> PRNGKeyArray:
    dtype, shape = getattr(key, "dtype", bool), getattr(key, "shape", None)
    is_typed = shape == () and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)
    if not (is_typed or (shape == (2,) and dtype == jnp.uint32)):
        raise InputError(
            "The first argument must be one key, such as jax.random.key(0). For several, use vmap."
        )
    return key
