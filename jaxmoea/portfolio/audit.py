"""The last word on a search's portfolios, on the host and in float64."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.claims import check_claims, term_sizes
from jaxmoea.portfolio.exact.amounts import anchored
from jaxmoea.portfolio.exact.nearest import onto_rows
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.tolerances import (
    DUST,
    FEASIBLE,
    ON_LIMIT,
    PROMISED,
    REPAIRABLE,
    SAME_WEIGHT,
    TIE,
)
from jaxmoea_kernels.variation.sets import EMPTY

WORKING_SET = 4_000_000
NOTHING_FINITE = (
    "The risk function is NaN or infinite for every portfolio found. Note that it gets a weight of "
    "0 for each asset that is not held."
)


class Audited(NamedTuple):
    """Feasible portfolios as columns, with the held assets of each in rising order."""

    assets: np.ndarray
    weights: np.ndarray
    expected_return: np.ndarray
    variance: np.ndarray
    other_risk: np.ndarray | None = None  # the problem's, unless that is the variance

    @property
    def risk(self) -> np.ndarray:
        return self.variance if self.other_risk is None else self.other_risk

    @property
    def holdings(self) -> np.ndarray:
        return (self.assets != EMPTY).sum(0)

    @staticmethod
    def joined(parts: Iterable["Audited"]) -> "Audited":
        columns = (arrays for arrays in zip(*parts, strict=True) if arrays[0] is not None)
        return Audited(*(np.concatenate(arrays, axis=-1) for arrays in columns))

    def select(self, which: np.ndarray | slice | list[int]) -> "Audited":
        return Audited(*(array[..., which] for array in self if array is not None))


def audit(problem: Problem, holdings: Holdings, claimed: np.ndarray | None = None) -> Audited:
    """Those that are feasible, efficient and distinct, by rising return."""
    return sifted(problem, measure(problem, holdings, claimed))


def audit_each(problem: Problem, runs: Sequence[tuple[Holdings, np.ndarray]]) -> list[Audited]:
    """`audit` for runs of one size. Together they take a third of the time.

    Other risks and rows go through matrix products, whose rounding depends on the other columns.
    """
    model = model_of(problem)
    if not (model.risk.is_quadratic and model.table.is_nested):
        return [audit(problem, *run) for run in runs]
    assets, amounts, claimed = (
        np.concatenate(parts, axis=1)
        for parts in zip(*((own.assets, own.amounts, claim) for own, claim in runs), strict=True)
    )
    found, verdicts = _judged(problem, Holdings(assets, amounts), claimed)
    size = claimed.shape[1] // len(runs)
    each = (slice(first, first + size) for first in range(0, claimed.shape[1], size))
    return [sifted(problem, _kept(problem, found.select(own), verdicts[:, own])) for own in each]


def sifted(problem: Problem, portfolios: Audited) -> Audited:
    """Those that are efficient and distinct, by rising return."""
    if not problem.minimize_holdings:
        return _distinct(portfolios.select(efficient(problem, portfolios)))
    # A portfolio stays if it is efficient among those with no more holdings than it has.
    parts, counts, kept = [], portfolios.holdings, np.zeros(0, int)
    for count in np.unique(counts):
        rivals = np.r_[kept, np.flatnonzero(counts == count)]
        kept = rivals[efficient(problem, portfolios.select(rivals), len(kept))]
        if (counts[kept] == count).any():
            parts.append(_distinct(portfolios.select(kept[counts[kept] == count])))
    found = Audited.joined(parts)
    return found.select(np.argsort(found.expected_return, kind="stable"))


def measure(problem: Problem, holdings: Holdings, claimed: np.ndarray | None = None) -> Audited:
    """Repair in float64 and compute the objectives, which must be those `claimed`, if any are.

    A search should leave only rounding to repair, so whatever else is done here is reported.
    """
    given = Holdings(np.asarray(holdings.assets), np.asarray(holdings.amounts))
    return _kept(problem, *_judged(problem, given, claimed))


def _judged(
    problem: Problem, given: Holdings, claimed: np.ndarray | None
) -> tuple[Audited, np.ndarray]:
    """The portfolios repaired, and rows that say which are feasible, on offer and mended."""
    found, feasible, moved = _examined(problem, given)
    mended = moved > REPAIRABLE
    # A portfolio that the search knew to have no finite risk was never on offer.
    offered = ~feasible | np.isfinite(found.risk if claimed is None else claimed[0])
    if claimed is not None:
        intact = feasible & ~mended & np.isfinite(claimed).all(0)
        computed = np.array([found.risk, -found.expected_return])
        own = Holdings(*(part[:, intact] for part in given))
        check_claims(problem, own, moved[intact], claimed[:2, intact], computed[:, intact])
    return found, np.array([feasible, offered, mended])


def _kept(problem: Problem, found: Audited, verdicts: np.ndarray) -> Audited:
    feasible, offered, mended = verdicts
    kept = feasible & np.isfinite(found.risk)
    if not feasible.any():
        return _stand_in(problem, len(found.assets))
    if not kept.any():
        raise InputError(NOTHING_FINITE)
    for which, what in (offered & ~kept, "dropped"), (kept & mended, "changed the weights of"):
        if which.any():
            notify(
                f"The audit {what} {which.sum():,} of the search's {len(kept):,} portfolios, which "
                f"were infeasible in float64, so the frontier may have gaps. {_remedy(problem)}"
            )
    return found.select(kept)


def _stand_in(problem: Problem, slots: int) -> Audited:
    notify(
        "The audit found none of the search's portfolios feasible in float64. In their place is "
        f"one that meets the constraints and is not optimized. {_remedy(problem)}"
    )
    model = model_of(problem)
    assets, amounts = anchored(model.table, model.anchor, max(slots, len(model.anchor)))
    found, feasible, _ = repaired(problem, assets[:, None], amounts[:, None])
    if not feasible.all():
        raise RuntimeError(
            "A rule's own check refuses a portfolio that its rows allow, so nothing is returned. "
            "That is a fault in the rule: please report it."
        )
    if not np.isfinite(found.risk).all():
        raise InputError(NOTHING_FINITE)
    return found


def _remedy(problem: Problem) -> str:
    if model_of(problem).risk.is_own:
        return "Leave more room in the bounds, and check where the risk function is finite."
    return "Leave more room between the floors and the caps, or use Memetic(), which is in float64."


def _examined(problem: Problem, holdings: Holdings) -> tuple[Audited, np.ndarray, np.ndarray]:
    """The portfolios repaired, whether each is then feasible, and the most that a weight moved."""
    slots, size = holdings.assets.shape
    model = model_of(problem)
    each = slots * (slots + model.table.row_count) + model.periods
    blocks = min(size, 1 + size * each // WORKING_SET)
    parts = zip(*(np.array_split(array, blocks, axis=1) for array in holdings), strict=True)
    found, feasible, moved = zip(*(repaired(problem, *part) for part in parts), strict=True)
    return Audited.joined(found), np.concatenate(feasible), np.concatenate(moved)


def repaired(
    problem: Problem, assets: np.ndarray, given: np.ndarray
) -> tuple[Audited, np.ndarray, np.ndarray]:
    """As `_examined`, for columns of assets and their amounts, all at once."""
    model, precision = model_of(problem), np.finfo(given.dtype).eps
    table, is_cash = model.table, assets == len(problem.market)
    pieces = table.pieces_of(Holdings(assets, given), max(ON_LIMIT, 10 * precision))
    dust = (abs(given) < max(DUST, 10 * precision)) & (table.least_size[pieces] == 0) & ~is_cash
    pieces, amounts = onto_rows(table, table.fitted(Holdings(np.where(dust, EMPTY, pieces), given)))
    moved = abs(amounts - given).max(0) / table.budget
    is_held = (abs(amounts) > table.has_siblings * ON_LIMIT) & ~is_cash
    assets, amounts = np.where(is_held, assets, EMPTY), np.where(is_held, amounts, 0)
    order = np.argsort(assets, axis=0)
    assets, amounts = (np.take_along_axis(array, order, 0) for array in (assets, amounts))
    weights = amounts / table.budget
    return measured(problem, assets, weights), meets_rules(problem, assets, weights), moved


def measured(problem: Problem, assets: np.ndarray, weights: np.ndarray) -> Audited:
    """Portfolios with their objectives, whether or not they are feasible."""
    model = model_of(problem)
    risks = dict.fromkeys([Variance(), model.risk])
    figures = (risk.measure(problem.market, assets, weights) for risk in risks)
    return Audited(assets, weights, model.returns(assets, weights), *figures)


def meets_rules(
    problem: Problem, assets: np.ndarray, weights: np.ndarray, tolerance: float = FEASIBLE
) -> np.ndarray:
    """Whether each column of slots is a feasible portfolio, by each rule's own arithmetic."""
    ordered = np.sort(assets, axis=0)
    feasible = ((ordered[1:] != ordered[:-1]) | (ordered[1:] == EMPTY)).all(0)
    for rule in model_of(problem).rules:
        feasible &= rule.violation(assets, weights) <= tolerance
    return feasible


def are_feasible(problem: Problem, portfolios: Audited) -> bool:
    return bool(meets_rules(problem, portfolios.assets, portfolios.weights, PROMISED).all())


def top_portfolio(problem: Problem) -> Audited:
    """The portfolio with the highest return, which needs no search."""
    model = model_of(problem)
    (pieces, amounts), _ = model.top
    return measure(problem, Holdings(model.table.assets_of(pieces)[:, None], amounts[:, None]))


def noise_of(problem: Problem, portfolios: Audited) -> tuple[np.ndarray, np.ndarray]:
    """By how much rounding alone can set each return, and each risk, apart from another."""
    gains, swings = term_sizes(problem, portfolios.assets, abs(portfolios.weights))
    sizes = swings**2 if model_of(problem).risk.is_square else abs(portfolios.risk)
    return TIE * gains, TIE * sizes


def efficient(problem: Problem, portfolios: Audited, favoured: int = 0) -> list[int]:
    """The positions of those not dominated, by rising return. The first `favoured` win a tie."""
    returns, risk = portfolios.expected_return, portfolios.risk
    return_noise, risk_noise = noise_of(problem, portfolios)
    edge = 2 * (np.arange(len(risk)) < favoured)
    returns, risk = returns + edge * return_noise, risk - edge * risk_noise
    order = np.lexsort((risk, -returns)).tolist()
    # Python's own floats are several times quicker to compare one by one.
    risks, rewards, noise, highest = (
        each.tolist() for each in (risk, returns, risk_noise, returns + return_noise)
    )
    kept: list[int] = []
    for new in order:
        if kept and risks[new] >= risks[kept[-1]] - noise[new]:
            continue
        while kept and rewards[kept[-1]] <= highest[new]:
            kept.pop()
        kept.append(new)
    return kept[::-1]


def _distinct(portfolios: Audited) -> Audited:
    """Of near copies, the one with the higher return stays: it meets any target the other does."""
    same_assets = (np.diff(portfolios.assets) == 0).all(0)
    same_weights = (abs(np.diff(portfolios.weights)) < SAME_WEIGHT).all(0)
    return portfolios.select(np.r_[~(same_assets & same_weights), True])
