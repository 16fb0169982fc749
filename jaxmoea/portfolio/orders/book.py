"""An account under a problem's rules: what a list of share counts would weigh, cost and break."""

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, notify, withheld_notices
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.budget import Budget
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.lots import Lots
from jaxmoea.portfolio.rules.lowering import lowered
from jaxmoea.portfolio.rules.trades import Cost
from jaxmoea.portfolio.rules.values import number, per_asset
from jaxmoea.portfolio.tolerances import FEASIBLE

NO_ACCOUNT = (
    "Orders need an account with shares and prices. Give --account FILE, or in Python "
    "Problem(market, current=Account(shares, prices, cash))."
)


class Book:
    """Its table has no lots of weight and no cap on cash, since whole shares can keep neither."""

    def __init__(self, problem: Problem) -> None:
        model, market = model_of(problem), problem.market
        if (account := model.rule(Current).account) is None:
            raise InputError(NO_ACCOUNT)
        if problem.lot is not None:
            notify("Orders are in whole shares, so their weights are not whole multiples of lot.")
        self.model, self.value, self.cash = model, account.value, account.cash
        self.held = (
            pd.Series(account.shares, dtype=float).reindex(market.names).fillna(0).to_numpy()
        )
        self.prices = pd.Series(account.prices, dtype=float).reindex(market.names).to_numpy()
        self.lots = np.nan_to_num(per_asset("lot_size", account.lot_size, market, number), nan=1)
        self.least_cash, self.most_cash = model.rule(Budget).least, model.rule(Budget).most

        values = {Cost.key: 0} | {rule.key: rule.value for rule in model.rules}
        with withheld_notices():
            changes = {Lots.key: None, Budget.key: (self.least_cash, 1)}
            self.rules, self.table, _ = lowered(values | changes, market)
        self.cost = next(rule for rule in self.rules if isinstance(rule, Cost))

    def weights(self, shares: np.ndarray) -> np.ndarray:
        return shares * np.nan_to_num(self.prices) / self.value

    def cash_after(self, shares: np.ndarray) -> float:
        """The money that is left, once the costs are paid."""
        bought = (shares - self.held) * np.nan_to_num(self.prices)
        return float(self.cash - bought.sum() - self.cost.rates @ abs(bought))

    def allows(self, shares: np.ndarray) -> bool:
        """By each rule's own arithmetic. The floor of cash must hold once the costs are paid."""
        assets = np.flatnonzero(shares)[:, None]
        weights = self.weights(shares)[assets]
        if not assets.size or self.cash_after(shares) < (self.least_cash - 1e-15) * self.value:
            return False
        return all(np.all(rule.violation(assets, weights) <= FEASIBLE) for rule in self.rules)

    def is_over_cap(self, shares: np.ndarray) -> bool:
        return bool(1 - self.weights(shares).sum() > self.most_cash + FEASIBLE)
