"""What is held before trading, which the rules on trades are measured from."""

from typing import Any

import numpy as np

from jaxmoea.common.text import counted
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.account import Account, priced
from jaxmoea.portfolio.rules.rule import Fact
from jaxmoea.portfolio.rules.values import as_json, number, portfolio_weights, snapshot
from jaxmoea.portfolio.tolerances import FITS
from jaxmoea_kernels.variation.sets import EMPTY


class Current(Fact):
    """Weights by asset, or an `Account`. What they leave is cash, and by default all of it is."""

    key, title, is_axis = "current", "Before trading", False

    def __init__(self, value: Any, market: Market) -> None:
        super().__init__(value, market)
        self.account = value if isinstance(value, Account) else None
        if value is None:
            self.weights = np.zeros(len(market))
        elif self.account is None:
            self.weights = portfolio_weights(self.key, value, market)
        else:
            self.weights = self.account.weights.reindex(market.names, fill_value=0).to_numpy()

    @classmethod
    def given(cls, value: Any, market: Market) -> Any:
        is_account = isinstance(value, Account)
        return priced(value, market) if is_account else snapshot(cls.key, value, market)

    def traded(self, assets: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The size of each slot's trade, and of the trade that closes each position, or 0."""
        held = np.flatnonzero(self.weights)
        is_kept = (assets[None] == held[:, None, None]).any(1)
        changes = abs(weights - self.weights[assets]) * (assets != EMPTY)
        return changes, abs(self.weights[held, None]) * ~is_kept

    def turnover(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.concatenate(self.traded(assets, weights)).sum(0)

    def trades(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (np.concatenate(self.traded(assets, weights)) > FITS).sum(0)

    def figures(
        self, assets: np.ndarray, weights: np.ndarray, returns: np.ndarray
    ) -> dict[str, np.ndarray]:
        if self.value is None:
            return {}
        return {"turnover": self.turnover(assets, weights), "trades": self.trades(assets, weights)}

    @classmethod
    def words(cls, spec: dict[str, Any] | None) -> str:
        if spec is None:
            return ""
        held = spec["weights" if "weights" in spec else "shares"]
        sizes = held.values() if isinstance(held, dict) else held
        return f"from {counted(sum(map(bool, sizes)), 'position')}"

    def facts(self, table: Any) -> dict[str, str]:
        if self.value is None:
            return {}
        held = counted(int(np.count_nonzero(self.weights)), "position")
        worth = "" if self.account is None else f", worth {self.account.value:,.2f} in all"
        return {self.title: f"{held} and {1 - self.weights.sum():z.2%} in cash{worth}"}

    @classmethod
    def spec(cls, value: Any) -> dict[str, Any] | None:
        if isinstance(value, Account):
            return {part: getattr(value, part) for part in ("shares", "prices", "cash", "lot_size")}
        return None if value is None else {"weights": as_json(cls.key, value, number)}

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> Any:
        return spec["weights"] if "weights" in spec else Account(**spec)
