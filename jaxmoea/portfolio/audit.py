"""The last word on a search's portfolios, on the host and in float64."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.portfolio.limits import Holdings, Limits
from jaxmoea.portfolio.market import moments
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.risks import Variance
from jaxmoea_kernels.sets import EMPTY

FEASIBLE = 5e-10
# Objectives this close, relative to their terms, differ by rounding alone.
TIE = 1e-13
# Weights this close are one portfolio, reached twice in float32.
SAME_WEIGHT = 5e-7
# Where there is no floor, a weight this small is rounding and not a holding.
DUST = 1e-10
WORKING_SET = 4_000_000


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


def audit(problem: Problem, holdings: Holdings) -> Audited:
    """Those that are feasible, efficient and distinct, by rising return."""
    assets, amounts = np.asarray(holdings.assets), np.asarray(holdings.amounts)
    # The anchor stands in if float32 let through only sets that miss a limit by a hair.
    if not problem._limits.admits(assets).any():
        assets = problem._limits.slots_for(problem._anchor, len(assets))[:, None]
        amounts = np.ones(assets.shape)
    portfolios = measure(problem, Holdings(assets, amounts))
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


def measure(problem: Problem, holdings: Holdings) -> Audited:
    """Repair in float64, drop what is still infeasible, and compute the objectives."""
    slots, size = holdings.assets.shape
    periods = len(problem.market._sample) if problem._risk.uses_returns else 0
    each = slots * (slots + len(problem.groups)) + periods
    pieces = min(size, 1 + size * each // WORKING_SET)
    assets, amounts = (np.array_split(np.asarray(array), pieces, axis=1) for array in holdings)
    found = Audited.joined(_measured(problem, *each) for each in zip(assets, amounts, strict=True))
    if len(found.risk) and not np.isfinite(found.risk).any():
        raise InputError(
            "The risk function is NaN or infinite for every portfolio found. Note that it gets a "
            "weight of 0 for each asset that is not held."
        )
    return found.select(np.isfinite(found.risk))


def _measured(problem: Problem, assets: np.ndarray, amounts: np.ndarray) -> Audited:
    limits = problem._limits
    dust = (amounts < max(DUST, 10 * np.finfo(amounts.dtype).eps)) & (limits.floor[assets] == 0)
    assets, amounts = limits.fitted(Holdings(np.where(dust, EMPTY, assets), amounts))
    assets = np.where(amounts > 0, assets, EMPTY)
    order = np.argsort(assets, axis=0)
    assets, amounts = (np.take_along_axis(array, order, 0) for array in (assets, amounts))
    weights = amounts / limits.budget
    risks = dict.fromkeys([Variance(), problem._risk])
    figures = (risk.measure(problem.market, assets, weights) for risk in risks)
    returns = (moments(problem.market)[0][assets] * weights).sum(0)
    portfolios = Audited(assets, weights, returns, *figures)
    return portfolios.select(_is_feasible(limits, assets, amounts))


def _is_feasible(limits: Limits, assets: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    slack = FEASIBLE * limits.budget
    lower, upper, classes = limits.bounds(assets)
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
    if classes is not None:
        totals = classes.totals(amounts)
        feasible &= ((classes.lower - slack <= totals) & (totals <= classes.upper + slack)).all(0)
    return feasible


def efficient(problem: Problem, portfolios: Audited, favoured: int = 0) -> list[int]:
    """The positions of those not dominated, by rising return. The first `favoured` win a tie."""
    mean, covariance = moments(problem.market)
    (assets, weights, returns, *_), risk = portfolios, portfolios.risk
    return_noise = TIE * (abs(mean[assets]) * weights).sum(0)
    risk_noise = TIE * abs(risk)
    if problem._risk.is_square:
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
