"""The runs of portfolio problems: their indicators, and their columns in a chunk."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmoea.kinds.parts import lists
from jaxmoea.kinds.protocol import ReadColumns, RunColumns, Spec
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.spec import USUAL, risk_from
from jaxmoea_kernels.variation.sets import EMPTY

FRONT = ["expected_return", "variance", "assets", "weights"]
NO_FRONT = Audited(np.zeros((0, 0), np.int32), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class PortfolioColumns(RunColumns[Audited]):
    """A risk other than the variance has columns of its own, beside those of the variance."""

    count = "portfolios"

    def __init__(self, spec: Spec) -> None:
        risk = risk_from(spec)
        self.has_risk: bool = risk.name != "variance"
        self.counts_holdings: bool = (USUAL | spec)["minimize_holdings"]
        self.objectives = "a risk function" if risk.is_own else risk.noun
        self._signs = {risk.name: 1, "expected_return": -1}  # these make each one to be minimized
        if self.counts_holdings:
            self.objectives += " and the number of holdings"
            self._signs["holdings"] = 1
        self._front, self.medians = FRONT, ["least_variance", "highest_return"]
        if self.has_risk:
            self._front, self.medians = [*FRONT, "risk"], [*self.medians, "least_risk"]
        self.indicators = {self.count: pa.int64()} | dict.fromkeys(self.medians, pa.float64())

    def measure(self, result: Audited, problem: object) -> dict[str, Any]:
        return {
            "portfolios": len(result.variance),
            "least_variance": result.variance.min(),
            "highest_return": result.expected_return[-1],
            "least_risk": result.risk.min(),
        }

    def minimized(self, result: Audited) -> np.ndarray:
        figures = [result.risk, result.expected_return, result.holdings]
        return self._signed(np.column_stack(figures[: len(self._signs)]))

    def corner(self, reference: Sequence[float]) -> np.ndarray:
        return self._signed(np.array(reference))

    def _signed(self, figures: np.ndarray) -> np.ndarray:
        return figures * list(self._signs.values())

    def labelled(self, reference: Sequence[float]) -> dict[str, float]:
        return dict(zip(self._signs, reference, strict=True))

    def encode(self, results: Sequence[Audited | None]) -> dict[str, pa.Array]:
        fronts = [result or NO_FRONT for result in results]
        sizes = [len(front.variance) for front in fronts]
        masks = [front.assets.T != EMPTY for front in fronts]
        holdings = np.concatenate([mask.sum(1) for mask in masks])
        columns = {}
        for name in self._front:
            parts = [getattr(front, name) for front in fronts]
            if parts[0].ndim == 2:
                held = [part.T[mask] for part, mask in zip(parts, masks, strict=True)]
                columns[name] = lists(sizes, lists(holdings, np.concatenate(held)))
            else:
                columns[name] = lists(sizes, np.concatenate(parts))
        return columns

    def decode(self, read: ReadColumns, rows: Iterable[int]) -> Iterator[Audited]:
        table = read(self._front)
        for row in rows:
            returns, variance, held, amounts = (table[name][row].values for name in FRONT)
            holdings = held.value_lengths().to_numpy()
            filled = np.arange(holdings.max())[::-1] < holdings[:, None]
            assets, weights = np.full(filled.shape, EMPTY, np.int32), np.zeros(filled.shape)
            assets[filled], weights[filled] = held.flatten(), amounts.flatten()
            risk = np.array(table["risk"][row].values) if self.has_risk else None
            yield Audited(assets.T, weights.T, np.array(returns), np.array(variance), risk)

    def decode_points(self, read: ReadColumns, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        names = ["risk" if self.has_risk else "variance", "expected_return", "assets"]
        table = read(names[: len(self._signs)]).take(rows)
        figures = [pc.list_flatten(table[name]) for name in names[: len(self._signs)]]
        if self.counts_holdings:
            figures[-1] = pc.list_value_length(figures[-1])
        sizes = pc.list_value_length(table["expected_return"]).to_numpy()
        return sizes, self._signed(np.column_stack(figures))
