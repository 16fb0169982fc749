"""The risk of Rockafellar and Uryasev's "Optimization of Conditional Value-at-Risk"."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Array

from jaxmoea.common.text import percent
from jaxmoea.engine.pytrees import STATIC, pytree
from jaxmoea.market.market import Market
from jaxmoea.portfolio.risks.risk import (
    Data,
    OnSets,
    Risk,
    Slots,
    history_of,
    outcomes_of,
    returns_by_slot,
)
from jaxmoea_kernels.arrays.primitives import materialize, stable_sum
from jaxmoea_kernels.solvers.tableau import times
from jaxmoea_kernels.solvers.tails import tail_weights

# Halvings of the range of losses: a short descent gains from a blurred tail, and a long one loses.
BLURRED, SHARP = 7, 16


@pytree
@dataclass(frozen=True)
class CVaR(Risk):
    """The mean loss in the worst `1 - level` of the periods, of which the last counts in part."""

    level: float
    halvings: int = field(default=BLURRED, metadata=STATIC)  # for the gradient
    uses_returns = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"cvar_{percent(self.level)[:-1]}"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"CVaR {percent(self.level)}"

    noun = title

    @property
    def spec(self) -> str:
        return f"cvar:{self.level!r}"

    def sharpened(self) -> Risk:
        return replace(self, halvings=SHARP)

    def measure(self, market: Market, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        worst_first = np.sort(history_of(market, assets, weights), axis=0)
        tail = (1 - self.level) * len(worst_first)
        return -(np.clip(tail - np.arange(len(worst_first)), 0, 1) @ worst_first) / tail

    def on(self, data: Data, assets: Array) -> OnSets:
        table = returns_by_slot(data.returns, assets)

        def value(weights: Slots) -> Array:
            losses = materialize(-outcomes_of(table, weights))
            return stable_sum(losses * tail_weights(losses, 1 - self.level, SHARP))

        def gradient(weights: Slots) -> tuple[Slots, Array]:
            cause = -tail_weights(-outcomes_of(table, weights), 1 - self.level, self.halvings)
            return times(table, cause), cause

        return OnSets(value, gradient)
