"""A run in the user's own loop."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.box.front import BoxFront, efficient
from jaxmoea.box.problem import NO_FUNCTION, BoxProblem
from jaxmoea.box.space import all_or_nothing
from jaxmoea.custom.confirming import Mismatch
from jaxmoea.custom.tracing import checked
from jaxmoea.engine.programs import precisely
from jaxmoea.engine.protocols import Info, Shapes, State
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.errors import InfeasibleError, InputError, notify
from jaxmoea.kinds import preparing
from jaxmoea.kinds.preparing import AnyProblem, AnySettings
from jaxmoea.portfolio.audit import audit
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.solving.solve import front_of

Rows = Float[Array, "size variables"]


@pytree
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Search:
    """An algorithm on a problem, as pure functions of a key and a state.

    All but `front` work inside `jit`, `vmap` and `scan`, and a search is itself a pytree. Arrays
    have a row for each individual. A portfolio's variables are the weights of all the assets, and
    its objectives are the risk and the negated return.

    Args:
        problem: A `Problem` or a `BoxProblem`.
        algorithm: `NSGA2()` by default. Your loop takes the place of its `generations`.
    """

    _algorithm: Any
    _space: Any
    _shapes: Shapes = field(metadata=STATIC)
    _has_function: bool = field(metadata=STATIC)
    _problem: AnyProblem = field(metadata=HOST)

    def __init__(self, problem: AnyProblem, algorithm: AnySettings | None = None) -> None:
        if isinstance(algorithm, Memetic):
            raise InputError("Memetic runs through solve. For a Search, use one such as NSGA2().")
        problem = preparing.check_problem(problem)
        boxed = isinstance(problem, BoxProblem)
        settings = preparing.check_algorithm(NSGA2() if algorithm is None else algorithm, boxed)
        search, space, _ = preparing.assembled(problem, settings)
        shapes = preparing.problem_shapes(problem)
        vars(self).update(_algorithm=search, _space=space, _shapes=shapes, _problem=problem)
        vars(self).update(_has_function=getattr(problem, "function", True) is not None)

    @jax.jit
    @precisely
    def init(self, key: PRNGKeyArray) -> State:
        """The state before anything has been evaluated: a pytree of arrays."""
        if self._shapes.dtype == "float64" and not jax.enable_x64.value:
            raise InputError("This problem is in float64. Search it under jax.enable_x64(True).")
        return self._algorithm.init(_one_key(key), self._space)

    @jax.jit
    @precisely
    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, Info]:
        """One generation. The second result has its count of `evaluations`."""
        if not self._has_function:
            raise InputError(NO_FUNCTION)
        return self._algorithm.step(_one_key(key), self._one_state(state), self._space)

    @jax.jit
    @precisely
    def ask(self, key: PRNGKeyArray, state: State) -> tuple[Rows, State]:
        """The feasible individuals to evaluate next, and the state to `tell`."""
        state = self._generational.ask(_one_key(key), self._one_state(state), self._space)
        return self._space.variables(state.children).T, state

    @jax.jit
    @precisely
    def tell(self, key: PRNGKeyArray, state: State, objectives: ArrayLike) -> State:
        """Finish the generation. With the key that `ask` had, the two are one `step`."""
        algorithm, key, state = self._generational, _one_key(key), self._one_state(state)
        shape = jax.tree.leaves(state.children)[0].shape[-1], self._shapes.objectives
        wanted = f"tell a row of floats for each individual asked for, of the shape {shape}"
        rows = checked("The evaluation", objectives, shape, jnp.floating, wanted)
        columns = all_or_nothing(rows.T.astype(self._shapes.dtype))
        return algorithm.tell(key, state, columns, self._space)

    @jax.jit
    @precisely
    def result(self, state: State) -> tuple[Rows, Float[Array, "size objectives"]]:
        """The variables and objectives of the population or archive, the dominated included."""
        genomes = self._genomes(state)
        return self._space.variables(genomes).T, self._algorithm.scores(state, self._space).T

    def front(self, state: State) -> Frontier | BoxFront:
        """What `solve` would make of one run's state. Call it outside any transformation."""
        found = self.result(state)
        if self._problem is None or isinstance(found[0], jax.core.Tracer):
            raise InputError("Call front on the Search that you made, outside jit and vmap.")
        if not np.isfinite(found[1]).all(1).any():
            raise InfeasibleError(
                "The state has no individual with finite objectives. Take a step first, or check "
                "the evaluation."
            )
        if not isinstance(problem := self._problem, BoxProblem):
            return front_of(problem, audit(problem, self._genomes(state)))
        points, objectives = map(np.asarray, found)
        if self._has_function:
            try:
                objectives = problem._confirmed(points, objectives)
            except Mismatch as mismatch:  # they may have been told, and not computed
                notify(f"{mismatch.finding} The front has the objectives that the state holds.")
        return front_of(problem, efficient(points, objectives))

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
        if not hasattr(self._algorithm, "tell"):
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
