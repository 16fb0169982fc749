"""Whole runs as traced programs."""

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr

from jaxmoea.engine import driver


def traced_run(algorithm, space):
    def whole_run(algorithm, space, seed):
        state = driver.advance(algorithm, space, seed, driver.start(algorithm, space, seed), 0, 9)
        return driver.answer(algorithm, space, seed, state[0])

    with jax.enable_x64(True):
        return jax.jit(whole_run).trace(algorithm, space, driver.seed_words(0))


def equations(jaxpr, seen=None):
    seen = {} if seen is None else seen
    for equation in jaxpr.eqns:
        yield equation
        for inner in jax.tree.leaves(list(equation.params.values())):
            if isinstance(inner, Jaxpr | ClosedJaxpr) and id(inner) not in seen:
                seen[id(inner)] = inner
                yield from equations(inner, seen)
