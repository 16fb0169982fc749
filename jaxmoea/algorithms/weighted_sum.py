"""The baseline of Anagnostopoulos and Mamanis, "A Multiobjective Genetic Algorithm for Portfolio
Selection with Integer Constraints": Chang, Meade, Beasley and Sharaiha's genetic algorithm, with
rank selection and whole generations.
"""

from dataclasses import KW_ONLY, dataclass, field

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.algorithms.parts.scalar import Subpopulations, next_generation
from jaxmoea.algorithms.parts.settings import MAX_POPULATION, Evolutionary, Load, unevaluated
from jaxmoea.engine.protocols import Genomes, Info, Space
from jaxmoea.engine.pytrees import HOST, STATIC, pytree
from jaxmoea_kernels.arrays.primitives import stable_sum, take
from jaxmoea_kernels.pareto.simplex import simplex_points


@pytree
@dataclass(frozen=True, repr=False)
class WeightedSumGA(Evolutionary):
    """For each λ from 0 to 1, a population that minimizes λ variance − (1 − λ) return.

    A run takes `weights * population * generations` evaluations, and gives the best for each λ.

    Args:
        weights: How many evenly spaced values λ takes. With more objectives, how many vectors of
            weights are spread over them.
    """

    population: int = field(default=100, metadata=STATIC)
    generations: int = 600
    _: KW_ONLY
    weights: int = field(default=81, metadata=STATIC)
    genome: str = field(default="chang", metadata=HOST)

    def __post_init__(self) -> None:
        self._whole("weights", 2, 2000)
        self._whole("population", 2, MAX_POPULATION // self.weights)
        super().__post_init__()

    def init(self, key: PRNGKeyArray, space: Space) -> Subpopulations:
        children = space.sample(key, self.weights * self.population)
        best = take(children, jnp.arange(self.weights, dtype=jnp.int32))
        return Subpopulations(children, best, unevaluated(space, best)[0])

    def step(
        self, key: PRNGKeyArray, state: Subpopulations, space: Space
    ) -> tuple[Subpopulations, Info]:
        state = next_generation(key, state, space, self._cost, self._rates, elitist=False)
        return state, Info(jnp.int32(self.weights * self.population))

    def result(self, state: Subpopulations, space: Space) -> Genomes:
        return state.best

    def _cost(self, objectives: Float[Array, "objectives size groups"]) -> Array:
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
