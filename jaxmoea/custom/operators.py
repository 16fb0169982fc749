"""Users' operators, each written for one individual or pair, applied to whole populations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxmoea.custom.tracing import TracedFunction, blamed, checked, title
from jaxmoea.engine.protocols import Genomes, Shapes, Space
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.arrays.sorting import largest
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import is_valid, ranks
from jaxmoea_kernels.pareto.selection import members

ARGUMENTS = {
    "selection": "key, everyone",
    "crossover": "key, mother, father",
    "mutation": "key, x",
    "repair": "key, x",
    "survival": "key, one, everyone",
}
Columns = Float[Array, "variables size"]


class Individuals(NamedTuple):
    """What selection and survival see: a row for each individual, or one such row."""

    variables: Any
    objectives: Any
    rank: Any  # 0 for the non-dominated
    crowding: Any


def traced(role: str, function: Callable[..., Any], shapes: Shapes, among: int) -> TracedFunction:
    """Check an operator before anything compiles. Selection and survival choose `among` so many."""
    x, objectives = shapes.examples(among, shapes.variables), shapes.examples(among, shapes[1])
    everyone = Individuals(x, objectives, np.zeros(among, np.int32), objectives[:, 0])
    examples = {
        "selection": (everyone,),
        "crossover": (x[0], x[-1]),
        "survival": (Individuals(*(part[0] for part in everyone)), everyone),
    }.get(role, (x[0],))
    key = jax.random.key(0, impl=random.GENERATOR)
    return TracedFunction.of(function, _checking(role, function), key, *examples)


def _checking(role: str, function: Callable[..., Any]) -> Callable[..., Array]:
    culprit = title(role, function)

    def call(key: PRNGKeyArray, *arguments: Any) -> Array:
        with blamed(culprit, f"{role}({ARGUMENTS[role]})"):
            result = function(key, *arguments)
        if role == "selection":
            return checked(culprit, result, (), jnp.integer, "one integer: the parent's row")
        if role == "survival":
            return checked(culprit, result, (), jnp.number, "one number: the least survive")
        x = arguments[0]
        wanted = f"one vector of floats, of the shape {x.shape}"
        return checked(culprit, result, x.shape, jnp.floating, wanted).astype(x.dtype)

    return call


def applied(role: str, operator: TracedFunction, key: PRNGKeyArray, *parents: Columns) -> Columns:
    """Crossover, mutation or repair, with a key for each individual."""
    each = jax.vmap(_checking(role, operator.code), (0, *[1] * len(parents)), 1)
    return each(random.split(key, parents[0].shape[1]), *parents)


def selected(
    operator: TracedFunction,
    key: PRNGKeyArray,
    space: Space,
    genomes: Genomes,
    objectives: Float[Array, "objectives n"],
    size: int,
) -> Int[Array, "2 size"]:
    """The positions of mothers and of fathers. The operator sees no empty place of an archive."""
    position = members(objectives)
    everyone = _individuals(space, *take((genomes, objectives), position))
    each = jax.vmap(_checking("selection", operator.code), (0, None))
    rows = each(random.split(key, 2 * size), everyone).astype(jnp.int32)
    return take(position, rows.clip(0, len(position) - 1).reshape(2, size))


def survivors(
    operator: TracedFunction,
    key: PRNGKeyArray,
    space: Space,
    genomes: Genomes,
    objectives: Float[Array, "objectives n"],
    number: int,
) -> Int[Array, " number"]:
    """The positions of those that cost least. Any with finite objectives go before the others."""
    everyone = _individuals(space, genomes, objectives)
    each = jax.vmap(_checking("survival", operator.code), (0, 0, None))
    costs = each(random.split(key, objectives.shape[1]), everyone, everyone).astype(float)
    scores = jnp.nan_to_num(-costs, nan=jnp.finfo(costs.dtype).min)
    return largest(jnp.where(is_valid(objectives), scores, -jnp.inf), number)


def _individuals(space: Space, genomes: Genomes, objectives: Array) -> Individuals:
    """What an operator does not read is not computed."""
    rank = ranks(objectives)
    return Individuals(space.variables(genomes).T, objectives.T, rank, crowding(objectives, rank))
