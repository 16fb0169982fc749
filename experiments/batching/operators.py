"""NSGA-II's generation, cut into operators that can be compiled and timed apart.

An operator's parameters name what it reads from a scene, and it returns what it adds to it.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.engine.protocols import Genomes, Rates
from jaxmoea.engine.strategies import NAMES
from jaxmoea.portfolio.encodings.slots import PortfolioSpace, single_precision
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, stable_sum, take
from jaxmoea_kernels.pareto.crowding import crowding, sorted_crowding
from jaxmoea_kernels.pareto.ranking import SortedFronts, ranks, sorted_fronts
from jaxmoea_kernels.pareto.selection import Survivors, survive, tournament

Scene = dict[str, Any]


class Operator(NamedTuple):
    name: str
    function: Callable[..., Scene]
    option: str | None = None  # of `jm.strategies`, if it has one

    @property
    def reads(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)

    @property
    def strategies(self) -> tuple[str, ...]:
        return NAMES[self.option] if self.option else ("",)


def _sample(space: PortfolioSpace, key: Array, objectives: Array) -> Scene:
    return {"sampled": space.sample(key, objectives.shape[1])}


def _repair(space: PortfolioSpace, key: Array, children: Genomes) -> Scene:
    return {"repaired": space.repair(key, children)}


def _evaluate(space: PortfolioSpace, repaired: Genomes) -> Scene:
    return {"evaluated": space.evaluate(repaired)}


def _survive(objectives: Array, evaluated: Array) -> Scene:
    points = join(objectives, evaluated)
    return {"points": points, "survivors": survive(points, objectives.shape[1])}


def _select(
    key: Array, parents: Genomes, repaired: Genomes, points: Array, survivors: Survivors
) -> Scene:
    size = len(survivors.position)
    parents, objectives = take((join(parents, repaired), points), survivors.position)
    contenders = random.below(random.uniform(key, (2, 2, size)), size)
    mothers, fathers = tournament(contenders, survivors.rank, survivors.crowding)
    mates = take(parents, mothers), take(parents, fathers)
    return {"parents": parents, "objectives": objectives, "mates": mates}


def _cross(
    space: PortfolioSpace, key: Array, mates: tuple[Genomes, Genomes], rates: Rates
) -> Scene:
    return {"crossed": space.cross(key, *mates, single_precision(rates))}


def _mutate(space: PortfolioSpace, key: Array, crossed: Genomes, rates: Rates) -> Scene:
    return {"children": space.mutate(key, crossed, rates)}


def _rank_two(points: Array) -> Scene:
    return {"fronts": sorted_fronts(points, points.shape[1] // 2)}


def _crowd_two(fronts: SortedFronts) -> Scene:
    return {"distance": sorted_crowding(fronts)}


def _add_objective(points: Array, parents: Genomes, repaired: Genomes) -> Scene:
    concentration = stable_sum(join(parents, repaired).amounts ** 2)
    return {"triples": jnp.vstack([points, concentration])}


def _rank_three(triples: Array) -> Scene:
    return {"rank": ranks(triples, triples.shape[1] // 2)}


def _crowd_three(triples: Array, rank: Array) -> Scene:
    return {"distance": crowding(triples, rank)}


SAMPLING = Operator("sampling", _sample)
EVALUATION = Operator("evaluation", _evaluate, "evaluation")
# These make a generation, in this order.
JUDGING = Operator("repair", _repair), EVALUATION, Operator("survival", _survive)
BREEDING = (
    Operator("selection", _select),
    Operator("crossover", _cross),
    Operator("mutation", _mutate),
)
# Survival's own parts, and their like for a third objective, which is not itself timed.
THIRD_OBJECTIVE = Operator("third objective", _add_objective)
RANKING = Operator("ranking", _rank_two, "ranking")
RANKING_THREE = Operator("ranking, 3 objectives", _rank_three, "ranking")
CROWDING = Operator("crowding", _crowd_two)
ORDERING = RANKING, CROWDING, RANKING_THREE, Operator("crowding, 3 objectives", _crowd_three)
OPERATORS = SAMPLING, *JUDGING, *ORDERING, *BREEDING
