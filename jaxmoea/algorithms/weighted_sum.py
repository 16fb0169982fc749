"""The baseline of Anagnostopoulos and Mamanis, "A Multiobjective Genetic Algorithm for Portfolio
Selection with Integer Constraints": Chang, Meade, Beasley and Sharaiha's genetic algorithm, with
rank selection and whole generations.
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.fitness import Population, evaluated, unevaluated
from jaxmoea.algorithms.parts.scalar import Subpopulations, next_generation
from jaxmoea.algorithms.parts.settings import MAX_POPULATION, Evolutionary, Load
from jaxmoea.engine.protocols import Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea.genomes import Genome
from jaxmoea_kernels.arrays.primitives import stable_sum, take
from jaxmoea_kernels.pareto.simplex import simplex_points


@pytree
@dataclass(frozen=True, repr=False)
class WeightedSumGA(Evolutionary):
    """A genetic algorithm for each weighting of the objectives, all in one batch.

    For each λ from 0 to 1, a population minimizes λ × risk − (1 − λ) × return, and its best is a
    point of the answer. No weighting finds the concave parts of a front. A run takes
    `weights * population * generations` evaluations.

    Args:
        population: How many individuals each λ has. All together are at most 1,000,000.
        weights: How many evenly spaced values λ takes, from 2 to 2,000. With more objectives, how
            many vectors of weights are spread over them.

    Examples:
        >>> jm.WeightedSumGA(20, 10, weights=11).genome
        'chang'
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 600
    _: KW_ONLY
    weights: int = field(default=81, metadata=STATIC)
    genome: str | Genome = field(default="chang", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("weights", 2, 2000)
        self._whole("population", 2, MAX_POPULATION // self.weights)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> Subpopulations:
        children = space.sample(key, self.weights * self.population)
        best = take(children, jnp.arange(self.weights, dtype=jnp.int32))
        objectives, violation = unevaluated(space, best)
        return Subpopulations(children, best, objectives[0], violation)

    def step(
        self, key: PRNGKeyArray, state: Subpopulations, space: Space
    ) -> tuple[Subpopulations, Info]:
        state = next_generation(key, state, space, self._cost, self._rates, elitist=False)
        return state, Info(jnp.int32(self.weights * self.population))

    def _found(self, state: Subpopulations, space: Space) -> Population:
        return evaluated(space, state.best)

    def _cost(self, objectives: Float[Array, "objectives size weights"]) -> Array:
        if len(objectives) == 2:
            weight = jnp.linspace(0, 1, self.weights, dtype=objectives.dtype)
            cost = weight * objectives[0] + (1 - weight) * objectives[1]
        else:
            weights = simplex_points(len(objectives), self.weights).astype(objectives.dtype)
            cost = stable_sum(weights.T[:, None] * objectives)
        return jnp.where(jnp.isfinite(cost), cost, jnp.inf)

    @property
    def _load(self) -> Load:
        return Load(self.weights * self.population)
