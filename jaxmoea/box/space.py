"""Real vectors between bounds as a search space, with the operators of Deb's NSGA-II."""

from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.box.function import evaluated
from jaxmoea.box.problem import BoxProblem, function_of
from jaxmoea.custom.tracing import TracedFunction
from jaxmoea.engine.protocols import Objectives, Rates, Scalar, Shapes
from jaxmoea.engine.pytrees import STATIC, on_host, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import materialize, positions
from jaxmoea_kernels.pareto.ranking import is_valid
from jaxmoea_kernels.variation.real import polynomial_mutation, sbx

Points = Float[Array, "variables size"]
# For algorithms whose own genome has no such setting.
CROSSOVER_ETA, MUTATION_ETA = 15.0, 20.0


@pytree
@dataclass(frozen=True)
class BoxSpace:
    lower: Float[Array, "variables 1"]
    upper: Float[Array, "variables 1"]
    function: TracedFunction | None = field(metadata=STATIC)
    objectives: int = field(metadata=STATIC)
    twins = True  # `vary` makes both children of a pair that it meets twice
    is_plain = True

    @classmethod
    def of(cls, problem: BoxProblem) -> "BoxSpace":
        """The bounds are rounded inward, so that no point lies outside those that were given."""
        lower, upper = problem.lower.astype(problem.dtype), problem.upper.astype(problem.dtype)
        low = np.where(lower < problem.lower, np.nextafter(lower, upper), lower)
        high = np.where(upper > problem.upper, np.nextafter(upper, low), upper)
        bounds = on_host(low[:, None]), on_host(high[:, None])
        return cls(*bounds, function_of(problem).program, problem.objectives)

    def sample(self, key: PRNGKeyArray, size: int) -> Points:
        return self.lower + (self.upper - self.lower) * self._draws(key, len(self.lower), size)

    def vary(self, key: PRNGKeyArray, mothers: Points, fathers: Points, rates: Rates) -> Points:
        """SBX of half the variables, then mutation."""
        pair_key, gene_key, mutation_key = random.split(key, 3)
        size = mothers.shape[1]
        mated = random.twinned(pair_key, (1, size)) < self.crossing_chance(rates)
        coin, spread = random.twinned(gene_key, (2, *mothers.shape))
        second = jnp.arange(size)[None] >= (size + 1) // 2
        eta = self._rate(rates.crossover_eta, CROSSOVER_ETA)
        spread, upward = spread.astype(mothers.dtype), (coin < 0.25) ^ second
        blend = sbx(mothers, fathers, self.lower, self.upper, eta, spread, upward)
        children = materialize(jnp.where(mated & (coin < 0.5), blend, mothers))
        return self.mutate(mutation_key, children, rates, (children == mothers).all(0))

    def crossing_chance(self, rates: Rates) -> Array:
        """The share of children that would be crossed if each copy of a parent were bred again."""
        crossover, mutation = self._rate(rates.crossover), self._rate(rates.mutation)
        unmutated = (1 - mutation * (1 / len(self.lower))) ** len(self.lower)
        return crossover / (1 - (1 - crossover) * jnp.where(mutation > 0, unmutated, 0))

    def combine(
        self, key: PRNGKeyArray, parents: tuple[Points, Points, Points], rates: Rates
    ) -> Points:
        """The third parent, moved by a random share of the difference between the others."""
        pair_key, scale_key = random.split(key, 2)
        first, second, third = parents
        mated = self._draws(pair_key, 1, third.shape[1]) < self._rate(rates.crossover)
        moved = third + self._draws(scale_key, *third.shape) * (first - second)
        return jnp.where(mated, moved, third)

    def mutate(
        self, key: PRNGKeyArray, genomes: Points, rates: Rates, copies: Array | bool = True
    ) -> Points:
        """Each of n variables mutates with a chance of `mutation` in n.

        A copy of a parent would waste an evaluation, so in one of those at least one variable does.
        """
        gene_key, copy_key = random.split(key, 2)
        rate, eta = self._rate(rates.mutation), self._rate(rates.mutation_eta, MUTATION_ETA)
        chance, draw = self._draws(gene_key, 2, *genomes.shape)
        mutates = materialize(chance < rate * (1 / len(genomes)))
        one = random.below(random.uniform(copy_key, genomes.shape[1:]), len(genomes))
        one = materialize(jnp.where(~mutates.any(0) & copies & (rate > 0), one, -1))
        mutants = polynomial_mutation(genomes, self.lower, self.upper, eta, draw)
        return jnp.where(mutates | (positions(genomes) == one[None]), mutants, genomes)

    def repair(self, key: PRNGKeyArray, genomes: Points) -> Points:
        return materialize(
            jnp.where(genomes > self.lower, jnp.minimum(genomes, self.upper), self.lower)
        )

    def refine(self, key: PRNGKeyArray, genomes: Points) -> Points:
        """A function need have no gradient, so there is no local method."""
        return genomes

    def evaluate(self, genomes: Points) -> Objectives:
        if self.function is None:  # a first state needs the shape, and the user tells the rest
            return jnp.full((self.objectives, genomes.shape[1]), jnp.inf, genomes.dtype)
        each = jax.vmap(partial(evaluated, self.function.code), 1, 1)
        return materialize(all_or_nothing(materialize(each(genomes))))

    def variables(self, genomes: Points) -> Points:
        return genomes

    def from_vectors(self, vectors: Points) -> Points:
        return vectors

    def violation(self, genomes: Points) -> None:
        return None

    @property
    def bounds(self) -> tuple[Float[Array, " variables"], Float[Array, " variables"]]:
        return self.lower[:, 0], self.upper[:, 0]

    @property
    def shapes(self) -> Shapes:
        return Shapes(len(self.lower), self.objectives, self.lower.dtype.name)

    def _draws(self, key: PRNGKeyArray, *shape: int) -> Array:
        return random.uniform(key, shape).astype(self.lower.dtype)

    def _rate(self, rate: Scalar | None, default: float = 0.0) -> Array:
        return jnp.asarray(default if rate is None else rate, self.lower.dtype)


def all_or_nothing(objectives: Objectives) -> Objectives:
    """Algorithms know a point that is out of the running by its infinite objectives."""
    return jnp.where(is_valid(objectives)[None], objectives, jnp.inf)
