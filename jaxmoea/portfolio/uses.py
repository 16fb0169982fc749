"""How much of each limit a portfolio uses, and the portfolio that is held before trading."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.portfolio.audit import measured
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.rules.bounds import Caps, Floors
from jaxmoea.portfolio.rules.current import Current
from jaxmoea.portfolio.rules.hold import Hold
from jaxmoea.portfolio.rules.rows import Row
from jaxmoea.portfolio.rules.shorts import Shorts
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.single import Portfolio
from jaxmoea.portfolio.tolerances import FITS, SINGLE
from jaxmoea_kernels.variation.sets import EMPTY

NO_PIECES = np.zeros(0, int)


class Use(NamedTuple):
    """A limit, whose `lower` or `upper` is infinite if it limits nothing, and its sum."""

    row: Row
    value: Any  # a number, or one for each portfolio

    @property
    def binds(self) -> Any:
        return abs(self._room) <= SINGLE

    @property
    def is_broken(self) -> Any:
        return self._room < -SINGLE

    @property
    def _room(self) -> Any:
        """To the nearer end, as a share of what the whole budget can bring."""
        scale = np.max(np.abs(self.row.on_weights), initial=0) or 1
        return np.minimum(self.value - self.row.lower, self.row.upper - self.value) / scale


class AssetBounds(NamedTuple):
    """The least and the most size of each asset's position, before any rounding to lots."""

    floor: np.ndarray
    cap: np.ndarray
    short_cap: np.ndarray  # 0 where it cannot be sold short


def asset_bounds(problem: Problem) -> AssetBounds:
    """These are the rules' own, since the table's are those of pieces."""
    model = model_of(problem)
    shorts, cap = model.rule(Shorts), model.rule(Caps).by_asset
    is_long = (cap == 0) | np.isin(model.table.assets, model.rule(Hold).assets) | (not shorts.total)
    return AssetBounds(model.rule(Floors).by_asset, cap, np.where(is_long, 0, shorts.caps))


def uses(problem: Problem, weights: np.ndarray) -> list[Use]:
    """Of a portfolio with a weight for every asset, or of rows of such, feasible or not.

    The largest positions come first, then any cash, then the table's rows. What limits nothing is
    left out, and so are the assets that must be held. A row on pieces has the sum NaN for a
    portfolio with a weight in no piece, such as a short position where none is allowed.
    """
    table, rows = model_of(problem).continuous, np.atleast_2d(weights)
    assets, amounts = in_slots(rows)
    _, cap, short_cap = asset_bounds(problem)
    found = [
        *_largest("weight", cap, assets, amounts),
        *_largest("short position", short_cap, assets, -amounts),
    ]
    if table.has_cash:
        cash = Row("the cash", NO_PIECES, table.floor[-1], table.cap[-1], on_weights=1)
        found.append(Use(cash, 1 - amounts.sum(0)))
    found += _row_uses(table, assets, amounts)
    return found if np.ndim(weights) > 1 else [Use(row, float(value[0])) for row, value in found]


def in_slots(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows with a weight for every asset, as columns of assets and of their weights."""
    slots = np.count_nonzero(weights, axis=1).max(initial=1)
    assets = np.argsort(weights == 0, axis=1, kind="stable")[:, :slots]
    amounts = np.take_along_axis(weights, assets, 1).T
    return np.where(amounts == 0, EMPTY, assets.T), amounts


def _largest(noun: str, caps: np.ndarray, assets: np.ndarray, sizes: np.ndarray) -> list[Use]:
    """Caps that differ make one limit if each position is taken as a share of its own."""
    distinct, name = np.unique(caps[caps > 0]), f"the largest {noun}"
    if (distinct >= 1).all():
        return []
    if len(distinct) > 1:
        name, sizes = f"{name}, as a share of its cap", sizes / np.where(caps, caps, np.inf)[assets]
    row = Row(name, NO_PIECES, upper=1 if len(distinct) > 1 else distinct[0], on_weights=1)
    return [Use(row, sizes.max(0, initial=0))]


def _row_uses(table: RuleTable, assets: np.ndarray, amounts: np.ndarray) -> list[Use]:
    # Floors and caps must not move a weight that breaks them into another piece.
    uncut, is_held = RuleTable.of(len(table.assets), table.pieces), assets != EMPTY
    pieces = uncut.pieces_of(Holdings(assets, amounts), FITS)
    beyond = np.maximum(uncut.floor[pieces] - amounts, amounts - uncut.cap[pieces])
    is_known = ~(is_held & (beyond > FITS)).any(0)
    found = []
    for place, row in enumerate(table.all_rows[1:]):
        if limit := _limiting(row, table):
            terms = np.zeros((2, len(table.floor)))
            terms[0, row.assets], terms[1, row.assets] = row.on_weights, row.on_pieces
            sums = row.constant + (terms[0, pieces] * amounts + terms[1, pieces] * is_held).sum(0)
            found.append(Use(limit, np.where(is_known | (place < len(table.rows)), sums, np.nan)))
    return found


def _limiting(row: Row, table: RuleTable) -> Row | None:
    """Without the ends that no portfolio could pass, and None if it then has none."""
    least, most = table.reach if row.is_total else (-np.inf, np.inf)
    if row.is_count:
        most = len(np.unique(table.owner[row.assets]))
        least = int(most == len(table.assets))
        if row.lower == most == 1:  # an asset that must be held
            return None
    lower = row.lower if row.lower > least else -np.inf
    upper = row.upper if row.upper < most else np.inf
    if np.isinf(lower) and np.isinf(upper):
        return None
    return row if row.lower == row.upper else row._replace(lower=lower, upper=upper)


def current_portfolio(problem: Problem) -> Portfolio | None:
    """With the figures that it has if nothing is traded. It may break the problem's limits."""
    weights = model_of(problem).rule(Current).weights
    if not weights.any():
        return None
    return Frontier(problem, measured(problem, *in_slots(weights[None]))).portfolio(0)
