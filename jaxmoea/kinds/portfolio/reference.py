"""The point that the hypervolumes of portfolios are measured from, unless the user gives one."""

from collections.abc import Collection, Iterable
from itertools import chain, repeat

import numpy as np

from jaxmoea.errors import InputError, withheld_notices
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.model import measured_by
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.rules.lowering import lowered
from jaxmoea.portfolio.spec import Spec, has_mandate, values_from

MARGIN = 0.01


def reference_point(
    markets: Collection[Market],
    risks: Iterable[Risk] = (),
    counts_holdings: bool = False,
    specs: Iterable[Spec] = (),
) -> list[float]:
    """A point just past the riskiest asset and the lowest mean, so that every portfolio counts."""
    each = map(_extremes, markets, chain(risks, repeat(Variance())), chain(specs, repeat(None)))
    found, mean = map(np.concatenate, zip(*each, strict=True))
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


def _extremes(market: Market, risk: Risk, spec: Spec | None) -> tuple[np.ndarray, np.ndarray]:
    """The risks and the returns that portfolios can reach at the most and at the least.

    A risk that is not convex may be greatest between the assets, so equal weights are tried too.
    """
    mean, leverage = data_of(market).mean, 1.0
    if spec is not None and has_mandate(spec):
        with withheld_notices():
            rules, table, _ = lowered(values_from(spec), market)
        risk, leverage, mean = (
            measured_by(risk, rules),
            1 + 2 * table.short,
            table.mean_by_piece(mean),
        )
        mean = np.append(mean, mean.min() - table.short * np.ptp(mean))
    found = risk.of_each_asset(market) * leverage ** (1 + risk.is_square)
    if risk.is_own:
        found = np.append(found, risk.of_weights(market, np.full(len(market), 1 / len(market))))
    return found, mean
