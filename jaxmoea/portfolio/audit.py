"""The last word on a search's portfolios, on the host and in float64."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import data_of, moments
from jaxmoea.portfolio.claims import check_claims
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea_kernels.variation.sets import EMPTY

FEASIBLE = 5e-10
# Objectives this close, relative to their terms, differ by rounding alone.
TIE = 1e-13
# Weights this close are one portfolio, reached twice in float32.
SAME_WEIGHT = 5e-7
# Where there is no floor, a weight this small is rounding and not a holding.
DUST = 1e-10
ROUNDING = 1e-4  # the most that float32 leaves a weight to be repaired by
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
    found, feasible, moved = _examined(problem, given)
    kept, mended = feasible & np.isfinite(found.risk), moved > ROUNDING
    # A portfolio that the search knew to have no finite risk was never on offer.
    offered = ~feasible | np.isfinite(found.risk if claimed is None else claimed[0])
    if claimed is not None:
        intact = feasible & ~mended & np.isfinite(claimed).all(0)
        computed = np.array([found.risk, -found.expected_return])
        own = Holdings(*(part[:, intact] for part in given))
        check_claims(problem, own, moved[intact], claimed[:2, intact], computed[:, intact])
    if not feasible.any():
        return _stand_in(problem, len(given.assets))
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
    limits = model_of(problem).table
    assets = limits.slots_for(model_of(problem).anchor, max(slots, len(model_of(problem).anchor)))[
        :, None
    ]
    found, feasible, _ = _repaired(problem, assets, np.ones(assets.shape))
    assert feasible.all()
    if not np.isfinite(found.risk).all():
        raise InputError(NOTHING_FINITE)
    return found


def _remedy(problem: Problem) -> str:
    if isinstance(model_of(problem).risk, OwnRisk):
        return "Leave more room in the bounds, and check where the risk function is finite."
    return "Leave more room between the floors and the caps, or use Memetic(), which is in float64."


def _examined(problem: Problem, holdings: Holdings) -> tuple[Audited, np.ndarray, np.ndarray]:
    """The portfolios repaired, whether each is then feasible, and the most that a weight moved."""
    slots, size = holdings.assets.shape
    periods = len(data_of(problem.market).sample) if model_of(problem).risk.uses_returns else 0
    each = slots * (slots + len(problem.groups)) + periods
    pieces = min(size, 1 + size * each // WORKING_SET)
    parts = zip(*(np.array_split(array, pieces, axis=1) for array in holdings), strict=True)
    found, feasible, moved = zip(*(_repaired(problem, *part) for part in parts), strict=True)
    return Audited.joined(found), np.concatenate(feasible), np.concatenate(moved)


def _repaired(
    problem: Problem, assets: np.ndarray, given: np.ndarray
) -> tuple[Audited, np.ndarray, np.ndarray]:
    limits = model_of(problem).table
    dust = (given < max(DUST, 10 * np.finfo(given.dtype).eps)) & (limits.floor[assets] == 0)
    assets, amounts = limits.fitted(Holdings(np.where(dust, EMPTY, assets), given))
    moved = abs(amounts - given).max(0) / limits.budget
    assets = np.where(amounts > 0, assets, EMPTY)
    order = np.argsort(assets, axis=0)
    assets, amounts = (np.take_along_axis(array, order, 0) for array in (assets, amounts))
    weights = amounts / limits.budget
    risks = dict.fromkeys([Variance(), model_of(problem).risk])
    figures = (risk.measure(problem.market, assets, weights) for risk in risks)
    returns = (moments(problem.market)[0][assets] * weights).sum(0)
    return Audited(assets, weights, returns, *figures), _is_feasible(limits, assets, amounts), moved


def _is_feasible(limits: RuleTable, assets: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    slack = FEASIBLE * limits.budget
    lower, upper, groups = limits.bounds(assets)
    count = (assets != EMPTY).sum(0)
    feasible = (
        (abs(amounts.sum(0) - limits.budget) <= slack)
        & ((lower <= amounts) & (amounts <= upper)).all(0)
        & (limits.fewest <= count)
        & (count <= limits.most)
        & (np.isin(assets, limits.held).sum(0) == len(limits.held))
        & ((assets[1:] != assets[:-1]) | (assets[1:] == EMPTY)).all(0)
    )
    if limits.whole:
        feasible &= (amounts == amounts.round()).all(0)
    if groups is not None:
        totals = groups.totals(amounts)
        feasible &= ((groups.lower - slack <= totals) & (totals <= groups.upper + slack)).all(0)
    return feasible


def efficient(problem: Problem, portfolios: Audited, favoured: int = 0) -> list[int]:
    """The positions of those not dominated, by rising return. The first `favoured` win a tie."""
    mean, covariance = moments(problem.market)
    (assets, weights, returns, *_), risk = portfolios, portfolios.risk
    return_noise = TIE * (abs(mean[assets]) * weights).sum(0)
    risk_noise = TIE * abs(risk)
    if model_of(problem).risk.is_square:
        risk_noise = TIE * (np.sqrt(covariance.diagonal())[assets] * weights).sum(0) ** 2
    edge = 2 * (np.arange(len(risk)) < favoured)
    returns, risk = returns + edge * return_noise, risk - edge * risk_noise
    kept: list[int] = []
    for new in np.lexsort((risk, -returns)):
        if kept and risk[new] >= risk[kept[-1]] - risk_noise[new]:
            continue
        while kept and returns[kept[-1]] <= returns[new] + return_noise[new]:
            kept.pop()
        kept.append(new)
    return kept[::-1]


def _distinct(portfolios: Audited) -> Audited:
    """Of near copies, the one with the higher return stays: it meets any target the other does."""
    same_assets = (np.diff(portfolios.assets) == 0).all(0)
    same_weights = (abs(np.diff(portfolios.weights)) < SAME_WEIGHT).all(0)
    return portfolios.select(np.r_[~(same_assets & same_weights), True])


def are_feasible(problem: Problem, front: Audited) -> bool:
    """Repair leaves a feasible portfolio as it is."""
    limits = model_of(problem).table
    repaired = limits.fitted(Holdings(front.assets, front.weights * limits.budget)).amounts
    return bool(
        ((limits.fewest <= front.holdings) & (front.holdings <= limits.most)).all()
        and (np.isin(front.assets, limits.held).sum(0) == len(limits.held)).all()
        and np.allclose(repaired / limits.budget, front.weights, rtol=0, atol=1e-6)
    )
