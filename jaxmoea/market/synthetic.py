"""Generated markets, after Hirschberger, Qi and Steuer, "Randomly Generating Portfolio-Selection
Covariance Matrices with Specified Distributional Characteristics", in its three-moment form.
"""

import math

import numpy as np
import pandas as pd

from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.errors import InputError, notify
from jaxmoea.market.estimation import Method, Source
from jaxmoea.market.market import Market, amended, data_of
from jaxmoea.market.moments import MAX_ASSETS

MAX_FACTORS = 20_000


def with_returns(market: Market, periods: int = 360) -> Market:
    """The market, given heavy-tailed returns whose mean and covariance are exactly its own."""
    generator, data = np.random.default_rng(0), data_of(market)
    draws = generator.standard_t(4, (periods, len(market)))
    draws -= draws.mean(0)
    uncorrelated = np.linalg.solve(np.linalg.cholesky(np.cov(draws.T)), draws.T)
    returns = data.mean + (np.linalg.cholesky(data.covariance.matrix()) @ uncorrelated).T
    history = pd.DataFrame(returns, columns=list(market.names))
    return amended(market, history=history, source=Source(history, False, Method()))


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
    """A generated market, which by default resembles monthly stock returns.

    The expected returns are normal. The covariance is L L', for normal loadings L on
    (mean_variance² − mean_covariance²) / covariance_spread² factors. That is 150 by default, and
    the covariance is singular when there are more assets than factors. The market has no history
    and no dates, so semivariance and CVaR cannot use it.

    Args:
        assets: How many assets, up to 10,000. They are named A01, A02 and so on.
        seed: The same seed gives the same market.
        mean_return: The mean of the assets' expected returns.
        return_spread: The standard deviation of the expected returns.
        mean_variance: The mean of the assets' variances.
        mean_covariance: The mean of the covariances between two assets.
        covariance_spread: The standard deviation of those covariances.

    Examples:
        >>> jm.random_market()
        Market(60 assets)
        >>> jm.random_market(200, seed=1, covariance_spread=0.0005).names[:2]
        ('A001', 'A002')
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
    reached = math.sqrt(covariance**2 + factors * spread**2)
    if not math.isclose(reached, variance, rel_tol=0.05):
        notify(
            f"With a covariance_spread of {spread:g}, the mean variance is about {reached:.3g} and "
            f"not {variance:g}. Give a smaller spread."
        )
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
