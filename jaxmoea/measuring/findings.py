"""All that a study has found, as plain data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.measuring.plan import Plan


class Findings(NamedTuple):
    plan: Plan
    hardware: str
    is_reference: bool  # whether the device is the very CPU that others are checked against
    timings: pd.DataFrame
    checks: pd.DataFrame
    hypervolumes: dict[str, np.ndarray]  # by seed, for each of the user's operators
    left_out: list[str]  # for want of memory
    target: str | None = None  # the GPU that was compiled for
    compiled: pd.DataFrame | None = None
    finished: bool = True
    seconds: float = 0

    @property
    def has_any(self) -> bool:
        return bool(len(self.timings) or len(self.checks) or self.left_out) or (
            self.compiled is not None and len(self.compiled) > 0
        )

    @property
    def disagreements(self) -> pd.DataFrame:
        return self.checks[~self.checks["agrees"]]
