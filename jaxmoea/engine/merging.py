"""Runs of small operations merged into single kernels, which a CPU compiles much sooner.

XLA compiles each fusion as a module of its own, at a cost that hardly depends on its size, and a
generation has hundreds. A call that is marked as small becomes one module, whatever it holds. XLA
marks only tiny loops so, and this marks the rest.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.experimental.scheduling_groups import xla_metadata_call
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Var, jaxpr_as_fun

from jaxmoea.engine.batching import ONE_THREAD
from jaxmoea.engine.inlining import CALLS, CONTROL, bodies, inlined, within
from jaxmoea.engine.products import products_of, with_own_products

# Such a kernel can neither hand a sum to a library nor share a loop out among threads.
OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    **ONE_THREAD,
}
# For the fusions that remain. These compile sooner, and are slower on long arrays of floats.
OLDER_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
LIGHT = 2**18  # entries; a program with no longer array of floats takes those
SMALL = 2**16  # entries; an operation on more runs faster in a kernel of its own
LARGE = 2**20  # entries; a program that computes more at once needs its threads
FEWEST, MOST = 12, 400  # operations in a kernel; several kernels compile side by side

READERS = {"gather", "dynamic_slice"}  # they read no more than they write
FREE = CALLS | CONTROL | {"reshape", "platform_index", "random_wrap", "random_unwrap"}
# Sorts, scatters and products of matrices are not among these: such a kernel cannot hold them.
PLAIN = READERS | {
    *("add", "sub", "mul", "div", "rem", "neg", "abs", "sign", "square", "integer_pow", "sqrt"),
    *("max", "min", "floor", "ceil", "round", "is_finite", "eq", "ne", "lt", "le", "gt", "ge"),
    *("le_to", "lt_to", "and", "or", "xor", "not", "shift_left", "shift_right_logical"),
    *("shift_right_arithmetic", "select_n", "convert_element_type", "bitcast_convert_type"),
    *("iota", "broadcast_in_dim", "squeeze", "transpose", "rev", "slice", "split", "unstack"),
    *("pad", "concatenate", "stack", "tile", "copy", "dynamic_update_slice", "cumsum", "cummax"),
    *("random_fold_in", "stop_gradient", "argmax", "argmin", "population_count"),
    *("reduce", "reduce_sum", "reduce_max", "reduce_min", "reduce_and", "reduce_or"),
}


class Merged(NamedTuple):
    function: Callable[..., list[Any]]
    options: dict[str, Any]  # without which it must not be compiled


def merged(program: ClosedJaxpr) -> Merged | None:
    """The same program for a CPU, or None if it is a large one."""
    program = inlined(program)
    equations = (each for each in _all(program.jaxpr.eqns) if each.primitive.name not in FREE)
    computed: list[Any] = [value for each in equations for value in each.outvars]
    if _entries(computed) > LARGE:
        return None
    floats = [each for each in computed if jnp.issubdtype(each.aval.dtype, jnp.floating)]
    options = OPTIONS | (OLDER_EMITTERS if _entries(floats) <= LIGHT else {})
    return Merged(jaxpr_as_fun(_rewritten(program)), options)


def _rewritten(program: ClosedJaxpr) -> ClosedJaxpr:
    equations: list[JaxprEqn] = []
    needed = set(_variables(program.jaxpr.outvars))
    products = products_of(program.jaxpr)
    for own, length in _runs(program.jaxpr):
        run = with_own_products(own, products)
        if length > MOST:
            run[-1] = within(run[-1], _rewritten)
        elif length >= FEWEST:
            run = [_as_one(run, needed)]
        needed.update(each for equation in run for each in _variables(equation.invars))
        equations[:0] = run
    return ClosedJaxpr(program.jaxpr.replace(eqns=equations), program.consts)


def _runs(jaxpr: Jaxpr) -> Iterator[tuple[list[JaxprEqn], float]]:
    """From the last, each with its operations. What no kernel can hold is a run by itself."""
    run: list[JaxprEqn] = []
    length = 0.0
    for equation in reversed(jaxpr.eqns):
        own = sum(1 if _fits(each) else math.inf for each in _all([equation]))
        if run and length + own > MOST:
            yield run[::-1], length
            run, length = [], 0
        run.append(equation)
        length += own
    yield run[::-1], length


def _all(equations: list[JaxprEqn]) -> Iterator[JaxprEqn]:
    """With those in their bodies."""
    for equation in equations:
        yield equation
        for body in bodies(equation):
            yield from _all(body.jaxpr.eqns)


def _fits(equation: JaxprEqn) -> bool:
    """Whether a kernel can hold it, apart from its bodies."""
    name, read = equation.primitive.name, _variables(equation.invars)
    if any(0 in each.aval.shape for each in read):
        return False  # XLA would replace the argument, and so leave it unused
    if name in FREE:
        return True
    return name in PLAIN and _entries(equation.outvars + read * (name not in READERS)) <= SMALL


def _as_one(run: list[JaxprEqn], needed: set[Var]) -> JaxprEqn:
    """A marked call that computes those of the run's values that are needed after it."""
    made = dict.fromkeys(each for equation in run for each in equation.outvars)
    read = dict.fromkeys(each for equation in run for each in _variables(equation.invars))
    given = [each for each in read if each not in made]
    found = [each for each in made if each in needed]
    # XLA ends the process if it finds a kernel's argument unused, so all go through another call.
    outer = [Var(each.aval) for each in given]
    opening = _call(outer, given, Jaxpr([], outer, outer, [], debug_info=_blank().debug_info))
    body = Jaxpr([], outer, found, [opening, *run], debug_info=_blank().debug_info)
    return _call(given, found, body, xla_cpu_small_call="true")


def _call(given: list[Any], found: list[Var], body: Jaxpr, **marks: str) -> JaxprEqn:
    (call,) = _blank(**marks).eqns
    params = call.params | {"jaxpr": ClosedJaxpr(body, [])}
    return call.replace(invars=given, outvars=found, params=params)


@cache
def _blank(**marks: str) -> Jaxpr:
    """A call that XLA does not inline, in the form that this release of JAX gives it."""
    jaxpr = jax.make_jaxpr(xla_metadata_call(lambda x: x, inlineable="false", **marks))(0).jaxpr
    return jaxpr.replace(debug_info=jaxpr.debug_info.with_unknown_names())


def _variables(atoms: Any) -> list[Any]:
    return [atom for atom in atoms if isinstance(atom, Var)]


def _entries(atoms: Any) -> int:
    """Of the largest array."""
    return max((math.prod(atom.aval.shape) for atom in atoms), default=0)
