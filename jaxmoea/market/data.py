"""All that jaxmoea knows of a market, as its own code reads it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxmoea.errors import Notes
from jaxmoea.market.covariances import Covariance, FactorCovariance
from jaxmoea.market.estimation import Source
from jaxmoea.market.periods import per, period_name

OF_FACTORS = "factors-"  # starts such a market's fingerprint, so that a spec shows what it needs


@dataclass(frozen=True, eq=False)
class MarketData:
    names: tuple[str, ...]
    mean: np.ndarray
    covariance: Covariance
    is_singular: bool
    history: pd.DataFrame | None = None  # the returns behind the moments, if they are known
    annualized_by: float = 1.0  # how many of its rows make one period of the market
    periods_per_year: float | None = None
    notes: Notes = field(default_factory=Notes)
    left_out: frozenset[str] = frozenset()  # in the file, but not in the market
    quotes: pd.DataFrame | None = None  # by asset, the last `price` and its `date`, if from prices
    source: Source | None = None  # what it was estimated from, and how
    has_own_estimates: bool = False  # the user's, in place of those from the source

    def __post_init__(self) -> None:
        for array in self.mean, *self.covariance.arrays:  # markets made from this one share them
            array.flags.writeable = False

    @cached_property
    def variances(self) -> np.ndarray:
        """Each asset's own variance."""
        return self.covariance.quadratic.diagonal()

    @property
    def last_prices(self) -> pd.Series | None:
        """Each asset's last known price by name, or None if the market was not made from prices."""
        return None if self.quotes is None else self.quotes["price"].copy()

    @property
    def last_price_dates(self) -> pd.Series | None:
        """The date of each of those, which is NaT if the prices had no dates."""
        return None if self.quotes is None else self.quotes["date"].copy()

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
        arrays = [self.mean, *self.covariance.arrays]
        if with_returns:
            arrays += self.sample, np.array([self.annualized_by])
        for array in arrays:
            digest.update(array.astype("<f8", order="C", copy=False).data)
        prefix = OF_FACTORS if isinstance(self.covariance, FactorCovariance) else ""
        return prefix + digest.hexdigest()[:32]
