"""What was decided at each rebalance, as a store's chunks hold it. docs/formats.md has the columns.

Costs, drift and returns follow from the decisions and the history, and are not stored.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jaxmoea.storage.parquet import read_parquet, to_parquet

SCHEMA = pa.schema(
    {
        "walk": pa.string(),
        "row": pa.int64(),
        "assets": pa.list_(pa.int32()),
        "weights": pa.list_(pa.float64()),
        "reason": pa.string(),
        "variance": pa.float64(),
        "tracking_variance": pa.float64(),
        "risk": pa.float64(),
        "estimate": pa.list_(pa.float64()),
        "notices": pa.list_(pa.string()),
    }
)


class Decision(NamedTuple):
    walk: str
    row: int
    assets: np.ndarray = np.zeros(0, int)
    weights: np.ndarray = np.zeros(0)
    reason: str | None = None  # why nothing was chosen, so that the holdings are kept
    # These three are predicted from the window. The last is for a risk that is not quadratic.
    variance: float = math.nan
    tracking_variance: float = math.nan
    risk: float = math.nan
    estimate: Sequence[float] = ()  # the `signature` of what a user's estimator gave
    notices: Sequence[str] = ()

    def chosen(self, assets: int) -> np.ndarray | None:
        """A weight for every asset."""
        return None if self.reason else np.bincount(self.assets, self.weights, assets)


def encode(decisions: Sequence[Decision]) -> bytes:
    columns = dict(zip(Decision._fields, zip(*decisions, strict=True), strict=True))
    return to_parquet(pa.table(columns, SCHEMA))


def decode(content: bytes) -> list[Decision]:
    return [
        Decision(
            **row | {"assets": np.array(row["assets"], int), "weights": np.array(row["weights"])}
        )
        for row in read_parquet(content).to_pylist()
    ]
