"""Generated markets, after Hirschberger, Qi and Steuer, "Randomly Generating Portfolio-Selection
Covariance Matrices with Specified Distributional Characteristics", in its three-moment form.
"""

import math

import numpy as np
import pandas as pd

from jaxmoea.errors import InputError, real_number, whole_number
from jaxmoea.portfolio.market import MAX_ASSETS, Market, moments

MAX_FACTORS = 20_000


def with_returns(market: Market, periods: int = 360) -> Market:
    """The market, given heavy-tailed returns whose mean and covariance are exactly its own."""
    generator, (mean, covariance) = np.random.default_rng(0), moments(market)
    draws = generator.standard_t(4, (periods, len(market)))
    draws -= draws.mean(0)
    uncorrelated = np.linalg.solve(np.linalg.cholesky(np.cov(draws.T)), draws.T)
    returns = mean + (np.linalg.cholesky(covariance) @ uncorrelated).T
    market._returns = pd.DataFrame(returns, columns=list(market.names))
    return market


def random_market(
    assets: int = 60,
    *,
    seed: int = 0,
    mean_return: float = 0.01,
    return_spread: float = 0.005,
    mean_variance: float = 0.01,
    mean_covariance: float = 0.002,
    covariance_spread: float = 0.0008,
) -> Market:
    """A random market whose moments have the given means and standard deviations.

    The defaults resemble monthly stock returns. The covariance has rank
    (mean_variance² − mean_covariance²) / covariance_spread², which is 150 by default, and is
    singular when there are more assets than that.
    """
    assets = whole_number("assets", assets, 1, MAX_ASSETS)
    generator = np.random.default_rng(whole_number("seed", seed, 0, 2**64 - 1))
    variance = real_number("mean_variance", mean_variance, 0)
    covariance = real_number("mean_covariance", mean_covariance, 0, variance)
    spread = real_number("covariance_spread", covariance_spread, 0)
    least_spread = math.sqrt((variance**2 - covariance**2) / MAX_FACTORS)
    if spread <= least_spread:
        raise InputError(f"covariance_spread must be above {least_spread:.3g} for these means.")

    factors = max(1, round((variance**2 - covariance**2) / spread**2))
    centre = math.sqrt(covariance / factors)
    scatter = math.sqrt(math.sqrt(centre**4 + spread**2 / factors) - centre**2)
    loadings = generator.normal(centre, scatter, (assets, factors))
    mean = generator.normal(
        real_number("mean_return", mean_return),
        real_number("return_spread", return_spread, 0),
        assets,
    )
    names = [f"A{number + 1:0{len(str(assets))}}" for number in range(assets)]
    return Market(mean, loadings @ loadings.T, names)
