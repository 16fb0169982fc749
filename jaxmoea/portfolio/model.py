"""A problem as solvers and the audit read it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxmoea.common.text import percent
from jaxmoea.errors import InputError
from jaxmoea.market.arrays import MarketArrays
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.exact.extremes import highest_return
from jaxmoea.portfolio.exact.feasibility import feasible_assets
from jaxmoea.portfolio.holdings import MAX_HOLDINGS, Holdings, padded_size
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.benchmark import Benchmark
from jaxmoea.portfolio.rules.by_piece import market_of
from jaxmoea.portfolio.rules.lowering import lowered
from jaxmoea.portfolio.rules.rule import Rule
from jaxmoea.portfolio.rules.table import RuleTable

Kind = TypeVar("Kind", bound=Rule)


@dataclass(frozen=True, eq=False)
class Model:
    market: Market
    risk: Risk
    rules: list[Rule]
    table: RuleTable
    continuous: RuleTable  # before rounding to lots
    anchor: np.ndarray  # pieces known to make a feasible portfolio
    slots: int

    @classmethod
    def of(cls, market: Market, risk: Risk, values: Mapping[str, Any]) -> "Model":
        """From the rules' values by key. Rules that cannot all hold are refused."""
        rules, table, continuous = lowered(values, market)
        risk = measured_by(risk, rules)
        anchor = feasible_assets(table, values, market)
        return cls(market, risk, rules, table, continuous, anchor, _slot_count(values["k"], table))

    def rule(self, kind: type[Kind]) -> Kind:
        return next(rule for rule in self.rules if isinstance(rule, kind))

    def arrays(
        self, dtype: type[np.floating] = np.float64, table: RuleTable | None = None
    ) -> MarketArrays:
        """All that a search needs of the market, for this risk and for the pieces of a table."""
        arrays = MarketArrays.of(data_of(self.market), dtype, self.risk.uses_returns)
        arrays = replace(arrays, quadratic=self.risk.quadratic(arrays.quadratic))
        return market_of(table or self.table, arrays)

    def returns(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The expected return of columns of slots, by each rule's own arithmetic."""
        own = (data_of(self.market).mean[assets] * weights).sum(0)
        return own + sum(rule.earnings(assets, weights) for rule in self.rules)

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The columns that the rules add to a table of portfolios."""
        each = (rule.figures(assets, weights, returns) for rule in self.rules)
        return {name: column for columns in each for name, column in columns.items()}

    @cached_property
    def top(self) -> tuple[Holdings, bool]:
        """As `highest_return` gives it. Under a mandate that can take seconds."""
        mean = self.table.mean_by_piece(data_of(self.market).mean)
        return highest_return(self.table, mean, self.anchor)

    @cached_property
    def return_scale(self) -> float:
        """The size of the largest term that an expected return can have."""
        mean = data_of(self.market).mean
        return float(max(abs(mean).max(), abs(self.table.mean_by_piece(mean)).max()))

    @property
    def periods(self) -> int:
        """How many rows of returns the risk reads."""
        return len(data_of(self.market).sample) if self.risk.uses_returns else 0


def measured_by(risk: Risk, rules: Iterable[Rule]) -> Risk:
    """The risk, with the rules' benchmark if it needs one."""
    return risk.against(next((rule.weights for rule in rules if isinstance(rule, Benchmark)), None))


def _slot_count(k: object, table: RuleTable) -> int:
    """Sized by `k` alone, so that new bounds compile nothing, unless `k` hardly limits at all."""
    declared = min(table.nested.most - table.has_cash, len(table.assets))
    if k is not None and declared <= 128:
        return padded_size(declared) + table.has_cash
    most = table.count_range[1]
    if most > MAX_HOLDINGS:
        raise InputError(
            f"These constraints allow up to {most:,} holdings, and the limit is {MAX_HOLDINGS}. "
            f"Set k to at most {MAX_HOLDINGS}, or min_weight to at least {percent(1 / 500)}."
        )
    return padded_size(most)
