"""Whether a table has a feasible portfolio."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.market.market import Market
from jaxmoea.portfolio.exact.clashes import clash
from jaxmoea.portfolio.exact.diagnosis import check_arithmetic
from jaxmoea.portfolio.exact.milp import best_assets
from jaxmoea.portfolio.rules.table import RuleTable


def feasible_assets(table: RuleTable, values: Mapping[str, Any], market: Market) -> np.ndarray:
    """Pieces that make a feasible portfolio. The rules' `values` are for the error if none do."""
    check_arithmetic(table, market.names)
    if table.is_nested and (assets := _first_guess(table)) is not None:
        return assets
    if (choice := best_assets(table)) is None:
        raise clash(values, market)
    return choice.assets


def _first_guess(table: RuleTable) -> np.ndarray | None:
    """The roomiest assets, taken from the groups in turn. It settles most problems at once."""
    others = table.optional
    others = others[np.argsort((table.floor - table.cap)[others], kind="stable")]
    turn = np.zeros(len(others))
    for number in range(len(table.nested.group_floor)):
        members = table.nested.group_of[others] == number
        turn[members] = np.arange(members.sum())
    queue = np.append(table.held, others[np.argsort(turn, kind="stable")])
    fewest, most = table.count_range
    counts = (
        np.unique(np.geomspace(fewest, most, 20).round().astype(int)) if fewest < most else [fewest]
    )
    fitting = (n for n in counts if n <= most and table.admits(queue[:n, None])[0])
    return next((queue[:count] for count in fitting), None)
