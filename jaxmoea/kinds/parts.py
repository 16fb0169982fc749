"""Small pieces that several kinds of problem use."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from jaxmoea.common.atomic import checksum


def digest(values: Any) -> str:
    """A checksum of JSON values."""
    return checksum(json.dumps(values, sort_keys=True).encode())


def agree(found: np.ndarray, stored: np.ndarray) -> bool:
    """Whether two arrays differ by no more than float32 rounds, on the scale of each column."""
    return bool((abs(found - stored) <= 1e-4 * abs(stored).max(0, initial=0)).all())


def lists(lengths: ArrayLike, values: np.ndarray | pa.Array) -> pa.Array:
    """The values, cut into consecutive lists of these lengths."""
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)].astype(np.int32), values)
