"""Programs that compile in a moment, for tests of the compiler and its cache."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.engine import compiler

TRACED = []


class Ours(NamedTuple):
    name: str = "sort"
    by: float = 2
    merges: bool = True
    is_batch: bool = False

    def __call__(self, x):
        TRACED.append(self)
        return jnp.linalg.inv(x) if self.name == "inverse" else self.by * jnp.sort(x)


Ours.__module__ = "jaxmoea.tiny"  # so that it is known by its name, as our own code is


class Theirs(NamedTuple):
    code: Any
    name: str = "theirs"
    is_batch: bool = False

    def __call__(self, *arguments):
        return self.code(*arguments)


def call(function, *arguments):
    return np.asarray(compiler.program(function, arguments, jax.devices()[0])(*arguments))
