"""A box problem's function, as the host calls it: to check it, and to check what a search says."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmoea.custom.confirming import confirmed
from jaxmoea.custom.tracing import TracedFunction, blamed, checked, title
from jaxmoea.engine.programs import precisely
from jaxmoea.errors import InputError


class BoxFunction(NamedTuple):
    code: Callable[[Any], Any] | None
    probes: np.ndarray  # rows of random points within the bounds, which are the same each time
    program: TracedFunction | None = None  # once the problem has been traced for a run

    @property
    def title(self) -> str:
        """What messages call the function."""
        return title("function", self.code)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The objectives of rows of points, by a compilation of the program that is their own."""
        with jax.enable_x64(True):
            return np.asarray(_of_rows(self.program, points))

    def confirmed(self, points: np.ndarray, claimed: np.ndarray) -> np.ndarray:
        """The objectives of rows of points. It raises `Mismatch` if a search claimed others."""
        return confirmed(self.title, self.at, points, claimed, self.probes)

    def at_probes(self) -> np.ndarray:
        """The objectives of the probes. It needs no program."""
        with jax.enable_x64(True):
            objectives = jax.jit(precisely(jax.vmap(partial(evaluated, self.code))))(self.probes)
        if isinstance(objectives, jax.core.Tracer):
            raise InputError(
                "Make the BoxProblem outside jit, vmap and scan. For a function of traced values, "
                "give it None, and evaluate between Search.ask and Search.tell."
            )
        return np.asarray(objectives, float)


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
