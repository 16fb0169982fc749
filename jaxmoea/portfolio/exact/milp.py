"""The choice of assets that the constraints allow: by going through them, or by SciPy's HiGHS."""

from typing import NamedTuple

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.portfolio.exact.amounts import greedy_amounts, has_amounts
from jaxmoea.portfolio.exact.enumeration import every_set
from jaxmoea.portfolio.exact.program import INFEASIBLE, OPTIMAL, LinearProgram
from jaxmoea.portfolio.rules.table import RuleTable

TRIES = 200


class Undecided(InputError):
    """Neither a feasible portfolio nor a proof that there is none."""


class AssetChoice(NamedTuple):
    assets: np.ndarray
    is_best: bool  # and not only the best that the time allowed


def best_assets(table: RuleTable, gain: np.ndarray | None = None) -> AssetChoice | None:
    """The pieces of a feasible portfolio, or None if there is none.

    Given the pieces' means as `gain`, it is one with the highest return.
    """
    bonus = None if gain is None or table.bonus is None else table.bonus * table.budget
    gain = np.zeros_like(table.floor) if gain is None else gain
    if not table.eligible.size or not np.isin(table.held, table.owner[table.eligible]).all():
        return None
    assets = table.eligible if table.has_siblings else _candidates(table, gain)
    if not table.is_nested or (by_count := every_set(table, assets)) is None:
        return _by_milp(table, assets, gain, bonus)
    best, choice = -np.inf, None
    for sets in by_count:
        gains = (gain[sets] * greedy_amounts(table, sets, gain[sets])).sum(0)
        if gains.max() > best:
            best, choice = gains.max(), AssetChoice(np.sort(sets[:, gains.argmax()]), True)
    return choice


def _by_milp(
    table: RuleTable, assets: np.ndarray, gain: np.ndarray, bonus: np.ndarray | None
) -> AssetChoice | None:
    program = LinearProgram(table, assets, gain[assets], None if bonus is None else bonus[assets])
    for _ in range(TRIES):
        status, _, chosen = program.solve()
        if status == INFEASIBLE:
            return None
        if chosen is None:
            break
        if has_amounts(table, assets[chosen]):
            return AssetChoice(assets[chosen], status == OPTIMAL)
        program.rule_out(chosen)  # it fits only within the solver's tolerance
    raise Undecided(
        "The floors and caps fit the budget so narrowly, if at all, that a mixed-integer solver "
        "could not decide it. Leave a little more room between min_weight and max_weight."
    )


def _candidates(table: RuleTable, gain: np.ndarray) -> np.ndarray:
    """The eligible assets, less those that enough others with the same column of the table beat."""
    assets = table.eligible
    assets = assets[np.argsort(-gain[assets], kind="stable")]
    other_rows = () if table.others is None else (*table.others.on_weights, *table.others.on_pieces)
    terms = np.column_stack([table.nested.group_of, table.floor, table.cap, *other_rows])[assets]
    kind = np.unique(terms, axis=0, return_inverse=True)[1].ravel()
    by_kind = np.argsort(kind, kind="stable")
    place = np.arange(len(assets)) - np.searchsorted(kind[by_kind], kind[by_kind])
    return np.union1d(assets[by_kind[place < table.count_range[1]]], table.held)
