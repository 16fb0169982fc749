"""The point that the hypervolumes of portfolios are measured from, unless the user gives one."""

from collections.abc import Collection, Iterable
from itertools import chain, repeat

import numpy as np

from jaxmoea.errors import InputError
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance

MARGIN = 0.01


def reference_point(
    markets: Collection[Market], risks: Iterable[Risk] = (), counts_holdings: bool = False
) -> list[float]:
    """A point just past the riskiest asset and the lowest mean, so that every portfolio counts.

    A risk that is not convex may be greatest elsewhere, so equal weights are tried too.
    """
    mean = np.concatenate([data_of(market).mean for market in markets])
    found = np.concatenate(list(map(_extremes, markets, chain(risks, repeat(Variance())))))
    if not np.isfinite(found).any():
        raise InputError(
            "The risk function is not finite for any single asset, nor for equal weights. Give "
            "the point that hypervolumes are measured from: --reference RISK,RETURN "
            "(reference=(risk, return) in Python)."
        )
    risk, spread = found[np.isfinite(found)].max(), np.ptp(mean) or abs(mean[0]) or 1
    point = (1 + MARGIN * np.sign(risk)) * risk or 1, mean.min() - MARGIN * spread
    holdings = [max(map(len, markets)) + 1.0] if counts_holdings else []
    return [*map(float, point), *holdings]


def _extremes(market: Market, risk: Risk) -> np.ndarray:
    if not risk.is_own:
        return risk.of_each_asset(market)
    equal = np.full(len(market), 1 / len(market))
    return np.r_[risk.of_each_asset(market), risk.of_weights(market, equal)]
