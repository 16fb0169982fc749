"""Each asset's last known price, at which orders are sized by default."""

import numpy as np
import pandas as pd


def last_quotes(prices: pd.DataFrame) -> pd.DataFrame:
    """A row for each asset that has any price: its last `price`, and that row's `date`.

    The prices are oldest first. Rows that are not dated give NaT.
    """
    known = prices.notna().to_numpy()
    columns = np.flatnonzero(known.any(0))
    rows = len(known) - 1 - known[::-1, columns].argmax(0) if len(columns) else columns
    dates = prices.index[rows] if isinstance(prices.index, pd.DatetimeIndex) else pd.NaT
    quotes = {"price": prices.to_numpy(float)[rows, columns], "date": dates}
    return pd.DataFrame(quotes, index=list(map(str, prices.columns[columns])))
