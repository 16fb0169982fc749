"""A function to minimize between bounds, checked as it is made."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike, DTypeLike

from jaxmoea.box.front import BoxFront, finite_array
from jaxmoea.common.checks import whole_number
from jaxmoea.custom.confirming import confirmed
from jaxmoea.custom.tracing import TracedFunction, blamed, checked, title
from jaxmoea.engine.forks import check_not_forked
from jaxmoea.engine.programs import precisely
from jaxmoea.engine.protocols import Shapes
from jaxmoea.errors import InputError, notify

PROBES = 64
MAX_OBJECTIVES = 30
NO_FUNCTION = "This problem has no function. Use Search.ask and Search.tell."


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BoxProblem:
    """Two or more objectives to minimize, over real variables between bounds.

    A point at which an objective is NaN or infinite ranks after all others and is never returned.

    Args:
        function: A JAX function from one vector of variables to a vector of objectives. It is None
            if you will evaluate elsewhere, through `Search.ask` and `Search.tell`.
        lower, upper: A bound for each variable. One of the two may be a single number.
        objectives: How many there are. It is needed only without a function.
        true_front: The objectives of the best front known, which sweeps measure IGD against.
        dtype: float32 or float64, for the variables and the objectives.
    """

    function: Callable[[Any], Any] | None
    lower: np.ndarray
    upper: np.ndarray
    objectives: int
    true_front: BoxFront | None
    dtype: str
    _program: TracedFunction | None = field(default=None)

    def __init__(
        self,
        function: Callable[[Any], Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        objectives: int | None = None,
        true_front: BoxFront | ArrayLike | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        check_not_forked()
        if not (callable(function) or (function is None and objectives is not None)):
            raise InputError(
                f"function must take a vector of variables and return the objectives, not "
                f"{function!r}. To evaluate elsewhere, give None and objectives=2 or more."
            )
        vars(self).update(function=function, dtype=_precision(dtype), _program=None)
        vars(self).update(zip(("lower", "upper"), _bounds(lower, upper, self.dtype), strict=True))
        vars(self).update(objectives=self._count(objectives))
        if not isinstance(true_front, BoxFront | None):
            true_front = BoxFront(true_front)
        if true_front is not None and true_front.objectives[:1].size != self.objectives:
            raise InputError(f"true_front must have rows of {self.objectives} objectives.")
        vars(self).update(true_front=true_front)
        if function is not None and (undefined := np.isnan(self._probed()).any(1).sum()):
            notify(
                f"{title('function', function)} is NaN at {undefined} of {PROBES} random points. "
                "Such points rank last. If that is meant, return jnp.inf there."
            )

    def __repr__(self) -> str:
        return f"BoxProblem({len(self.lower)} variables, {self.objectives} objectives)"

    @property
    def _shapes(self) -> Shapes:
        return Shapes(len(self.lower), self.objectives, self.dtype)

    def _traced(self) -> "BoxProblem":
        """With the function as it is now, which the values that it reads may have changed."""
        problem = copy.copy(self)
        if self.function is not None:
            self._count(self.objectives)
            each = jax.vmap(partial(evaluated, self.function))
            vars(problem).update(_program=TracedFunction.of(self.function, each, self._probes()))
        return problem

    def _objectives_at(self, points: np.ndarray) -> np.ndarray:
        """Of rows of points, by a program of their own. The problem must have been `_traced`."""
        with jax.enable_x64(True):
            return np.asarray(_of_rows(self._program, points))

    def _confirmed(self, points: np.ndarray, claimed: np.ndarray) -> np.ndarray:
        """The objectives of rows of points, if a search had the same."""
        culprit = title("function", self.function)
        return confirmed(culprit, self._objectives_at, points, claimed, self._probes())

    def _probes(self) -> np.ndarray:
        shares = np.random.RandomState(0).uniform(size=(PROBES, len(self.lower)))
        return (self.lower + shares * (self.upper - self.lower)).astype(self.dtype)

    def _probed(self) -> np.ndarray:
        """The objectives at the same random points each time."""
        with jax.enable_x64(True):
            each = precisely(jax.vmap(partial(evaluated, self.function)))
            objectives = jax.jit(each)(self._probes())
        if isinstance(objectives, jax.core.Tracer):
            raise InputError(
                "Make the BoxProblem outside jit, vmap and scan. For a function of traced values, "
                "give it None, and evaluate between Search.ask and Search.tell."
            )
        return np.asarray(objectives, float)

    def _count(self, given: object) -> int:
        if self.function is None:
            return whole_number("objectives", given, 2, MAX_OBJECTIVES)
        with jax.enable_x64(True):
            (found,) = jax.eval_shape(partial(evaluated, self.function), self._probes()[0]).shape
        if not 2 <= found <= MAX_OBJECTIVES or given not in (None, found):
            wanted = f"2 to {MAX_OBJECTIVES}" if given is None else repr(given)
            raise InputError(
                f"{title('function', self.function)} gave the shape ({found},). "
                f"Give a vector of {wanted} objectives."
            )
        return found


def evaluated(function: Any, x: Float[Array, " variables"]) -> Float[Array, " objectives"]:
    culprit = title("function", function)
    with blamed(culprit, f"function(x), with x of the shape {x.shape}"):
        result = function(x)
    wanted = "a vector of two or more floats, one for each objective"
    return checked(culprit, result, (None,), jnp.floating, wanted).astype(x.dtype)


@partial(jax.jit, static_argnums=0)
@precisely
def _of_rows(function: TracedFunction, rows: Array) -> Array:
    return jax.vmap(partial(evaluated, function.code))(rows)


def _precision(dtype: Any) -> str:
    for name in "float32", "float64":
        if dtype in (name, getattr(np, name), getattr(jnp, name)):
            return name
    raise InputError(f'dtype must be "float32" or "float64", not {dtype!r}.')


def _bounds(lower: ArrayLike, upper: ArrayLike, dtype: str) -> tuple[np.ndarray, np.ndarray]:
    low, high = finite_array("lower", lower), finite_array("upper", upper)
    shapes = {bound.shape for bound in (low, high) if bound.ndim}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(
            f"lower has the shape {low.shape} and upper {high.shape}. Give one bound for each "
            "variable, in at least one of them: BoxProblem(function, [0] * 10, 1)."
        )
    low, high = np.broadcast_to(low, shape), np.broadcast_to(high, shape)
    if (crossed := np.flatnonzero(low > high)).size:
        at = crossed[0]
        raise InputError(f"lower[{at}] is {low[at]:g}, above upper[{at}], which is {high[at]:g}.")
    if max(abs(low).max(), abs(high).max()) > (most := float(np.finfo(dtype).max) / 8):
        raise InputError(f"Bounds in {dtype} must lie within ±{most:.0e}. Rescale the variables.")
    return low, high
