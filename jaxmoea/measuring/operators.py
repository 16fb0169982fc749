"""NSGA-II's generation, cut into operators that can be compiled, timed and checked apart.

An operator's parameters name what it reads from a scene, and it returns what it adds to it.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms.nsga2 import NSGA2, SELECTION
from jaxmoea.algorithms.parts.fitness import Fitness, Population
from jaxmoea.algorithms.parts.settings import rates_of
from jaxmoea.algorithms.parts.survival import Ranked
from jaxmoea.engine.protocols import Genomes, Space
from jaxmoea.engine.strategies import NAMES
from jaxmoea.portfolio.encodings.slots import PortfolioSpace, single_precision
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import join, stable_sum, take
from jaxmoea_kernels.pareto.crowding import crowding, sorted_crowding
from jaxmoea_kernels.pareto.ranking import SortedFronts, ranks, sorted_fronts
from jaxmoea_kernels.pareto.selection import Survivors, survive

GENERATION = "whole generation"

Scene = dict[str, Any]
Mates = tuple[Genomes, Genomes]


class Operator(NamedTuple):
    name: str
    function: Callable[..., Scene]
    option: str | None = None  # of `jm.strategies`, if it has one
    is_exact: bool = False  # whether even its floats must be the same everywhere
    # What of its results every device must agree on, if not all. It sees what was read too.
    essence: Callable[[Scene], Any] | None = None

    @property
    def reads(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)

    @property
    def strategies(self) -> tuple[str, ...]:
        return NAMES[self.option] if self.option else ("",)


def _draw(key: Array, parents: Genomes) -> Scene:
    return {"draws": random.uniform(random.split(key, 2)[1], parents.amounts.shape)}


def _sample(space: Space, algorithm: NSGA2, key: Array) -> Scene:
    return {"sampled": space.sample(key, algorithm.population)}


def _repair(space: Space, key: Array, children: Genomes) -> Scene:
    return {"repaired": space.repair(key, children)}


def _evaluate(space: Space, repaired: Genomes) -> Scene:
    return {"evaluated": space.evaluate(repaired)}


def _survive(objectives: Array, evaluated: Array) -> Scene:
    points = join(objectives, evaluated)
    return {"points": points, "survivors": survive(points, objectives.shape[1])}


def _select(
    space: Space,
    algorithm: NSGA2,
    key: Array,
    parents: Genomes,
    repaired: Genomes,
    points: Array,
    survivors: Survivors,
) -> Scene:
    parents, objectives = take((join(parents, repaired), points), survivors.position)
    pool = Ranked(parents, Fitness(objectives), survivors.rank, survivors.crowding)
    mothers, fathers = (algorithm.selection or SELECTION)(key, pool, algorithm.population, space)
    mates = take(parents, mothers), take(parents, fathers)
    return {"parents": parents, "objectives": objectives, "mates": mates}


def _cross(space: PortfolioSpace, algorithm: NSGA2, key: Array, mates: Mates) -> Scene:
    return {"crossed": space.cross(key, *mates, single_precision(rates_of(algorithm)))}


def _mutate(space: Space, algorithm: NSGA2, key: Array, crossed: Genomes) -> Scene:
    return {"children": space.mutate(key, crossed, rates_of(algorithm))}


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


def _cross_by_own(space: Space, algorithm: NSGA2, key: Array, mates: Mates) -> Scene:
    return {"crossed": space.combine(key, (*mates, mates[0]), rates_of(algorithm))}


def _survive_by_own(
    space: Space, algorithm: NSGA2, key: Array, parents: Genomes, repaired: Genomes, points: Array
) -> Scene:
    everyone = Population(join(parents, repaired), Fitness(points))
    kept, _ = algorithm.survival(key, everyone, algorithm.population, space, None)
    return {"kept": kept._replace(genomes=None)}  # as with ours, selection gathers the genomes


def _placed(values: np.ndarray, position: np.ndarray, size: int, others: Any) -> np.ndarray:
    """Each value at its position along the last axis."""
    placed = np.broadcast_to(others, (*values.shape[:-1], size)).astype(values.dtype)
    np.put_along_axis(placed, position.clip(0, size - 1), values, -1)
    return placed


def _ranks_of_points(scene: Scene) -> np.ndarray:
    fronts = scene["fronts"]
    return _placed(fronts.rank, fronts.order, fronts.rank.shape[-1], -1)


def _fates(scene: Scene) -> tuple[np.ndarray, ...]:
    """Survivors have no order, and rounding may settle a tie for the last place either way.

    So those who lose are given the last front's rank and the least distance that survives in it.
    """
    (position, rank, distance), size = scene["survivors"], scene["points"].shape[-1]
    last = rank.max(-1, keepdims=True)
    least = np.where(rank == last, distance, np.inf).min(-1, keepdims=True)
    repeats = np.diff(np.sort(position)) == 0
    return _placed(rank, position, size, last), _placed(distance, position, size, least), repeats


def _who_is_kept(scene: Scene) -> np.ndarray:
    risks, kept = scene["points"][..., 0, :], scene["kept"].fitness.objectives[..., 0, :]
    pairs = zip(risks.reshape(-1, risks.shape[-1]), kept.reshape(-1, kept.shape[-1]), strict=True)
    return np.array([np.isin(*pair) for pair in pairs])


RANDOM = Operator("random numbers", _draw, is_exact=True)
SAMPLING = Operator("sampling", _sample)
REPAIR = Operator("repair", _repair)
EVALUATION = Operator("evaluation", _evaluate, "evaluation")
SURVIVAL = Operator("survival", _survive, essence=_fates)
MATING = Operator("selection", _select, is_exact=True)
MUTATION = Operator("mutation", _mutate)
# These make a generation, in this order.
JUDGING = REPAIR, EVALUATION, SURVIVAL
BREEDING = MATING, Operator("crossover", _cross), MUTATION
# Survival's own parts, and their like for a third objective, which is not itself timed.
RANKING = Operator("ranking", _rank_two, "ranking", essence=_ranks_of_points)
RANKING_THREE = Operator("ranking, 3 objectives", _rank_three, "ranking")
CROWDING = Operator("crowding", _crowd_two)
ORDERING = RANKING, CROWDING, RANKING_THREE, Operator("crowding, 3 objectives", _crowd_three)
OPERATORS = RANDOM, SAMPLING, *JUDGING, *ORDERING, *BREEDING

BY_NAME = {operator.name: operator for operator in OPERATORS}
# What makes the parts of a scene that a generation does not.
MAKERS = {
    "fronts": RANKING,
    "triples": Operator("third objective", _add_objective),
    "rank": RANKING_THREE,
}
# Each of these reads a user's function from its space or its algorithm.
WITH_OWN_CODE = {
    "selection": MATING,
    "crossover": Operator("crossover", _cross_by_own),
    "mutation": MUTATION,
    "repair": REPAIR,
    "survival": Operator("survival", _survive_by_own, essence=_who_is_kept),
}
