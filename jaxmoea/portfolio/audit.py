"""The last word on a search's portfolios, on the host and in float64."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxmoea.portfolio.limits import Holdings, Limits
from jaxmoea.portfolio.market import moments
from jaxmoea.portfolio.problem import Problem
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

    @staticmethod
    def joined(parts: Iterable["Audited"]) -> "Audited":
        return Audited(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def select(self, which: np.ndarray | slice | list[int]) -> "Audited":
        return Audited(*(array[..., which] for array in self))


def audit(problem: Problem, holdings: Holdings) -> Audited:
    """Those that are feasible, efficient and distinct, by rising return."""
    assets, amounts = np.asarray(holdings.assets), np.asarray(holdings.amounts)
    # The anchor stands in if float32 let through only sets that miss a limit by a hair.
    if not problem._limits.admits(assets).any():
        assets = problem._limits.slots_for(problem._anchor, len(assets))[:, None]
        amounts = np.ones(assets.shape)
    return _distinct(_efficient(problem, measure(problem, Holdings(assets, amounts))))


def measure(problem: Problem, holdings: Holdings) -> Audited:
    """Repair in float64, drop what is still infeasible, and compute the objectives."""
    slots, size = holdings.assets.shape
    pieces = min(size, 1 + size * slots * (slots + len(problem.groups)) // WORKING_SET)
    assets, amounts = (np.array_split(np.asarray(array), pieces, axis=1) for array in holdings)
    return Audited.joined(_measured(problem, *piece) for piece in zip(assets, amounts, strict=True))


def _measured(problem: Problem, assets: np.ndarray, amounts: np.ndarray) -> Audited:
    limits = problem._limits
    dust = (amounts < max(DUST, 10 * np.finfo(amounts.dtype).eps)) & (limits.floor[assets] == 0)
    assets, amounts = limits.fitted(Holdings(np.where(dust, EMPTY, assets), amounts))
    assets = np.where(amounts > 0, assets, EMPTY)
    order = np.argsort(assets, axis=0)
    assets, amounts = (np.take_along_axis(array, order, 0) for array in (assets, amounts))
    weights = amounts / limits.budget
    mean, covariance = moments(problem.market)
    variance = np.einsum("ip,ijp,jp->p", weights, covariance[assets[:, None], assets], weights)
    portfolios = Audited(assets, weights, (mean[assets] * weights).sum(0), np.maximum(variance, 0))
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


def _efficient(problem: Problem, portfolios: Audited) -> Audited:
    mean, covariance = moments(problem.market)
    assets, weights, returns, variance = portfolios
    return_noise = TIE * (abs(mean[assets]) * weights).sum(0)
    variance_noise = TIE * (np.sqrt(covariance.diagonal())[assets] * weights).sum(0) ** 2
    kept: list[int] = []
    for new in np.lexsort((variance, -returns)):
        if kept and variance[new] >= variance[kept[-1]] - variance_noise[new]:
            continue
        while kept and returns[kept[-1]] <= returns[new] + return_noise[new]:
            kept.pop()
        kept.append(new)
    return portfolios.select(kept[::-1])


def _distinct(portfolios: Audited) -> Audited:
    """Of near copies, the one with the higher return stays: it meets any target the other does."""
    same_assets = (np.diff(portfolios.assets) == 0).all(0)
    same_weights = (abs(np.diff(portfolios.weights)) < SAME_WEIGHT).all(0)
    return portfolios.select(np.r_[~(same_assets & same_weights), True])
