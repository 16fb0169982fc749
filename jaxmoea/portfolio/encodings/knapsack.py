"""A gene and a mask bit for every asset, from Streichert, Ulmer and Zell, "Comparing Discrete and
Continuous Genotypes on the Constrained Portfolio Selection Problem".

A real gene is kept as a 32-bit fraction, so that all the variants share one compiled program.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Int, PRNGKeyArray, UInt32

from jaxmoea.engine.protocols import Rates
from jaxmoea.engine.pytrees import pytree
from jaxmoea.engine.states import stored_as
from jaxmoea.portfolio.encodings.parts import heaviest
from jaxmoea.portfolio.encodings.slots import Keys, PortfolioSpace
from jaxmoea.portfolio.holdings import BySlot
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.tolerances import SINGLE
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.primitives import choose, materialize, pick, positions
from jaxmoea_kernels.variation import bits
from jaxmoea_kernels.variation.budgets import share_out

CUTS = 3


@stored_as("assets", "amounts", "genes", "mask")
class Strings(NamedTuple):
    assets: Int[Array, "slots size"]
    amounts: BySlot
    genes: UInt32[Array, "assets size"]
    mask: UInt32[Array, "assets size"]  # genes of one bit


@pytree
@dataclass(frozen=True)
class KnapsackSpace(PortfolioSpace):
    width: int
    gray: bool
    real: bool
    masked: bool
    lamarckian: bool
    is_plain = False

    @classmethod
    def of(cls, problem: Problem, **settings: Any) -> Self:
        real = settings["coding"] == "real"
        return super().of(
            problem,
            width=32 if real else settings["bits"],
            gray=settings["coding"] == "gray",
            real=real,
            masked=settings["mask"],
            lamarckian=settings["lamarckian"],
        )

    def sample(self, key: PRNGKeyArray, size: int) -> Strings:
        gene_key, mask_key = random.split(key, 2)
        shape, slots = (len(self.market.mean), size), (len(self.anchor), size)
        genes = random.words(gene_key, shape) >> (32 - self._code[0]).astype(jnp.uint32)
        mask = random.words(mask_key, shape) >> 31
        return Strings(jnp.zeros(slots, jnp.int32), jnp.zeros(slots, jnp.float32), genes, mask)

    def repair(self, key: PRNGKeyArray, genomes: Strings) -> Strings:
        """Keep the heaviest assets that reach their floors, and normalize what lies above those."""
        table = self.table
        weights = bits.decode(genomes.genes, *self._code)
        weights = materialize(jnp.where((genomes.mask == 0) & self.masked, 0, weights))
        # A gene that was coded from a weight at its floor must not fall below it.
        floor = table.floor[:, None] * ((1 - SINGLE) / table.budget)
        kept = heaviest(table, self.anchor, weights, (weights > 0) & (weights >= floor))

        def decode(_: Array, lower: Array, upper: Array, __: object) -> Array:
            above = jnp.where(upper > 0, jnp.maximum(kept.amounts - lower, 0), 0)
            return share_out(above, lower, table.budget)

        found = materialize(self._repaired(key, kept, decode))
        weights = self._in_full(found).clip(0)  # a gene has no sign
        coded = bits.encode(weights, *self._code)
        # The mask alone drops an asset, which keeps its gene for when it comes back.
        coded = jnp.where((weights == 0) & self.masked, genomes.genes, coded)
        learned = coded, (weights > 0).astype(jnp.uint32)
        genes, mask = choose(jnp.asarray(self.lamarckian), learned, (genomes.genes, genomes.mask))
        return materialize(Strings(found.assets, found.amounts, genes, mask))

    def cross(self, key: PRNGKeyArray, mothers: Strings, fathers: Strings, rates: Rates) -> Strings:
        """Three cuts in the mask, and three in the genes: between any two bits, unless real."""
        pair_key, cut_key = random.split(key, 2)
        (length, size), (width, _) = mothers.genes.shape, self._code
        in_genes, in_mask = random.twinned(cut_key, (2, CUTS, size))
        between_genes = (1 + random.below(in_genes, length - 1)) * width
        cuts = jnp.where(self.real, between_genes, 1 + random.below(in_genes, length * width - 1))
        genes = bits.point_crossover(mothers.genes, fathers.genes, width, materialize(cuts))
        cuts = materialize(1 + random.below(in_mask, length - 1))
        mask = bits.point_crossover(mothers.mask, fathers.mask, jnp.int32(1), cuts)
        mated = random.twinned(pair_key, (size,)) < rates.crossover
        return Strings(
            mothers.assets,
            mothers.amounts,
            *choose(mated, (genes, mask), (mothers.genes, mothers.mask)),
        )

    def _mutate(self, keys: Keys, genomes: Strings, rates: Rates) -> Strings:
        """One bit of the mask; and apart from it one bit of the genes, or one real gene."""
        genes, size = genomes.genes, genomes.genes.shape[1]
        chance, where = random.uniform(keys[0], (2, size))
        flipped = bits.flip(genomes.mask, jnp.int32(1), where)
        mask = jnp.where(chance < rates.mutation, flipped, genomes.mask)

        chance, where, noise = random.uniform(keys[1], (3, size))
        gene = random.below(where, len(genes))
        value = bits.decode(pick(genes, gene), *self._code) + rates.step * ndtri(noise)
        moved = materialize(bits.encode(value.clip(0, 1), *self._code))
        moved = jnp.where(positions(genes) == gene, moved, genes)
        mutants = jnp.where(self.real, moved, bits.flip(genes, self._code[0], where))
        return Strings(
            genomes.assets,
            genomes.amounts,
            jnp.where(chance < rates.mutation, mutants, genes),
            mask,
        )

    @property
    def _code(self) -> tuple[Array, Array]:
        return jnp.asarray(self.width, jnp.int32), jnp.asarray(self.gray)
