"""An account under every rule at once but lots, so that tests share its compilations."""

import numpy as np
import pandas as pd

import jaxmoea as jm
from tests.support import risks
from tests.support.mandates import Mandate

MARKET = risks.market_of(risks.returns())
PRICES = pd.Series([10.0, 20, 50, 100, 8, 25, 250, 80], MARKET.names)
ACCOUNT = jm.Account({"1": 3_000, "2": 1_500, "4": 250, "6": 400}, PRICES, cash=5_000)
CASE = Mandate(
    MARKET.mean.to_numpy(),
    MARKET.covariance.to_numpy(),
    k=(2, 5),
    floor=0.04,
    cap=0.45,
    hold=[1],
    groups=[([0, 1, 2], 0.2, 0.7, None, 2), ([1, 3, 5, 7], 0.1, 0.8, None, None)],
    exposures=[(np.linspace(0.6, 1.5, 8), 0.9, 1.1)],
    concentration=(0.25, 0.7),
    cash=(0.01, 0.1),
    cash_return=0.001,
    short=(0.1, 0.15),
    benchmark=np.full(8, 1 / 8),
    current=ACCOUNT.weights.reindex(MARKET.names, fill_value=0).to_numpy(),
    max_turnover=0.8,
    max_trades=4,
    min_trade=0.03,
    cost=0.004,
    horizon=6,
)
PROBLEM = CASE.problem(MARKET, current=ACCOUNT)
MEMETIC = jm.Memetic(8, effort=0.2)
