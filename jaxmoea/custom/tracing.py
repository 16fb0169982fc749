"""Users' functions, known by what they compute.

A name or a source text misses the values that a function reads from around it, and its identity
does not outlast a process. The program that JAX traces from it has neither fault.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxmoea.engine.host import on_host
from jaxmoea.engine.programs import UserCode, digest_of
from jaxmoea.errors import InputError


class CodeError(InputError):
    """A fault in a user's code. Unlike constraints that cannot hold, it stops a sweep."""


@dataclass(frozen=True)
class TracedFunction(UserCode):
    """Equal programs share compiled code, and a function that reads a changed value does not."""

    code: Any = field(compare=False)
    digest: str
    host: int | None  # the identity of code that calls back into Python, where no trace reaches

    @classmethod
    def of(cls, code: Any, use: Callable[..., Any], *examples: Any) -> "TracedFunction":
        """The code as `use` calls it. Code that calls back is also known by what it returns."""
        with on_host(), jax.enable_x64(True):
            jitted = jax.jit(lambda *arguments: use(*arguments))
            traced = jitted.trace(*examples)
            text = traced.lower(lowering_platforms=("cpu",)).as_text()
            calls_back = "python_cpu_callback" in text
            results = jax.tree.leaves(jitted(*examples)) if calls_back else ()
            digest = digest_of(text, traced.jaxpr, *results)
        return cls(code, digest, id(code) if calls_back else None)


def title(role: str, code: object) -> str:
    """Such as 'The mutation (creep)'."""
    code = getattr(code, "func", code)
    return f"The {role} ({getattr(code, '__name__', type(code).__name__)})"


@contextmanager
def blamed(culprit: str, call: str) -> Iterator[None]:
    """Name the user's code in whatever it raises."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise CodeError(
            f"{culprit} failed with {type(error).__name__}: {cause} "
            f"It is called as {call}, and JAX must be able to trace it."
        ) from error


def checked(
    culprit: str, value: object, shape: tuple[int | None, ...], kind: Any, wanted: str
) -> Array:
    """A result as an array, if it has that kind of dtype and that shape. None is any length."""
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise CodeError(f"{culprit} gave a {type(value).__name__}. Give {wanted}.") from None
    fits = array.ndim == len(shape) and all(
        theirs > 0 if ours is None else ours == theirs
        for ours, theirs in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise CodeError(f"{culprit} gave the shape {array.shape}. Give {wanted}.")
    if not jnp.issubdtype(array.dtype, kind):
        raise CodeError(f"{culprit} gave the dtype {array.dtype}. Give {wanted}.")
    return array
