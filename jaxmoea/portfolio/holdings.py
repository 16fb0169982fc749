"""Portfolios as columns of slots, padded to a few sizes."""

from typing import Any, NamedTuple

from jaxtyping import Array, Float

from jaxmoea.engine.states import stored_as

BySlot = Float[Array, "slots size"]

MAX_HOLDINGS = 512
# Few sizes mean few compilations; close ones mean little padding.
SLOT_SIZES = (6, 10, 16, 20, 32, 48, 64, 80, 100, 128, 192, 256, 384, MAX_HOLDINGS)


@stored_as("assets", "amounts")
class Holdings(NamedTuple):
    """Portfolios as columns of slots. An empty slot has the asset `EMPTY` and the amount 0."""

    assets: Any
    amounts: Any


def padded_size(count: int) -> int:
    return next(size for size in SLOT_SIZES if size >= count)
