"""A problem's table as a program of choices: an option for each piece, and one for none."""

import numpy as np

from jaxmoea.market.market import data_of
from jaxmoea.market.quadratic import Quadratic
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.padding import stepped_up
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.tolerances import ON_LIMIT, RETURN_SLACK
from jaxmoea_kernels.bounds.dual import SUM_ROW, Program, Region, rounding
from jaxmoea_kernels.variation.sets import EMPTY

FINEST_LOTS = 10_000  # finer ones are relaxed: float32 cannot tell them apart
# Few sizes mean few compilations.
OPTIONS, ROWS = (2, 4, 6), (4, 8, 12, 16, 24, 32)


class Choices:
    """Weights are shares of the budget. After the assets come any cash, and padding."""

    def __init__(self, model: Model, table: RuleTable, quadratic: Quadratic) -> None:
        self.table, size, usable = table, len(quadratic.diagonal()), table.eligible
        owner = table.owner[usable]
        place = 1 + np.arange(len(usable)) - np.searchsorted(owner, owner)
        self.piece = np.full((stepped_up(place.max() + 1, OPTIONS), size), EMPTY)
        self.piece[place, owner] = usable
        self.is_open = self.piece != EMPTY
        self.is_open[0] = ~np.isin(np.arange(size), table.held)

        mean = table.mean_by_piece(data_of(model.market).mean)
        bonus = np.zeros_like(mean) if table.bonus is None else table.bonus
        self._lowest, self._centre = table.lowest_return(mean), mean[usable].mean()
        spread = np.ptp(mean[usable]) + abs(bonus).max()
        self.spread = max(spread, 1e-3 * model.return_scale) or 1.0
        rows = table.matrix.times(1 / table.budget)
        on_weights, on_options = (
            self._by_option(np.r_[own[None] / self.spread, others])
            for own, others in ((mean - self._centre, rows.on_weights), (bonus, rows.on_pieces))
        )
        floor, cap = (self._by_option(end) / table.budget for end in (table.floor, table.cap))
        lower, upper, gross = np.r_[0, rows.lower], np.r_[np.inf, rows.upper], 1 + 2 * table.short

        slack = np.full(len(lower), ON_LIMIT)
        slack[0] = RETURN_SLACK * model.return_scale / self.spread
        slack += rounding(size + len(lower)) * (gross + abs(on_options).max(1).sum(1))
        ends = on_weights * floor + on_options, on_weights * cap + on_options
        least = np.where(self.is_open, np.minimum(*ends), np.inf).min(1).sum(1)
        most = np.where(self.is_open, np.maximum(*ends), -np.inf).max(1).sum(1)
        binds = (least < lower) | (most > upper) | (np.arange(len(lower)) <= SUM_ROW)

        def binding(part: np.ndarray) -> np.ndarray:
            spare = stepped_up(binds.sum(), ROWS) - binds.sum()
            return np.r_[part[binds], np.zeros((spare, *part.shape[1:]))]

        is_plain, in_lots = quadratic.linear is None, table.whole and table.budget <= FINEST_LOTS
        self.program = Program(
            floor,
            cap,
            binding(on_weights),
            binding(on_options),
            binding(lower),
            binding(upper),
            binding(slack),
            np.zeros(size) if is_plain else quadratic.linear,
            np.float64(0 if is_plain else quadratic.constant),
            np.float64(gross),
            np.float64(table.budget) if in_lots else None,
        )

    def _by_option(self, by_piece: np.ndarray) -> np.ndarray:
        return np.where(self.piece == EMPTY, 0, by_piece[..., self.piece])

    def limits(self, targets: np.ndarray) -> np.ndarray:
        """Target returns as limits of the first row."""
        return (np.maximum(targets, self._lowest - self.spread) - self._centre) / self.spread

    def region(self, is_open: np.ndarray) -> Region:
        """For columns of open options, with no limits on the lots but the pieces' own."""
        if self.program.lots is None:
            return Region(is_open, None, None)
        most = np.full(is_open.shape[1:], self.program.lots, np.float32)
        return Region(is_open, -most, most)
