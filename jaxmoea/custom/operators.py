"""Users' operators, each written for one individual or pair, applied to whole populations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Fitness, Population, comparable
from jaxmoea.algorithms.parts.selection import Parents, Pool
from jaxmoea.algorithms.parts.settings import ARGUMENTS
from jaxmoea.algorithms.parts.survival import Memory, Ranked, Survival, ranked
from jaxmoea.custom.tracing import TracedFunction, blamed, checked, title
from jaxmoea.engine.programs import UserCode
from jaxmoea.engine.protocols import Genomes, Objectives, Shapes, Space
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import take
from jaxmoea_kernels.arrays.sorting import largest
from jaxmoea_kernels.pareto.crowding import crowding
from jaxmoea_kernels.pareto.ranking import is_valid, ranks
from jaxmoea_kernels.pareto.selection import members

Columns = Float[Array, "variables size"]


class Individuals(NamedTuple):
    """What selection and survival see: a row for each individual, or one such row."""

    variables: Any
    objectives: Any  # `comparable`, so those of the infeasible lie behind all the feasible
    rank: Any  # 0 for the non-dominated
    crowding: Any


def traced(role: str, function: Callable[..., Any], shapes: Shapes, among: int) -> TracedFunction:
    """Check an operator before anything compiles. Selection and survival choose `among` so many."""
    x = shapes.examples(among, shapes.variables)
    objectives = shapes.examples(among, shapes.objectives)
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


@dataclass(frozen=True)
class OwnSelection(UserCode):
    """A user's function as a mating selection. It sees no empty place of an archive."""

    operator: TracedFunction

    def __call__(self, key: PRNGKeyArray, pool: Pool, size: int, space: Space) -> Parents:
        points = comparable(pool.fitness)
        position = members(points)
        everyone = _individuals(space, *take((pool.genomes, points), position))
        each = jax.vmap(_checking("selection", self.operator.code), (0, None))
        rows = each(random.split(key, 2 * size), everyone).astype(jnp.int32)
        return take(position, rows.clip(0, len(position) - 1).reshape(2, size))


@dataclass(frozen=True)
class OwnSurvival(UserCode, Survival):
    """A user's function as a survival, which keeps those that cost least.

    Whatever they cost, the feasible go first, and those without finite objectives last.
    """

    operator: TracedFunction
    replaced: Survival  # which still says how the survivors stand in tournaments

    def __call__(
        self, key: PRNGKeyArray, everyone: Population, size: int, space: Space, memory: Memory
    ) -> tuple[Ranked, Memory]:
        points = comparable(everyone.fitness)
        rows = _individuals(space, everyone.genomes, points)
        each = jax.vmap(_checking("survival", self.operator.code), (0, 0, None))
        costs = each(random.split(key, points.shape[1]), rows, rows).astype(float)
        costs = jnp.nan_to_num(costs, nan=jnp.finfo(costs.dtype).max)
        costs = jnp.where(is_valid(points), costs, jnp.inf)
        chosen = largest(-comparable(Fitness(costs[None], everyone.fitness.violation))[0], size)
        return ranked(everyone, chosen, self.replaced.standing(points, chosen)), memory


def _individuals(space: Space, genomes: Genomes, objectives: Objectives) -> Individuals:
    """What an operator does not read is not computed."""
    rank = ranks(objectives)
    return Individuals(space.variables(genomes).T, objectives.T, rank, crowding(objectives, rank))
