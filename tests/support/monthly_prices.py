"""A small file of prices for the command's tests."""

import numpy as np
import pandas as pd


def write_prices(names):
    """Write 40 months of seeded prices to prices.csv, and return them."""
    moves = np.random.default_rng(0).normal(0.01, 0.04, (40, len(names)))
    dates = pd.date_range("2021-09-30", periods=40, freq="ME")
    prices = pd.DataFrame(50 * np.exp(moves.cumsum(0)), dates, names).round(2)
    prices.to_csv("prices.csv")
    return prices
