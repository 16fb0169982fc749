"""A market's arrays for a search. This is the one place where they are prepared."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.data import MarketData
from jaxmoea.market.quadratic import AnyArray, Dense, Quadratic

# All the runs on one market get the very same arrays, so that a batch holds them once.
_cast: WeakKeyDictionary[MarketData, dict[Any, np.ndarray]] = WeakKeyDictionary()


@pytree
@dataclass(frozen=True)
class MarketArrays:
    """They stay in NumPy until a run starts: outside one, JAX would round them to 32 bits."""

    mean: AnyArray
    quadratic: Quadratic
    returns: AnyArray  # periods by assets in float32, or None if the risk does not read them

    @classmethod
    def of(
        cls, data: MarketData, dtype: type[np.floating] = np.float64, with_returns: bool = False
    ) -> "MarketArrays":
        kept = _cast.setdefault(data, {})

        def cast(name: str, dtype: type[np.floating]) -> np.ndarray:
            if (name, dtype) not in kept:
                kept[name, dtype] = getattr(data, name).astype(dtype, copy=False)
            return kept[name, dtype]

        returns = cast("sample", np.float32) if with_returns else None
        return cls(cast("mean", dtype), Dense(cast("covariance", dtype)), returns)
