"""A function to minimize between bounds, checked as it is made."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from jaxmoea.box.front import BoxFront, finite_array
from jaxmoea.box.function import BoxFunction, evaluated
from jaxmoea.common.checks import settle, whole_number
from jaxmoea.custom.tracing import TracedFunction
from jaxmoea.engine.forks import check_not_forked
from jaxmoea.engine.host import on_host
from jaxmoea.errors import InputError, notify

PROBES = 64
MAX_OBJECTIVES = 30


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BoxProblem:
    """Two or more objectives to minimize, over real variables between bounds.

    The problem is: minimize f1(x), ..., fm(x), subject to lower <= x <= upper. A point at which an
    objective is NaN or infinite ranks after all others, and is never returned.

    Args:
        function: A JAX function from one vector of variables to a vector, tuple or list of 2 to 30
            objectives. Give None to evaluate elsewhere, between `Search.ask` and `Search.tell`.
        lower: The least value of each variable. A single number serves for all of them, if
            `upper` has one for each.
        upper: The greatest value of each variable, or a single number if `lower` has one for each.
            Equal bounds fix a variable.
        objectives: How many objectives there are. It is needed only without a function.
        true_front: Rows of the objectives of the best front known. Sweeps measure IGD against it.
        dtype: "float32" or "float64", for the variables and the objectives during a search.

    Examples:
        >>> def distances(x):
        ...     return jnp.sum(x**2), jnp.sum((x - 1) ** 2)
        >>> jm.BoxProblem(distances, lower=[-2, -2, -2], upper=2)
        BoxProblem(3 variables, 2 objectives)
    """

    function: Callable[[Any], Any] | None
    lower: np.ndarray
    upper: np.ndarray
    objectives: int
    true_front: BoxFront | None
    dtype: str
    _function: BoxFunction = field(init=False)

    @on_host()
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
        precision = _precision(dtype)
        low, high = _bounds(lower, upper, precision)
        shares = np.random.RandomState(0).uniform(size=(PROBES, len(low)))
        own = BoxFunction(function, (low + shares * (high - low)).astype(precision))
        count = _count(own, objectives)
        if not isinstance(true_front, BoxFront | None):
            true_front = BoxFront(true_front)
        if true_front is not None and true_front.objectives[:1].size != count:
            raise InputError(f"true_front must have rows of {count} objectives.")
        settle(self, function=function, lower=low, upper=high, objectives=count)
        settle(self, true_front=true_front, dtype=precision, _function=own)
        if function is not None and (undefined := np.isnan(own.at_probes()).any(1).sum()):
            notify(
                f"{own.title} is NaN at {undefined} of {PROBES} random points. "
                "Such points rank last. If that is meant, return jnp.inf there."
            )

    def __repr__(self) -> str:
        return f"BoxProblem({len(self.lower)} variables, {self.objectives} objectives)"


def function_of(problem: BoxProblem) -> BoxFunction:
    return problem._function  # noqa: SLF001


def traced(problem: BoxProblem) -> BoxProblem:
    """A copy with the program of the function as it is now, for it may read values that change."""
    problem, own = copy.copy(problem), function_of(problem)
    if own.code is not None:
        _count(own, problem.objectives)
        program = TracedFunction.of(own.code, jax.vmap(partial(evaluated, own.code)), own.probes)
        settle(problem, _function=own._replace(program=program))
    return problem


def _count(function: BoxFunction, given: object) -> int:
    """How many objectives there are."""
    if function.code is None:
        return whole_number("objectives", given, 2, MAX_OBJECTIVES)
    with jax.enable_x64(True):
        (found,) = jax.eval_shape(partial(evaluated, function.code), function.probes[0]).shape
    if not 2 <= found <= MAX_OBJECTIVES or given not in (None, found):
        wanted = f"2 to {MAX_OBJECTIVES}" if given is None else repr(given)
        raise InputError(
            f"{function.title} gave the shape ({found},). Give a vector of {wanted} objectives."
        )
    return found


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
