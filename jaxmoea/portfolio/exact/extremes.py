"""The highest return that a problem allows."""

from contextlib import suppress

import numpy as np

from jaxmoea.portfolio.exact.amounts import best_amounts
from jaxmoea.portfolio.exact.milp import AssetChoice, Undecided, best_assets
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.rules.table import RuleTable


def highest_return(table: RuleTable, mean: np.ndarray, anchor: np.ndarray) -> tuple[Holdings, bool]:
    """A feasible portfolio with the highest return found, and whether none can have more."""
    choice = AssetChoice(anchor, False)
    with suppress(Undecided):
        choice = best_assets(table, mean) or choice
    options = [boldest(table, mean, assets) for assets in (choice.assets, anchor)]
    return max(options, key=lambda own: return_of(table, mean, own)), choice.is_best


def boldest(table: RuleTable, mean: np.ndarray, assets: np.ndarray) -> Holdings:
    """The portfolio of these assets with the highest return."""
    assets = table.slots_for(assets, len(assets))
    return Holdings(assets, best_amounts(table, assets, mean[assets]))


def return_of(table: RuleTable, mean: np.ndarray, one: Holdings) -> float:
    return float(mean[one.assets] @ one.amounts / table.budget + table.bonus_of(one.assets))
