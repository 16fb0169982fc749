"""Whether a table has a feasible portfolio, and if not, which rule to loosen."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from jaxmoea.common.text import listing
from jaxmoea.errors import InfeasibleError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.exact.diagnosis import check_arithmetic, span
from jaxmoea.portfolio.exact.milp import Undecided, best_assets
from jaxmoea.portfolio.rules.lowering import lowered, rule_named
from jaxmoea.portfolio.rules.table import RuleTable


def feasible_assets(table: RuleTable, values: Mapping[str, Any], market: Market) -> np.ndarray:
    """Assets that make a feasible portfolio. The rules' `values` are for the error if none do."""
    check_arithmetic(table, market.names)
    if table.others is None and (assets := _first_guess(table)) is not None:
        return assets
    if (choice := best_assets(table)) is not None:
        return choice.assets
    nested = table.nested
    limits = ["100%", *(["the group limits"] if table.has_groups else [])]
    limits += [listing(row.name for row in nested.others)] if nested.others else []
    raise InfeasibleError(
        "No portfolio meets all the constraints together: no choice of "
        f"{span(nested.fewest, nested.most)} assets has floors and caps that fit "
        f"{' and '.join(limits)}. {_what_would_help(values, market)}"
    )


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


def _what_would_help(values: Mapping[str, Any], market: Market) -> str:
    """Name the rules that, loosened alone, leave a feasible problem."""
    helps = []
    for kind in map(rule_named, values):
        others = {key: value for key, value in values.items() if key != kind.key}
        loosened = others if kind.loosest is None else others | {kind.key: kind.loosest}
        with suppress(Undecided):
            if best_assets(lowered(loosened, market).table) is not None:
                helps.append(kind.remedy)
    return f"Try {' or '.join(helps)}." if helps else "Loosen several of them."
