"""The weights add up to 1."""

import numpy as np

from jaxmoea.portfolio.rules.rule import Rule, Stage
from jaxmoea.portfolio.rules.table import Row, RuleTable


class Budget(Rule):
    """Every problem has it, and it takes no value."""

    stage = Stage.BUDGET

    def lower(self, table: RuleTable) -> RuleTable:
        return table.with_rows(Row("the budget", table.assets, 1, 1, on_weights=1))

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return abs(weights.sum(0) - 1)

    @classmethod
    def words(cls, spec: None) -> str:
        return ""

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Budget": "Fully invested, with no short sales"}
