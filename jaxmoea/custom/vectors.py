"""From vectors back to genomes. A portfolio's vector has a weight for each asset of the market."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmoea.box.space import BoxSpace
from jaxmoea.engine.programs import Shapes
from jaxmoea.engine.protocols import Genomes
from jaxmoea.portfolio.genomes.parts import heaviest
from jaxmoea.portfolio.limits import Holdings
from jaxmoea_kernels import random
from jaxmoea_kernels.arrays import add_up, stored

TINY = 1e-30


def genomes_of(space: Any, vectors: Float[Array, "variables size"]) -> Genomes:
    """Not yet repaired. A portfolio keeps its heaviest assets, scaled to the budget."""
    if isinstance(space, BoxSpace):
        return vectors
    weights = jnp.where(vectors > 0, jnp.minimum(vectors, 1 / TINY), 0)
    weights = stored(weights / jnp.maximum(weights.max(0), 1)[None])
    assets, amounts = heaviest(space.constraints, space.anchor, weights, weights > 0)
    shares = amounts / jnp.maximum(add_up(amounts), TINY)[None]
    return stored(Holdings(assets, shares * space.constraints.budget))


def bounds_of(space: Any) -> tuple[Float[Array, " variables"], Float[Array, " variables"]]:
    if isinstance(space, BoxSpace):
        return space.lower[:, 0], space.upper[:, 0]
    limits = space.constraints
    return jnp.zeros_like(limits.cap), limits.cap * (1 / limits.budget)


def shapes_of(space: Any) -> Shapes:
    if isinstance(space, BoxSpace):
        return Shapes(len(space.lower), space.objectives, space.lower.dtype.name)
    objectives = jax.eval_shape(type(space).evaluate, space, _one_genome(space))
    return Shapes(len(space.mean), len(objectives), objectives.dtype.name)


def is_plain(space: Any) -> bool:
    """Whether a vector says all that a genome does."""
    return isinstance(space, BoxSpace) or isinstance(_one_genome(space), Holdings)


def _one_genome(space: Any) -> Genomes:
    return jax.eval_shape(_sample, space)


def _sample(space: Any) -> Genomes:
    return space.sample(jax.random.key(0, impl=random.GENERATOR), 1)
