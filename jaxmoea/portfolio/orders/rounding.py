"""Share counts near a portfolio that keep every limit, by a mixed-integer linear program.

It adds to the table's own program a whole number of lots traded for each asset. It minimizes the
distance from the portfolio's weights, and penalties for a change of risk, for lost return and for
cash above its cap. The risk enters by its tangents, one more of which each round adds.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxmoea.market.market import data_of
from jaxmoea.portfolio.exact.program import BUDGET, LinearProgram, solve_milp
from jaxmoea.portfolio.orders.book import Book
from jaxmoea.portfolio.tolerances import FITS

# Penalties, beside 1 for a unit of weight: for risk above and below, as shares of the portfolio's;
# for return, as a share of the largest mean; and for cash.
PENALTIES = MORE_RISK, LESS_RISK, LESS_RETURN, IDLE_CASH = 20, 2, 2, 2
UNTOUCHED = 25  # times the distance, for an asset that the portfolio does not trade
ROUNDS, NEAR = 6, 1e-3  # no further round is needed once the risk is at most this far above
STEP = 1e-5  # of weight, for a tangent
OPTIONS = {"mip_rel_gap": 0.02, "node_limit": 1000, "time_limit": 120}


def whole_shares(book: Book, aim: np.ndarray) -> np.ndarray | None:
    """It keeps the cap on cash if it can, and buys other assets only if it must."""
    own, priced = (aim != 0) | (book.held != 0), np.isfinite(book.prices)
    for assets in [own] + [priced] * bool((priced != own).any()):
        for keeps_cap in [True] * (book.most_cash > book.least_cash) + [False]:
            shares = _Rounding(book, aim, np.flatnonzero(assets), keeps_cap).best()
            if shares is not None:
                return _topped_up(book, shares, aim)
    return None


class _Rounding:
    """The variables are the table's, then each asset's lots and distance, and then the penalties'.

    Each is named by the sparse matrix that picks it out, so a row reads as its formula.
    """

    def __init__(self, book: Book, aim: np.ndarray, assets: np.ndarray, keeps_cap: bool) -> None:
        from scipy.sparse import csr_array, diags_array, eye_array  # slow to import

        table, size = book.table, len(assets)
        self._book, self._aim, self._assets = book, aim, assets
        pieces = table.eligible[np.isin(table.owner[table.eligible], [*assets, len(aim)])]
        ends = np.cumsum([0, len(pieces), len(pieces), size, size, *[1] * len(PENALTIES)])
        amounts, taken, lots, distance, more, less, lost, idle = (
            eye_array(end - start, ends[-1], k=start, format="csr") for start, end in pairwise(ends)
        )
        owns = csr_array(table.owner[pieces] == assets[:, None], dtype=float)
        weights, is_held, cash = owns @ amounts, owns @ taken, amounts[[-1]]
        self._weights, self._is_held, self._lots, self._more = weights, is_held, lots, more

        def total(on_weights: np.ndarray, on_pieces: np.ndarray | None) -> Any:
            jumps = 0 * on_weights if on_pieces is None else BUDGET * on_pieces
            return csr_array([on_weights[pieces]]) @ amounts + csr_array([jumps[pieces]]) @ taken

        now, step = (BUDGET * book.weights(each)[assets] for each in (book.held, book.lots))
        *costs, closing = book.cost.terms_of(table)
        scale, wanted = book.model.return_scale or 1, BUDGET * aim[assets]
        earned = total(table.mean_by_piece(data_of(book.model.market).mean), table.bonus) / scale
        aimed = book.model.returns(assets[:, None], aim[assets, None])[0] / scale
        self._risk, slope = self._tangent(aim)
        program = LinearProgram(table, pieces, np.zeros(len(pieces)))
        self._rows = [
            *(
                (csr_array(rows) @ eye_array(ends[2], ends[-1]), *limits)
                for rows, *limits in program.rows
            ),
            (weights - diags_array(now) @ is_held - diags_array(step) @ lots, 0, 0),
            (cash - total(*costs), BUDGET * (book.least_cash + closing), np.inf),
            (cash - (not keeps_cap) * idle, -np.inf, BUDGET * book.most_cash),
            (distance - weights, -wanted, np.inf),
            (distance + weights, wanted, np.inf),
            (earned + lost, BUDGET * aimed, np.inf),
            (self._relative(slope) @ weights + less, self._relative(slope) @ wanted, np.inf),
        ]
        is_still = abs(aim - book.weights(book.held))[assets] <= FITS
        self._loss = np.r_[np.zeros(ends[3]), np.where(is_still, UNTOUCHED, 1), PENALTIES]
        self._is_whole = np.repeat([0, 1, 0], np.diff([0, ends[1], ends[3], ends[-1]]))
        (least, most), reach = program.bounds(), (2 + table.short) * BUDGET / step + abs(now) / step
        rest = np.zeros(ends[-1] - ends[3])
        self._bounds = (
            np.r_[least, -np.ceil(reach), rest],
            np.r_[most, np.ceil(reach), rest + np.inf],
        )

    def best(self) -> np.ndarray | None:
        """Of the rounds' share counts, those with the least risk."""
        book, assets, point = self._book, self._assets, self._aim
        found: list[np.ndarray] = []
        for _ in range(ROUNDS):
            risk, slope = self._tangent(point)
            if found and risk - self._risk <= NEAR * abs(self._risk):
                break
            above = BUDGET * self._relative(risk - self._risk - slope @ point[assets])
            self._rows.append((self._more - self._relative(slope) @ self._weights, above, np.inf))
            x = solve_milp(self._loss, self._rows, self._is_whole, self._bounds, OPTIONS).x
            if x is None:
                break
            shares, trades = np.zeros(len(point)), (self._lots @ x).round() * book.lots[assets]
            shares[assets] = (book.held[assets] + trades) * (self._is_held @ x > 0.5)
            point = book.weights(shares)
            found += [shares] if book.allows(shares) else []
        return min(found, key=lambda shares: self._tangent(book.weights(shares))[0], default=None)

    def _relative(self, risk: Any) -> Any:
        """As a share of the portfolio's. Where that is next to nothing, no share of it matters."""
        share = risk / (abs(self._risk) or np.inf)
        return share[None].clip(-1e3, 1e3) if np.ndim(share) else np.clip(share, -1e3, 1e3)

    def _tangent(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The risk and its slope by central differences, which serve every measure."""
        model, assets = self._book.model, self._assets
        steps = STEP * np.eye(len(assets))
        points = weights[assets, None] + np.c_[np.zeros(len(assets)), steps, -steps]
        slots = np.tile(assets[:, None], points.shape[1])
        risk = model.risk.measure(model.market, slots, points)
        ahead, behind = np.split(risk[1:], 2)
        with np.errstate(invalid="ignore"):
            return risk[0], np.nan_to_num((ahead - behind) / (2 * STEP), posinf=0, neginf=0)


def _topped_up(book: Book, shares: np.ndarray, aim: np.ndarray) -> np.ndarray:
    """While cash is over its cap, buy a lot of the holding that lacks most, if any limit allows."""
    while book.is_over_cap(shares):
        held = np.flatnonzero(shares)
        lacking = (aim - book.weights(shares + book.lots / 2))[held]
        order = held[np.lexsort((-lacking, (shares == book.held)[held]))]
        tries = (shares + book.lots * (np.arange(len(shares)) == asset) for asset in order)
        if (more := next(filter(book.allows, tries), None)) is None:
            break
        shares = more
    return shares
