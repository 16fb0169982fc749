"""A search space with a user's crossover, mutation or repair in place of its own."""

from dataclasses import dataclass, field
from typing import cast

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmoea.custom.operators import applied
from jaxmoea.custom.tracing import TracedFunction
from jaxmoea.engine.protocols import Genomes, Objectives, Rates, Scalar, Shapes, Space, TwinSpace
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose


@pytree
@dataclass(frozen=True)
class Customized:
    """The space's own repair follows the user's, so no operator can break a constraint."""

    space: Space
    crossing: TracedFunction | None = field(metadata=STATIC)
    mutating: TracedFunction | None = field(metadata=STATIC)
    repairing: TracedFunction | None = field(metadata=STATIC)

    @property
    def twins(self) -> bool:
        return self.space.twins

    @property
    def is_plain(self) -> bool:
        return self.space.is_plain

    @property
    def shapes(self) -> Shapes:
        return self.space.shapes

    @property
    def bounds(self) -> tuple[Float[Array, " variables"], Float[Array, " variables"]]:
        return self.space.bounds

    def sample(self, key: PRNGKeyArray, size: int) -> Genomes:
        return self.space.sample(key, size)

    def vary(self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates) -> Genomes:
        if self.crossing is None and self.mutating is None:
            return self.space.vary(key, mothers, fathers, rates)
        cross_key, mutation_key = random.split(key, 2)
        if self.crossing is None:
            children = self.space.vary(cross_key, mothers, fathers, _no_mutation(rates))
        elif self.mutating is None and self.twins:
            # Copies are avoided as after its own crossover, so that the two compare fairly.
            space = cast(TwinSpace, self.space)
            rates = rates._replace(crossover=space.crossing_chance(rates))
            children = self._crossed(cross_key, mothers, fathers, rates)
            return space.mutate(mutation_key, children, rates, (children == mothers).all(0))
        else:
            children = self._crossed(cross_key, mothers, fathers, rates)
        return self.mutate(mutation_key, children, rates)

    def combine(
        self, key: PRNGKeyArray, parents: tuple[Genomes, Genomes, Genomes], rates: Rates
    ) -> Genomes:
        if self.crossing is not None:
            return self._crossed(key, parents[0], parents[1], rates)
        return self.space.combine(key, parents, _no_mutation(rates) if self.mutating else rates)

    def mutate(self, key: PRNGKeyArray, genomes: Genomes, rates: Rates) -> Genomes:
        if self.mutating is None:
            return self.space.mutate(key, genomes, rates)
        return self._changed("mutation", self.mutating, key, rates.mutation, genomes)

    def repair(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        if self.repairing is not None:
            key, own_key = random.split(key, 2)
            genomes = self._changed("repair", self.repairing, own_key, 1.0, genomes)
        return self.space.repair(key, genomes)

    def refine(self, key: PRNGKeyArray, genomes: Genomes) -> Genomes:
        genomes = self.space.refine(key, genomes)
        return genomes if self.repairing is None else self.repair(key, genomes)

    def evaluate(self, genomes: Genomes) -> Objectives:
        return self.space.evaluate(genomes)

    def variables(self, genomes: Genomes) -> Float[Array, "variables size"]:
        return self.space.variables(genomes)

    def from_vectors(self, vectors: Float[Array, "variables size"]) -> Genomes:
        return self.space.from_vectors(vectors)

    def violation(self, genomes: Genomes) -> Float[Array, " size"] | None:
        return self.space.violation(genomes)

    def _crossed(
        self, key: PRNGKeyArray, mothers: Genomes, fathers: Genomes, rates: Rates
    ) -> Genomes:
        assert self.crossing is not None
        return self._changed("crossover", self.crossing, key, rates.crossover, mothers, fathers)

    def _changed(
        self,
        role: str,
        operator: TracedFunction,
        key: PRNGKeyArray,
        rate: Scalar,
        *parents: Genomes,
    ) -> Genomes:
        """What the operator makes, with a chance of `rate`, and otherwise the first parent."""
        chance_key, operator_key = random.split(key, 2)
        vectors = applied(role, operator, operator_key, *map(self.variables, parents))
        happens = random.uniform(chance_key, (1, vectors.shape[1])) < jnp.float32(rate)
        return choose(happens, self.space.from_vectors(vectors), parents[0])


def _no_mutation(rates: Rates) -> Rates:
    return rates._replace(mutation=0.0, swap=0.0)
