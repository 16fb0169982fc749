"""All that jaxmoea knows of a market, as its own code reads it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxmoea.errors import Notes
from jaxmoea.market.periods import per, period_name


@dataclass(frozen=True, eq=False)
class MarketData:
    names: tuple[str, ...]
    mean: np.ndarray
    covariance: np.ndarray
    is_singular: bool
    history: pd.DataFrame | None = None  # the returns behind the moments, if they are known
    annualized_by: float = 1.0  # how many of its rows make one period of the market
    periods_per_year: float | None = None
    notes: Notes = field(default_factory=Notes)
    left_out: frozenset[str] = frozenset()  # in the file, but not in the market

    @property
    def per(self) -> str:
        """The unit of its returns, such as "per month"."""
        return per(period_name(self.periods_per_year))

    @property
    def rows_per_year(self) -> float | None:
        """How many rows of the history make a year. Annualizing leaves that as it is."""
        return self.periods_per_year and self.periods_per_year * self.annualized_by

    @cached_property
    def sample(self) -> np.ndarray:
        """The history as an array of periods by assets."""
        return np.ascontiguousarray(self.history, float)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    def fingerprint(self, with_returns: bool = False) -> str:
        """What stores and checkpoints know the market by."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        arrays = [self.mean, self.covariance]
        if with_returns:
            arrays += self.sample, np.array([self.annualized_by])
        for array in arrays:
            digest.update(array.astype("<f8", order="C", copy=False).data)
        return digest.hexdigest()[:32]
