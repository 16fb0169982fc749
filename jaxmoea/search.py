"""A run in the user's own loop."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxmoea import preparing
from jaxmoea.algorithms.memetic import Memetic
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.box.front import BoxFront
from jaxmoea.box.problem import BoxProblem
from jaxmoea.box.space import all_or_nothing
from jaxmoea.engine.programs import Shapes, checked
from jaxmoea.engine.protocols import Info, State
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.errors import InputError
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.preparing import AnyProblem, AnySettings
from jaxmoea.solving import front_of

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
    _problem: AnyProblem = field(metadata=HOST)

    def __init__(self, problem: AnyProblem, algorithm: AnySettings | None = None) -> None:
        if isinstance(algorithm, Memetic):
            raise InputError("Memetic runs through solve. For a Search, use one such as NSGA2().")
        problem = preparing.check_problem(problem)
        boxed = isinstance(problem, BoxProblem)
        settings = preparing.check_algorithm(NSGA2() if algorithm is None else algorithm, boxed)
        search, space, _ = preparing.assemble(problem, settings)
        shapes = preparing.problem_shapes(problem)
        vars(self).update(_algorithm=search, _space=space, _shapes=shapes, _problem=problem)

    @jax.jit
    def init(self, key: PRNGKeyArray) -> State:
        """The state before anything has been evaluated: a pytree of arrays."""
        if self._shapes.dtype == "float64" and not jax.enable_x64.value:
            raise InputError("This problem is in float64. Search it under jax.enable_x64(True).")
        return self._algorithm.init(key, self._space)

    @jax.jit
    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, Info]:
        """One generation. The second result has its count of `evaluations`."""
        return self._algorithm.step(key, state, self._space)

    @jax.jit
    def ask(self, key: PRNGKeyArray, state: State) -> tuple[Rows, State]:
        """The feasible individuals to evaluate next, and the state to `tell`."""
        state = self._generational.ask(key, state, self._space)
        return self._space.variables(state.children).T, state

    @jax.jit
    def tell(self, key: PRNGKeyArray, state: State, objectives: ArrayLike) -> State:
        """Finish the generation. With the key that `ask` had, the two are one `step`."""
        algorithm = self._generational
        shape = jax.tree.leaves(state.children)[0].shape[-1], self._shapes.objectives
        wanted = f"tell a row of floats for each individual asked for, of the shape {shape}"
        rows = checked("The evaluation", objectives, shape, jnp.floating, wanted)
        columns = all_or_nothing(rows.T.astype(self._shapes.dtype))
        return algorithm.tell(key, state, columns, self._space)

    @jax.jit
    def result(self, state: State) -> tuple[Rows, Float[Array, "size objectives"]]:
        """The variables and objectives of the population or archive, the dominated included."""
        genomes = self._algorithm.result(state, self._space)
        return self._space.variables(genomes).T, self._algorithm.scores(state, self._space).T

    def front(self, state: State) -> Frontier | BoxFront:
        """What `solve` would make of one run's state. Call it outside any transformation."""
        if self._problem is None:
            raise InputError("Call front on the Search that you made, outside jit and vmap.")
        if isinstance(self._problem, BoxProblem):
            return front_of(self._problem, [np.asarray(rows).T for rows in self.result(state)])
        return front_of(self._problem, self._genomes(state))

    @jax.jit
    def _genomes(self, state: State) -> Any:
        return self._algorithm.result(state, self._space)

    @property
    def _generational(self) -> Any:
        if not hasattr(self._algorithm, "tell"):
            raise InputError(
                f"{type(self._algorithm).__name__} has no ask and tell. Use step, or one of NSGA2, "
                "NSGA, SPEA2, PESA2 and KnapsackGA."
            )
        return self._algorithm
