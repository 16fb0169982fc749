"""A market's arrays for a search. This is the one place where they are prepared."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jaxtyping import Array

from jaxmoea.engine.pytrees import pytree
from jaxmoea.market.data import MarketData
from jaxmoea.market.quadratic import AnyArray, Quadratic
from jaxmoea_kernels.variation.sets import spread_out

# All the runs on one market get the very same arrays, so that a batch holds them once.
_cast: WeakKeyDictionary[MarketData, dict[Any, Any]] = WeakKeyDictionary()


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

        def cast(name: str, tree: Any, dtype: type[np.floating]) -> Any:
            if (name, dtype) not in kept:
                kept[name, dtype] = jax.tree.map(lambda leaf: leaf.astype(dtype, copy=False), tree)
            return kept[name, dtype]

        returns = cast("sample", data.sample, np.float32) if with_returns else None
        quadratic = cast("quadratic", data.covariance.quadratic, dtype)
        return cls(cast("mean", data.mean, dtype), quadratic, returns)

    @property
    def returns_by_asset(self) -> AnyArray:
        return self.returns

    def in_full(self, pieces: Array, weights: Array) -> Array:
        """Columns of slots as columns with a weight for every asset."""
        return spread_out(pieces, weights, len(self.mean))

    def by_piece(self, values: Array) -> Array:
        """Columns by asset, with a row for each thing that a slot can hold."""
        return values
