"""Problems with any further rows, on the weights and on the pieces, and their brute force."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import Row
from tests.support.cases import ASSETS, feasible_case
from tests.support.oracle import TOLERANCE, Case


class AnyRows(Rule):
    """Each is its coefficients on the weights and on the pieces, and its two limits."""

    key, remedy = "any_rows", "dropping rows"

    def lower(self, table):
        for on_weights, on_pieces, lower, upper in self.value:
            own = np.flatnonzero(abs(on_weights) + abs(on_pieces))
            table = table.with_rows(
                Row("a row", own, lower, upper, on_weights[own], on_pieces[own])
            )
        return table

    def violation(self, assets, weights):
        excess = []
        for on_weights, on_pieces, lower, upper in self.value:
            value = (on_weights[assets] * weights + on_pieces[assets] * (assets >= 0)).sum(0)
            excess += lower - value, value - upper
        return np.max(excess, 0)

    @classmethod
    def words(cls, spec):
        return f"{len(spec)} rows"


@dataclass
class RowCase(Case):
    rows: list = field(default_factory=list)

    def problem(self):
        return replace(super().problem(), rules={"any_rows": self.rows})

    def allows(self, weights):
        allowed = super().allows(weights)
        for on_weights, on_pieces, lower, upper in self.rows:
            value = weights @ on_weights + (weights != 0) @ on_pieces
            allowed &= (lower - TOLERANCE <= value) & (value <= upper + TOLERANCE)
        return allowed

    def limits_of(self, assets):
        rows, lower, upper = super().limits_of(assets)
        for on_weights, on_pieces, low, high in self.rows:
            taken = on_pieces[assets].sum()
            rows = np.r_[rows, [on_weights[assets]]]
            lower, upper = (
                np.r_[lower, max(low - taken, -1e3)],
                np.r_[upper, min(high - taken, 1e3)],
            )
        return rows, lower, upper


def row_case(seed, lots=False):
    """Two rows of different kinds on a feasible case with groups. They need not be feasible."""
    random, zeros = np.random.default_rng(seed), np.zeros(ASSETS)
    some, others = (random.random((2, ASSETS)) < 0.5).astype(float)
    least = int(random.integers(2))
    kinds = [
        (random.normal(size=ASSETS), zeros, random.normal(0, 0.3), np.inf),  # an exposure
        (some, zeros, random.choice([0, 0.2]), random.choice([0.4, 0.6])),  # an overlapping group
        (zeros, others, least, least + int(random.integers(2))),  # a count within a group
        (random.random(ASSETS), random.random(ASSETS) / 10, -np.inf, 0.65),  # fixed costs
    ]
    rows = [kinds[kind] for kind in random.permutation(len(kinds))[:2]]
    return RowCase(**vars(feasible_case(seed, groups=True, lots=lots)), rows=rows)
